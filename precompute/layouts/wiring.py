"""What happens between the mix and the outputs, as a list of steps on numbered rows.

Row n is channel n + 1; the rows after the last channel collect each sub's bass. Taking speakers
out changes only the steps' gains, never the list, so a running engine can glide between the two.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from precompute.arrays import Floats
from precompute.geometry.directions import angle_deg
from precompute.geometry.vbap import Vbap
from precompute.layouts.alignment import trims
from precompute.layouts.layout import Layout, Speaker, columns_of

_LFE_TOP_HZ = 120.0
_TIE = 1.1
"""Subs that are at most this much farther than the nearest count as just as near."""


@dataclass(frozen=True)
class Step:
    """add: `source` times `gain` joins the row.
    trim: the row is delayed, and multiplied by `gain`.
    low: the row becomes its low band at `hz`.
    high: the row loses `gain` times that band; with 0 it keeps its level at every frequency.
    """

    kind: Literal["add", "trim", "low", "high"]
    row: int
    gain: float = 1.0
    source: int = 0
    hz: float = 0.0
    delay_s: float = 0.0


def steps_for(layout: Layout) -> list[Step]:
    steps = [*_bass_steps(layout), *_fill_steps(layout)]
    for speaker, trim in zip(layout.speakers, trims(layout).values(), strict=True):
        if speaker.highpass_hz:
            steps.append(Step("high", speaker.channel - 1, hz=speaker.highpass_hz))
        gain = 10 ** (trim.gain_db / 20) * (-1 if speaker.invert else 1) * (not speaker.mute)
        # Distances that differ by rounding alone must not make a render longer.
        if abs(gain - 1) > 1e-6 or trim.delay_ms > 1e-3:
            steps.append(Step("trim", speaker.channel - 1, gain, delay_s=trim.delay_ms / 1000))
    return steps


def tail_frames(steps: list[Step], sample_rate_hz: int) -> int:
    """How long the outputs ring on after the last input: the delays, and the filters' decay."""
    decay_s = max((8 / step.hz for step in steps if step.hz), default=0)
    return round(sample_rate_hz * (max((step.delay_s for step in steps), default=0) + decay_s))


def _bass_steps(layout: Layout) -> list[Step]:
    subs = [s for s in layout.speakers if s.role == "sub"]
    mains = [s for s in layout.speakers if s.role == "main"]
    hz, working = layout.bass_crossover_hz, layout.working("sub")
    if not (hz and subs):
        return []
    steps = []
    takers = {main.channel: nearest_subs(main, working) for main in mains}
    for bass_row, sub in enumerate(subs, layout.outputs):
        steps.append(Step("trim", bass_row, 0.0))
        for main in mains:
            # Bass adds up in pressure, so the shares add up to 1.
            share = 1 / len(takers[main.channel]) if sub in takers[main.channel] else 0.0
            steps.append(Step("add", bass_row, share, source=main.channel - 1))
        steps.append(Step("low", bass_row, hz=hz))
        steps.append(Step("low", sub.channel - 1, hz=max(hz, _LFE_TOP_HZ)))
        steps.append(Step("add", sub.channel - 1, source=bass_row))
    # With no sub left, the mains take their bass back.
    return steps + [Step("high", main.channel - 1, float(bool(working)), hz=hz) for main in mains]


def nearest_subs(main: Speaker, subs: tuple[Speaker, ...]) -> list[Speaker]:
    """In metres if all have distances, else by angle. Subs with no place are all equally near."""
    if not all(sub.has_direction for sub in subs):
        return list(subs)
    if main.distance_m and all(sub.distance_m for sub in subs):
        place = main.vector * main.distance_m
        gaps = [np.linalg.norm(sub.vector * (sub.distance_m or 0) - place) for sub in subs]
    else:
        gaps = [np.linalg.norm(sub.vector - main.vector) for sub in subs]
    return [sub for sub, gap in zip(subs, gaps, strict=True) if gap <= _TIE * min(gaps) + 1e-9]


def _fill_steps(layout: Layout) -> list[Step]:
    mains = {s.channel: s for s in layout.speakers if s.role == "main"}
    steps = []
    for fill in (s for s in layout.speakers if s.role == "fill"):
        # In place of a speaker that is out, a fill repeats the nearest one that works.
        copied = {
            min(
                layout.mains, key=lambda s: (s.channel != n, angle_deg(s.vector, mains[n].vector))
            ).channel
            for n in fill.copies
        }
        gains = {channel: float(channel in copied and not fill.out) for channel in mains}
        steps += [Step("add", fill.channel - 1, gains[n], source=n - 1) for n in mains]
    return steps


def detour(layout: Layout) -> Floats:
    """Outputs x outputs: sends what was meant for speakers that are out to those that work."""
    matrix, subs = np.eye(layout.outputs), columns_of(layout.working("sub"))
    dead = [speaker for speaker in layout.speakers if speaker.out]
    matrix[:, columns_of(dead)] = 0
    for column in columns_of(s for s in dead if s.role == "sub" and len(subs)):
        matrix[subs, column] = 1 / len(subs)
    if placed := [s for s in dead if s.role != "sub" and s.has_direction]:
        gains = Vbap(layout.main_vectors).amplitude(np.array([s.vector for s in placed]))
        matrix[np.ix_(layout.main_columns, columns_of(placed))] = gains.T
    return matrix
