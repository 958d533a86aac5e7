"""SpatGRIS speaker setups: the legacy kind, version 3 and version 4."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from precompute.arrays import Floats
from precompute.errors import InputError
from precompute.geometry.directions import to_vectors
from precompute.layouts.foreign.fields import Fields, as_number
from precompute.layouts.foreign.keys import Keys, check_count, conversion, direction_to, on_channels
from precompute.layouts.foreign.safe_xml import Element
from precompute.layouts.parse import MAX_CHANNEL, MAX_SPEAKERS

_KIND = "a SpatGRIS speaker setup"
_STATES = ("normal", "muted", "solo")
_FARTHEST = 1000
_UNEVEN_RATIO = 1.2

_log = logging.getLogger(__name__)


@dataclass
class _Speaker:
    place: str
    channel: int
    point: Floats
    """x right, y front and z up, in no unit."""
    is_direct: bool
    gain_db: float
    highpass_hz: float
    state: str = "normal"


def read_legacy(path: Path, root: Element) -> Keys:
    mode = root.whole("SpatMode", 0, 3, default=0)
    if mode == 2:
        raise InputError(
            f"{root.place}: SpatMode is 2, so this is {_KIND} for headphones; "
            "use 0 for a dome or 1 for a cube."
        )
    elements = [element for ring in root.all("Ring") for element in ring.all("Speaker")]
    check_count(path, len(elements), _KIND)
    speakers = [_legacy_speaker(element, is_cube=mode == 1) for element in elements]
    _renumber_repeats(path, speakers)
    return _layout(path, speakers, is_dome=mode != 1, all_muted=False)


def read_setup(path: Path, root: Element) -> Keys:
    """Versions 3 and 4 are told apart by their elements, so a later 4.x is read too."""
    speakers = list(islice(_speakers(root), MAX_SPEAKERS + 1))
    check_count(path, len(speakers), _KIND)
    is_dome = root.choice("SPAT_MODE", ("Dome", "Cube", "Hybrid"), "Dome") == "Dome"
    if diffusion := root.number("DIFFUSION", -1e9, 1e9, "a number", default=0):
        _log.warning("%s: DIFFUSION %.2g is not used; give objects a width.", path, diffusion)
    return _layout(path, speakers, is_dome=is_dome, all_muted=root.switch("GENERAL_MUTE"))


def _legacy_speaker(element: Element, *, is_cube: bool) -> _Speaker:
    azimuth_deg, zenith_deg = -element.degrees("Azimuth"), element.degrees("Zenith")
    radius = element.number("Radius", 0, _FARTHEST, "a number", default=1)
    if is_cube:  # cylindrical, with the height in Zenith
        point = radius * to_vectors(azimuth_deg, 0) + [0, 0, zenith_deg / 90]
    else:
        point = radius * to_vectors(azimuth_deg, zenith_deg)
    return _Speaker(
        element.place,
        element.whole("OutputPatch", 1, MAX_CHANNEL),
        point,
        element.switch("DirectOut"),
        _gain_db(element, "Gain"),
        _highpass_hz(element, "HighPassCutoff"),
    )


def _renumber_repeats(path: Path, speakers: list[_Speaker]) -> None:
    taken: set[int] = set()
    highest = last = max(speaker.channel for speaker in speakers)
    for speaker in speakers:
        if speaker.channel in taken:
            speaker.channel = last = last + 1
        taken.add(speaker.channel)
    if last > highest:
        _log.warning(
            "%s: speakers that repeat an OutputPatch are put %s, as in SpatGRIS; check the wiring.",
            *(path, on_channels(range(highest + 1, last + 1))),
        )


def _speakers(root: Element) -> Iterator[_Speaker]:
    for element in root.children:
        if element.tag == "SPEAKER_GROUP":
            yield from _members(element, is_main=True)
        elif element.tag.startswith("SPEAKER_"):
            yield _numbered_speaker(element)
        elif element.tag == "SPEAKER":
            raise InputError(f"{element.place}: <SPEAKER> is in no <SPEAKER_GROUP>; move it in.")


def _numbered_speaker(element: Element) -> _Speaker:
    key = "the number in <SPEAKER_n>"
    name = Fields(element.place, {key: element.tag.removeprefix("SPEAKER_")})
    position, highpass = element.one("POSITION"), element.optional("HIGHPASS")
    return _Speaker(
        element.place,
        name.whole(key, 1, MAX_CHANNEL),
        np.array([position.number(axis, -_FARTHEST, _FARTHEST, "a number") for axis in "XYZ"]),
        element.switch("DIRECT_OUT_ONLY"),
        _gain_db(element, "GAIN"),
        _highpass_hz(highpass, "FREQ") if highpass else 0.0,
        element.choice("STATE", _STATES, "normal"),
    )


def _members(group: Element, *, is_main: bool) -> Iterator[_Speaker]:
    """Only a speaker's own group moves it: the main group does not move those inside it."""
    centre = _point(group) if group.has("CARTESIAN_POSITION") else np.zeros(3)
    rotation = _rotation(group)
    for element in group.children:
        if element.tag == "SPEAKER":
            yield _Speaker(
                element.place,
                element.whole("SPEAKER_PATCH_ID", 1, MAX_CHANNEL),
                centre + rotation @ _point(element),
                element.switch("DIRECT_OUT_ONLY"),
                _gain_db(element, "GAIN"),
                _highpass_hz(element, "HIGHPASS_FREQ"),
                element.choice("IO_STATE", _STATES, "normal"),
            )
        elif element.tag == "SPEAKER_GROUP":
            if not is_main:
                raise InputError(
                    f"{element.place}: a third level of <SPEAKER_GROUP>; "
                    "put each group directly in the main one."
                )
            yield from _members(element, is_main=False)


def _point(element: Element) -> Floats:
    parts = element.values.get("CARTESIAN_POSITION", "").strip("() ").split(",", 3)
    point = [as_number(part) for part in parts]
    if len(point) != 3 or any(value is None or abs(value) > _FARTHEST for value in point):
        raise element.fault("CARTESIAN_POSITION", 'use three numbers, like "(0.5, 1, 0)"')
    return np.array(point)


def _rotation(group: Element) -> Floats:
    yaw, pitch, roll = (group.degrees(key, default=0) for key in ("YAW", "PITCH", "ROLL"))
    if not (yaw or pitch or roll) or not group.all("SPEAKER"):
        return np.eye(3)
    _log.warning(
        "%s: this group is rotated, and SpatGRIS 4.0 then adds half a turn, as is done here; "
        "check its speakers' directions.",
        group.place,
    )
    return _turn(0, roll) @ _turn(2, yaw + 180) @ _turn(1, -pitch)


def _turn(axis: int, angle_deg: float) -> Floats:
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    about_x = np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    return np.roll(about_x, axis, axis=(0, 1))


def _gain_db(element: Element, key: str) -> float:
    return element.number(key, -120, 24, "decibels", default=0)


def _highpass_hz(element: Element, key: str) -> float:
    return element.number(key, 0, 2000, "hertz", default=0)


def _layout(path: Path, speakers: list[_Speaker], *, is_dome: bool, all_muted: bool) -> Keys:
    soloed = [speaker.channel for speaker in speakers if speaker.state == "solo"]
    heard = None if all_muted else "solo" if soloed else "normal"
    keys = [_keys(speaker, mute=speaker.state != heard) for speaker in speakers]
    radii = [math.hypot(*speaker.point) for speaker in speakers if not speaker.is_direct]
    if not radii:
        raise InputError(f"{path}: every speaker is a direct output; leave some to pan to.")

    if all_muted:
        _log.warning("%s: GENERAL_MUTE is on, so every speaker is muted; set it to 0.", path)
    elif soloed:
        _log.warning("%s: solo %s mutes all the others.", path, on_channels(soloed))
    if not is_dome and max(radii) > _UNEVEN_RATIO * min(radii):
        _log.warning(
            "%s: its speakers stand at radii from %.2f to %.2f, which are not metres, so only "
            "their directions are used; add distances in %s.",
            *(path, min(radii), max(radii), conversion(path)),
        )
    if direct := [speaker.channel for speaker in speakers if speaker.is_direct]:
        _log.warning(
            "%s: nothing is panned to the direct outs %s; "
            'give any sub among them the role "sub" in %s.',
            *(path, on_channels(direct), conversion(path)),
        )
    return {"speakers": keys}


def _keys(speaker: _Speaker, *, mute: bool) -> Keys:
    role = "direct" if speaker.is_direct else "main"
    return {
        "channel": speaker.channel,
        "role": role,
        **direction_to(speaker.place, speaker.point.tolist(), role),
        "gain_db": speaker.gain_db,
        "highpass_hz": speaker.highpass_hz,
        "mute": mute,
    }
