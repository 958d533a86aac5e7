"""Cuts the table's problem into the tiles, all of one shape, that `objective` evaluates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from precompute.arrays import Floats, Indices, Mask
from precompute.geometry.directions import normalised
from precompute.geometry.grid import Grid
from precompute.panning.objective import Probes, Tile


class _Room(NamedTuple):
    probes: int
    entries: int


# Small enough to stay in the processor's cache, and in the proportions of a usual rig.
_CELLS = 2048
_NODES = _Room(1152, 5120)
_MIDPOINTS = _Room(3200, 15360)
_LANDMARKS = _Room(256, 1536)


class Landmarks(NamedTuple):
    directions: Floats
    weights: Floats
    cells: Indices
    blend: Floats
    """Landmarks x 3: the weights of the cell's corners."""
    pinned_site: Indices
    """The site that should play it alone, or -1."""


@dataclass(frozen=True, eq=False)
class Whole:
    """The problem before it is cut."""

    grid: Grid
    sites: Floats
    candidates: Mask
    """Nodes x sites."""
    node_weights: Floats
    cell_metric: Floats
    """3 x 3 x cells."""
    cell_counts: Floats
    """How many cells each stands for; 0 if a mirror image stands for it."""
    landmarks: Landmarks

    def tiles(self) -> Iterator[tuple[Indices, Tile]]:
        """Each tile, after the index among all candidates of each of its nodes' entries."""
        # An item is a cell or a landmark. In the order of the cells, neighbours stay together.
        counted = np.flatnonzero(self.cell_counts)
        cells = np.concatenate([counted, self.landmarks.cells])
        marks = np.concatenate([np.full(len(counted), -1), np.arange(len(self.landmarks.cells))])
        order = np.argsort(cells, kind="stable")
        cells, marks = cells[order], marks[order]
        while len(cells):
            count = self._fitting(cells[:_CELLS], marks[:_CELLS])
            yield self._tile(cells[:count][marks[:count] < 0], marks[:count][marks[:count] >= 0])
            cells, marks = cells[count:], marks[count:]

    def _fitting(self, cells: Indices, marks: Indices) -> int:
        """How many of these items, from the first on, one tile has room for."""
        every = np.arange(len(cells))
        plain, marked = every[marks < 0], every[marks >= 0]
        needs = [
            (_NODES, every, self.grid.cells[cells]),
            (_MIDPOINTS, plain, self.grid.edges[1][cells[plain]]),
            (_LANDMARKS, marked, marks[marked, None]),
        ]
        count = len(cells)
        for (room, items, probes), sizes in zip(needs, self._entry_counts, strict=True):
            first_uses = np.sort(np.unique(probes, return_index=True)[1])
            entries = sizes[probes.ravel()[first_uses]].cumsum()
            # The last probe is kept for the unused entries.
            fit = min(room.probes - 1, int(np.searchsorted(entries, room.entries, side="right")))
            if fit < len(first_uses):
                count = min(count, int(items[first_uses[fit] // probes.shape[1]]))
        assert count, "a tile has room for any one cell of the largest rig"
        return count

    def _tile(self, cells: Indices, marks: Indices) -> tuple[Indices, Tile]:
        grid, landmarks, counts = self.grid, self.landmarks, self.cell_counts[cells]
        corners = grid.cells[landmarks.cells[marks]]
        nodes = np.union1d(grid.cells[cells], corners)
        edges, cell_edges = np.unique(grid.edges[1][cells], return_inverse=True)
        cell_edges, ends = cell_edges.reshape(-1, 3), grid.edges[0][edges]

        # Each cell brings its part of its nodes' and edges' weights, so no border counts twice.
        cell_nodes = np.searchsorted(nodes, grid.cells[cells])
        node_parts = np.bincount(cell_nodes.ravel(), counts.repeat(3), len(nodes))
        node_weights = self.node_weights[nodes] / 4 * node_parts / self._cells_around[nodes]
        edge_parts = np.bincount(cell_edges.ravel(), counts.repeat(3), len(edges))
        edge_weights = self.node_weights[ends].mean(axis=1) / 4 * edge_parts / 2

        node, node_site = np.nonzero(self.candidates[nodes])
        entry = np.full((len(nodes), len(self.sites)), _NODES.entries, np.int32)
        entry[node, node_site] = np.arange(len(node))

        def between(around: Indices) -> tuple[Indices, Indices, NDArray[np.int32]]:
            probe, site = np.nonzero(self.candidates[around].any(axis=1))
            return probe, site, entry[np.searchsorted(nodes, around)[probe].T, site]

        edge, edge_site, edge_entries = between(ends)
        mark, mark_site, mark_entries = between(corners)
        pinned = landmarks.pinned_site[marks][mark]
        midpoints = normalised(grid.vectors[ends].sum(axis=1))
        tile = Tile(
            nodes=self._probes(_NODES, grid.vectors[nodes], node_weights, node, node_site),
            midpoints=self._probes(_MIDPOINTS, midpoints, edge_weights, edge, edge_site),
            midpoint_ends=_padded(edge_entries, _MIDPOINTS.entries),
            landmarks=self._probes(
                _LANDMARKS, landmarks.directions[marks], landmarks.weights[marks], mark, mark_site
            ),
            landmark_corners=_padded(mark_entries, _LANDMARKS.entries),
            landmark_blend=_padded(landmarks.blend[marks][mark].T, _LANDMARKS.entries),
            is_leak=_padded(1.0 * ((pinned >= 0) & (mark_site != pinned)), _LANDMARKS.entries),
            cell_edges=_padded(cell_edges.T, _CELLS),
            cell_metric=_padded(self.cell_metric[..., cells], _CELLS),
            cell_counts=_padded(counts, _CELLS),
        )
        sizes = self._entry_counts[0]
        rank = np.arange(len(node)) - np.searchsorted(node, node)
        return _padded((sizes.cumsum() - sizes)[nodes[node]] + rank, _NODES.entries), tile

    def _probes(
        self, room: _Room, directions: Floats, weights: Floats, probe: Indices, site: Indices
    ) -> Probes:
        return Probes(
            _padded(directions.T, room.probes),
            _padded(weights, room.probes),
            _padded(probe, room.entries, room.probes - 1),
            _padded(np.vstack([np.ones(len(site)), self.sites[site].T]), room.entries).T.copy(),
        )

    @cached_property
    def _entry_counts(self) -> list[Indices]:
        """For each node, each edge and each landmark."""
        bits = np.packbits(self.candidates, axis=1)
        around = self.grid.edges[0], self.grid.cells[self.landmarks.cells]
        unions = [bits, *(np.bitwise_or.reduce(bits[nodes.T]) for nodes in around)]
        return [np.bitwise_count(union).sum(axis=1, dtype=np.intp) for union in unions]

    @cached_property
    def _cells_around(self) -> Indices:
        return np.bincount(self.grid.cells.ravel())


def _padded(values: NDArray[Any], size: int, filling: int = 0) -> NDArray[Any]:
    """With the last axis filled up to `size`."""
    kind = np.int32 if values.dtype.kind == "i" else float
    padded = np.full((*values.shape[:-1], size), filling, kind)
    padded[..., : values.shape[-1]] = values
    return padded
