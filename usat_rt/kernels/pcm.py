"""24-bit samples to floats and back, for any thread. libsndfile and NumPy take ten times as long.

Both work on whole vectors, so the bytes need `SPARE` more places than they fill.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from precompute.arrays import Samples
from usat_rt.kernels.jit import long_entry_point
from usat_rt.kernels.machine import call, element, intrinsic
from usat_rt.kernels.simd import FLOATS, INTS, LANES, VECTOR, higher, load, lower, splat, store

SPARE = 4 * LANES
Bytes = NDArray[np.uint8]

_FULL_SCALE = 2**23
_BYTES = ir.VectorType(ir.IntType(8), 4 * LANES)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    """A place past the end picks a zero."""
    return builder.shuffle_vector(
        vector, _BYTES(None), ir.VectorType(ir.IntType(32), len(order))(order)
    )


@intrinsic
def _load_triples(typing: Any, data: Any, index: Any) -> Any:
    """Eight little-endian 24-bit numbers, each times 256."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.bitcast(element(context, builder, signature, args), _BYTES.as_pointer())
        order = [at for n in range(LANES) for at in (4 * LANES, 3 * n, 3 * n + 1, 3 * n + 2)]
        spread = _shuffle(builder, builder.load(pointer, align=1), order)
        return builder.sitofp(builder.bitcast(spread, INTS), FLOATS)

    return VECTOR(data, index), generate


@intrinsic
def _store_triples(typing: Any, data: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.bitcast(element(context, builder, signature, args), _BYTES.as_pointer())
        whole = builder.fptosi(call(builder, f"llvm.rint.v{LANES}f32", FLOATS, args[2]), INTS)
        order = [at for at in range(4 * LANES) if at % 4 < 3] + [4 * LANES] * LANES
        builder.store(_shuffle(builder, builder.bitcast(whole, _BYTES), order), pointer, align=1)

    return types.void(data, index, VECTOR), generate


@long_entry_point
def unpack(data: Bytes, samples: Samples) -> None:
    for index in range(0, len(samples), LANES):
        values = _load_triples(data, 3 * index) * splat(1 / (256 * _FULL_SCALE))
        store(samples, index, values, min(len(samples) - index, LANES))


@long_entry_point
def pack(samples: Samples, data: Bytes) -> None:
    """Rounded and clipped. The samples must be whole vectors."""
    for index in range(0, len(samples), LANES):
        values = higher(load(samples, index) * splat(_FULL_SCALE), splat(-_FULL_SCALE))
        _store_triples(data, 3 * index, lower(values, splat(_FULL_SCALE - 1)))
