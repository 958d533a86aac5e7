"""What crosses the WebSocket.

The server sends objects with one key: "description" once, then "snapshot" or "refusal". The page
sends ``["/address", argument, ...]``, and ``["/seen"]`` for each snapshot that it has taken.
"""

import json
from typing import Any

from usat_rt.control.packets import Argument

SEEN = "/seen"
LARGEST_COMMAND_BYTES = 4096

_MOST_ARGUMENTS = 8
_LONGEST_TEXT = 512
_LARGEST_NUMBER = 1e12


def encode(kind: str, content: Any) -> str:
    """
    >>> encode("snapshot", {"load": float("nan")})
    '{"snapshot":{"load":null}}'
    """
    try:
        return json.dumps({kind: content}, separators=(",", ":"), allow_nan=False)
    except ValueError:  # a browser would refuse the whole message for one NaN
        return encode(kind, json.loads(json.dumps(content), parse_constant=lambda _: None))


def decode(text: str) -> tuple[str, list[Argument]] | None:
    """A command's address and arguments, or None if it has another shape.

    >>> decode('["/usat/cue", "Storm"]'), decode('["/usat/master", NaN]')
    (('/usat/cue', ['Storm']), None)
    """
    try:
        message = json.loads(text)
    except (ValueError, RecursionError):
        return None
    match message:
        case [str(address), *arguments] if address.startswith("/"):
            if len(arguments) <= _MOST_ARGUMENTS and all(map(_is_argument, message)):
                return address, arguments
    return None


def _is_argument(value: object) -> bool:
    if isinstance(value, str):
        # JSON can spell half of a surrogate pair, which no terminal or file would take.
        return len(value) <= _LONGEST_TEXT and not any("\ud800" <= c <= "\udfff" for c in value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return abs(value) <= _LARGEST_NUMBER  # false for NaN
    return False
