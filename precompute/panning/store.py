"""Gets the table for a layout: from its file, from the cache, or from a child process.

The solver runs in a child so that the caller never imports JAX, and gets its memory back.
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from precompute.errors import InputError, RunError
from precompute.files.atomic import write_bytes
from precompute.files.folders import cache_folder, cache_key
from precompute.layouts.layout import Layout
from precompute.layouts.read import read_layout
from precompute.panning.table import Table, load_table

_log = logging.getLogger(__name__)
_SOLVER_CODE = [Path(__file__).parents[1] / name for name in ("geometry", "solver", "panning")]
# With one thread the sums come in one order, so tables repeat whatever the number of cores.
_CHILD_SETTINGS = {
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"),
    "JAX_PLATFORMS": "cpu",
}


@dataclass(frozen=True)
class RigFile:
    """A layout file or a table file. Its layout is known at once, before any solving."""

    path: Path
    layout: Layout
    solved: Table | None = None

    def table(self, progress: Callable[[str], None] = lambda _: None) -> Table:
        return self.solved or table_for(self.layout, progress)


def open_rig(path: Path) -> RigFile:
    if path.suffix.lower() == ".npz":
        table = load_table(path)
        return RigFile(path, table.layout, table)
    return RigFile(path, read_layout(path))


def table_for(layout: Layout, progress: Callable[[str], None] = lambda _: None) -> Table:
    folder = cache_folder("tables")
    cached = folder and folder / f"{_key(layout)}.npz"
    if cached:
        with suppress(InputError):  # missing or damaged: solve it
            return replace(load_table(cached), layout=layout)
    table = _solve_in_child(layout, progress)
    if cached:
        with suppress(RunError):
            write_bytes(cached, table.to_bytes())
            return table
    _log.warning("the table could not be cached; set USAT_CACHE_DIR to a writable folder.")
    return table


def _key(layout: Layout) -> str:
    """Names and distances are left out, since they do not change the gains."""
    mains = [(s.channel, s.azimuth_deg, s.elevation_deg) for s in layout.mains]
    libraries = [version(name) for name in ("jaxlib", "numpy", "scipy")]
    return cache_key(_SOLVER_CODE, json.dumps([layout.outputs, mains]), *libraries)


def _solve_in_child(layout: Layout, progress: Callable[[str], None]) -> Table:
    progress("starting the solver")
    with tempfile.TemporaryDirectory(prefix="usat-") as folder, tempfile.TemporaryFile() as errors:
        output = Path(folder, "table.npz")
        # -P: Python files in the user's folder must not stand in for our modules.
        command = [sys.executable, "-P", "-m", "precompute.panning.worker", str(output)]
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | _CHILD_SETTINGS,
            text=True,
        ) as child:
            assert child.stdin and child.stdout
            try:
                with suppress(BrokenPipeError), child.stdin:
                    json.dump(layout.to_document(), child.stdin)
                for line in child.stdout:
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
        return load_table(output)
