"""What a rig's delays and filters add to a block, with signal and in the silence after it.

python benchmarks/wiring.py
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np
from engine_block import FRAMES, durations_us
from scenes import RATE_HZ
from tables import named_layout

from precompute.layouts.changes import without
from precompute.layouts.layout import Layout, Speaker
from precompute.layouts.wiring import steps_for
from precompute.panning.classic import quick_table
from usat_rt.engine.engine import Engine
from usat_rt.engine.voice import DeviceInput, Pose, Voice

VOICES = [Voice(DeviceInput(0), Pose(distance=0.0))]  # on every speaker


def engine_for(layout: Layout) -> Engine:
    table, steps = quick_table(layout), steps_for(layout)
    return Engine(table, VOICES, [], RATE_HZ, input_channels=1, steps=steps)


def main() -> None:
    sphere = named_layout("sphere-64")
    subs = [Speaker(65 + n, "Sub", 90 - 180 * n, 0, None, "sub") for n in range(2)]
    plain = replace(sphere, speakers=(*sphere.speakers, *subs))
    apart = tuple(replace(s, distance_m=4 + s.channel / 10) for s in plain.speakers)
    aligned = replace(plain, speakers=apart)
    managed = replace(aligned, bass_crossover_hz=80)
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (FRAMES, 1)).astype(np.float32)
    block = np.zeros((FRAMES, plain.outputs), np.float32)
    cases = {
        "no wiring": (engine_for(plain), noise),
        "delays and trims": (engine_for(aligned), noise),
        "and bass management": (engine_for(managed), noise),
        "the same, in silence": (engine_for(managed), 0 * noise),
    }
    times_us: dict[str, list[float]] = {name: [] for name in cases}
    for engine, _ in cases.values():
        engine.process(block, noise)
    for _ in range(15):  # 16 s, in which the silent filters decay through the denormals
        for name, (engine, signal) in cases.items():
            times_us[name] += durations_us(partial(engine.process, block, signal))
    print("64 speakers and 2 subs, 256 frames")
    for name, values in times_us.items():
        print(f"{name:22} mean {np.mean(values):6.1f} µs, median {np.median(values):6.1f} µs")

    began, reduced = time.perf_counter(), without(managed, [7])
    cases["and bass management"][0].reroute(quick_table(reduced), VOICES, steps_for(reduced))
    print(f"making a stand-in for a dead speaker: {1000 * (time.perf_counter() - began):.0f} ms")


if __name__ == "__main__":
    main()
