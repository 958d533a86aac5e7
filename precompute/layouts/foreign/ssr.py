"""The SoundScape Renderer's reproduction setups.

Points are complex numbers, in metres: real is ahead and imaginary is left.
"""

import cmath
import logging
import math
from pathlib import Path

from precompute.errors import InputError
from precompute.layouts.foreign.fields import listed, one_line
from precompute.layouts.foreign.keys import (
    Keys,
    check_count,
    conversion,
    direction_to,
    linear_gain,
    on_channels,
)
from precompute.layouts.foreign.safe_xml import Element
from precompute.layouts.layout import MAX_DISTANCE_M
from precompute.layouts.parse import MAX_CHANNEL, MAX_SPEAKERS

_KIND = "an SSR reproduction setup"
_ARRAYS = ("linear_array", "circular_array")
_SAME_DISTANCE_M = 0.01

_log = logging.getLogger(__name__)


def read_ssr(path: Path, root: Element) -> Keys:
    if not (setups := root.all("reproduction_setup")):
        kind = "an SSR scene" if root.all("scene_setup") else "an SSR file"
        raise InputError(
            f"{path}: this is {kind}, with no <reproduction_setup>; give the rig's setup file."
        )
    elements = [element for setup in setups for element in setup.children]
    speakers: list[Keys] = []
    channel = 1
    for element in elements:
        if element.tag == "skip":
            channel += element.whole("number", 0, MAX_CHANNEL, default=1)
        for speaker in _speakers(element):
            speakers.append({"channel": channel, **speaker})
            channel += 1
        if len(speakers) > MAX_SPEAKERS:
            check_count(element.place, len(speakers), _KIND)
    check_count(path, len(speakers), _KIND)
    _warn_of_ignored(path, elements)
    _keep_own_alignment(path, speakers)
    names = [name for header in root.all("header") for name in header.all("name")]
    return {"name": one_line("".join(names[0].text)) if names else "", "speakers": speakers}


def _speakers(element: Element) -> list[Keys]:
    if element.tag == "loudspeaker":
        is_sub = element.choice("model", ("normal", "subwoofer"), "normal") == "subwoofer"
        return [
            _placed(element.place, _point(element), "sub" if is_sub else "main")
            | linear_gain(element, "weight")
            | {"delay_ms": 1000 * element.number("delay", 0, 1, "seconds", default=0)}
            | {"name": one_line(element.values.get("name", ""))}
        ]
    if element.tag not in _ARRAYS:
        return []
    count = element.whole("number", 2, MAX_SPEAKERS)
    points = _line(element, count) if element.tag == "linear_array" else _arc(element, count)
    return [_placed(f"{element.place}, member {n}", p, "main") for n, p in enumerate(points, 1)]


def _line(array: Element, count: int) -> list[complex]:
    first = _point(array.one("first"))
    if (end := _end(array, count)) is None:
        raise InputError(f"{array.place}: <linear_array> has no <second> or <last>; add one.")
    step = (_point(end[0]) - first) / end[1]
    return [first + index * step for index in range(count)]


def _arc(array: Element, count: int) -> list[complex]:
    centre = _point(given) if (given := array.optional("center")) else 0j
    arm = _point(array.one("first")) - centre
    end = _end(array, count)
    step_deg = end[0].one("angle").degrees("azimuth") / end[1] if end else 360 / count
    return [centre + arm * cmath.rect(1, math.radians(n * step_deg)) for n in range(count)]


def _end(array: Element, count: int) -> tuple[Element, int] | None:
    """The element that sets the spacing, and how many steps it is from the first."""
    second, last = array.optional("second"), array.optional("last")
    if second and last:
        raise InputError(f"{array.place}: <{array.tag}> has <second> and <last>; keep one.")
    return (second, 1) if second else (last, count - 1) if last else None


def _point(element: Element) -> complex:
    position = element.one("position")
    x, y = (position.number(axis, -MAX_DISTANCE_M, MAX_DISTANCE_M, "metres") for axis in "xy")
    return complex(x, y)


def _placed(place: str, point: complex, role: str) -> Keys:
    angles = direction_to(place, (-point.imag, point.real, 0), role)
    return {"role": role, **angles} | ({"distance": round(abs(point), 9)} if angles else {})


def _warn_of_ignored(path: Path, elements: list[Element]) -> None:
    """What SSR passes over too, though whoever wrote it expected an effect."""
    ignored: set[str] = set()
    for element in elements:
        if element.tag in _ARRAYS:
            keys = {key for part in (element, *element.children) for key in part.values}
            ignored |= {f"{key} in an array" for key in keys & {"weight", "delay", "model"}}
        elif element.tag not in ("loudspeaker", "skip"):
            ignored.add(f"<{element.tag}>")
        positions = [p for part in (element, *element.children) for p in part.all("position")]
        if any(position.number("z", -1e9, 1e9, "metres", default=0) for position in positions):
            ignored.add("z")
    if ignored:
        _log.warning("%s: ignored %s, as SSR does.", path, listed(sorted(ignored)))


def _keep_own_alignment(path: Path, speakers: list[Keys]) -> None:
    """SSR does not align by distance, so a delay or a weight may be there to do just that."""
    placed = [speaker for speaker in speakers if "distance" in speaker]
    distances_m = [speaker["distance"] for speaker in placed]
    own = [speaker for speaker in placed if speaker.get("delay_ms") or speaker.get("gain_db")]
    if not own or max(distances_m) - min(distances_m) < _SAME_DISTANCE_M:
        return
    for speaker in own:
        speaker["align"] = False
    _log.warning(
        "%s: the delay or weight %s takes the place of alignment by distance; "
        "to have both, set align = true in %s.",
        *(path, on_channels([speaker["channel"] for speaker in own]), conversion(path)),
    )
