"""Other programs' quantities, as the keys of our layout."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from precompute.errors import InputError, shown
from precompute.geometry.directions import to_angles
from precompute.layouts.foreign.fields import Fields, listed
from precompute.layouts.layout import NEAREST_M
from precompute.layouts.parse import MAX_SPEAKERS

Keys = dict[str, Any]

_LOUDEST = 15.8  # just under the 24 dB that a layout allows
_QUIETEST = 1e-6


def check_count(place: Path | str, count: int, kind: str) -> None:
    if not count:
        raise InputError(f"{place}: this is {kind} with no speakers; add them and save it again.")
    if count > MAX_SPEAKERS:
        raise InputError(f"{place}: more than {MAX_SPEAKERS} speakers; split the rig.")


def on_channels(channels: Sequence[int]) -> str:
    """
    >>> on_channels([3]), on_channels([4, 2])
    ('on channel 3', 'on channels 2, 4')
    """
    return f"on channel{'s' * (len(channels) > 1)} {listed(sorted(channels))}"


def conversion(path: Path) -> str:
    """The remedy for what only our own files can say."""
    return f"a converted file (usat layout {path} -o rig.toml)"


def direction(azimuth_deg: float, elevation_deg: float) -> Keys:
    """From angles of any size.

    >>> direction(390, 100)
    {'azimuth': -150.0, 'elevation': 80.0}
    """
    elevation_deg = math.remainder(elevation_deg, 360)
    if abs(elevation_deg) > 90:
        azimuth_deg += 180
        elevation_deg = math.copysign(180, elevation_deg) - elevation_deg
    return {"azimuth": math.remainder(azimuth_deg, 360) + 0.0, "elevation": elevation_deg + 0.0}


def direction_to(place: str, point: Sequence[float], role: str) -> Keys:
    """From x right, y front and z up. Only a main speaker needs one."""
    if math.hypot(*point) >= NEAREST_M:
        # Rounded, so that a speaker that was turned or moved to 90° reads as 90°.
        angles = to_angles([round(value, 12) for value in point])
        return direction(*(round(float(angle), 9) for angle in angles))
    if role == "main":
        raise InputError(
            f"{place}: stands at the listening point, {shown(tuple(round(v) for v in point))}, "
            "so it has no direction; move it, or mark it as a sub or a direct output."
        )
    return {}


def linear_gain(fields: Fields, key: str) -> Keys:
    gain = fields.number(key, -_LOUDEST, _LOUDEST, "a linear gain", default=1)
    if abs(gain) <= _QUIETEST:
        return {"mute": True}
    return {"gain_db": 20 * math.log10(abs(gain)), "invert": gain < 0}
