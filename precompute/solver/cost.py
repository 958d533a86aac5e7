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

    @cached_property
    def energy(self) -> Array:
        return self.row_sum(self.gains**2)

    @cached_property
    def intensity(self) -> list[Array]:
        """The x, y and z parts of the energy vector."""
        return [self.row_sum(self.gains**2 * axis) / self.energy for axis in self.speakers.T]

    def radial(self, vector: list[Array]) -> Array:
        """The part of `vector` that points at the source."""
        return sum(part * axis for part, axis in zip(vector, self.directions.T, strict=True))

    def transverse_squared(self, vector: list[Array]) -> Array:
        """|vector x direction|², without the norm, which has no gradient at the optimum."""
        (x, y, z), (u, v, w) = vector, self.directions.T
        return (y * w - z * v) ** 2 + (z * u - x * w) ** 2 + (x * v - y * u) ** 2


TERMS: Mapping[str, Callable[[Sound], Array]] = {
    "energy": lambda sound: (1 - sound.energy) ** 2,
    "radial_intensity": lambda sound: (1 - sound.radial(sound.intensity)) ** 2,
    "transverse_intensity": lambda sound: sound.transverse_squared(sound.intensity),
}


def cost_per_direction(sound: Sound, coefficients: Mapping[str, float]) -> Array:
    """The weighted sum of the terms, for each source. Terms weighted zero are not computed."""
    return sum(weight * TERMS[name](sound) for name, weight in coefficients.items() if weight)
