"""A solved panning table, and its .npz file."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from precompute.arrays import Samples
from precompute.errors import shown
from precompute.files.npz import document, opened_npz, to_npz
from precompute.geometry.grid import Grid
from precompute.layouts.layout import Layout
from precompute.layouts.parse import parse_layout


@dataclass(frozen=True)
class Promise:
    """One measured property of a table."""

    name: str
    met: bool
    value: float
    bound: float
    finding: str
    """The measurement in words, with the place where it is worst."""


@dataclass(frozen=True)
class Verdict:
    converged: bool
    steps: int
    promises: tuple[Promise, ...]

    @property
    def faults(self) -> list[str]:
        """What a user should know before relying on the table."""
        missed = [f"promise missed: {p.name}: {p.finding}" for p in self.promises if not p.met]
        stalled = f"the solver did not converge in {self.steps} steps; the table may be rough"
        return missed if self.converged else [stalled, *missed]


@dataclass(frozen=True, eq=False)
class Table:
    layout: Layout
    grid: Grid
    gains: Samples
    """Nodes x outputs; column 0 is channel 1."""
    settings: dict[str, Any]
    verdict: Verdict

    def to_bytes(self) -> bytes:
        return to_npz(
            "panning",
            layout=self.layout.to_document(),
            settings=self.settings,
            verdict=asdict(self.verdict),
            grid_rings=self.grid.rings,
            directions=self.grid.angles_deg.astype(np.float32),
            gains=self.gains,
        )


def load_table(path: Path) -> Table:
    """Read a table and check all that the kernels will trust."""
    with opened_npz(path, "panning") as arrays:
        return _parse(path, arrays)


def _parse(path: Path, arrays: Any) -> Table:
    layout = parse_layout(document(arrays, "layout"), path)
    grid = Grid(int(arrays["grid_rings"].item()))
    with np.errstate(over="ignore"):  # refused below
        gains = arrays["gains"].astype(np.float32, casting="same_kind")
    if grid.rings < 1 or gains.shape != (grid.size, layout.outputs):
        raise ValueError(f"its gains have the shape {gains.shape}")
    mains = gains[:, layout.main_columns]
    if not (gains >= 0).all() or gains.max() > 1.001 or not np.allclose((mains**2).sum(1), 1, 0.02):
        raise ValueError("its gains are not positive with unit energy")
    if np.count_nonzero(mains) != np.count_nonzero(gains):
        raise ValueError("it pans to a channel that is not a main speaker")
    settings = document(arrays, "settings")
    _checked(settings.get("method", ""), str)
    return Table(layout, grid, gains, settings, _verdict(document(arrays, "verdict")))


def _verdict(fields: dict[str, Any]) -> Verdict:
    promises = tuple(
        Promise(
            _checked(promise["name"], str),
            _checked(promise["met"], bool),
            float(promise["value"]),
            float(promise["bound"]),
            _checked(promise["finding"], str),
        )
        for promise in fields["promises"]
    )
    return Verdict(_checked(fields["converged"], bool), _checked(fields["steps"], int), promises)


def _checked(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"its settings or verdict hold {shown(value)}")
    return value
