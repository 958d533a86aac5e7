"""Layouts from preset names, TOML files and CSV files."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from precompute.errors import InputError, counted, shown, suggest
from precompute.files.folders import presets_folder
from precompute.files.records import Name, Record, Tables, Whole, number, read_toml
from precompute.files.tabular import AZIMUTH, ELEVATION, METRES, Column, read_rows
from precompute.files.text import require_file
from precompute.geometry.directions import to_angles
from precompute.layouts.layout import Layout, Role, Speaker

MAX_SPEAKERS = 256
MAX_CHANNEL = 1024

_FORMAT_VERSION = 1
_SUB_WORDS = {"lfe", "sub", "subs", "subwoofer", "sw", "subl", "subr", "lfel", "lfer"}
_PLACE_WORDS = {
    "l",
    "r",
    "c",
    "a",
    "b",
    "left",
    "right",
    "centre",
    "center",
    "front",
    "rear",
    "back",
    "main",
}
_COLUMNS = (
    Column("channel", ("ch", "chan", "output", "out")),
    Column("name", ("label",), is_text=True),
    AZIMUTH,
    ELEVATION,
    Column("distance", ("dist", "radius", "r"), METRES),
    *(Column(axis, units=METRES) for axis in "xyz"),
    Column("role", is_text=True),
)
_Metres = Annotated[float | None, number(-1000, 1000, "metres")]


class _SpeakerFields(Record):
    channel: Annotated[Whole | None, number(1, MAX_CHANNEL, "a whole number")] = None
    name: Name = ""
    azimuth: Annotated[float | None, number(-360, 360, "degrees")] = None
    elevation: Annotated[float | None, number(-90, 90, "degrees")] = None
    distance: Annotated[float | None, number(0.01, 2000, "metres")] = None
    x: _Metres = None
    y: _Metres = None
    z: _Metres = None
    role: Annotated[
        Role | None,
        BeforeValidator(lambda role: role.lower() if isinstance(role, str) else role),
        Field(description='"main", "sub" (also for LFE), "fill" or "direct"'),
    ] = None


class _LayoutFields(Record):
    name: Name = ""
    channel_mask: Annotated[int, number(0, 0x3FFFF, "a WAVE speaker mask")] = 0
    speakers: Tables


def preset_names() -> list[str]:
    return sorted(path.stem for path in presets_folder("layouts").glob("*.toml"))


def find_layout(name: str, folder: Path = Path()) -> Path:
    """The file that a LAYOUT stands for. A preset's name wins; write ./name for such a file."""
    if name.lower() in preset_names():
        return presets_folder("layouts") / f"{name.lower()}.toml"
    path = folder / name
    if not os.path.exists(path) and not re.search(r"[/\\]|\.[a-zA-Z]+$", name):
        raise InputError(
            f"layout {shown(name)} is neither a file nor a preset; {suggest(name, preset_names())}"
        )
    require_file(path)
    return path


def read_layout(path: Path) -> Layout:
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return parse_layout(read_toml(path, _FORMAT_VERSION), path)
    if suffix in (".csv", ".tsv", ".txt"):
        return _assemble(path, _LayoutFields(speakers=[]), read_rows(path, _COLUMNS))
    raise InputError(
        f"{path}: {shown(suffix)} is not a layout's ending; use .toml, .csv or a table's .npz."
    )


def parse_layout(document: dict[str, Any], path: Path) -> Layout:
    fields = _LayoutFields.parse(document, str(path))
    rows = ((f"{path}, speaker {n}", row) for n, row in enumerate(fields.speakers, 1))
    return _assemble(path, fields, rows)


def _assemble(path: Path, top: _LayoutFields, rows: Iterable[tuple[str, dict[str, Any]]]) -> Layout:
    speakers: dict[int, Speaker] = {}
    for order, (place, row) in enumerate(rows, 1):
        if order > MAX_SPEAKERS:
            raise InputError(f"{place}: more than {MAX_SPEAKERS} speakers; split the rig.")
        named = f"{place} ({shown(row['name'])})" if row.get("name") else place
        speaker = _speaker(_SpeakerFields.parse(row, named), order, named)
        if "channel" not in row and any(n >= order for n in speakers):
            raise InputError(
                f"{named}: channel is missing, and the file's order would not continue "
                "the numbers above; give it one."
            )
        if speaker.channel in speakers:
            raise InputError(
                f"{named}: channel {speaker.channel} already belongs to "
                f"{shown(speakers[speaker.channel].name)}; give each speaker its own channel."
            )
        speakers[speaker.channel] = speaker
    ordered = tuple(speakers[channel] for channel in sorted(speakers))
    layout = Layout(top.name or path.stem[:128], ordered, top.channel_mask)
    if not layout.mains:
        raise InputError(f'{path}: no speaker to pan to; list at least one with the role "main".')
    if top.channel_mask and top.channel_mask.bit_count() != layout.outputs:
        raise InputError(
            f"{path}: channel_mask {top.channel_mask:#x} names "
            f"{counted(top.channel_mask.bit_count(), 'channel')}, but the layout has "
            f"{layout.outputs}; remove channel_mask."
        )
    return layout


def _speaker(fields: _SpeakerFields, order: int, place: str) -> Speaker:
    channel = fields.channel or order
    role = fields.role or _implied_role(fields.name, place)
    azimuth, elevation, distance = _position(fields, place, required=role == "main")
    azimuth = azimuth if -180 < azimuth <= 180 else 180 - (180 - azimuth) % 360
    return Speaker(channel, fields.name or str(channel), azimuth, elevation, distance, role)


def _implied_role(name: str, place: str) -> Role:
    """An LFE must never be panned to, but "Sub-balcony" is no LFE."""
    words = set(re.findall(r"[^\W\d_]+", name.lower()))
    if words & _SUB_WORDS and not words <= _SUB_WORDS | _PLACE_WORDS:
        raise InputError(f'{place}: this may be a subwoofer; give it the role "sub" or "main".')
    return "sub" if words & _SUB_WORDS else "main"


def _position(
    fields: _SpeakerFields, place: str, *, required: bool
) -> tuple[float, float, float | None]:
    given = fields.model_dump(exclude_none=True)
    polar = [key for key in ("azimuth", "elevation", "distance") if key in given]
    cartesian = [key for key in "xyz" if key in given]
    if polar and cartesian:
        raise InputError(
            f"{place}: has both {polar[0]} and {cartesian[0]}; "
            "give azimuth, elevation and distance, or x, y and z."
        )
    missing = [key for key in ("xy" if cartesian else ["azimuth"]) if key not in given]
    if missing and (required or cartesian):
        raise InputError(
            f"{place}: {missing[0]} is missing; give azimuth in degrees, or x and y in metres."
        )
    if not cartesian:
        return fields.azimuth or 0.0, fields.elevation or 0.0, fields.distance
    point = [given.get(axis, 0.0) for axis in "xyz"]
    distance = math.hypot(*point)
    if distance < 0.01 and required:
        raise InputError(
            f"{place}: x, y, z = {shown(tuple(point))} is the listening point itself; "
            "measure from the listener to the speaker."
        )
    azimuth, elevation = to_angles(point)
    return float(azimuth), float(elevation), distance if distance >= 0.01 else None
