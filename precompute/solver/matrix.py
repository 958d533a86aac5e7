"""Minimises a problem's cost over its matrix. This runs in the solver's process."""

import itertools
from collections.abc import Sequence

import numpy as np

from precompute.arrays import Floats
from precompute.solver.child import Progress
from precompute.solver.cost import Array
from precompute.solver.gradients import Differentiated, on_device
from precompute.solver.minimise import minimise
from precompute.solver.problem import Arrays, Problem, arrays_of, weighted_terms
from precompute.solver.solution import Solution

_TOLERANCE = 5e-6
_QUICK_GAINS = 20_000
"""Up to this many directions x speakers, optimised code saves less time than it takes to make."""


def minimise_matrix(
    problem: Problem, starts: Sequence[Floats], bound: float, max_steps: int, progress: Progress
) -> Solution:
    """The best of the minima that the starts lead to, with every entry within ±`bound`."""

    # Bounds apply to the entries themselves, so a bounded problem keeps those as its unknowns.
    basis = _even_basis(problem) if bound == np.inf else np.eye(problem.shape[0])

    def cost(unknowns: Array, data: tuple[Array, Arrays]) -> Array:
        matrix = data[0] @ unknowns.reshape(problem.shape)
        return sum(weighted_terms(matrix, data[1], problem.coefficients).values())

    differentiated = Differentiated(cost, _compiler_hints(problem))
    data = on_device((basis, arrays_of(problem)))
    all_steps = itertools.count(1)

    def descend(start: Floats) -> Solution:
        x, value, steps, converged = (
            np.linalg.solve(basis, start).clip(-bound, bound).ravel(),
            np.inf,
            0,
            False,
        )
        # The terms with a corner can stop a line search early. It has converged only when a
        # fresh run from there gains nothing.
        while not converged and steps < max_steps:
            minimum = minimise(
                lambda unknowns: differentiated(unknowns, data),
                x,
                tolerance=_TOLERANCE,
                max_steps=max_steps - steps,
                bounds=(-bound, bound),
                on_step=lambda _: progress(f"step {next(all_steps)}"),
            )
            converged = value - minimum.value <= 10 * _TOLERANCE * minimum.value + 1e-12
            x, value, steps = minimum.x, minimum.value, steps + max(minimum.steps, 1)
        return Solution(basis @ x.reshape(problem.shape), converged, steps)

    progress("compiling")
    return min(map(descend, starts), key=lambda solution: problem.cost(solution.matrix))


def _compiler_hints(problem: Problem) -> dict[str, object]:
    hints: dict[str, object] = {"xla_cpu_use_fusion_emitters": False}  # the older ones are quicker
    arrays = arrays_of(problem)
    if len(arrays.directions) * len(arrays.speakers) <= _QUICK_GAINS:
        hints["xla_backend_optimization_level"] = 0
    return hints


def _even_basis(problem: Problem) -> Floats:
    """Mixes of the output channels that the speakers hear about equally loud.

    A decoder for half a sphere hardly hears some mixes, and L-BFGS would crawl along those.
    """
    decoder = arrays_of(problem).speaker_decoder
    if decoder is None:
        return np.eye(problem.shape[0])
    powers, mixes = np.linalg.eigh(decoder.T @ decoder)
    return mixes / np.sqrt(np.abs(powers) + 1e-7 * powers.max())
