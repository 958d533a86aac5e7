import numpy as np
import pytest

from precompute.geometry.directions import (
    LEFT_TO_RIGHT,
    angle_deg,
    fibonacci_sphere,
    normalised,
    to_angles,
    to_vectors,
)
from precompute.geometry.grid import Grid
from precompute.geometry.laws import Enclosure


def test_angles_and_vectors_are_inverses():
    vectors = fibonacci_sphere(500)
    np.testing.assert_allclose(to_vectors(*to_angles(3 * vectors)), vectors, atol=1e-12)
    assert to_angles([1, 0, 0]) == (-90, 0)
    assert to_angles([0, -0.0, 1]) == (0, 90)


def test_the_grid_is_a_closed_surface_of_about_two_degrees():
    grid = Grid(54)
    edges, _ = grid.edges
    assert grid.size - len(edges) + len(grid.cells) == 2  # Euler
    assert 1.8 < np.median(angle_deg(*grid.vectors[edges.T])) < 2.2
    np.testing.assert_allclose(grid.vectors[grid.mirror], grid.vectors * LEFT_TO_RIGHT, atol=1e-12)


def test_interpolating_the_nodes_own_directions_finds_the_direction():
    grid = Grid(54)
    directions = np.vstack([fibonacci_sphere(20_000), grid.vectors])
    found = grid.interpolate(grid.vectors, *to_angles(directions))
    errors = angle_deg(found, directions)
    assert errors[:20_000].max() < 0.5 and np.median(errors[:20_000]) < 0.01
    assert errors[20_000:].max() < 1e-6


@pytest.mark.parametrize(
    ("angles", "coverage"),
    [([(0, 0), (90, 0), (0, 90)], 1 / 8), ([(0, 0), (120, 0), (240, 0), (0, 90)], 1 / 2)],
)
def test_the_usual_laws_point_at_the_source(angles, coverage):
    speakers = to_vectors(*np.transpose(angles))
    enclosure = Enclosure(speakers)
    directions = enclosure.sample(1000)
    assert enclosure.coverage == pytest.approx(coverage)
    assert len(directions) == pytest.approx(1000, rel=0.02)
    for weights in (enclosure.vbap(directions), enclosure.vbip(directions) ** 2):
        np.testing.assert_allclose(normalised(weights @ speakers), directions, atol=1e-8)


def test_a_pair_encloses_the_arc_between_it_and_one_speaker_nothing():
    azimuth, elevation = to_angles(Enclosure(to_vectors([30, -30], 0)).sample(600))
    assert [azimuth.min(), azimuth.max()] == pytest.approx([-30, 30], abs=0.1)
    assert np.abs(elevation).max() < 1e-9
    assert len(Enclosure(to_vectors([10], 0)).sample(600)) == 0
    assert len(Enclosure(to_vectors([90, -90], 0)).sample(600)) == 0
