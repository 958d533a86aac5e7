"""What a minimiser takes and returns, and when it may stop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from precompute.arrays import Floats

Evaluate = Callable[[Floats], tuple[float, Floats]]
"""From the unknowns to the value and its gradient."""

_WINDOW_STEPS = 10


@dataclass(frozen=True)
class Minimum:
    x: Floats
    value: float
    steps: int
    converged: bool


def has_settled(values: Sequence[float], tolerance: float) -> bool:
    """Whether the last ten steps together gained less than `tolerance` of the value."""
    recent = values[-_WINDOW_STEPS - 1 :]
    return len(recent) > _WINDOW_STEPS and recent[0] - recent[-1] < tolerance * recent[-1]
