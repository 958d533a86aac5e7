"""The USAT cost (Sagasti, Scaini and Arteaga, 2024), written once.

The terms use array operators alone, so JAX differentiates the very code that NumPy runs when
a result is checked. They see gains only through `Sound`, so dense decoders and sparse panning
tables share them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

Array: TypeAlias = Any
"""A NumPy array or a JAX tracer."""

PANNING_COEFFICIENTS: Mapping[str, float] = {
    "energy": 5.0,
    "radial_intensity": 2.0,
    "transverse_intensity": 1.0,
}
_TINY = 1e-30  # keeps a source that a format cannot carry at all from dividing by zero


@dataclass(frozen=True)
class Sound:
    """What the listener gets from L virtual sources.

    Dense: `gains` is L x P and `speakers` is P x 3. Sparse: both list the entries that are not
    zero, and `row_sum` adds up the entries of each source.
    """

    gains: Array
    speakers: Array
    directions: Array
    row_sum: Callable[[Array], Array] = lambda entries: entries.sum(axis=-1)
    asymmetry: Array = None
    """Each gain less its mirror image's, for the symmetry terms; 0 where it has no image."""
    unit_energy: Array = 1.0
    """The energy that counts as the right level."""

    @cached_property
    def pressure(self) -> Array:
        return self.row_sum(self.gains) + _TINY

    @cached_property
    def energy(self) -> Array:
        return self.row_sum(self.gains**2) + _TINY

    @cached_property
    def velocity(self) -> list[Array]:
        """The x, y and z parts of the velocity vector."""
        return [self.row_sum(self.gains * axis) / self.pressure for axis in self.speakers.T]

    @cached_property
    def intensity(self) -> list[Array]:
        """The x, y and z parts of the energy vector."""
        return [self.row_sum(self.gains**2 * axis) / self.energy for axis in self.speakers.T]

    @cached_property
    def size(self) -> Array:
        return self.row_sum(abs(self.gains))

    def radial(self, vector: list[Array]) -> Array:
        """The part of `vector` that points at the source."""
        return sum(part * axis for part, axis in zip(vector, self.directions.T, strict=True))

    def transverse_squared(self, vector: list[Array]) -> Array:
        """|vector x direction|², without the norm, which has no gradient at the optimum.

        The paper's equations 5b and 9b are misprinted; this is the cross product of the sum.
        """
        (x, y, z), (u, v, w) = vector, self.directions.T
        return (y * w - z * v) ** 2 + (z * u - x * w) ** 2 + (x * v - y * u) ** 2


def _positive_part(values: Array) -> Array:
    return (abs(values) + values) / 2


TERMS: Mapping[str, Callable[[Sound], Array]] = {
    "pressure": lambda s: (1 - s.pressure) ** 2,
    "radial_velocity": lambda s: (1 - s.radial(s.velocity)) ** 2,
    "transverse_velocity": lambda s: s.transverse_squared(s.velocity),
    "in_phase_lin": lambda s: (s.row_sum(_positive_part(-s.gains)) / s.pressure) ** 2,
    "symmetry_lin": lambda s: (s.row_sum(abs(s.asymmetry)) / s.pressure) ** 2,
    "sparsity_lin": lambda s: ((s.size - s.energy**0.5) / s.pressure) ** 2,
    "energy": lambda s: (1 - s.energy / s.unit_energy) ** 2,
    "radial_intensity": lambda s: (1 - s.radial(s.intensity)) ** 2,
    "transverse_intensity": lambda s: s.transverse_squared(s.intensity),
    "in_phase_quad": lambda s: (s.row_sum(_positive_part(-s.gains) ** 2) / s.energy) ** 2,
    "symmetry_quad": lambda s: (s.row_sum(s.asymmetry**2) / s.energy) ** 2,
    "sparsity_quad": lambda s: (s.size**2 / s.energy - 1) ** 2,
}
"""The terms that have a value for each direction."""

# The paper counts the entries over the limit, which has no gradient; the excess has one.
MATRIX_TERMS: Mapping[str, Callable[[Array, Array], Array]] = {
    "total_gains_lin": lambda matrix, limit: _positive_part(abs(matrix) - limit).mean(),
    "total_gains_quad": lambda matrix, limit: (_positive_part(abs(matrix) - limit) ** 2).mean(),
}
TERM_NAMES = (*TERMS, *MATRIX_TERMS)
"""The paper's fourteen."""
ANCHOR = "anchor"
"""Ours: how far the matrix has moved from a sensible one. The others judge only the listening
point, where many odd matrices score as well as a sensible one."""
LEVEL_TERMS = ("pressure", "energy")


def cost_per_direction(sound: Sound, coefficients: Mapping[str, float]) -> Array:
    """The weighted sum of the terms, for each source. Terms weighted zero are not computed."""
    return sum(weight * TERMS[name](sound) for name, weight in coefficients.items() if weight)
