"""Cues: named snapshots of a scene, which are recalled with a fade."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from pydantic import Field

from precompute.errors import InputError, shown
from precompute.files.records import Name, Record, Switch, Tables, Whole, number
from usat_rt.scene.paths import RANGES

LONGEST_FADE_S = 3600.0
MASTER_RANGE_DB = (-100.0, 12.0)


class LevelChange(Record):
    """What is None stays as it is."""

    id: Annotated[Whole, number(1, 999_999, "a whole number")]
    gain_db: Annotated[float | None, number(*RANGES["gain_db"])] = None
    mute: Annotated[bool | None, Field(description="true or false")] = None


class ObjectChange(LevelChange):
    azimuth: Annotated[float | None, number(-360, 360, "degrees")] = None
    elevation: Annotated[float | None, number(*RANGES["elevation"])] = None
    distance: Annotated[float | None, number(0, 1, RANGES["distance"][2])] = None
    width: Annotated[float | None, number(*RANGES["width"])] = None
    follow_path: Switch = False

    @property
    def pose(self) -> tuple[float | None, ...]:
        return self.azimuth, self.elevation, self.distance, self.width


class _CueFields(Record):
    name: Annotated[Name, Field(min_length=1)]
    fade_s: Annotated[float, number(0, LONGEST_FADE_S, "seconds")] = 0.0
    master_db: Annotated[float | None, number(*MASTER_RANGE_DB, "decibels")] = None
    objects: Tables = Field(default_factory=list)
    beds: Tables = Field(default_factory=list)


@dataclass(frozen=True)
class Cue:
    name: str
    fade_s: float
    master_db: float | None
    objects: Sequence[ObjectChange]
    beds: Sequence[LevelChange]


_Change = TypeVar("_Change", bound=LevelChange)


def read_cues(
    rows: list[dict[str, Any]],
    file: str,
    has_path: Mapping[int, bool],
    unpanned: Collection[int],
    beds: int,
) -> tuple[Cue, ...]:
    """`has_path` is by object id."""
    cues: dict[str, Cue] = {}
    for order, row in enumerate(rows, 1):
        place = f"{file}, cue {shown(row.get('name', order))}"
        fields = _CueFields.parse(row, place)
        if fields.name.casefold() in cues:
            raise InputError(f"{place}: another cue has this name; give each its own.")
        objects = _changes(ObjectChange, fields.objects, f"{place}, object", has_path)
        for change in objects:
            if change.follow_path and not has_path[change.id]:
                raise InputError(f"{place}: object {change.id} has no path; remove follow_path.")
            if change.id in unpanned and any(value is not None for value in change.pose):
                raise InputError(
                    f"{place}: object {change.id} has a speaker, so it cannot be panned; "
                    "keep to its gain_db and mute."
                )
        levels = _changes(LevelChange, fields.beds, f"{place}, bed", range(1, beds + 1))
        cue = Cue(fields.name, fields.fade_s, fields.master_db, objects, levels)
        cues[fields.name.casefold()] = cue
    return tuple(cues.values())


def _changes(
    kind: type[_Change], rows: list[dict[str, Any]], noun: str, ids: Collection[int]
) -> list[_Change]:
    changes: dict[int, _Change] = {}
    for order, row in enumerate(rows, 1):
        place = f"{noun} {shown(row.get('id', order))}"
        change = kind.parse(row, place)
        if change.id not in ids:
            raise InputError(f"{place}: the scene has none with id {change.id}; use one it has.")
        if change.id in changes:
            raise InputError(f"{place}: stands twice in this cue; join the two.")
        changes[change.id] = change
    return list(changes.values())
