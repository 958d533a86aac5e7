"""The live state of one object, bed or the master: its lanes, as last asked for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple

from precompute.decibels import to_db, to_gain
from precompute.geometry.directions import wrapped_deg
from usat_rt.control.cartesian import PLAIN, Space, Triple
from usat_rt.engine.engine import Engine
from usat_rt.engine.lanes import initial_lanes
from usat_rt.engine.voice import Voice
from usat_rt.kernels.motion import (
    AZIMUTH,
    DISTANCE,
    ELEVATION,
    GAIN,
    HEARD,
    LANES,
    OWN_PACE,
    PATH_LANES,
    SILENT_DB,
    UNMUTED,
)


class LiveSound:
    def __init__(
        self,
        voice: Voice,
        numbers: Sequence[int],
        on_change: Callable[["LiveSound"], None],
        engine: Engine,
    ) -> None:
        """`numbers` are the engine's voices that play it."""
        self.numbers, self._on_change, self._engine = numbers, on_change, engine
        self.letter = initial_lanes(voice)
        self.muted, self.solo = voice.muted, False
        self._silencers: set[str] = set()

    def get(self, lane: int) -> float:
        """In a cue's fade, how far it has come: whoever takes over must start from there."""
        is_fading = self.letter[LANES + lane] > 0
        return float(self._engine.lanes[self.numbers[0], lane] if is_fading else self.letter[lane])

    def set(self, lane: int, value: float, fade_s: float = OWN_PACE) -> None:
        self.letter[lane], self.letter[LANES + lane] = value, fade_s
        self._on_change(self)

    def get_db(self, floor_db: float = SILENT_DB) -> float:
        return to_db(self.get(GAIN), floor_db)

    def set_db(self, gain_db: float, floor_db: float = SILENT_DB, fade_s: float = OWN_PACE) -> None:
        """The floor is silence."""
        self.set(GAIN, to_gain(gain_db) * (gain_db > floor_db), fade_s)

    def set_mute(self, muted: bool, fade_s: float = OWN_PACE) -> None:
        self.muted = muted
        self.set(UNMUTED, not muted, fade_s)

    def silence(self, cause: str, silenced: bool) -> None:
        """For causes other than its own mute, which keeps its setting."""
        if silenced != (cause in self._silencers):
            self._silencers ^= {cause}
            self.set(HEARD, not self._silencers)


class LiveObject(LiveSound):
    """Setting a lane takes it over from the path."""

    def __init__(
        self,
        name: str,
        voice: Voice,
        numbers: Sequence[int],
        on_change: Callable[[LiveSound], None],
        engine: Engine,
    ) -> None:
        super().__init__(voice, numbers, on_change, engine)
        self.name, self._trajectory = name, voice.trajectory
        self._point: tuple[Space, Triple] | None = None

    @property
    def has_path(self) -> bool:
        return self._trajectory is not None

    def get(self, lane: int) -> float:
        value = super().get(lane)
        if self._trajectory and lane < PATH_LANES and math.isnan(value):
            time_s = self._engine.transport.frame / self._engine.sample_rate_hz
            value = astuple(self._trajectory.pose_at(time_s))[lane]
        if lane == AZIMUTH and abs(value) > 180:
            return wrapped_deg(value)
        return min(value, 1.0) if lane == DISTANCE else value

    def set(self, lane: int, value: float, fade_s: float = OWN_PACE) -> None:
        super().set(lane, value, fade_s)
        if lane <= DISTANCE:
            self._point = None
            self.silence("cleared", False)

    def clear(self) -> None:
        """Silent until it is given a place again."""
        self.silence("cleared", True)

    @property
    def is_cleared(self) -> bool:
        return "cleared" in self._silencers

    def follow_path(self, fade_s: float = OWN_PACE) -> None:
        for lane in range(PATH_LANES if self._trajectory else 0):
            self.set(lane, math.nan, fade_s)

    def get_point(self, space: Space = PLAIN) -> Triple:
        """x, y, z. A point is kept as it was set, since a cube's corners lie beyond distance 1."""
        if self._point and self._point[0] is space:
            return self._point[1]
        point = space.to_point(self.get(AZIMUTH), self.get(ELEVATION), self.get(DISTANCE))
        x, y, z = (round(axis, 12) + 0.0 for axis in point)
        return x, y, z

    def set_point(self, point: Sequence[float], space: Space = PLAIN) -> None:
        x, y, z = point
        azimuth_deg, elevation_deg, distance = space.to_polar(x, y, z)
        # At a pole or the centre an angle has no meaning, so it stays as it is.
        self.set(AZIMUTH, azimuth_deg if x or y else self.get(AZIMUTH))
        self.set(ELEVATION, elevation_deg if distance else self.get(ELEVATION))
        self.set(DISTANCE, min(distance, 1.0))
        self._point = space, (x, y, z)
