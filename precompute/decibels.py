"""Decibels and amplitude."""

import math


def to_gain(level_db: float) -> float:
    return 10 ** (level_db / 20)


def to_db(gain: float, floor_db: float = -600.0) -> float:
    """
    >>> to_db(0.1), to_db(0, floor_db=-100.0)
    (-20.0, -100.0)
    """
    return max(20 * math.log10(gain), floor_db) if gain > 0 else floor_db
