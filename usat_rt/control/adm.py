"""ADM-OSC 1.0: its addresses, their ranges, and what each does to the stage."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from precompute.errors import counted
from usat_rt.control.packets import Argument, MalformedError, Message
from usat_rt.control.patterns import matching
from usat_rt.control.stage import LiveObject, Stage
from usat_rt.kernels.motion import AZIMUTH, DISTANCE, ELEVATION, GAIN, UNMUTED, WIDTH

MAX_GAIN = 4.0

_log = logging.getLogger(__name__)
_MAX_TEXT = 128
_MAX_ADDRESS = 512
_UNIT, _AXIS, _TURN = (0.0, 1.0), (-1.0, 1.0), (-180.0, 180.0)
_LANE_RANGES = {AZIMUTH: _TURN, ELEVATION: (-90.0, 90.0), DISTANCE: _UNIT, GAIN: (0.0, MAX_GAIN)}


class UnknownAddressError(ValueError):
    """A well-formed message that is for nothing here. The text says why."""


class NotFiniteError(ValueError):
    """A message that holds NaN or infinity."""


@dataclass(frozen=True)
class _Method:
    """One address. Its arguments are numbers clamped to `ranges`, or one text if there are none."""

    ranges: Sequence[tuple[float, float]]
    get: Callable[[], Sequence[Argument]]
    set: Callable[..., None]


_Tree = Mapping[str, "_Tree | _Method"]


class AdmReceiver:
    """Applies messages to a stage. Call `handle` inside `Stage.editing`."""

    def __init__(self, stage: Stage) -> None:
        self._told: set[str] = set()
        objects = {str(n): _AdmObject(item) for n, item in stage.objects.items()}
        self._tree: _Tree = {
            "adm": {
                "obj": {
                    n: {**item.methods(), **self._kept_of_object()} for n, item in objects.items()
                },
                "lis": {
                    "xyz": self._kept("/adm/lis/xyz", [_AXIS] * 3, 0.0, 0.0, 0.0),
                    "ypr": self._kept("/adm/lis/ypr", [_TURN] * 3, 0.0, 0.0, 0.0),
                },
                "env": {"change": self._kept("/adm/env/change", [], "")},
                "config": {"obj": {n: item.config() for n, item in objects.items()}},
            }
        }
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
            wanted = len(methods[0][1].ranges)
            raise MalformedError(
                f"{address} takes {counted(wanted, 'number') if wanted else 'text'}"
            )
        for method in fitting:
            method.set(*_clamped(method, arguments))
        return []

    def _find(self, address: str) -> list[tuple[str, _Method]]:
        parts = address.split("/")
        if found := list(_walk(self._tree, parts[1:], "")):
            return found
        if parts[1:3] == ["adm", "obj"] and len(parts) == 5 and not self._has_object(parts[3]):
            raise UnknownAddressError(f"{address}: the scene has no object {parts[3]}")
        raise UnknownAddressError(f"{address} is not an ADM-OSC address")

    def _has_object(self, pattern: str) -> bool:
        return any(_walk(self._tree, ["adm", "obj", pattern, "gain"], ""))

    def _kept_of_object(self) -> _Tree:
        return {
            "dref": self._kept("/adm/obj/n/dref", [_UNIT], 1.0),
            "dmax": self._kept("/adm/obj/n/dmax", [(0.0, 1e6)], 1.0),
        }

    def _kept(self, label: str, ranges: list[tuple[float, float]], *default: Argument) -> _Method:
        """An address that ADM-OSC defines and that loudspeaker panning has no use for."""
        kept = list(default)

        def keep(*values: Argument) -> None:
            kept[:] = values
            if values != default and label not in self._told:
                self._told.add(label)
                _log.warning("OSC %s is kept for queries, and does not change the sound.", label)

        return _Method(ranges, kept.copy, keep)


class _AdmObject:
    def __init__(self, item: LiveObject) -> None:
        self._item = item
        # Version 0.4 senders announce polar mode, and then give the width in degrees.
        self._full_width = 1.0

    def methods(self) -> _Tree:
        item = self._item
        return {
            "azim": self._lanes(AZIMUTH),
            "elev": self._lanes(ELEVATION),
            "dist": self._lanes(DISTANCE),
            "aed": self._lanes(AZIMUTH, ELEVATION, DISTANCE),
            **{name: self._axes(name) for name in ("x", "y", "z", "xy", "xyz")},
            "w": _Method(
                [(0.0, 360.0)],
                lambda: [item.get(WIDTH) * self._full_width],
                lambda width: item.set(WIDTH, min(width / self._full_width, 1.0)),
            ),
            "gain": self._lanes(GAIN),
            "mute": _Method(
                [_UNIT],
                lambda: [int(not item.get(UNMUTED))],
                lambda mute: item.set(UNMUTED, mute < 0.5),
            ),
            "name": _Method([], lambda: [item.name], lambda name: setattr(item, "name", name)),
        }

    def config(self) -> _Tree:
        def set_mode(cartesian: float) -> None:
            self._full_width = 1.0 if cartesian >= 0.5 else 360.0

        return {"cartesian": _Method([_UNIT], lambda: [int(self._full_width == 1)], set_mode)}

    def _lanes(self, *lanes: int) -> _Method:
        def set_lanes(*values: float) -> None:
            for lane, value in zip(lanes, values, strict=True):
                self._item.set(lane, value)

        ranges = [_LANE_RANGES[lane] for lane in lanes]
        return _Method(ranges, lambda: [self._item.get(lane) for lane in lanes], set_lanes)

    def _axes(self, names: str) -> _Method:
        part = slice("xyz".index(names), "xyz".index(names) + len(names))

        def set_axes(*values: float) -> None:
            point = list(self._item.get_point())
            point[part] = values
            self._item.set_point(*point)

        return _Method([_AXIS] * len(names), lambda: self._item.get_point()[part], set_axes)


def _walk(node: "_Tree | _Method", parts: list[str], address: str) -> Iterator[tuple[str, _Method]]:
    if isinstance(node, _Method):
        if not parts:
            yield address, node
    elif parts:
        for name in matching(parts[0], node):
            yield from _walk(node[name], parts[1:], f"{address}/{name}")


def _fits(method: _Method, arguments: Sequence[Argument]) -> bool:
    texts = sum(isinstance(value, str) for value in arguments)
    return (len(arguments), texts) == ((len(method.ranges), 0) if method.ranges else (1, 1))


def _clamped(method: _Method, arguments: Sequence[Any]) -> list[Argument]:
    if not method.ranges:
        return [arguments[0][:_MAX_TEXT]]
    pairs = zip(arguments, method.ranges, strict=True)
    return [min(max(float(value), low), high) for value, (low, high) in pairs]
