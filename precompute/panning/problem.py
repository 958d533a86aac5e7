"""Lays a rig and a grid out as the sparse problem that `objective` evaluates."""

import math

import numpy as np
import scipy.sparse

from precompute.arrays import Floats, Indices, Mask
from precompute.geometry.directions import normalised, tangents, to_angles
from precompute.geometry.grid import Grid
from precompute.geometry.laws import Enclosure
from precompute.geometry.rig import Rig
from precompute.panning.objective import Probes, Problem
from precompute.solver.cost import PANNING_COEFFICIENTS, Sound, cost_per_direction

_THIN_PROBES = 1440
_THIN_WEIGHT = 10.0


class Setup:
    """The unknowns for one grid: at each node, the gains of the sites that matter near it."""

    def __init__(self, rig: Rig, grid: Grid, guess: Floats) -> None:
        """`guess` is nodes x sites gains; it picks the candidates and is the start."""
        self.grid = grid
        self._rig = rig
        # Stacked speakers shrink θ, but must not loosen the bound for the rest of the rig.
        self._max_slope = min(rig.max_change_per_deg, Rig(rig.sites).max_change_per_deg, 0.6)
        edges, cell_edges = grid.edges
        links = scipy.sparse.coo_array((np.ones(len(edges)), edges.T), shape=(grid.size,) * 2)
        links = (links + links.T + scipy.sparse.eye_array(grid.size)).tocsr()
        self._blur = scipy.sparse.diags_array(1 / links.sum(axis=1)) @ links

        self._candidates = self._choose_candidates(guess)
        self._entry = np.full(guess.shape, self._candidates.sum(), dtype=np.int32)
        self._entry[self._candidates] = np.arange(self._candidates.sum())
        self._unknown = self._tie_mirror_images()
        self.start = np.zeros(self._unknown.max() + 1)
        # A gain of exactly zero has no gradient, and would stay there.
        self.start[self._unknown] = guess[self._candidates] + 0.003

        weights = self._node_weights(guess)
        landmarks, blend, is_leak = self._landmarks(weights)
        midpoints = normalised(grid.vectors[edges].sum(axis=1))
        self.problem = Problem(
            unknown=self._unknown,
            nodes=self._probes(grid.vectors, weights / 4, np.arange(grid.size)[:, None]),
            midpoints=self._probes(midpoints, weights[edges].mean(axis=1) / 4, edges),
            landmarks=landmarks,
            landmark_blend=blend,
            is_leak=is_leak,
            cell_edges=cell_edges.T.astype(np.int32),
            cell_metric=self._cell_metric(),
        )

    def site_gains(self, unknowns: Floats) -> Floats:
        """Nodes x sites gains of unit energy. Gains under -50 dB go, to keep the mix sparse."""
        gains = np.zeros(self._candidates.shape)
        gains[self._candidates] = unknowns[self._unknown]
        gains = normalised(gains)
        return normalised(np.where(gains > 0.003, gains, 0))

    def _choose_candidates(self, guess: Floats) -> Mask:
        """The guess's sites, widened by the room that a jump needs to become a slope."""
        candidates = guess > 0.09 * guess.max(axis=1, keepdims=True)
        for _ in range(math.ceil(0.45 / self._max_slope / self.grid.step_deg)):
            candidates = self._blur @ candidates > 0
        if self._rig.site_mirror is not None:
            candidates |= candidates[self.grid.mirror][:, self._rig.site_mirror]
        return candidates

    def _tie_mirror_images(self) -> Indices:
        entry = self._entry
        if self._rig.site_mirror is not None:
            entry = np.minimum(entry, entry[self.grid.mirror][:, self._rig.site_mirror])
        return np.unique(entry[self._candidates], return_inverse=True)[1]

    def _node_weights(self, guess: Floats) -> Floats:
        """One over the local cost, which is thousands of times larger in a hole than on a wall."""
        sound = Sound(guess, self._rig.sites, self.grid.vectors)
        cost = cost_per_direction(sound, PANNING_COEFFICIENTS)
        for _ in range(round(30 * (self.grid.rings / 54) ** 2)):
            cost = self._blur @ cost
        return 1 / (cost + 1e-5)

    def _landmarks(self, node_weights: Floats) -> tuple[Probes, Floats, Floats]:
        rig = self._rig
        enclosure = Enclosure(rig.sites)
        thin = enclosure.sample(_THIN_PROBES if enclosure.coverage < 0.02 else 0)
        directions = np.vstack([rig.sites, thin])
        nodes, blend = self.grid.locate(*to_angles(directions))
        weights = _THIN_WEIGHT * node_weights[nodes].mean(axis=1)
        weights[: len(rig.sites)] = 0
        probes = self._probes(directions, weights, nodes)
        pinned = np.isin(probes.probe, rig.site_of[rig.stands_apart])
        return probes, blend[probes.probe].T, 1.0 * (pinned & (probes.site != probes.probe))

    def _probes(self, directions: Floats, weights: Floats, nodes: Indices) -> Probes:
        probe, site = np.nonzero(self._candidates[nodes].any(axis=1))
        corners = self._entry[nodes[probe].T, site]
        speakers = self._rig.sites[site]
        return Probes(directions, weights, probe.astype(np.int32), site, speakers, corners)

    def _cell_metric(self) -> Floats:
        corners = self.grid.vectors[self.grid.cells]
        sides_deg = np.degrees(corners[:, [0, 0, 1]] - corners[:, [1, 2, 2]])
        axes = tangents(normalised(corners.sum(axis=1)))
        x, y = ((sides_deg * axis[:, None]).sum(axis=-1) for axis in axes)
        metric = np.linalg.inv(np.stack([x * x + y * y, x * x - y * y, 2 * x * y], axis=-1))
        # Cells near a pole are curved, so parts of them are steeper than the flat triangle.
        curving = 1 + 0.45 / (1 + self.grid.cell_rings)
        return metric.transpose(1, 2, 0) * (curving / self._max_slope) ** 2
