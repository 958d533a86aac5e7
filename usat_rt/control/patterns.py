"""OSC wildcards, for one part of an address.

Besides OSC 1.0's ``* ? [a-z] [!a-z] {a,b}``, ADM-OSC's reference package reads ``[2-10]`` as a
range of numbers and ``[1,4]`` as a list. Matching never backtracks, so no pattern is slow.
"""

import re
from collections.abc import Collection

_TOKEN = re.compile(r"\[[^\]]*\]|\{[^}]*\}|.", re.DOTALL)
_NUMBERS = re.compile(r"\[(\d+-\d+|\d+(?:-\d+)?(?:, ?\d+(?:-\d+)?)+)\]", re.ASCII)


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """
    >>> matching("[2-10]", ["1", "2", "10", "11"]), matching("1?", ["1", "2", "10", "11"])
    (['2', '10'], ['10', '11'])
    """
    if not any(sign in pattern for sign in "*?[{"):
        return [pattern] if pattern in names else []
    if numbers := _NUMBERS.fullmatch(pattern):
        spans = [[int(end) for end in span.split("-")] for span in numbers[1].split(",")]
        return [n for n in names if n.isdigit() and any(s[0] <= int(n) <= s[-1] for s in spans)]
    tokens = _TOKEN.findall(pattern)
    return [name for name in names if _matches(tokens, name)]


def _matches(tokens: list[str], name: str) -> bool:
    reached = {0}
    for token in tokens:
        if token == "*":
            reached = set(range(min(reached), len(name) + 1))
        elif token[0] == "{" and len(token) > 1:
            words = token[1:-1].split(",")
            reached = {at + len(w) for at in reached for w in words if name.startswith(w, at)}
        else:
            reached = {at + 1 for at in reached if at < len(name) and _fits(token, name[at])}
        if not reached:
            return False
    return len(name) in reached


def _fits(token: str, letter: str) -> bool:
    if len(token) == 1:
        return token in ("?", letter)
    spans = re.findall("(.)(?:-(.))?", token[1:-1].removeprefix("!"))
    return any(low <= letter <= (high or low) for low, high in spans) != (token[1] == "!")
