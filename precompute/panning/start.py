"""Where the table solver starts: each direction's own best mix, ignoring its neighbours.

At unit energy the cost is a convex quadratic in the speakers' energy shares ``p``:
``(I - v)' A (I - v)`` with ``I = sum(p u)``. Less a little entropy, its minimum is unique and
has the form ``p = softmax(u . m)``, so Newton's method needs only the three numbers ``m``.
Unlike a triangulation, this treats rings, holes and four speakers in a plane like any other rig.
"""

import numpy as np

from precompute.arrays import Floats
from precompute.solver.cost import PANNING_COEFFICIENTS

_RADIAL = PANNING_COEFFICIENTS["radial_intensity"]
_TRANSVERSE = PANNING_COEFFICIENTS["transverse_intensity"]
_ENTROPY_PER_COST = 0.02
_COOLING = 0.6
_STEPS = 40


def best_gains(directions: Floats, speakers: Floats) -> Floats:
    """Directions x speakers gains of unit energy."""
    # Pieces that fit in the processor's cache run several times faster on large rigs.
    pieces = np.array_split(directions, 1 + len(directions) * len(speakers) // 60_000)
    return np.sqrt(np.vstack([_best_shares(piece, speakers) for piece in pieces]))


def _best_shares(directions: Floats, speakers: Floats) -> Floats:
    along = _outer(directions)
    metric = _RADIAL * along + _TRANSVERSE * (np.eye(3) - along)
    half_inverse = np.linalg.inv(metric) / 2
    products = _outer(speakers).reshape(-1, 9)
    pull = np.zeros_like(directions)
    temperature = np.full(len(directions), 2.0)
    for _ in range(_STEPS):
        scores = pull @ speakers.T
        shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -50))
        shares /= shares.sum(axis=1, keepdims=True)
        intensity = shares @ speakers
        miss = intensity - directions
        cost = np.einsum("li,lij,lj->l", miss, metric, miss)

        # Cooling slowly keeps each Newton step inside the region where it converges.
        temperature = np.maximum(_COOLING * temperature, _ENTROPY_PER_COST * cost + 1e-8)
        spring = temperature[:, None, None] * half_inverse
        covariance = (shares @ products).reshape(-1, 3, 3) - _outer(intensity)
        gradient = miss + np.einsum("lij,lj->li", spring, pull)
        step = np.linalg.solve(covariance + spring, gradient[..., None])[..., 0]

        # No speaker may overtake the leader by more than e² in one step.
        leader = scores.argmax(axis=1)[:, None]
        lead = np.take_along_axis(scores, leader, axis=1) - scores
        change = step @ speakers.T
        overshoot = ((np.take_along_axis(change, leader, axis=1) - change) / (lead + 2)).max(axis=1)
        pull -= step / np.maximum(overshoot, 1)[:, None]
    return shares


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None]
