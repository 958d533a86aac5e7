"""Runs a solver in a child process, and caches what it returns.

So the caller never imports JAX, gets the solver's memory back, and can end it at once.
"""

import importlib
import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from precompute.errors import InputError, RunError
from precompute.files.atomic import write_bytes
from precompute.files.folders import cache_folder, cache_key

Progress = Callable[[str], None]
_T = TypeVar("_T")

give_way = ContextVar("give_way", default=False)
"""A thread that solves during a show sets this, and its solvers run at a lower priority."""

_log = logging.getLogger(__name__)
_SOLVER_CODE = [Path(__file__).parents[1] / name for name in ("geometry", "solver", "panning")]
# With one thread the sums come in one order, so results repeat whatever the number of cores.
_CHILD_SETTINGS = {
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"),
    "JAX_PLATFORMS": "cpu",
}


def quietly(stage: str) -> None:
    """The `Progress` that shows nothing."""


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


def call_in_child(function: str, arguments: tuple[Any, ...], progress: Progress) -> Any:
    """``module:function(*arguments, progress)``. The pickles never leave these two processes."""
    progress("starting the solver")
    with tempfile.TemporaryDirectory(prefix="usat-") as folder, tempfile.TemporaryFile() as errors:
        exchange = Path(folder, "exchange")
        exchange.write_bytes(pickle.dumps(arguments))
        # -P: Python files in the user's folder must not stand in for our modules.
        command = [sys.executable, "-P", "-m", __name__, function, str(exchange)]
        command.append(str(give_way.get()))
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | _CHILD_SETTINGS,
            text=True,
        ) as child:
            try:
                for line in child.stdout or ():
                    progress(line.strip())
                child.wait()
            finally:
                child.kill()
        if child.returncode:
            errors.seek(0)
            said = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(
                f"the solver stopped ({said or f'exit status {child.returncode}'}); "
                "check that JAX is installed and that memory is free."
            )
        return pickle.loads(exchange.read_bytes())


def _serve(function: str, exchange: Path, gives_way: bool) -> None:
    # The parent hears Ctrl-C too, and ends this process itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if gives_way and hasattr(os, "nice"):
        os.nice(5)
    module, name = function.split(":")
    solve = getattr(importlib.import_module(module), name)
    result = solve(*pickle.loads(exchange.read_bytes()), lambda stage: print(stage, flush=True))
    exchange.write_bytes(pickle.dumps(result))


if __name__ == "__main__":
    _serve(sys.argv[1], Path(sys.argv[2]), sys.argv[3] == "True")
