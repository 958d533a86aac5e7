"""At each control point, turns every voice's position and level into the mixer's taps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from usat_rt.kernels.jit import kernel
from usat_rt.kernels.machine import prefetch
from usat_rt.kernels.mix import Mixer, add_tap, clear_taps
from usat_rt.kernels.motion import AZIMUTH, DISTANCE, ELEVATION, GAIN, UNMUTED, WIDTH, Motion, move
from usat_rt.kernels.pan import Lookup, Panned, Records, gather, new_panned, pan
from usat_rt.kernels.sources import CONTROL_FRAMES, Sources, is_sounding

FEED = np.dtype([("output", "i4"), ("pan", "f4"), ("last", "f4"), ("now", "f4")])
"""An output that a voice reaches: its panning gain, and the full gains at two control points."""

_SAMPLES_PER_CACHE_LINE = 16


class Voices(NamedTuple):
    feeds: Records
    """Voices x feeds."""
    counts: NDArray[np.int32]
    panned: Panned


def new_voices(voices: int, outputs: int) -> Voices:
    # The spare feed keeps rows from being a power of two apart, which caches handle badly.
    feeds = np.zeros((voices, outputs + 5), FEED)
    return Voices(feeds, np.zeros(voices, np.int32), new_panned(outputs))


@kernel
def plan_segment(
    voices: Voices, motion: Motion, lookup: Lookup, sources: Sources, mixer: Mixer, frame: int
) -> None:
    """List the taps for the segment that starts at `frame`.

    The new control point lies in the middle of the *next* segment. That centres the spline, so
    a path is followed without lag.
    """
    time_s = (frame / CONTROL_FRAMES + 1.5) * motion.step_s
    clear_taps(mixer)
    for voice in range(len(voices.counts)):
        source = sources.voices[voice]
        start = source.start + (frame & source.frame_mask)
        # Stems wait in main memory; let them arrive while the gains are worked out.
        for offset in range(0, CONTROL_FRAMES, _SAMPLES_PER_CACHE_LINE):
            prefetch(sources.audio, start + offset)

        mover, lanes = motion.movers[voice], motion.glides[voice]
        feeds, count = voices.feeds[voice], voices.counts[voice]
        if move(motion, voice, time_s) or count == 0:
            count = _repan(lookup, mover, lanes, feeds, count, voices.panned)
        level = np.float32(lanes[GAIN].value * lanes[UNMUTED].value * mover.path_gain)
        if not is_sounding(sources, voice, frame):
            level = np.float32(0)
        voices.counts[voice] = _advance_feeds(feeds[:count], level, mixer, start)


@kernel
def _repan(
    lookup: Lookup, mover: np.record, lanes: Records, feeds: Records, count: int, panned: Panned
) -> int:
    """Give the feeds their new panning gains, adding feeds as needed. Returns their count."""
    direction = lanes[AZIMUTH].value, lanes[ELEVATION].value
    reached = pan(lookup, *direction, lanes[DISTANCE].value, lanes[WIDTH].value, panned)
    if mover.crossfade_steps:
        mover.crossfade_steps -= 1
        for feed in feeds[:count]:
            panned.gains[feed.output] += mover.crossfade_steps * feed.pan
        reached = gather(panned)

    for feed in feeds[:count]:
        feed.pan = panned.gains[feed.output]
        panned.gains[feed.output] = 0
    for output in panned.outputs[:reached]:
        if panned.gains[output] > 0:
            feed = feeds[count]
            feed.output, feed.pan, feed.last, feed.now = output, panned.gains[output], 0.0, 0.0
            panned.gains[output] = 0
            count += 1
    return count


@kernel
def _advance_feeds(feeds: Records, level: np.float32, mixer: Mixer, start: int) -> int:
    """Hand the feeds to the mixer, and drop those that have faded out. Returns how many stay."""
    kept = 0
    for feed in feeds:
        output, gain, last, now = feed.output, feed.pan, feed.last, feed.now
        coming = gain * level
        if last + now + coming > 0:
            add_tap(mixer, output, start, last, now, coming)
        stays = feeds[kept]
        stays.output, stays.pan, stays.last, stays.now = output, gain, now, coming
        kept += gain + now > 0
    return kept
