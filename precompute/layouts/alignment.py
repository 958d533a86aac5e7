"""Each speaker's whole delay and gain: what its distance asks for, plus its own."""

import math
from dataclasses import dataclass

from precompute.layouts.layout import Layout, Speaker

SPEED_OF_SOUND_M_PER_S = 343.0


@dataclass(frozen=True)
class Trim:
    delay_ms: float
    gain_db: float


def is_aligned(speaker: Speaker) -> bool:
    """Fills and direct speakers serve other seats than the listening point."""
    return speaker.align and speaker.role in ("main", "sub")


def trims(layout: Layout) -> dict[int, Trim]:
    """By channel. Nearer speakers wait for the farthest, and are turned down to match it.

    Speakers that are out of service count too, so that losing one moves no delay in mid-show.
    """
    distances_m = {
        s.channel: s.distance_m for s in layout.speakers if s.distance_m and is_aligned(s)
    }
    farthest_m = max(distances_m.values(), default=1.0)
    result = {}
    for speaker in layout.speakers:
        distance_m = distances_m.get(speaker.channel, farthest_m)
        wait_ms = 1000 * (farthest_m - distance_m) / SPEED_OF_SOUND_M_PER_S
        cut_db = 20 * math.log10(distance_m / farthest_m)
        result[speaker.channel] = Trim(
            speaker.delay_ms + wait_ms * (layout.align in ("both", "delay")),
            speaker.gain_db + cut_db * (layout.align in ("both", "level")),
        )
    for fill in layout.speakers:
        if fill.copies:  # its delay counts from when its speakers sound
            after_ms = max(result[channel].delay_ms for channel in fill.copies)
            result[fill.channel] = Trim(after_ms + fill.delay_ms, fill.gain_db)
    return result
