"""Keeps what the solvers return, so that nothing is solved twice."""

import logging
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from precompute.errors import InputError, RunError
from precompute.files.atomic import write_bytes
from precompute.files.folders import cache_folder, cache_key

_T = TypeVar("_T")

_log = logging.getLogger(__name__)
_SOLVER_CODE = [Path(__file__).parents[1] / name for name in ("geometry", "solver", "panning")]


def cached(
    facts: str, solve: Callable[[], _T], load: Callable[[Path], _T], dump: Callable[[_T], bytes]
) -> _T:
    """The result for `facts`, which with the solver's code and libraries must determine it."""
    libraries = [version(name) for name in ("jaxlib", "numpy", "scipy")]
    folder = cache_folder("solved")
    file = folder and folder / f"{cache_key(_SOLVER_CODE, facts, *libraries)}.npz"
    if file:
        with suppress(InputError):  # missing or damaged: solve it
            return load(file)
    result = solve()
    if file:
        with suppress(RunError):
            write_bytes(file, dump(result))
            return result
    _log.warning("the result could not be cached; set USAT_CACHE_DIR to a writable folder.")
    return result
