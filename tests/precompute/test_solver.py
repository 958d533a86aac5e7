import jax
import numpy as np
import pytest
import scipy.optimize

from precompute.geometry.directions import fibonacci_sphere, to_vectors
from precompute.geometry.grid import Grid
from precompute.geometry.rig import Rig
from precompute.panning.objective import objective
from precompute.panning.problem import Setup
from precompute.panning.solve import _FIRST_PASS, _Solver
from precompute.panning.start import best_gains
from precompute.solver.cost import PANNING_COEFFICIENTS, TERMS, Sound, cost_per_direction
from precompute.solver.minimise import Minimiser
from support import layout_of

IRREGULAR = [(10, 0), (-45, 0), (180, 0), (0, 80)]


def test_cost_terms_by_hand():
    # Both of a ±60° pair at gain 1: the energy is 2, and the energy vector is half ahead.
    sound = Sound(np.ones((2, 2)), to_vectors([60, -60], 0), to_vectors([0, 90], 0))
    assert TERMS["energy"](sound) == pytest.approx([1, 1])
    assert TERMS["radial_intensity"](sound) == pytest.approx([0.25, 1])
    assert TERMS["transverse_intensity"](sound) == pytest.approx([0, 0.25])
    assert cost_per_direction(sound, PANNING_COEFFICIENTS) == pytest.approx([5.5, 7.25])


def test_the_start_is_each_directions_own_optimum():
    speakers, directions = to_vectors(*np.transpose(IRREGULAR)), fibonacci_sphere(12)

    def cost(gains, direction):
        sound = Sound(gains[None] / np.linalg.norm(gains), speakers, direction[None])
        return cost_per_direction(sound, PANNING_COEFFICIENTS)[0]

    for gains, direction in zip(best_gains(directions, speakers), directions, strict=True):
        best = scipy.optimize.minimize(cost, np.ones(4), args=(direction,)).fun
        assert cost(gains, direction) == pytest.approx(best, rel=0.02)


def test_the_objectives_gradient_matches_finite_differences_in_64_bits():
    rig, grid = Rig(to_vectors(*np.transpose(IRREGULAR))), Grid(8)
    setup = Setup(rig, grid, best_gains(grid.vectors, rig.sites))
    problem = setup.problem._replace(max_slope=0.3, stiffness=20.0, purity=60.0)
    random = np.random.default_rng(0)
    x = setup.start + random.uniform(0, 0.3, len(setup.start))
    with jax.enable_x64():
        evaluate = jax.jit(jax.value_and_grad(objective))
        gradient = np.asarray(evaluate(x, problem)[1])
        for step in 1e-6 * random.normal(size=(5, len(x))):
            difference = evaluate(x + step, problem)[0] - evaluate(x - step, problem)[0]
            assert float(difference) / 2 == pytest.approx(gradient @ step, rel=1e-6)


def test_the_minimiser_keeps_to_its_bounds_and_tells_how_it_ended():
    minimiser = Minimiser(lambda x, goal: (np.arange(1, 4) ** 4 * (x - goal) ** 2).sum())
    goal = np.array([1 / 3, -1.0, 2.0])
    done = minimiser.run(np.ones(3), goal, tolerance=1e-12, max_steps=100)
    assert done.converged and done.x == pytest.approx([1 / 3, 0, 2], abs=1e-6)
    assert not minimiser.run(np.ones(3), goal, tolerance=1e-12, max_steps=1).converged


def test_a_solve_that_is_cut_short_says_so():
    stages = []
    verdict = _Solver(layout_of(IRREGULAR), stages.append, max_steps=2).run(_FIRST_PASS).verdict
    assert "did not converge in 2 steps" in verdict.faults[0]
    assert "pass 1, 11,666 directions: step 2" in stages
