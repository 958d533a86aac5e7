"""The one coordinate convention.

Azimuth 0 is ahead and positive is left; elevation is positive upward; both are in degrees.
Cartesian axes are x right, y front, z up, as in ADM.

>>> to_vectors([0, 90, 0], [0, 0, 90]).round().astype(int).tolist()  # ahead, left, up
[[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
"""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from precompute.arrays import Floats

_Angles = TypeVar("_Angles", float, Floats)

LEFT_TO_RIGHT = np.array([-1.0, 1.0, 1.0])


def to_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """Unit vectors, with x, y, z on a new last axis."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    flat = np.cos(elevation)
    return np.stack([-np.sin(azimuth) * flat, np.cos(azimuth) * flat, np.sin(elevation)], axis=-1)


def to_angles(vectors: ArrayLike) -> tuple[Floats, Floats]:
    """Azimuth and elevation in degrees of vectors of any length."""
    x, y, z = np.moveaxis(np.asarray(vectors, dtype=float), -1, 0)
    # Adding zero turns -0.0 into 0.0, which atan2 would read as "behind".
    return np.degrees(np.arctan2(0.0 - x, y + 0.0)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def wrapped_deg(azimuth_deg: _Angles) -> _Angles:
    """The same azimuth, above -180 and up to 180."""
    return 180 - (180 - azimuth_deg) % 360


def normalised(rows: Floats) -> Floats:
    """Each row scaled to length 1."""
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def angle_deg(a: Floats, b: Floats) -> Floats:
    """The angle between vectors; exact near 0° and 180°, where arccos is not."""
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def nearest_neighbour_deg(vectors: Floats) -> Floats:
    """For each direction, the angle to the closest other one; 180° when it is alone."""
    angles = angle_deg(vectors[:, None], vectors[None])
    np.fill_diagonal(angles, 180.0)
    return angles.min(axis=1)


def fibonacci_sphere(count: int) -> Floats:
    """Evenly spread unit vectors."""
    index = np.arange(count)
    golden_angle_deg = 180 * (3 - np.sqrt(5))
    return to_vectors(index * golden_angle_deg, np.degrees(np.arcsin((2 * index + 1) / count - 1)))


def levelled(speakers: Floats) -> Floats:
    """A ring that is only roughly at ear level, put on the horizon. Any other rig as it is.

    Otherwise a centre speaker that stands 1° high would make the whole ceiling part of the rig.
    """
    azimuth, elevation = to_angles(speakers)
    if np.abs(elevation).max() > 20 or np.ptp(elevation) > 15:
        return speakers
    flat = to_vectors(azimuth, 0)
    has_rows = (nearest_neighbour_deg(speakers) - nearest_neighbour_deg(flat) > 5).any()
    return speakers if has_rows else flat


def tangents(vectors: Floats) -> tuple[Floats, Floats]:
    """Two unit vectors at right angles to each direction and to each other."""
    across = normalised(np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=-1)]))
    return across, np.cross(vectors, across)
