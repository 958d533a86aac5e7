"""The JSON of the IEM Plug-in Suite, which SPARTA also writes."""

import logging
from pathlib import Path
from typing import Any

from precompute.errors import InputError, counted
from precompute.layouts.foreign.fields import Fields, fields_of, listed, one_line, unknown_keys
from precompute.layouts.foreign.keys import (
    Keys,
    check_count,
    conversion,
    direction,
    on_channels,
)
from precompute.layouts.layout import MAX_DISTANCE_M, NEAREST_M
from precompute.layouts.parse import MAX_CHANNEL

# Where a file has both spellings, the first wins.
RIG_KEYS = ("GenericLayout", "LoudspeakerLayout")
_LIST_KEYS = ("Elements", "Loudspeakers")
_SPEAKER_KEYS = ("Azimuth", "Elevation", "Radius", "IsImaginary", "Channel", "Gain")
_STOCK_NAME = "A loudspeaker layout"

_log = logging.getLogger(__name__)


def read_iem(path: Path, document: dict[str, Any]) -> Keys:
    rig, entries = _rig(path, document)
    real = _real(path, entries)
    speakers = [
        _speaker(entry) | distance
        for entry, distance in zip(real, _distances(path, real), strict=True)
    ]
    if trimmed := [e.whole("Channel", 1, MAX_CHANNEL) for e in real if _factor(e, "Gain") != 1]:
        _log.warning(
            "%s: Gain is not 1 %s, but it is no trim in this format, so it is ignored; "
            "set gain_db in %s.",
            *(path, on_channels(trimmed), conversion(path)),
        )
    if imaginary := len(entries) - len(real):
        _log.warning("%s: left out %s.", path, counted(imaginary, "imaginary speaker"))
    if unknown := unknown_keys(real, _SPEAKER_KEYS):
        _log.warning("%s: ignored the speaker key %s; check the spelling.", path, listed(unknown))
    if isinstance(decoder := document.get("Decoder"), dict):
        speakers = _with_sub(Fields(str(path), decoder), speakers)
        _log.warning("%s: only its speakers are read; its decoder matrix is not used.", path)
    name = rig.values.get("Name")
    is_named = isinstance(name, str) and name != _STOCK_NAME
    return {"name": one_line(str(name)) if is_named else "", "speakers": speakers}


def read_directions(path: Path, document: dict[str, Any]) -> list[Keys]:
    """The real speakers as the file's own decoder sees them, with no distances and no sub."""
    return [_speaker(entry) for entry in _real(path, _rig(path, document)[1])]


def _rig(path: Path, document: dict[str, Any]) -> tuple[Fields, list[Fields]]:
    outer = next(key for key in RIG_KEYS if key in document)
    rig = fields_of(f"{path}, {outer}", document[outer], '{"Loudspeakers": [...]}')
    inner = next((key for key in _LIST_KEYS if key in rig.values), "Loudspeakers")
    if not isinstance(entries := rig.values.get(inner), list):
        raise rig.fault(inner, "give a list of speakers")
    example = '{"Azimuth": 30, "Elevation": 0, "Channel": 1}'
    return rig, [fields_of(f"{path}, speaker {n}", e, example) for n, e in enumerate(entries, 1)]


def _real(path: Path, entries: list[Fields]) -> list[Fields]:
    """An imaginary speaker's other values mean nothing here, so they go unchecked."""
    real = [entry for entry in entries if not entry.switch("IsImaginary")]
    if entries and not real:
        raise InputError(f"{path}: every speaker of this IEM layout is imaginary; add real ones.")
    check_count(path, len(real), "an IEM layout")
    return real


def _speaker(entry: Fields) -> Keys:
    angles = direction(entry.degrees("Azimuth"), entry.degrees("Elevation"))
    return {"channel": entry.whole("Channel", 1, MAX_CHANNEL), "role": "main", **angles}


def _factor(entry: Fields, key: str) -> float:
    """Rounded, since the plug-ins keep single precision."""
    return round(entry.number(key, -1e9, 1e9, "a number", default=1), 5)


def _distances(path: Path, entries: list[Fields]) -> list[Keys]:
    radii = [_factor(entry, "Radius") for entry in entries]
    if odd := [radius for radius in radii if not NEAREST_M <= radius <= MAX_DISTANCE_M]:
        _log.warning(
            "%s: a Radius of %g cannot be metres, so only directions are used; "
            "give each from %g to %g.",
            *(path, odd[0], NEAREST_M, MAX_DISTANCE_M),
        )
    are_metres = not odd and set(radii) != {1}
    return [
        {"distance": radius} if are_metres and entry.has("Radius") else {}
        for entry, radius in zip(entries, radii, strict=True)
    ]


def _with_sub(decoder: Fields, speakers: list[Keys]) -> list[Keys]:
    if not decoder.has("SubwooferChannel"):
        return speakers
    channel = decoder.whole("SubwooferChannel", 1, MAX_CHANNEL)
    others = [speaker for speaker in speakers if speaker["channel"] != channel]
    if len(others) < len(speakers):
        _log.warning(
            "%s: SubwooferChannel %d is also a speaker's, and the sub replaces that speaker; "
            "give it a free channel to keep both.",
            *(decoder.place, channel),
        )
    return [*others, {"channel": channel, "name": "Sub", "role": "sub"}]
