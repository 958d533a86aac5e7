"""Plays a scene on a device."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from precompute.errors import RunError
from precompute.layouts.layout import Layout
from precompute.layouts.wiring import tail_frames
from usat_rt.audio.devices import Device
from usat_rt.audio.feeder import Feeder, stem_frames
from usat_rt.audio.stream import streaming
from usat_rt.control.server import OscServer
from usat_rt.control.stage import Stage
from usat_rt.engine.engine import FADE_S, Engine, Status
from usat_rt.engine.rings import ENDLESS
from usat_rt.kernels.output import LIMITER_FRAMES
from usat_rt.scene.patch import Patch

_log = logging.getLogger(__name__)
_STALL_S = 3.0
_AHEAD_S = 5.0
_MANY_VOICES = 256  # beyond this the rings hold half as much, to bound their memory


@dataclass(frozen=True)
class Hookup:
    """The device end of a show."""

    output: Device
    source: Device | None
    """Where live inputs come from."""
    sample_rate_hz: int
    block_frames: int = 256


class Show:
    def __init__(
        self,
        patch: Patch,
        hookup: Hookup,
        osc: OscServer | None = None,
        duration_s: float | None = None,
    ) -> None:
        scene = self.scene = patch.scene
        self.hookup, self.osc = hookup, osc
        rate_hz = hookup.sample_rate_hz
        ahead_s = _AHEAD_S / 2 if len(patch.voices) > _MANY_VOICES else _AHEAD_S
        self.engine = Engine(
            patch.rig,
            patch.voices,
            stem_frames(scene.stems, rate_hz),
            rate_hz,
            ahead_frames=round(ahead_s * rate_hz),
            steps=patch.steps,
            input_channels=scene.input_channels,
            limit=True,
            fade=True,
            stop_frame=_stop_frame(patch, rate_hz, duration_s),
        )
        self.stage = Stage(self.engine, patch)
        self.latency_s = 0.0
        self._advanced = 0, 0.0
        self._told: set[str] = set()

    @property
    def layout(self) -> Layout:
        """With the speakers that are out just now."""
        return self.stage.outages.layout

    @contextmanager
    def running(self) -> Iterator[None]:
        """Sound plays inside this. However it is left, the sound fades out first."""
        engine, hookup = self.engine, self.hookup
        with ExitStack() as stack:
            self._feeder = stack.enter_context(closing(Feeder(engine, self.scene.stems)))
            stack.enter_context(self._feeder.running())
            if self.osc:
                stack.enter_context(self.stage.outages.running())
                stack.enter_context(self.osc.serving(self.stage))
            stream = streaming(engine, hookup.output, hookup.source, hookup.block_frames)
            self.latency_s = stack.enter_context(stream) + LIMITER_FRAMES / hookup.sample_rate_hz
            stack.callback(self._fade_out)
            self._advanced = 0, time.monotonic()
            yield

    def watch(self) -> Status:
        """Call this often. It tells of each kind of trouble once, and raises if the device died."""
        frame, now = self.engine.frame, time.monotonic()
        status = self.engine.status()
        if frame != self._advanced[0]:
            self._advanced = frame, now
        elif now - self._advanced[1] > _STALL_S:
            raise RunError(
                f"the device {self.hookup.output} stopped after {status.time_s:.1f} s; "
                "check its cable or its server, and start again."
            )
        for stem in set(status.starved_stems) - self._feeder.broken:
            self._tell(
                f"{self.scene.stems[stem].path}: the disk fell behind, and this stem was silent "
                "until it caught up; copy the stems to a faster disk."
            )
        if status.bad_samples:
            self._tell("silenced samples of NaN, infinity or absurd size; check the sources.")
        return status

    def _tell(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            _log.warning("%s", text)

    def _fade_out(self) -> None:
        self.engine.fade_out()
        deadline = time.monotonic() + 1 + 2 * self.hookup.block_frames / self.hookup.sample_rate_hz
        while not self.engine.has_stopped and time.monotonic() < deadline:
            time.sleep(0.005)


def _stop_frame(patch: Patch, sample_rate_hz: int, duration_s: float | None) -> int:
    scene = patch.scene
    if duration_s is not None:
        return round(duration_s * sample_rate_hz)
    if scene.input_channels or any(stem.loop for stem in scene.stems):
        return ENDLESS
    # The fade comes after the last sample, not over it.
    last = scene.frames_at(sample_rate_hz) + tail_frames(patch.steps, sample_rate_hz)
    return last + LIMITER_FRAMES + round(FADE_S * sample_rate_hz)
