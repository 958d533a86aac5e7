"""The one live state of a scene. Every control surface reads and changes it here."""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple

from precompute.arrays import Floats
from precompute.geometry.directions import wrapped_deg
from usat_rt.control.outages import Outages
from usat_rt.engine.engine import Engine, initial_lanes
from usat_rt.kernels.motion import AZIMUTH, DISTANCE, ELEVATION, PATH_LANES
from usat_rt.scene.patch import Patch
from usat_rt.scene.scene import SceneObject


class LiveObject:
    """An object's lanes, as last asked for. Setting a lane takes it over from the path."""

    def __init__(self, stage: "Stage", voices: Sequence[int], item: SceneObject) -> None:
        self._stage, self._voices = stage, voices
        self._trajectory = item.voice.trajectory
        self._lanes = initial_lanes(item.voice)
        self._point: tuple[float, ...] | None = None
        self.name = item.name

    def get(self, lane: int) -> float:
        value = float(self._lanes[lane])
        if self._trajectory and lane < PATH_LANES and math.isnan(value):
            value = astuple(self._trajectory.pose_at(self._stage.time_s))[lane]
        if lane == AZIMUTH and abs(value) > 180:
            return wrapped_deg(value)
        return min(value, 1.0) if lane == DISTANCE else value

    def set(self, lane: int, value: float) -> None:
        self._lanes[lane] = value
        if lane in (AZIMUTH, ELEVATION, DISTANCE):
            self._point = None
        self._stage.changed.update(dict.fromkeys(self._voices, self._lanes))

    def get_point(self) -> tuple[float, ...]:
        """x, y, z. A point is kept as it was set, since a cube's corners lie beyond distance 1."""
        if self._point:
            return self._point
        azimuth, elevation = math.radians(self.get(AZIMUTH)), math.radians(self.get(ELEVATION))
        distance = self.get(DISTANCE)
        flat = distance * math.cos(elevation)
        point = -flat * math.sin(azimuth), flat * math.cos(azimuth), distance * math.sin(elevation)
        return tuple(round(axis, 12) + 0.0 for axis in point)

    def set_point(self, x: float, y: float, z: float) -> None:
        flat, distance = math.hypot(x, y), math.hypot(x, y, z)
        # At a pole or the centre an angle has no meaning, so it stays as it is.
        azimuth = math.degrees(math.atan2(0.0 - x, y)) if flat else self.get(AZIMUTH)
        elevation = math.degrees(math.atan2(z, flat)) if distance else self.get(ELEVATION)
        self.set(AZIMUTH, azimuth)
        self.set(ELEVATION, elevation)
        self.set(DISTANCE, min(distance, 1.0))
        self._point = x, y, z


class Stage:
    def __init__(self, engine: Engine, patch: Patch) -> None:
        self._engine = engine
        self._lock = threading.Lock()
        numbers = itertools.count()
        self.objects = {
            item.id: LiveObject(self, [next(numbers) for _ in voices], item)
            for item, voices in zip(patch.scene.objects, patch.object_voices, strict=True)
        }
        self.outages = Outages(engine, patch)
        self.changed: dict[int, Floats] = {}

    @property
    def time_s(self) -> float:
        return self._engine.frame / self._engine.sample_rate_hz

    @contextmanager
    def editing(self) -> Iterator[None]:
        """Make changes inside this. An object's changes reach the engine together, at the end.

        The lock keeps the engine's mailbox to one writer. The audio thread never takes it.
        """
        with self._lock:
            try:
                yield
            finally:
                while self.changed:
                    self._engine.send(*self.changed.popitem())
