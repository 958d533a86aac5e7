"""The engine's one block function. The device, the offline renderer and the tests all call it."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from precompute.arrays import Samples
from usat_rt.kernels import machine
from usat_rt.kernels.bands import split_bands
from usat_rt.kernels.jit import c_callback, entry_point, kernel
from usat_rt.kernels.mix import Mixer, mix
from usat_rt.kernels.motion import Motion
from usat_rt.kernels.output import Output, deliver, fade, guard, limit
from usat_rt.kernels.pan import Records
from usat_rt.kernels.shared import Words, read_word, write_word
from usat_rt.kernels.sources import CONTROL_FRAMES, Sources, take_inputs
from usat_rt.kernels.voices import Routing, Voices, plan_segment
from usat_rt.kernels.wiring import Wiring, run_steps

# The words of `State.transport`, with their writers.
FRAME = 0  # audio: frames done so far
STOP_FRAME = 1  # audio, once running: the output is silent from here on
STOP_WANTED = 2  # control: not zero to fade out now
ROUTING_SERIAL = 3  # audio: of the routing in use; older ones may be freed

COUNTERS = np.dtype(
    [(name, "i8") for name in ("dropouts", "bad_samples", "busy_ticks")] + [("worst_load", "f8")]
)

_DROPOUT_FLAGS = 0b1111  # PortAudio's underflow and overflow, of input and of output
_CONTINUE = 0


class State(NamedTuple):
    """All that the audio thread touches. It is allocated before the stream opens."""

    input_channels: int
    fade_frames: int
    crossfade_steps: int
    transport: Words
    counters: Records
    routing: Routing
    sources: Sources
    motion: Motion
    voices: Voices
    mixer: Mixer
    wiring: Wiring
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
        if state.transport[ROUTING_SERIAL] != state.routing.serial:
            for mover in state.motion.movers:
                mover.crossfade_steps = state.crossfade_steps
            machine.store_release(state.transport, ROUTING_SERIAL, state.routing.serial)
        # The spline needs two control points from before the start.
        for start in range(frame if frame else -2 * CONTROL_FRAMES, frame + 1, CONTROL_FRAMES):
            plan_segment(
                state.voices, state.motion, state.routing, state.sources, state.mixer, start
            )
    bad_samples = take_inputs(state.sources, inputs, phase)
    split_bands(state.sources.splits, state.sources.audio, frame, phase, frames)

    offset, levels = output.delay_frames, output.levels[:frames]
    for channel in range(output.channels):
        mix(state.mixer, state.sources.audio, phase, channel, frames, output.bus[channel, offset:])
    run_steps(state.wiring, state.routing.step_gains, output.bus, offset, frame, frames)

    levels[:] = 0
    for channel in range(output.channels):
        bad_samples += guard(output.bus[channel, offset:], frames, output.levels)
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
    """The C function, and the pointer through which it finds its state."""

    def __init__(self, state: State) -> None:
        self._kind = numba.typeof(state)
        self._address = np.zeros(1, np.int64)
        # A pointer does not keep arrays alive; this does.
        self._published: list[tuple[State, NDArray[np.uint8]]] = []
        self.user_data: int = self._address.ctypes.data
        self.publish(state)
        if self._kind not in _compiled:
            _compiled[self._kind] = _compile(self._kind)
        self.function = _compiled[self._kind]

    @property
    def state(self) -> State:
        return self._published[-1][0]

    def publish(self, state: State) -> None:
        """One control thread at a time: use this state from the next block on."""
        assert numba.typeof(state) == self._kind
        memory = np.zeros(machine.size_in_bytes(self._kind), np.uint8)
        _store(memory.ctypes.data, state)
        in_use = read_word(state.transport, ROUTING_SERIAL)
        kept = [entry for entry in self._published if entry[0].routing.serial >= in_use]
        self._published = [*kept, (state, memory)]
        write_word(self._address, 0, memory.ctypes.data)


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
        counters.dropouts += (flags & _DROPOUT_FLAGS) != 0
        counters.busy_ticks += ticks
        load = ticks / machine.TICKS_PER_S * state.output.sample_rate_hz / max(count, 1)
        counters.worst_load = max(counters.worst_load, load)
        return _CONTINUE

    samples = types.CPointer(types.float32)
    # PortAudio's PaStreamCallback
    signature = types.intc(samples, samples, types.ulong, types.voidptr, types.ulong, types.voidptr)
    return c_callback(signature, callback)
