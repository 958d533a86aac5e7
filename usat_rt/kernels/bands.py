"""Splits a source into a low and a high band, for decoders that treat them differently."""

import numpy as np

from precompute.arrays import Samples
from usat_rt.kernels.filters import FILTER_FIELDS, crossover, recall, remember
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.pan import Records

SPLIT = np.dtype(
    [(name, "i8") for name in ("start", "frame_mask", "low_start", "high_start")] + FILTER_FIELDS
)


@kernel
def split_bands(splits: Records, audio: Samples, frame: int, phase: int, frames: int) -> None:
    for split in splits:
        source = audio[split.start + (frame & split.frame_mask) :]
        lows, highs = audio[split.low_start + phase :], audio[split.high_start + phase :]
        warped, memory = split.warped, recall(split)
        for index in range(frames):
            low, whole, memory = crossover(source[index], warped, memory)
            lows[index], highs[index] = low, whole - low
        remember(split, memory)
