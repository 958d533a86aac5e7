"""At each control point, turns every voice's position and level into the mixer's taps."""

import math
from typing import NamedTuple

import numpy as np

from precompute.arrays import Floats, Mask, Samples
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.mix import Mixer, add_tap, clear_taps
from usat_rt.kernels.motion import AZIMUTH, DISTANCE, ELEVATION, GAIN, UNMUTED, WIDTH, Motion, move
from usat_rt.kernels.pan import Lookup, pan
from usat_rt.kernels.simd import (
    LANES,
    aligned_zeros,
    count_bits,
    lanes_outside,
    load,
    peak,
    splat,
    store,
    whole_vectors,
)
from usat_rt.kernels.sources import CONTROL_FRAMES, Sources, is_sounding

_WORD_BITS = 64
_HIGHEST_LEVEL = 1e9


class Routing(NamedTuple):
    """All that changes when a speaker is taken out. It is replaced whole, never edited."""

    serial: int
    lookup: Lookup
    is_panned: Mask
    fixed: Samples
    """Voices x outputs: the gains of those that are not panned."""
    step_gains: Floats
    """For the wiring."""


class Voices(NamedTuple):
    pans: Samples
    """Voices x outputs: the panning gains, before their scale."""
    scales: Floats
    """Per voice: the factor that they still need; 0 until the first control point."""
    gains: Samples
    """Voices x 3 x outputs: the full gains at three control points, written in rotation."""
    spare: Samples
    """Scratch space for one voice's panning gains."""


def new_voices(voices: int, outputs: int) -> Voices:
    row = whole_vectors(outputs)
    pans, gains = aligned_zeros(voices, row), aligned_zeros(voices, 3, row)
    return Voices(pans, np.zeros(voices), gains, aligned_zeros(row))


@kernel
def plan_segment(
    voices: Voices, motion: Motion, routing: Routing, sources: Sources, mixer: Mixer, frame: int
) -> None:
    """List the taps for the segment that starts at `frame`.

    The new control point lies in the middle of the *next* segment. That centres the spline, so
    a path is followed without lag.
    """
    segment = frame // CONTROL_FRAMES
    for voice in range(len(voices.scales)):
        moved = move(motion, voice, (segment + 1.5) * motion.step_s)
        if moved or motion.movers[voice].crossfade_steps or voices.scales[voice] == 0:
            _repan(voices, motion, routing, voice)

    clear_taps(mixer)
    for voice in range(len(voices.scales)):
        lanes = motion.glides[voice]
        level = lanes[GAIN].value * lanes[UNMUTED].value * motion.movers[voice].path_gain
        level *= voices.scales[voice] if is_sounding(sources, voice, frame) else 0.0
        # NaN would mark the rows' padding as sounding, and those outputs have no taps.
        level = level if 0 <= level < _HIGHEST_LEVEL else 0.0
        _list_taps(voices, voice, level, segment, _start(sources, voice, frame), mixer)


@kernel
def _start(sources: Sources, voice: int, frame: int) -> int:
    return sources.voices[voice].start + (frame & sources.voices[voice].frame_mask)


@kernel
def _repan(voices: Voices, motion: Motion, routing: Routing, voice: int) -> None:
    mover, lanes, pans = motion.movers[voice], motion.glides[voice], voices.pans[voice]
    mover.crossfade_steps = max(mover.crossfade_steps - 1, 0) if voices.scales[voice] else 0
    new, scale = voices.spare if mover.crossfade_steps else pans, 1.0
    if routing.is_panned[voice]:
        azimuth_deg, elevation_deg = lanes[AZIMUTH].value, lanes[ELEVATION].value
        distance, width = lanes[DISTANCE].value, lanes[WIDTH].value
        scale = pan(routing.lookup, azimuth_deg, elevation_deg, distance, width, new)
    else:
        for output in range(len(new)):
            new[output] = routing.fixed[voice, output]
    if mover.crossfade_steps:
        scale = _crossfade(pans, voices.scales[voice], new, scale, 1 / (1 + mover.crossfade_steps))
    voices.scales[voice] = scale


@kernel
def _crossfade(gains: Samples, scale: float, new: Samples, new_scale: float, part: float) -> float:
    """Move `gains` a part of the way to `new`. Returns the scale that avoids a dip in level."""
    before = after = between = 0.0
    for output in range(len(gains)):
        old_gain, new_gain = gains[output] * scale, new[output] * new_scale
        gains[output] = old_gain + part * (new_gain - old_gain)
        before, after, between = (
            before + old_gain**2,
            after + new_gain**2,
            between + gains[output] ** 2,
        )
    wanted = math.sqrt(before) + part * (math.sqrt(after) - math.sqrt(before))
    # Gains of opposite signs can cancel, and no scale should make up for that.
    return min(wanted / math.sqrt(between), 1.5) if between > 0 else 1.0


@kernel
def _list_taps(
    voices: Voices, voice: int, level: float, segment: int, start: int, mixer: Mixer
) -> None:
    """Note the new control point's gains, and tap every output where the spline is not zero."""
    pans, gains = voices.pans[voice], voices.gains[voice]
    last, now, coming = gains[segment % 3], gains[(segment + 1) % 3], gains[(segment + 2) % 3]
    for first in range(0, len(pans), _WORD_BITS):
        # Bits, because a branch for each output would be mispredicted often.
        sounding = 0
        for output in range(first, min(first + _WORD_BITS, len(pans)), LANES):
            new = load(pans, output) * splat(level)
            store(coming, output, new, LANES)
            total = peak(load(last, output), peak(load(now, output), peak(new, splat(0))))
            sounding |= lanes_outside(total, splat(0)) << (output - first)
        while sounding:
            output = first + count_bits(~sounding & (sounding - 1))
            add_tap(mixer, output, start, last[output], now[output], coming[output])
            sounding &= sounding - 1
