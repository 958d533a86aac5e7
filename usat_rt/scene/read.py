"""Scene files."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from precompute.errors import InputError, blaming, counted, shown
from precompute.files.records import Name, Record, Tables, Whole, number, read_toml
from usat_rt.audio.stems import Stem, probe
from usat_rt.engine.voice import DeviceInput, Pose, StemChannel, Trajectory, Voice
from usat_rt.scene.paths import RANGES, Keyframes, make_trajectory, read_path
from usat_rt.scene.scene import Scene, SceneObject

MAX_OBJECTS = 1024

_FORMAT_VERSION = 1
_log = logging.getLogger(__name__)
_FileName = Annotated[str | None, Field(min_length=1, description="a file's name in quotes")]
_Switch = Annotated[bool, Field(description="true or false, without quotes")]


class _ObjectFields(Record):
    id: Annotated[Whole | None, number(1, 999_999, "a whole number")] = None
    name: Name = ""
    file: _FileName = None
    channel: Annotated[
        Annotated[Whole, Field(ge=1)] | Literal["all"] | None,
        Field(description='a channel of the file, counted from 1, or "all"'),
    ] = None
    loop: _Switch = False
    input: Annotated[Whole | None, number(1, MAX_OBJECTS, "a device input")] = None
    azimuth: Annotated[float, number(-360, 360, "degrees")] = 0.0
    elevation: Annotated[float, number(*RANGES["elevation"])] = 0.0
    distance: Annotated[float, number(*RANGES["distance"])] = 1.0
    width: Annotated[float, number(*RANGES["width"])] = 0.0
    gain_db: Annotated[float, number(*RANGES["gain_db"])] = 0.0
    mute: _Switch = False
    path: _FileName = None
    loop_path: _Switch = False


class _SceneFields(Record):
    layout: Annotated[
        str | None, Field(min_length=1, description="a preset's or a file's name in quotes")
    ] = None
    objects: Tables


def read_scene(path: Path) -> Scene:
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a scene is a .toml file; write one that lists your stems.")
    document = read_toml(path, _FORMAT_VERSION)
    if "speakers" in document:
        raise InputError(f"{path}: this is a layout, not a scene; give it with --layout.")
    top = _SceneFields.parse(document, str(path))
    reader = _ObjectReader(path.parent)
    for order, row in enumerate(top.objects, 1):
        place = f"{path}, object {shown(row.get('id', order))}"
        reader.add(_ObjectFields.parse(row, place), place)
    if not reader.objects:
        raise InputError(f"{path}: no objects; add an [[objects]] table with a file or an input.")
    objects = tuple(reader.objects.values())
    return Scene(objects, tuple(reader.stems), top.layout, path, tuple(reader.paths))


class _ObjectReader:
    """Collects objects, and opens each file once however many of them share it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._probed: dict[Path, Stem] = {}
        self.objects: dict[int, SceneObject] = {}
        self.stems: dict[Stem, int] = {}
        self.paths: dict[Path, Keyframes] = {}

    def add(self, fields: _ObjectFields, place: str) -> None:
        _check_combinations(fields, place)
        pose = Pose(fields.azimuth, fields.elevation, fields.distance, fields.width)
        trajectory = self._trajectory(fields, pose, place)
        farthest = trajectory.poses[:, 2].max() if trajectory else pose.distance
        if farthest > 1:
            _log.warning(
                "%s: distance %g sounds the same as 1, the rig's radius; "
                "lower gain_db to make it more distant.",
                *(place, farthest),
            )
        first_id = fields.id or 1 + next(reversed(self.objects), 0)
        name = fields.name or (Path(fields.file).stem if fields.file else f"input {fields.input}")
        for object_id, source in enumerate(self._sources(fields, place), first_id):
            if object_id in self.objects:
                raise InputError(f"{place}: id {object_id} is taken; give each object its own id.")
            if len(self.objects) == MAX_OBJECTS:
                raise InputError(f"{place}: more than {MAX_OBJECTS:,} objects; mix some down.")
            voice = Voice(source, pose, trajectory, 10 ** (fields.gain_db / 20), fields.mute)
            self.objects[object_id] = SceneObject(object_id, name, voice)

    def _sources(self, fields: _ObjectFields, place: str) -> list[StemChannel | DeviceInput]:
        if fields.file is None:
            assert fields.input
            return [DeviceInput(fields.input - 1)]
        file = self._file(fields.file)
        if file not in self._probed:
            with blaming(place):
                self._probed[file] = probe(file)
        stem = replace(self._probed[file], loop=fields.loop)
        index = self.stems.setdefault(stem, len(self.stems))
        if fields.channel == "all" or (fields.channel is None and stem.channels == 1):
            return [StemChannel(index, channel) for channel in range(stem.channels)]
        if fields.channel is None or fields.channel > stem.channels:
            asked = f"channel is {fields.channel}, but " if fields.channel else ""
            raise InputError(
                f"{place}: {asked}{fields.file} has {counted(stem.channels, 'channel')}; set "
                f'channel from 1 to {stem.channels}, or to "all" for one object per channel.'
            )
        return [StemChannel(index, fields.channel - 1)]

    def _trajectory(self, fields: _ObjectFields, pose: Pose, place: str) -> Trajectory | None:
        if fields.path is None:
            return None
        file = self._file(fields.path)
        if file not in self.paths:
            with blaming(place):
                self.paths[file] = read_path(file)
        # The two gains add up, but a position can only come from one place.
        for key in sorted(fields.model_fields_set & self.paths[file].keys() - {"gain_db"}):
            _log.warning(
                "%s: %s = %g has no effect, because %s has that column; remove one of them.",
                *(place, key, getattr(fields, key), fields.path),
            )
        return make_trajectory(self.paths[file], pose, repeats=fields.loop_path)

    def _file(self, name: str) -> Path:
        # A scene written on Windows should play on the venue's Mac.
        return self._folder / name.replace("\\", "/")


def _check_combinations(fields: _ObjectFields, place: str) -> None:
    if (fields.file is None) == (fields.input is None):
        found = "both file and input" if fields.file else "no source"
        raise InputError(f'{place}: has {found}; give file = "name.wav" or input = 1.')
    for key, needs in (("channel", "file"), ("loop", "file"), ("loop_path", "path")):
        if getattr(fields, key) and not getattr(fields, needs):
            raise InputError(f"{place}: {key} is set, but there is no {needs}; remove {key}.")
