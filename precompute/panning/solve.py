"""Solves a layout's panning table, and works harder while a promise is missed."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from precompute.arrays import Floats, Samples
from precompute.geometry.directions import to_angles
from precompute.geometry.grid import Grid
from precompute.layouts.layout import Layout
from precompute.panning.objective import objective
from precompute.panning.problem import Setup
from precompute.panning.promises import BEATS_LAWS, check_promises
from precompute.panning.rig import Rig
from precompute.panning.start import best_gains
from precompute.panning.table import Table, Verdict
from precompute.solver.cost import PANNING_COEFFICIENTS
from precompute.solver.minimise import Minimiser


@dataclass(frozen=True)
class _Attempt:
    rings: int
    stiffness: float
    purity: float
    reach: float
    """The highest cost ratio to VBAP and VBIP that this attempt may still bring under 1."""


# Most rigs stop after the first. Close speakers leave the usual laws within about 1% of the
# best possible cost, and to beat them there takes some leak and then a finer grid.
_ATTEMPTS = (
    _Attempt(rings=54, stiffness=20.0, purity=60.0, reach=np.inf),
    _Attempt(rings=54, stiffness=100.0, purity=0.0, reach=np.inf),
    _Attempt(rings=72, stiffness=300.0, purity=0.0, reach=1.1),
    _Attempt(rings=108, stiffness=300.0, purity=0.0, reach=1.03),
)
_TOLERANCE = 2e-5


def solve_table(
    layout: Layout, progress: Callable[[str], None] = lambda _: None, max_steps: int = 1500
) -> Table:
    """The first table that keeps every promise, or else the one that comes closest."""
    rig = Rig(layout.main_vectors)
    minimiser = Minimiser(objective)
    progress("finding each direction's best mix")
    grid = Grid(_ATTEMPTS[0].rings)
    site_gains = best_gains(grid.vectors, rig.sites)
    setup = Setup(rig, grid, site_gains)
    unknowns = setup.start
    tables: list[Table] = []
    for number, attempt in enumerate(_ATTEMPTS, 1):
        if tables and not _worth_trying(attempt, tables[-1].verdict):
            break
        stage = f"pass {number}, {Grid(attempt.rings).size:,} directions"
        progress(f"{stage}: compiling")
        if attempt.rings != grid.rings:
            coarse, grid = grid, Grid(attempt.rings)
            setup = Setup(rig, grid, coarse.interpolate(site_gains, *grid.angles_deg.T))
            unknowns = setup.start
        minimum = minimiser.run(
            unknowns,
            setup.problem._replace(stiffness=attempt.stiffness, purity=attempt.purity),
            tolerance=_TOLERANCE,
            max_steps=max_steps,
            on_step=partial(_report_step, progress, stage),
        )
        unknowns = minimum.x
        site_gains = setup.site_gains(unknowns)

        progress(f"{stage}: checking the promises")
        gains = np.zeros((grid.size, layout.outputs), dtype=np.float32)
        gains[:, layout.main_columns] = site_gains @ rig.sharing
        promises = check_promises(rig, _interpolator(grid, gains[:, layout.main_columns]))
        steps = minimum.steps + (tables[-1].verdict.steps if tables else 0)
        settings = {
            "coefficients": dict(PANNING_COEFFICIENTS),
            "tolerance": _TOLERANCE,
            **{key: value for key, value in asdict(attempt).items() if key != "reach"},
        }
        tables.append(
            Table(layout, grid, gains, settings, Verdict(minimum.converged, steps, promises))
        )
    return min(tables, key=lambda table: _shortfall(table.verdict))


def _report_step(progress: Callable[[str], None], stage: str, step: int) -> None:
    progress(f"{stage}: step {step}")


def _interpolator(grid: Grid, gains: Samples) -> Callable[[Floats], Floats]:
    rows = np.ascontiguousarray(gains)
    return lambda directions: grid.interpolate(rows, *to_angles(directions))


def _worth_trying(attempt: _Attempt, last: Verdict) -> bool:
    missed = [promise for promise in last.promises if not promise.met]
    return any(p.name != BEATS_LAWS or p.value <= attempt.reach for p in missed)


def _shortfall(verdict: Verdict) -> tuple[int, float]:
    """Orders tables, best first. A jump or a leak is heard; a slightly higher cost is not."""
    missed = [promise for promise in verdict.promises if not promise.met]
    return sum(p.name != BEATS_LAWS for p in missed), sum(p.value - p.bound for p in missed)
