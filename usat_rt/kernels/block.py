"""The engine's one block function. The device, the offline renderer and the tests all call it."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from precompute.arrays import Samples
from usat_rt.kernels import machine
from usat_rt.kernels.bands import split_bands
from usat_rt.kernels.jit import c_callback, entry_point, kernel
from usat_rt.kernels.mix import Mixer, mix
from usat_rt.kernels.motion import Motion
from usat_rt.kernels.output import Output, deliver, fade, guard, limit
from usat_rt.kernels.pan import Lookup, Records
from usat_rt.kernels.shared import Words
from usat_rt.kernels.sources import CONTROL_FRAMES, Sources, take_inputs
from usat_rt.kernels.voices import Voices, plan_segment

# The words of `State.transport`, with their writers.
FRAME = 0  # audio: frames done so far
STOP_FRAME = 1  # audio, once running: the output is silent from here on
STOP_WANTED = 2  # control: not zero to fade out now

COUNTERS = np.dtype(
    [(name, "i8") for name in ("blocks", "dropouts", "bad_samples", "busy_ticks")]
    + [("worst_load", "f8")]
)

_DROPOUT_FLAGS = 0b1111  # PortAudio's underflow and overflow, of input and of output
_CONTINUE = 0


class State(NamedTuple):
    """All that the audio thread touches. It is allocated before the stream opens."""

    input_channels: int
    fade_frames: int
    transport: Words
    counters: Records
    lookup: Lookup
    sources: Sources
    motion: Motion
    voices: Voices
    mixer: Mixer
    output: Output


@kernel
def process(state: State, inputs: Samples, outputs: Samples) -> None:
    """One block of any length, as frames x channels, cut at the control points."""
    transport = state.transport
    if machine.load_acquire(transport, STOP_WANTED):
        stop_frame = min(transport[STOP_FRAME], transport[FRAME] + state.fade_frames)
        machine.store_release(transport, STOP_FRAME, stop_frame)
    done = 0
    while done < len(outputs):
        frame = transport[FRAME]
        end = min(len(outputs), done + CONTROL_FRAMES - frame % CONTROL_FRAMES)
        _process_segment(state, frame, inputs[done:end], outputs[done:end])
        machine.store_release(transport, FRAME, frame + end - done)
        done = end


@kernel
def _process_segment(state: State, frame: int, inputs: Samples, outputs: Samples) -> None:
    output, phase, frames = state.output, frame % CONTROL_FRAMES, len(outputs)
    if phase == 0:
        # The spline needs two control points from before the start.
        for start in range(frame if frame else -2 * CONTROL_FRAMES, frame + 1, CONTROL_FRAMES):
            plan_segment(
                state.voices, state.motion, state.lookup, state.sources, state.mixer, start
            )
    bad_samples = take_inputs(state.sources, inputs, phase)
    split_bands(state.sources.splits, state.sources.audio, frame, phase, frames)

    levels = output.levels[:frames]
    levels[:] = 0
    for channel in range(output.channels):
        bus = output.bus[channel, output.delay_frames :]
        mix(state.mixer, state.sources.audio, phase, channel, frames, bus)
        bad_samples += guard(bus, frames, output.levels)
    state.counters[0].bad_samples += bad_samples

    if output.delay_frames:
        limit(output, levels, frame)
    else:
        levels[:] = 1
    if state.fade_frames:
        fade(levels, frame, state.transport[STOP_FRAME], state.fade_frames)
    deliver(output, levels, outputs)


@entry_point
def _store(address: int, state: State) -> None:
    machine.store_at(address, state)


class Callback:
    """A state, laid out behind a pointer, and the C function that works on it."""

    def __init__(self, state: State) -> None:
        kind = numba.typeof(state)
        self.state = state  # the pointer does not keep the arrays alive; this does
        self._memory = np.zeros(machine.size_in_bytes(kind), np.uint8)
        self.user_data: int = self._memory.ctypes.data
        _store(self.user_data, state)
        if kind not in _compiled:
            _compiled[kind] = _compile(kind)
        self.function = _compiled[kind]


_compiled: dict[Any, Any] = {}


def _compile(kind: Any) -> Any:
    def callback(
        inputs: Any, outputs: Any, frames: int, times: Any, flags: int, user_data: Any
    ) -> int:
        began = machine.clock_ticks()
        mode = machine.float_mode()
        machine.set_float_mode(mode | machine.FLUSH_DENORMALS)
        state = machine.load_from(user_data, kind)
        count = np.intp(frames)
        process(
            state,
            machine.as_matrix(inputs, count, state.input_channels),
            machine.as_matrix(outputs, count, state.output.channels),
        )
        machine.set_float_mode(mode)

        counters, ticks = state.counters[0], machine.clock_ticks() - began
        counters.blocks += 1
        counters.dropouts += (flags & _DROPOUT_FLAGS) != 0
        counters.busy_ticks += ticks
        load = ticks / machine.TICKS_PER_S * state.output.sample_rate_hz / max(count, 1)
        counters.worst_load = max(counters.worst_load, load)
        return _CONTINUE

    samples = types.CPointer(types.float32)
    # PortAudio's PaStreamCallback
    signature = types.intc(samples, samples, types.ulong, types.voidptr, types.ulong, types.voidptr)
    return c_callback(signature, callback)
