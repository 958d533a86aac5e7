"""What the table solver minimises: the USAT cost, plus the terms that tie directions together.

Solved one by one, neighbouring directions disagree and a moving source clicks. So the cost is
taken on the grid's nodes and also between them, as the engine will interpolate, and the slope
of the gains inside each cell is penalised above the promised bound.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from precompute.solver.cost import PANNING_COEFFICIENTS, Array, Sound, cost_per_direction

# The engine scales gains to unit energy, so here the energy term is met by construction.
_COEFFICIENTS = {**PANNING_COEFFICIENTS, "energy": 0.0}
_SMOOTHNESS = 0.0005
_ALLOWED_LEAK = 0.07
_LEAK_PER_STIFFNESS = 1000.0


class Probes(NamedTuple):
    """Directions at which the table is read, as a sparse list of (probe, site) entries."""

    directions: Array
    """Probes x 3."""
    weights: Array
    """Per probe: how much its cost counts."""
    probe: Array
    """Per entry, ascending: its probe."""
    site: Array
    """Per entry: its site."""
    speakers: Array
    """Per entry: the unit vector of its site."""
    corners: Array
    """Corners x entries: indices into the nodes' entries, or one past their end for zero."""

    def row_sum(self, entries: Array) -> Array:
        return jax.ops.segment_sum(
            entries,
            self.probe,
            len(self.directions),
            indices_are_sorted=True,
            mode="promise_in_bounds",
        )

    def unit_energy(self, gains: Array) -> Array:
        return gains * jax.lax.rsqrt(self.row_sum(gains**2) + 1e-30)[self.probe]

    def cost(self, gains: Array) -> Array:
        sound = Sound(gains, self.speakers, self.directions, self.row_sum)
        return self.weights @ cost_per_direction(sound, _COEFFICIENTS)


class Problem(NamedTuple):
    unknown: Array
    """Per entry of `nodes`: its index among the unknowns. Mirror images share one."""
    nodes: Probes
    midpoints: Probes
    """One per edge of the grid."""
    landmarks: Probes
    """Off the grid: the speakers, then directions in an enclosure too thin for the grid."""
    landmark_blend: Array
    """Corners x entries: interpolation weights."""
    is_leak: Array
    """Per entry of `landmarks`: 1 where a source on a speaker reaches another speaker."""
    cell_edges: Array
    """3 x cells."""
    cell_metric: Array
    """3 x 3 x cells: from squared changes along the edges to the squared slope's three parts."""
    max_slope: Array = 1.0
    """As a share of the promised bound. The penalty is soft, so it has to start below that."""
    stiffness: Array = 0.0
    """The weight of the promised bounds against the cost."""
    purity: Array = 0.0
    """The weight of any leak at all, which makes a source on a speaker play from it alone."""


def objective(unknowns: Array, problem: Problem) -> Array:
    gains = problem.nodes.unit_energy(unknowns[problem.unknown])
    padded = jnp.append(gains, 0.0)
    first, second = padded[problem.midpoints.corners]
    landmarks = problem.landmarks
    blended = (padded[landmarks.corners] * problem.landmark_blend).sum(axis=0)
    usat = problem.nodes.cost(gains) + problem.midpoints.cost(first + second)
    usat += landmarks.cost(blended)

    # The squared slope towards bearing b is mean + skew cos 2b + shear sin 2b; the bound is 1.
    changes = problem.midpoints.row_sum((first - second) ** 2)
    mean, skew, shear = (problem.cell_metric * changes[problem.cell_edges]).sum(axis=1)
    steepest = jnp.sqrt(mean + jnp.sqrt(skew**2 + shear**2 + 1e-6))

    leak = landmarks.row_sum(landmarks.unit_energy(blended) ** 2 * problem.is_leak)
    excess = _hinge(steepest - problem.max_slope)
    excess += _LEAK_PER_STIFFNESS * _hinge(leak - _ALLOWED_LEAK)
    preferences = _SMOOTHNESS * mean.sum() + problem.purity * leak.sum()
    return usat + problem.stiffness * excess + preferences


def _hinge(excess: Array) -> Array:
    return (jnp.maximum(excess, 0) ** 2).sum()
