"""What the table solver minimises: the USAT cost, plus the terms that tie directions together.

Solved one by one, neighbouring directions disagree and a moving source clicks. So the cost is
taken on the grid's nodes and also between them, as the engine will interpolate, and the slope
of the gains inside each cell is penalised above the promised bound.

It is a sum over tiles of the sphere. All tiles have one shape, so one compiled function serves
every rig and every grid.
"""

from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp

from precompute.solver.cost import PANNING_COEFFICIENTS, Array, Sound, cost_per_direction

# The engine scales gains to unit energy, so here the energy term is met by construction.
_COEFFICIENTS = {**PANNING_COEFFICIENTS, "energy": 0.0}
_SMOOTHNESS = 0.0005
_ALLOWED_LEAK = 0.07
_LEAK_PER_STIFFNESS = 1000.0
COMPILER_HINTS = {"xla_cpu_experimental_ynn_fusion_type": ""}
"""Handing sums this small to a library costs more than it saves."""


class Probes(NamedTuple):
    """Directions at which the table is read, as a sparse list of (probe, site) entries."""

    directions: Array
    """3 x probes."""
    weights: Array
    """Per probe: how much its cost counts."""
    probe: Array
    """Per entry, ascending: its probe."""
    one_and_speaker: Array
    """Entries x 4: a 1, then the unit vector of the site."""

    def row_sum(self, entries: Array) -> Array:
        return jax.ops.segment_sum(
            entries,
            self.probe,
            len(self.weights),
            indices_are_sorted=True,
            mode="promise_in_bounds",
        )

    def cost(self, gains: Array) -> Array:
        sound = _ProbedSound(gains, self.one_and_speaker, self.directions.T, self.row_sum)
        return (self.weights * cost_per_direction(sound, _COEFFICIENTS)).sum()


class _ProbedSound(Sound):
    """Four sums side by side take about as long as one, so the energy goes with its vector."""

    @cached_property
    def intensity(self) -> list[Array]:
        energy, *parts = self.row_sum(self.gains[:, None] ** 2 * self.speakers).T
        return [part / (energy + 1e-30) for part in parts]


class Tile(NamedTuple):
    """Some of the grid's cells, with their nodes and edges, and the landmarks in them."""

    nodes: Probes
    midpoints: Probes
    """One per edge."""
    midpoint_ends: Array
    """2 x entries: indices into the nodes' entries, or one past their end for zero."""
    landmarks: Probes
    """Off the grid: the speakers, and directions in an enclosure too thin for the grid."""
    landmark_corners: Array
    """3 x entries: likewise."""
    landmark_blend: Array
    """3 x entries: interpolation weights."""
    is_leak: Array
    """Per entry of `landmarks`: 1 where a source on a speaker reaches another speaker."""
    cell_edges: Array
    """3 x cells."""
    cell_metric: Array
    """3 x 3 x cells: from squared changes along the edges to the squared slope's three parts."""
    cell_counts: Array
    """How many cells each stands for: itself and its mirror images."""


class Penalties(NamedTuple):
    max_slope: Array
    """As a share of the promised bound. The penalty is soft, so it has to start below that."""
    stiffness: Array
    """The weight of the promised bounds against the cost."""
    purity: Array
    """The weight of any leak at all, which makes a source on a speaker play from it alone."""


def objective(raw_gains: Array, tile: Tile, penalties: Penalties) -> Array:
    """One tile's part, from a gain for each entry of its nodes."""
    nodes, midpoints, landmarks = tile.nodes, tile.midpoints, tile.landmarks
    gains = raw_gains * _at(jax.lax.rsqrt(nodes.row_sum(raw_gains**2) + 1e-30), nodes.probe)
    padded = jnp.append(gains, 0.0)
    first, second = _at(padded, tile.midpoint_ends)
    blended = (_at(padded, tile.landmark_corners) * tile.landmark_blend).sum(axis=0)
    usat = nodes.cost(gains) + midpoints.cost(first + second) + landmarks.cost(blended)

    # The squared slope towards bearing b is mean + skew cos 2b + shear sin 2b; the bound is 1.
    changes = midpoints.row_sum((first - second) ** 2)
    mean, skew, shear = (tile.cell_metric * _at(changes, tile.cell_edges)).sum(axis=1)
    steepest = jnp.sqrt(mean + jnp.sqrt(skew**2 + shear**2 + 1e-6))

    leak = landmarks.row_sum(blended**2 * tile.is_leak) / (landmarks.row_sum(blended**2) + 1e-30)
    excess = (tile.cell_counts * _hinge(steepest - penalties.max_slope)).sum()
    excess += _LEAK_PER_STIFFNESS * _hinge(leak - _ALLOWED_LEAK).sum()
    preferences = _SMOOTHNESS * (tile.cell_counts * mean).sum() + penalties.purity * leak.sum()
    return usat + penalties.stiffness * excess + preferences


def _at(values: Array, indices: Array) -> Array:
    return values.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _hinge(excess: Array) -> Array:
    return jnp.maximum(excess, 0) ** 2
