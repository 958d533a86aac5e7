"""The last gain, after the limiter: the fades at the start and the end, and the panic mute."""

from typing import NamedTuple

from precompute.arrays import Floats, Samples
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.machine import load_acquire, store_release
from usat_rt.kernels.mix import spline
from usat_rt.kernels.pan import smoothstep
from usat_rt.kernels.shared import Words
from usat_rt.kernels.sources import CONTROL_FRAMES

# The words, with their writers.
STOP_FRAME = 0  # audio, once running: the output is silent from here on
STOP_WANTED = 1  # control: not zero to fade out now
OPEN_FRAME = 2  # control: the output is silent up to here, and then fades in


class Gate(NamedTuple):
    fade_frames: int
    """0 for no fades."""
    words: Words
    points: Floats
    """The panic mute and the master's path, at the last three control points."""


@kernel
def plan_gate(gate: Gate, level: float) -> None:
    gate.points[0], gate.points[1], gate.points[2] = gate.points[1], gate.points[2], level


@kernel
def apply_gate(gate: Gate, gains: Samples, frame: int) -> None:
    level, slope, curve = spline(gate.points[0], gate.points[1], gate.points[2])
    if level != 1 or slope or curve:
        for index in range(len(gains)):
            t = (frame % CONTROL_FRAMES + index) / CONTROL_FRAMES
            gains[index] *= level + t * (slope + t * curve)
    if not gate.fade_frames:
        return
    words = gate.words
    if load_acquire(words, STOP_WANTED):
        store_release(words, STOP_FRAME, min(words[STOP_FRAME], frame + gate.fade_frames))
    since, until = frame - load_acquire(words, OPEN_FRAME), words[STOP_FRAME] - frame
    if min(since, until - len(gains)) < gate.fade_frames:
        for index in range(len(gains)):
            gains[index] *= smoothstep(min(since + index, until - index) / gate.fade_frames)
