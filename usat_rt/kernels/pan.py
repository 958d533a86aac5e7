"""From a direction, distance and width to speaker gains of unit energy."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from precompute.arrays import Floats, Samples
from usat_rt.kernels.jit import entry_point, kernel
from usat_rt.kernels.machine import prefetch

ENTRY = np.dtype([("output", "u4"), ("first", "f4"), ("middle", "f4"), ("last", "f4")])
"""One speaker's gains at the three corners of a cell. Numba indexes faster by unsigned numbers."""

ARC_STEP_DEG = 5.0
Records = NDArray[np.void]


class Lookup(NamedTuple):
    """A table, arranged so that a direction reads one short run of memory."""

    rings: int
    cell_starts: NDArray[np.uint32]
    entries: Records
    speakers: Floats
    """Outputs x 3 unit vectors; zero for outputs that are not panned to."""


@kernel
def smoothstep(x: float) -> float:
    x = min(max(x, 0.0), 1.0)
    return x * x * (3 - 2 * x)


@kernel
def _locate(rings: int, azimuth_deg: float, elevation_deg: float) -> tuple[int, float, float]:
    """The cell around a direction, and its first and last corners' weights: see `Grid.locate`."""
    quarter_turns = azimuth_deg * (1 / 90)
    quadrant = math.floor(quarter_turns)
    from_pole = max(90 - abs(elevation_deg), 0.0) * (rings / 90)
    along = from_pole * (quarter_turns - quadrant)
    ring = min(int(from_pole), rings - 1)
    column = min(int(along), ring)
    down, across = from_pole - ring, along - column
    octant = 4 * (elevation_deg < 0) + (quadrant & 3)
    poleward = (across > down) & (column < ring)
    cell = octant * rings * rings + ring * ring + 2 * column + poleward
    return cell, 1 - max(down, across), min(down, across)


@kernel
def prefetch_gains(lookup: Lookup, azimuth_deg: float, elevation_deg: float) -> None:
    first = lookup.cell_starts[_locate(lookup.rings, azimuth_deg, elevation_deg)[0]]
    prefetch(lookup.entries, first)
    prefetch(lookup.entries, first + 3)


@kernel
def _blend(entry: np.record, first: float, last: float) -> float:
    middle = 1 - first - last
    return max(first * entry.first + middle * entry.middle + last * entry.last, 0.0)


@kernel
def pan(
    lookup: Lookup,
    azimuth_deg: float,
    elevation_deg: float,
    distance: float,
    width: float,
    gains: Samples,
) -> float:
    """Fill `gains`, one per output, and return the factor that gives them unit energy.

    Width spreads the energy along a horizontal arc; distance below 1 opens it to all around.
    """
    for output in range(len(gains)):
        gains[output] = 0
    if width <= 0 and distance >= 1:
        cell, first, last = _locate(lookup.rings, azimuth_deg, elevation_deg)
        energy = 0.0
        for index in range(lookup.cell_starts[cell], lookup.cell_starts[cell + 1]):
            entry = lookup.entries[index]
            gain = _blend(entry, first, last)
            gains[entry.output] = gain
            energy += gain * gain
        return 1 / math.sqrt(energy)

    # A horizontal arc shrinks to nothing at a pole, so there width opens the source instead.
    distance = min(distance, 1.0) * (1 - 0.6 * width * smoothstep((abs(elevation_deg) - 60) / 30))
    opening = math.cos(distance * math.pi / 2) ** 2 if distance < 1 else 0.0
    _add_arc(lookup, azimuth_deg, elevation_deg, width, 1 - opening, gains)
    if opening > 0:
        _add_surroundings(lookup, azimuth_deg, elevation_deg, distance, opening, gains)
    for output in range(len(gains)):
        gains[output] = math.sqrt(gains[output])
    return 1.0


@kernel
def _add_arc(
    lookup: Lookup,
    azimuth_deg: float,
    elevation_deg: float,
    width: float,
    share: float,
    energies: Samples,
) -> None:
    """Point sources at fixed steps, the outermost fading in as the arc grows to 360°."""
    reach = 180 * width / ARC_STEP_DEG + 0.5
    steps = int(reach)
    edge = smoothstep(reach - steps) if steps else 1.0
    share /= 2 * (steps + edge) - 1
    for step in range(-steps, steps + 1):
        cell, first, last = _locate(lookup.rings, azimuth_deg + step * ARC_STEP_DEG, elevation_deg)
        entries = lookup.entries[lookup.cell_starts[cell] : lookup.cell_starts[cell + 1]]
        energy = 0.0
        for entry in entries:
            energy += _blend(entry, first, last) ** 2
        weight = share * (edge if abs(step) == steps else 1.0) / energy
        for entry in entries:
            energies[entry.output] += weight * _blend(entry, first, last) ** 2


@kernel
def _add_surroundings(
    lookup: Lookup,
    azimuth_deg: float,
    elevation_deg: float,
    distance: float,
    share: float,
    energies: Samples,
) -> None:
    """All speakers, the nearer ones louder. At the centre they are equal, from any direction."""
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    flat = distance * math.cos(elevation)
    source = -flat * math.sin(azimuth), flat * math.cos(azimuth), distance * math.sin(elevation)
    total = 0.0
    for output in range(len(lookup.speakers)):
        total += _nearness(lookup.speakers, output, source)
    for output in range(len(lookup.speakers)):
        energies[output] += share / total * _nearness(lookup.speakers, output, source)


@kernel
def _nearness(speakers: Floats, output: int, source: tuple[float, float, float]) -> float:
    x, y, z = speakers[output, 0], speakers[output, 1], speakers[output, 2]
    apart = (x - source[0]) ** 2 + (y - source[1]) ** 2 + (z - source[2]) ** 2
    return (x * x + y * y + z * z) / (apart + 0.25) ** 2


@entry_point
def pan_many(lookup: Lookup, poses: Floats, gains: Samples) -> None:
    """Any thread: a row of `gains` for each row of azimuth, elevation, distance and width."""
    for row, pose in enumerate(poses):
        scale = pan(lookup, pose[0], pose[1], pose[2], pose[3], gains[row])
        for output in range(gains.shape[1]):
            gains[row, output] *= scale
