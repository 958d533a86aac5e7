"""The paper's three measures of a virtual source: level, apparent width and angular error."""

from dataclasses import dataclass

import numpy as np

from precompute.arrays import Floats
from precompute.geometry.directions import angle_deg
from precompute.solver.cost import Sound


@dataclass(frozen=True, eq=False)
class Measures:
    """One value per direction."""

    level_db: Floats
    width_deg: Floats
    error_deg: Floats


def measure(gains: Floats, speakers: Floats, directions: Floats, *, coherent: bool) -> Measures:
    """Coherent: from pressure and the velocity vector. Otherwise from energy and its vector."""
    sound = Sound(gains, speakers, directions)
    vectors = np.transpose(sound.velocity if coherent else sound.intensity)
    power = sound.pressure**2 if coherent else sound.energy
    return Measures(
        level_db=10 * np.log10(np.maximum(power, 1e-12)),
        width_deg=0.75 * np.degrees(np.arccos(np.minimum(np.linalg.norm(vectors, axis=1), 1))),
        error_deg=angle_deg(vectors, directions),
    )
