"""Projected L-BFGS, for many unknowns that must not be negative.

SciPy's L-BFGS-B finds the same tables, but at this size its own work costs half as much as the
objective, and it unpacks the bounds one by one in Python.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from precompute.arrays import Floats
from precompute.solver.minimum import Evaluate, Minimum, has_settled

_MEMORY = 5
_SUFFICIENT_GAIN = 1e-4
_MAX_TRIALS = 30

_History = deque[tuple[Floats, Floats, float]]
"""Recent steps, the gradient's change over each, and the product of the two."""


def descend(
    evaluate: Evaluate,
    start: Floats,
    *,
    tolerance: float,
    max_steps: int,
    on_step: Callable[[int], None] = lambda _: None,
) -> Minimum:
    x = np.maximum(start, 0)
    value, gradient = evaluate(x)
    values: list[float] = []
    history: _History = deque(maxlen=_MEMORY)
    while len(values) < max_steps and np.isfinite(value):
        is_free = (x > 0) | (gradient < 0)
        downhill = -gradient * is_free
        if np.abs(downhill).max() < 1e-10:
            return Minimum(x, value, len(values), converged=True)
        direction = _newton_like(downhill, history) * is_free
        if not (found := _line_search(evaluate, x, value, gradient, direction)):
            if not history:  # not even the steepest way leads down
                return Minimum(x, value, len(values), converged=True)
            history.clear()
            continue
        step, change = found[0] - x, (found[2] - gradient) * is_free
        if (curvature := float(step @ change)) > 0:
            history.append((step, change, curvature))
        x, value, gradient = found
        values.append(value)
        on_step(len(values))
        if has_settled(values, tolerance):
            return Minimum(x, value, len(values), converged=True)
    return Minimum(x, value, len(values), converged=False)


def _newton_like(downhill: Floats, history: _History) -> Floats:
    """The two-loop recursion (Nocedal, 1980)."""
    if not history:
        return downhill / np.linalg.norm(downhill)
    direction, amounts = downhill.copy(), []
    for step, change, curvature in reversed(history):
        amounts.append(step @ direction / curvature)
        direction -= amounts[-1] * change
    _, change, curvature = history[-1]
    direction *= curvature / (change @ change)
    for step, change, curvature in history:
        direction += (amounts.pop() - change @ direction / curvature) * step
    return direction


def _line_search(
    evaluate: Evaluate, x: Floats, value: float, gradient: Floats, direction: Floats
) -> tuple[Floats, float, Floats] | None:
    """A lower point, with its value and gradient. It backs off to the foot of a parabola."""
    length = 1.0
    for _ in range(_MAX_TRIALS):
        trial = np.maximum(x + length * direction, 0)
        if (expected := float(gradient @ (x - trial))) <= 0:
            length /= 2
            continue
        new_value, new_gradient = evaluate(trial)
        gain = value - new_value
        if gain >= _SUFFICIENT_GAIN * expected:
            return trial, new_value, new_gradient
        length *= max(0.1, expected / (2 * (expected - gain)))
    return None
