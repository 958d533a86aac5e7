"""`usat render`."""

import math
import time
from pathlib import Path

from precompute.errors import counted
from precompute.panning.table import Table
from usat_rt.cli.rigs import obtain_table
from usat_rt.cli.terminal import progress_bar, say, tell
from usat_rt.jobs.render import Render, RenderOptions
from usat_rt.kernels.jit import is_cached
from usat_rt.scene.scene import Scene


def render(scene: Scene, layout: str | None, output: Path, options: RenderOptions) -> Table:
    """Returns the table that it used."""
    rig = scene.open_rig(layout)
    job = Render(scene, rig, output, options)
    table = obtain_table(rig)
    mention_compiling()
    began = time.perf_counter()
    with progress_bar("Rendering") as show:
        peak = job.run(table, show)
    wav, files = job.wav, list(job.files)
    what = f"{files[0]}: {counted(wav.channels, 'channel')}"
    if options.split:
        what = f"{counted(len(files), 'mono file')}, {files[0]} to {files[-1].name}"
    level = f"peak {20 * math.log10(peak):+.1f} dBFS" if peak else "silent"
    say(
        f"Wrote {what}, {wav.frames / wav.sample_rate_hz:.2f} s, {wav.sample_rate_hz} Hz, "
        f"{wav.subtype}, {level} (took {time.perf_counter() - began:.1f} s)."
    )
    return table


def mention_compiling() -> None:
    if not is_cached():
        tell("Compiling the engine for this computer; later runs start at once.")
