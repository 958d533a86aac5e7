"""Splits a source into a low and a high band, for decoders that treat them differently.

The crossover is a 4th-order Linkwitz-Riley: the two bands are in phase at every frequency, and
add up to an all-pass. State-variable sections keep it accurate at low cut-offs.
"""

import math

import numpy as np

from precompute.arrays import Samples
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.pan import Records

SPLIT = np.dtype(
    [
        *[(name, "i8") for name in ("start", "frame_mask", "low_start", "high_start")],
        ("warped", "f8"),  # tan(pi * crossover / sample rate)
        *[(name, "f8") for name in ("band_1", "low_1", "band_2", "low_2")],
    ]
)

_DAMPING = math.sqrt(2)


@kernel
def split_bands(splits: Records, audio: Samples, frame: int, phase: int, frames: int) -> None:
    for split in splits:
        source = audio[split.start + (frame & split.frame_mask) :]
        lows, highs = audio[split.low_start + phase :], audio[split.high_start + phase :]
        warped = split.warped
        scale = 1 / (1 + warped * (warped + _DAMPING))
        band_1, low_1, band_2, low_2 = split.band_1, split.low_1, split.band_2, split.low_2
        for index in range(frames):
            sample = source[index]
            band, half_low, band_1, low_1 = _section(sample, warped, scale, band_1, low_1)
            _, low, band_2, low_2 = _section(half_low, warped, scale, band_2, low_2)
            lows[index] = low
            highs[index] = sample - 2 * _DAMPING * band - low  # the all-pass, less the low band
        split.band_1, split.low_1, split.band_2, split.low_2 = band_1, low_1, band_2, low_2


@kernel
def _section(
    sample: float, warped: float, scale: float, band_state: float, low_state: float
) -> tuple[float, float, float, float]:
    """One step of a Butterworth section: its band-pass and low-pass, and its next state."""
    band = scale * (band_state + warped * (sample - low_state))
    low = low_state + warped * band
    return band, low, 2 * band - band_state, 2 * low - low_state
