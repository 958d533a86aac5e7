"""The OSC address space: finds what a message is for, checks it, and applies or answers it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from precompute.errors import InputError, counted
from usat_rt.control.packets import Argument, MalformedError, Message
from usat_rt.control.patterns import matching

_MAX_TEXT = 128
_MAX_ADDRESS = 512


class UnknownAddressError(ValueError):
    """A well-formed message that is for nothing here. The text says why."""


class NotFiniteError(ValueError):
    """A message that holds NaN or infinity."""


@dataclass(frozen=True)
class Method:
    """One address."""

    ranges: Sequence[tuple[float, float]] | None
    """Its arguments are numbers clamped to these; one text if it is empty; anything if None."""
    get: Callable[[], Sequence[Argument]]
    set: Callable[..., None]
    commit: Callable[[], None] | None = None
    """Called once after all of a message's `set` calls, to take or refuse them together."""


Tree = Mapping[str, "Tree | Method"]


class Receiver:
    """Call `handle` inside `Stage.editing`."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._resolve = lru_cache(maxsize=4096)(self._find)

    def handle(self, address: str, arguments: Sequence[Argument]) -> list[Message]:
        """Apply a message, or answer a query. A message that raises has changed nothing."""
        if len(address) > _MAX_ADDRESS:
            raise UnknownAddressError(f"an address is longer than {_MAX_ADDRESS} characters")
        methods = self._resolve(address)
        if not arguments:
            return [(name, method.get()) for name, method in methods]
        if any(isinstance(value, float) and not math.isfinite(value) for value in arguments):
            raise NotFiniteError(f"{address} holds a number that is not finite")
        fitting = [method for _, method in methods if _fits(method, arguments)]
        # Some consoles announce that a fader is being held.
        if not fitting and list(arguments) not in (["touch"], ["release"]):
            wanted = len(methods[0][1].ranges or ())
            raise MalformedError(
                f"{address} takes {counted(wanted, 'number') if wanted else 'text'}"
            )
        for method in fitting:
            method.set(*_clamped(method, arguments))
        try:
            for commit in {method.commit for method in fitting if method.commit}:
                commit()
        except InputError as error:
            raise MalformedError(f"{address}: {error}".rstrip(".")) from None
        return []

    def _find(self, address: str) -> list[tuple[str, Method]]:
        parts = address.split("/")
        if found := list(_walk(self._tree, parts[1:], "")):
            return found
        if parts[1:3] == ["adm", "obj"] and len(parts) == 5 and not self._has_object(parts[3]):
            raise UnknownAddressError(f"{address}: the scene has no object {parts[3]}")
        raise UnknownAddressError(f"{address} is not an address here")

    def _has_object(self, pattern: str) -> bool:
        return any(_walk(self._tree, ["adm", "obj", pattern, "gain"], ""))


def _walk(node: "Tree | Method", parts: list[str], address: str) -> Iterator[tuple[str, Method]]:
    if isinstance(node, Method):
        if not parts:
            yield address, node
    elif parts:
        for name in matching(parts[0], node):
            yield from _walk(node[name], parts[1:], f"{address}/{name}")


def _fits(method: Method, arguments: Sequence[Argument]) -> bool:
    if method.ranges is None:
        return True
    texts = sum(isinstance(value, str) for value in arguments)
    return (len(arguments), texts) == ((len(method.ranges), 0) if method.ranges else (1, 1))


def _clamped(method: Method, arguments: Sequence[Any]) -> list[Argument]:
    if method.ranges is None:
        return list(arguments)
    if not method.ranges:
        return [arguments[0][:_MAX_TEXT]]
    pairs = zip(arguments, method.ranges, strict=True)
    return [min(max(float(value), low), high) for value, (low, high) in pairs]
