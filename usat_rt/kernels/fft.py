"""A complex FFT of two segments' length. Numba has none that works without allocating.

It has Pease's constant geometry: every stage reads the two halves and writes them interleaved,
so all nine are the same vector loop. The result is in bit-reversed order.
"""

import numpy as np

from precompute.arrays import Samples
from usat_rt.kernels.jit import kernel
from usat_rt.kernels.simd import LANES, Vector, interleaved, load, store
from usat_rt.kernels.sources import CONTROL_FRAMES

SIZE = 2 * CONTROL_FRAMES
"""A signal or a spectrum is this many real parts, and then as many imaginary ones."""
STAGES = SIZE.bit_length() - 1
BIT_REVERSED = np.array([int(f"{n:0{STAGES}b}"[::-1], 2) for n in range(SIZE)], np.intp)

_HALF = SIZE // 2


def new_twiddles() -> Samples:
    """Any thread."""
    stages = np.arange(STAGES)[:, None]
    angles = -2 * np.pi / SIZE * (np.arange(_HALF) >> stages << stages)
    return np.hstack([np.cos(angles), np.sin(angles)]).astype(np.float32)


@kernel
def transform(twiddles: Samples, signal: Samples, spectrum: Samples) -> None:
    """It uses up `signal`. The stages are odd in number, so they end in `spectrum`."""
    for stage in range(STAGES):
        source, target = (spectrum, signal) if stage & 1 else (signal, spectrum)
        for k in range(0, _HALF, LANES):
            a_real, a_imag = load(source, k), load(source, SIZE + k)
            b_real, b_imag = load(source, _HALF + k), load(source, SIZE + _HALF + k)
            cos, sin = load(twiddles[stage], k), load(twiddles[stage], _HALF + k)
            real, imag = a_real - b_real, a_imag - b_imag
            _weave(target, 2 * k, a_real + b_real, real * cos - imag * sin)
            _weave(target, SIZE + 2 * k, a_imag + b_imag, real * sin + imag * cos)


@kernel
def _weave(target: Samples, at: int, even: Vector, odd: Vector) -> None:
    first, second = interleaved(even, odd)
    store(target, at, first, LANES)
    store(target, at + LANES, second, LANES)
