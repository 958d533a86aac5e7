"""Tables of the classic panning laws, for comparison or for those who prefer them."""

import numpy as np

from precompute.geometry.grid import Grid
from precompute.geometry.vbap import Vbap
from precompute.layouts.layout import Layout
from precompute.panning.promises import checked_table
from precompute.panning.table import Table

LAWS = {"vbap": Vbap.amplitude, "vbip": Vbap.intensity}


def classic_table(layout: Layout, method: str) -> Table:
    grid = Grid(54)
    gains = LAWS[method](Vbap(layout.main_vectors), grid.vectors)
    return checked_table(layout, grid, np.where(gains > 1e-6, gains, 0), {"method": method})
