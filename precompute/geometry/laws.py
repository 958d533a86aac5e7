"""VBAP and VBIP, the usual panning laws, over the directions that a rig encloses."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy  # its parts load on first use

from precompute.arrays import Floats, Indices, Mask
from precompute.geometry.directions import angle_deg, fibonacci_sphere, normalised

_FLAT = 1e-6
_MAX_SAMPLES = 400_000


class Enclosure:
    """The triangles of speakers around the listener, or the pairs if all lie on a great circle."""

    def __init__(self, speakers: Floats) -> None:
        """`speakers` are distinct unit vectors."""
        self._speakers = speakers
        _, extents, axes = np.linalg.svd(speakers)
        self._axes: Floats = axes[: np.count_nonzero(extents > _FLAT)]
        self._faces = self._find_faces()

    @property
    def coverage(self) -> float:
        """The enclosed share of the sphere: 0 for a flat rig."""
        return self._extent if len(self._axes) == 3 else 0.0

    def sample(self, count: int) -> Floats:
        """About `count` even directions in the enclosure; a flat rig's lie on its circle."""
        if not len(self._faces):
            return np.empty((0, 3))
        total = min(round(count / self._extent), _MAX_SAMPLES)
        if len(self._axes) == 3:
            directions = fibonacci_sphere(total)
        else:
            turn = 2 * np.pi * (np.arange(total) + 0.5) / total
            directions = np.stack([np.cos(turn), np.sin(turn)], axis=1) @ self._axes
        inside = np.zeros(total, dtype=bool)
        corners = self._speakers @ self._axes.T
        for _, rows, _ in _by_face(corners, self._faces, directions @ self._axes.T):
            inside[rows] = True
        return directions[inside]

    def contains(self, directions: Floats) -> Mask:
        """Never, for a flat rig."""
        return (self._weights(directions).sum(axis=1) > 0) & (self.coverage > 0)

    def vbap(self, directions: Floats) -> Floats:
        """Unit-energy gains whose velocity vector points along each enclosed direction."""
        return normalised(self._weights(directions))

    def vbip(self, directions: Floats) -> Floats:
        """Unit-energy gains whose intensity vector points along each enclosed direction."""
        return normalised(np.sqrt(self._weights(directions)))

    def _find_faces(self) -> Indices:
        rank = len(self._axes)
        if rank < 2:
            return np.empty((0, rank), dtype=np.intp)
        # With the listener in the hull, the faces that span a hole pass through the origin.
        hull = scipy.spatial.ConvexHull(np.vstack([self._speakers @ self._axes.T, np.zeros(rank)]))
        faces = hull.simplices[hull.equations[:, -1] < -_FLAT]
        return faces[np.abs(np.linalg.det(hull.points[faces])) > 1e-12]

    @cached_property
    def _extent(self) -> float:
        """The enclosed share of the sphere, or of a flat rig's circle."""
        corners = self._speakers[self._faces.T]
        if len(corners) < 3:
            return float(angle_deg(corners[0], corners[-1]).sum() / 360)
        volumes = np.abs(np.linalg.det(corners.swapaxes(0, 1)))
        cosines = (corners * np.roll(corners, 1, axis=0)).sum(axis=(0, 2))
        return float(np.arctan2(volumes, 1 + cosines).sum() / (2 * np.pi))

    def _weights(self, directions: Floats) -> Floats:
        return face_weights(self._speakers @ self._axes.T, self._faces, directions @ self._axes.T)


def face_weights(corners: Floats, faces: Indices, directions: Floats) -> Floats:
    """Each direction as a positive sum of one face's corners; zeros outside every face."""
    weights = np.zeros((len(directions), len(corners)))
    for face, rows, shares in _by_face(corners, faces, directions):
        weights[rows[:, None], face] = shares
    return weights


def _by_face(
    corners: Floats, faces: Indices, directions: Floats
) -> Iterator[tuple[Indices, Indices, Floats]]:
    points = np.ascontiguousarray(directions.T)
    free = np.ones(len(directions), dtype=bool)
    for face in faces:
        shares = np.linalg.inv(corners[face].T) @ points
        rows = np.flatnonzero(free & (shares.min(axis=0) > -1e-9))
        free[rows] = False
        yield face, rows, np.maximum(shares[:, rows].T, 0)
