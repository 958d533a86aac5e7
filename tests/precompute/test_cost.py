"""The fourteen terms, and the paper's own problems."""

import dataclasses
import json

import jax
import numpy as np
import pytest

from precompute.errors import InputError
from precompute.formats.ambisonics import harmonics
from precompute.geometry.clouds import mirrored
from precompute.geometry.directions import fibonacci_sphere, to_angles
from precompute.solver.cost import TERM_NAMES
from precompute.solver.matrix import minimise_matrix
from precompute.solver.problem import Problem, arrays_of, weighted_terms
from precompute.transcoding.design import solve_problem
from support import reference

CLOUD = mirrored(fibonacci_sphere(30))
SPEAKERS = [(30, 0), (-30, 0), (120, 20), (-120, 20), (0, 70)]
PAPER = ["1-5oa-to-7.0.4", "2-7.0.4-to-5oa", "3-5.0.2-to-3.0.1", "4-objects-to-5.0"]


def first_order(**coefficients):
    return Problem(
        directions=np.transpose(to_angles(CLOUD)),
        encoder=harmonics(1, CLOUD),
        speakers=SPEAKERS,
        coefficients=coefficients,
        max_gain_db=-9,
    )


def rough_decoder():
    """Too loud, lopsided, smeared and partly out of phase."""
    speakers = arrays_of(first_order(energy=1)).speakers
    return harmonics(1, speakers) * [0.6, 0.7, 0.3, 0.7] + np.random.default_rng(0).normal(
        0, 0.1, (5, 4)
    )


def test_every_term_by_hand():
    problem = Problem(
        directions=[(0, 0)],
        encoder=[[1]],
        speakers=[(90, 0), (-90, 0), (0, 0)],
        coefficients=dict.fromkeys(TERM_NAMES, 1),
        max_gain_db=0,
    )
    # The gains 2, -1 and 2 have pressure 3, energy 9 and a sum of sizes of 5.
    assert problem.terms([[2], [-1], [2]]) == pytest.approx(
        {
            "pressure": 2**2,
            "radial_velocity": (1 / 3) ** 2,
            "transverse_velocity": 1,
            "in_phase_lin": (1 / 3) ** 2,
            "symmetry_lin": (6 / 3) ** 2,
            "sparsity_lin": (2 / 3) ** 2,
            "total_gains_lin": 2 / 3,
            "energy": 8**2,
            "radial_intensity": (5 / 9) ** 2,
            "transverse_intensity": (3 / 9) ** 2,
            "in_phase_quad": (1 / 9) ** 2,
            "symmetry_quad": (18 / 9) ** 2,
            "sparsity_quad": (16 / 9) ** 2,
            "total_gains_quad": 2 / 3,
        }
    )


@pytest.mark.parametrize("term", TERM_NAMES)
def test_each_gradient_matches_finite_differences(term):
    problem, matrix = first_order(**{term: 1}), rough_decoder()
    with jax.enable_x64():
        gradient = jax.jit(
            jax.grad(lambda m: weighted_terms(m, arrays_of(problem), {term: 1})[term])
        )(matrix)
    steps = 1e-7 * np.eye(matrix.size).reshape(-1, *matrix.shape)
    numeric = [(problem.cost(matrix + step) - problem.cost(matrix - step)) / 2e-7 for step in steps]
    assert np.abs(numeric).max() > 1e-3
    np.testing.assert_allclose(np.ravel(gradient), numeric, rtol=1e-5, atol=1e-7)


def faults(matrix):
    """What each kind of term is for, measured without the cost's code."""
    speakers = arrays_of(first_order(energy=1)).speakers
    gains = harmonics(1, CLOUD) @ matrix.T
    velocity = gains @ speakers / gains.sum(axis=1, keepdims=True)
    intensity = gains**2 @ speakers / (gains**2).sum(axis=1, keepdims=True)
    unit = gains / np.linalg.norm(gains, axis=1, keepdims=True)
    return {
        "pressure": np.abs(gains.sum(axis=1) - 1).mean(),
        "energy": np.abs((gains**2).sum(axis=1) - 1).mean(),
        "radial_velocity": np.abs(1 - (velocity * CLOUD).sum(axis=1)).mean(),
        "radial_intensity": (1 - (intensity * CLOUD).sum(axis=1)).mean(),
        "transverse_velocity": np.linalg.norm(np.cross(velocity, CLOUD), axis=1).mean(),
        "transverse_intensity": np.linalg.norm(np.cross(intensity, CLOUD), axis=1).mean(),
        "in_phase": -np.minimum(unit, 0).mean(),
        "symmetry": np.abs(unit[:30] - unit[30:, [1, 0, 3, 2, 4]]).mean(),
        "sparsity": np.abs(unit).sum(axis=1).mean() - 1,
        "total_gains": np.maximum(np.abs(matrix) - 10 ** (-9 / 20), 0).max(),
    }


@pytest.mark.parametrize("term", TERM_NAMES)
def test_each_term_cures_its_own_fault(term):
    fault, start = term.removesuffix("_lin").removesuffix("_quad"), rough_decoder()
    cured = minimise_matrix(first_order(**{term: 1}), [start], np.inf, 200, lambda _: None).matrix
    # With no speaker below, no decoder can make the energy vector long, or point it down.
    left = {"radial_intensity": 0.9, "transverse_intensity": 0.5}.get(term, 0.3)
    assert faults(cured)[fault] < left * faults(start)[fault]


def test_weights_count_directions_and_only_their_ratio_matters():
    problem, matrix = first_order(energy=1, radial_intensity=1), rough_decoder()
    only_first = dataclasses.replace(problem, weights=7 * np.eye(60)[0])
    alone = dataclasses.replace(
        problem, directions=problem.directions[:1], encoder=problem.encoder[:1]
    )
    assert only_first.cost(matrix) == pytest.approx(alone.cost(matrix))


def test_what_has_no_mirror_image_is_left_out_of_the_symmetry_terms():
    problem = Problem(
        directions=[(40, 0), (-41, 0), (100, 0)],
        encoder=np.eye(3),
        speakers=[(30, 0), (-31, 0), (120, 0)],
        coefficients={"symmetry_quad": 1, "symmetry_lin": 1},
    )
    assert problem.cost([[1, 0.2, 0.9], [0.2, 1, 0], [0.5, 0, 1]]) == 0


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_problems(name):
    problem = Problem.load(reference(f"paper/{name}.problem.json"))
    published = json.loads(reference(f"paper/{name}.published.json").read_text())
    assert problem.cost(published["matrix"]) == pytest.approx(published["cost"], abs=1e-6)
    ours = solve_problem(problem)
    assert ours.converged and problem.cost(ours.matrix) <= 1.001 * published["cost"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"encoder": None}, "encoder is missing"),
        ({"encoder": [[1, 0]]}, "encoder has the shape 1 x 2; give 2 x n numbers"),
        ({"encoder": [[1], [1, 2]]}, "in rows of one length"),
        ({"encoder": [[1], ["1"]]}, "give 2 x n numbers"),
        ({"encoder": [[1], [0]]}, "encoder row 2 is all zero"),
        ({"encoder": [[1], [float("nan")]]}, "encoder is nan at place 2, 1"),
        ({"speakers": [[0, 100]]}, "speakers: elevation is 100 at place 1"),
        ({"speakers": []}, "speakers has the shape 0"),
        ({"weights": [1, -1]}, "weights is -1 at place 2"),
        ({"weights": [0, 0]}, "weights are all 0"),
        ({"weight": [1, 1]}, 'unknown key "weight"; did you mean "weights"?'),
        ({"speaker_decoder": [[1], [1]]}, "speaker_decoder has the shape 2 x 1; give 1 x n"),
        ({"coefficients": {"enrgy": 1}}, 'did you mean "energy"?'),
        ({"coefficients": {"energy": -1}}, "energy is -1"),
        ({"coefficients": {}}, "every coefficient is 0"),
        ({"format_version": 2}, "upgrade usat-rt"),
    ],
)
def test_problem_faults(here, change, message):
    fields = {"directions": [[0, 0], [9, 0]], "encoder": [[1], [1]], "speakers": [[0, 0]]}
    fields = fields | {"coefficients": {"energy": 1}} | change
    (here / "p.json").write_text(json.dumps({k: v for k, v in fields.items() if v is not None}))
    with pytest.raises(InputError) as error:
        Problem.load("p.json")
    assert message in str(error.value) and str(error.value).startswith("p.json: ")
