"""Tables of the classic panning laws, for comparison or for those who prefer them."""

import numpy as np

from precompute.geometry.grid import Grid
from precompute.geometry.vbap import Vbap
from precompute.layouts.layout import Layout
from precompute.panning.promises import checked_table
from precompute.panning.table import Table, Verdict

LAWS = {"vbap": Vbap.amplitude, "vbip": Vbap.intensity}


def classic_table(layout: Layout, method: str) -> Table:
    grid = Grid(54)
    gains = LAWS[method](Vbap(layout.main_vectors), grid.vectors)
    return checked_table(layout, grid, np.where(gains > 1e-6, gains, 0), {"method": method})


def quick_table(layout: Layout) -> Table:
    """VBAP on a 5° grid, unchecked: something to play within a few hundredths of a second."""
    grid = Grid(18)
    gains = np.zeros((grid.size, layout.outputs), np.float32)
    gains[:, layout.main_columns] = Vbap(layout.main_vectors).amplitude(grid.vectors).round(6)
    return Table(layout, grid, gains, {"method": "vbap"}, Verdict(True, 0, ()))
