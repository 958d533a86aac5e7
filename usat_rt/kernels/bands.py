"""Splits a source into a low and a high band, for decoders that treat them differently."""

import numpy as np

from usat_rt.kernels.filters import FILTER_FIELDS, crossover, recall, remember
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.sources import Playhead, Sources, start_of

SPLIT = np.dtype([("reader", "i8"), ("low_start", "i8"), ("high_start", "i8"), *FILTER_FIELDS])


@kernel
def split_bands(sources: Sources, at: Playhead, phase: int, frames: int) -> None:
    audio = sources.audio
    for split in sources.splits:
        source = audio[start_of(sources, split.reader, at) + phase :]
        lows, highs = audio[split.low_start + phase :], audio[split.high_start + phase :]
        warped, memory = split.warped, recall(split)
        for index in range(frames):
            low, whole, memory = crossover(source[index], warped, memory)
            lows[index], highs[index] = low, whole - low
        remember(split, memory)
