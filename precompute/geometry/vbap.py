"""VBAP and VBIP over the whole sphere, for any rig.

Imaginary speakers fill the holes and hand their share to the real ones around them. A flat face
of four or more speakers is fanned out from its centre, so that no diagonal breaks its symmetry.
"""

import numpy as np
import scipy  # its parts load on first use

from precompute.arrays import Floats, Indices
from precompute.geometry.directions import normalised
from precompute.geometry.laws import face_weights
from precompute.geometry.rig import Rig

_HOLE = 0.1
"""A face closer than this to the listener spans a hole of more than 84° in radius."""


class Vbap:
    def __init__(self, speakers: Floats) -> None:
        self._rig = Rig(speakers)
        sites = self._rig.sites
        hull = _closed_hull(sites)
        self._mix, self._faces = _fanned(hull)
        self._corners = self._mix @ hull.points
        self._handover = _handover(hull, len(sites))

    def amplitude(self, directions: Floats) -> Floats:
        """VBAP: directions x speakers gains of unit energy."""
        weights = self._weights(directions)
        return self._rig.shared(normalised(weights @ normalised(self._handover)))

    def intensity(self, directions: Floats) -> Floats:
        """VBIP: the same weights, taken as energies."""
        energies = self._weights(directions) @ (self._handover / self._handover.sum(1)[:, None])
        return self._rig.shared(normalised(np.sqrt(energies)))

    def outside_deg(self, directions: Floats) -> Floats:
        """About how far each direction lies outside what the real speakers surround."""
        imaginary = self._weights(directions)[:, len(self._rig.sites) :].sum(axis=1)
        return np.degrees(np.arcsin(np.minimum(imaginary, 1)))

    def _weights(self, directions: Floats) -> Floats:
        return face_weights(self._corners, self._faces, directions) @ self._mix


def _closed_hull(sites: Floats) -> "scipy.spatial.ConvexHull":
    points = sites
    _, extents, axes = np.linalg.svd(points)
    for axis in axes[np.count_nonzero(extents > 1e-6) :]:  # a flat rig: close both sides
        points = np.vstack([points, axis, -axis])
    while True:
        hull = scipy.spatial.ConvexHull(np.vstack([points, np.zeros(3)]))
        nearness = hull.equations[:, 3]
        if nearness.max() < -_HOLE:
            return scipy.spatial.ConvexHull(points)
        points = np.vstack([points, _hole_centres(points, hull)])


def _hole_centres(points: Floats, hull: "scipy.spatial.ConvexHull") -> Floats:
    """The middle of the largest hole; of all the largest if they tie, to keep a symmetry."""
    nearness = hull.equations[:, 3]
    normals = hull.equations[nearness > nearness.max() - 1e-9, :3]
    if len(points) in hull.vertices:  # the listener is a corner: all speakers are to one side
        return normalised(-points.mean(axis=0, keepdims=True))
    return Rig(normals).sites


def _fanned(hull: "scipy.spatial.ConvexHull") -> tuple[Floats, Indices]:
    """Every corner as a mix of the hull's points, and the triangles between the corners."""
    mix, faces = list(np.eye(len(hull.points))), []
    normals = hull.equations[:, :3]
    plane_of = (normals @ normals.T > 1 - 1e-10).argmax(axis=1)
    for plane in np.unique(plane_of):
        triangles = hull.simplices[plane_of == plane]
        if len(triangles) == 1:
            faces.append(triangles[0])
            continue
        sides = np.sort(triangles[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2))
        sides, uses = np.unique(sides, axis=0, return_counts=True)
        faces += [np.append(side, len(mix)) for side in sides[uses == 1]]
        mix.append(np.mean([mix[corner] for corner in np.unique(triangles)], axis=0))
    return np.array(mix), np.array(faces)


def _handover(hull: "scipy.spatial.ConvexHull", real: int) -> Floats:
    """Points x real sites: 1 for itself, or for an imaginary point's real neighbours."""
    handover = np.eye(len(hull.points), real)
    for point in range(real, len(hull.points)):
        planes = hull.equations[(hull.simplices == point).any(axis=1)]
        heights = hull.points[:real] @ planes[:, :3].T + planes[:, 3]
        neighbours = (heights > -1e-6).any(axis=1)
        handover[point] = neighbours if neighbours.any() else 1
    return handover
