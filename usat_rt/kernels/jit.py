"""How kernels are compiled and cached."""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from precompute.files.folders import cache_folder, cache_key

_F = TypeVar("_F", bound=Callable[..., Any])

# A whole pickle ends by noting its last object, and then STOP.
_PICKLE_ENDS = pickle.MEMOIZE + pickle.STOP
_OPTIONS = {
    # Without Numba's runtime, code that would allocate does not compile.
    "_nrt": False,
    # Division by zero must not raise.
    "error_model": "numpy",
    # Fused multiply-add only: the other fast-math flags would optimise the NaN guard away.
    "fastmath": {"contract"},
}
# Numba checks only the file that a cached function is in, and would miss an edited helper.
_CACHE = cache_folder(
    "kernels/" + cache_key([Path(__file__).parent], numba.__version__, sys.version, __file__)
)


def _drop_damaged_cache() -> None:
    """Numba would fail on every start after a power cut had left one of its files short."""
    files = [*_CACHE.glob("*/*.nb[ci]")] if _CACHE else []
    with suppress(OSError):
        if not all(file.read_bytes().endswith(_PICKLE_ENDS) for file in files):
            for file in files:
                file.unlink()


_drop_damaged_cache()


def can_cache() -> bool:
    return _CACHE is not None


def is_cached() -> bool:
    """Whether an engine will load at once, or has to be compiled first."""
    return _CACHE is not None and any(_CACHE.glob("*/*callback*.nbc"))


def kernel(function: _F) -> _F:
    """A function for other kernels to call. It is inlined, so its arguments cost nothing."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(_F, numba.njit(**_OPTIONS, **options)(function))


def outer_kernel(function: _F) -> _F:
    """One that calls most others. Pasted into its caller, it is optimised once and not twice."""
    return cast(_F, numba.njit(**_OPTIONS, inline="always")(function))


def entry_point(function: _F) -> _F:
    """A function for Python to call, cached on disk."""
    with _caching() as cache:
        return cast(_F, numba.njit(**_OPTIONS, cache=cache)(function))


def long_entry_point(function: _F) -> _F:
    """The same, for work long enough that other threads should run meanwhile."""
    with _caching() as cache:
        return cast(_F, numba.njit(**_OPTIONS, cache=cache, nogil=True)(function))


def c_callback(signature: Any, function: Callable[..., Any]) -> Any:
    """A C function, compiled now or loaded from the cache."""
    with _caching() as cache:
        return numba.cfunc(signature, **_OPTIONS, cache=cache)(function)


@contextmanager
def _caching() -> Iterator[bool]:
    """Numba reads its cache folder from a global, which a host program may use too."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE or previous)
    try:
        yield _CACHE is not None
    finally:
        numba.config.CACHE_DIR = previous
