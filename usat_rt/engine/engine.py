"""The engine: one compiled state, for a device to drive or for Python to step through."""

import ctypes
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from precompute.arrays import Floats, Samples
from precompute.layouts.wiring import Step
from precompute.panning.table import Table
from usat_rt.engine.rings import ENDLESS, make_sources
from usat_rt.engine.routing import CROSSFADE_S, make_routing, make_wiring
from usat_rt.engine.voice import Voice
from usat_rt.kernels.block import COUNTERS, FRAME, STOP_FRAME, STOP_WANTED, Callback, State
from usat_rt.kernels.machine import TICKS_PER_S
from usat_rt.kernels.mix import new_mixer
from usat_rt.kernels.motion import GLIDE, KEY_TIME_S, LANES, MOVER, PATH_LANES, Motion
from usat_rt.kernels.output import new_output
from usat_rt.kernels.shared import new_mailbox, post, read_word, write_word
from usat_rt.kernels.sources import CONTROL_FRAMES
from usat_rt.kernels.voices import new_voices

FADE_S = 0.02

_POINTER, _LONG = ctypes.c_void_p, ctypes.c_ulong
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, _POINTER, _LONG, _POINTER, _LONG, _POINTER)


@dataclass(frozen=True)
class Status:
    """What the audio thread has counted so far."""

    time_s: float
    busy_s: float
    worst_load: float
    """The largest share of its own duration that any block took."""
    dropouts: int
    bad_samples: int
    limited_frames: int
    limiter_gain: float
    starved_stems: tuple[int, ...]
    meters: Samples


class Engine:
    """Plays voices to a rig. Everything is allocated and compiled here, before any audio runs."""

    def __init__(
        self,
        rig: Table | int,
        voices: Sequence[Voice],
        stem_frames: Sequence[int],
        sample_rate_hz: int,
        *,
        ahead_frames: int,
        steps: Sequence[Step] = (),
        input_channels: int = 0,
        limit: bool = False,
        fade: bool = False,
        stop_frame: int = ENDLESS,
    ) -> None:
        """`rig` may be just the number of outputs, if every voice has fixed gains.

        `stem_frames` are the stems' lengths. With `fade`, silence follows `stop_frame`.
        """
        self.sample_rate_hz = sample_rate_hz
        self.input_channels = input_channels
        routing = make_routing(0, rig, voices, steps)
        self.outputs = len(routing.lookup.speakers)
        rows = max([self.outputs, *(step.row + 1 for step in steps)])
        sources, self.rings = make_sources(voices, stem_frames, ahead_frames, sample_rate_hz)
        assert sources.input_channels.max(initial=-1) < input_channels
        self._state = State(
            input_channels=input_channels,
            fade_frames=round(FADE_S * sample_rate_hz) if fade else 0,
            crossfade_steps=round(CROSSFADE_S * sample_rate_hz / CONTROL_FRAMES),
            transport=np.array([0, stop_frame, 0, 0], np.int64),
            counters=np.zeros(1, COUNTERS),
            routing=routing,
            sources=sources,
            motion=_make_motion(voices, sample_rate_hz),
            voices=new_voices(len(voices), self.outputs),
            mixer=new_mixer(len(voices), self.outputs),
            wiring=make_wiring(steps, sample_rate_hz),
            output=new_output(self.outputs, rows, sample_rate_hz, limit=limit),
        )
        self.callback = Callback(self._state)
        self._call = _CALLBACK(self.callback.function.address)
        # Compile the control side's kernels now, and not on a show's first message.
        self.send(0, initial_lanes(voices[0]))
        write_word(self._state.transport, STOP_WANTED, self.frame)

    @property
    def frame(self) -> int:
        """How many frames have been processed."""
        return read_word(self._state.transport, FRAME)

    @property
    def delay_frames(self) -> int:
        return self._state.output.delay_frames

    @property
    def has_stopped(self) -> bool:
        """Whether the fade-out is complete."""
        return self.frame >= read_word(self._state.transport, STOP_FRAME)

    def process(self, outputs: Samples, inputs: Samples | None = None) -> None:
        """Fill frames x outputs by calling the very function that a device would."""
        frames = len(outputs)
        source = _address(inputs, frames, self.input_channels) if self.input_channels else None
        target = _address(outputs, frames, self.outputs)
        self._call(source, target, frames, None, 0, self.callback.user_data)

    def send(self, voice: int, lanes: Floats) -> None:
        """The control thread only: where a voice should glide. NaN leaves a lane to its path."""
        post(*self._state.motion.mailbox, voice, lanes)

    def reroute(self, rig: Table | int, voices: Sequence[Voice], steps: Sequence[Step]) -> None:
        """One control thread at a time: crossfade to other gains for the same voices and steps."""
        old = self.callback.state.routing
        new = make_routing(old.serial + 1, rig, voices, steps)
        assert (new.fixed.shape, new.step_gains.shape) == (old.fixed.shape, old.step_gains.shape)
        assert len(new.lookup.speakers) == self.outputs
        self.callback.publish(self._state._replace(routing=new))

    def fade_out(self) -> None:
        write_word(self._state.transport, STOP_WANTED, 1)

    def status(self) -> Status:
        """Any thread. The figures are for display, and may be a block apart from each other."""
        counters, output = self._state.counters[0], self._state.output
        return Status(
            time_s=self.frame / self.sample_rate_hz,
            busy_s=int(counters["busy_ticks"]) / TICKS_PER_S,
            worst_load=float(counters["worst_load"]),
            dropouts=int(counters["dropouts"]),
            bad_samples=int(counters["bad_samples"]) + sum(r.bad_samples for r in self.rings),
            limited_frames=int(output.limiter[0]["limited_frames"]),
            limiter_gain=float(output.limiter[0]["envelope"]),
            starved_stems=tuple(np.flatnonzero(self._state.sources.starved).tolist()),
            meters=output.meters[: self.outputs].copy(),
        )


def _address(block: Samples | None, frames: int, channels: int) -> int:
    """The callback trusts its pointers. `from_buffer` refuses memory that is not in one piece."""
    assert block is not None and block.shape == (frames, channels) and block.dtype.char == "f"
    return ctypes.addressof(ctypes.c_char.from_buffer(block.data))


def initial_lanes(voice: Voice) -> Floats:
    """A voice's lanes before any controller has moved it."""
    pose = [np.nan] * PATH_LANES if voice.trajectory else astuple(voice.pose)
    return np.array([*pose, voice.gain, not voice.muted], dtype=float)


def _make_motion(voices: Sequence[Voice], sample_rate_hz: int) -> Motion:
    movers = np.zeros(len(voices), MOVER)
    movers["path_gain"] = 1
    glides = np.zeros((len(voices), LANES), GLIDE)
    glides["changed_s"] = -np.inf
    keyframes, keys = [np.empty((0, KEY_TIME_S + 1))], 0
    for voice, mover, lanes in zip(voices, movers, glides, strict=True):
        lanes["value"] = lanes["target"] = initial_lanes(voice)
        mover["first_key"] = mover["key"] = keys
        if path := voice.trajectory:
            lanes["value"][:PATH_LANES] = path.poses[0]
            mover["period_s"] = path.period_s
            keyframes.append(np.column_stack([path.poses, path.gains_db, path.times_s]))
            keys += len(path.times_s)
        mover["last_key"] = keys - 1
    return Motion(
        step_s=CONTROL_FRAMES / sample_rate_hz,
        movers=movers,
        glides=glides,
        keyframes=np.ascontiguousarray(np.vstack(keyframes)),
        mailbox=new_mailbox(len(voices), LANES),
        letter=np.zeros(LANES),
    )
