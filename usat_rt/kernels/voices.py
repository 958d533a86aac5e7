"""At each control point, turns every voice's position and level into the mixer's taps."""

import math
from typing import NamedTuple

import numpy as np

from precompute.arrays import Floats, Mask, Samples
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.mix import Mixer, add_tap, clear_taps
from usat_rt.kernels.motion import (
    AZIMUTH,
    DISTANCE,
    ELEVATION,
    GAIN,
    HEARD,
    UNMUTED,
    WIDTH,
    Motion,
    move,
)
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
from usat_rt.kernels.sources import CONTROL_FRAMES, Playhead, Sources, start_of, stem_level

_WORD_BITS = 64
_HIGHEST_LEVEL = 1e9


class Routing(NamedTuple):
    """All that changes when a speaker is taken out. It is replaced whole, never edited."""

    serial: int
    lookup: Lookup
    is_panned: Mask
    is_send: Mask
    fixed: Samples
    """Voices x (outputs, then buses): the gains of those that are not panned."""
    step_gains: Floats
    """For the wiring."""


class Voices(NamedTuple):
    pans: Samples
    """Voices x outputs: the panning gains, before their scale."""
    scales: Floats
    """Per voice: the factor that they still need; 0 until the first control point."""
    levels: Floats
    """Per voice: every gain but the panning, at the newest control point."""
    gains: Samples
    """Voices x 3 x outputs: the full gains at three control points, written in rotation."""
    spare: Samples
    """Scratch space for one voice's panning gains."""


def new_voices(voices: int, outputs: int) -> Voices:
    row = whole_vectors(outputs)
    pans, gains = aligned_zeros(voices, row), aligned_zeros(voices, 3, row)
    return Voices(pans, np.zeros(voices), np.zeros(voices), gains, aligned_zeros(row))


@kernel
def plan_segment(
    voices: Voices,
    motion: Motion,
    routing: Routing,
    sources: Sources,
    mixer: Mixer,
    at: Playhead,
) -> float:
    """List the taps for a segment. Returns the level that the master asks of the gate."""
    count, segment = len(voices.scales), at.clock // CONTROL_FRAMES
    time_s, scene_s = segment * motion.step_s, at.frame / CONTROL_FRAMES * motion.step_s
    for voice in range(count + 1):
        moved = move(motion, voice, time_s, scene_s) or motion.movers[voice].crossfade_steps > 0
        if voice < count and (moved or voices.scales[voice] == 0):
            _repan(voices, motion, routing, voice)

    clear_taps(mixer)
    master = motion.glides[count]
    for voice in range(count):
        lanes = motion.glides[voice]
        level = lanes[GAIN].value * lanes[UNMUTED].value * lanes[HEARD].value
        level *= motion.movers[voice].path_gain * stem_level(
            sources, sources.readers[voice].stem, at
        )
        level *= 1.0 if routing.is_send[voice] else master[GAIN].value  # the returns get it
        voices.levels[voice] = level
        level *= voices.scales[voice]
        # NaN would mark the rows' padding as sounding, and those outputs have no taps.
        level = level if 0 <= level < _HIGHEST_LEVEL else 0.0
        _list_taps(voices, voice, level, segment, start_of(sources, voice, at), mixer)
    return master[UNMUTED].value * motion.movers[count].path_gain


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
