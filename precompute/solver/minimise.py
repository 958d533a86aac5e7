"""SciPy's L-BFGS-B on a JAX function, in 64 bits, with the evidence of how it ended."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import scipy.optimize

from precompute.arrays import Floats

_WINDOW_STEPS = 10


@dataclass(frozen=True)
class Minimum:
    x: Floats
    value: float
    steps: int
    converged: bool


class Minimiser:
    """Minimises ``function(x, data)`` within bounds. It compiles once for data of one shape."""

    def __init__(self, function: Callable[[jax.Array, Any], jax.Array]) -> None:
        self._value_and_gradient = jax.jit(jax.value_and_grad(function))

    def run(
        self,
        start: Floats,
        data: Any,
        *,
        tolerance: float,
        max_steps: int,
        bounds: tuple[float, float] = (0, np.inf),
        memory: int = 5,
        on_step: Callable[[int], None] = lambda _: None,
    ) -> Minimum:
        """Converged means that ten steps together gained less than `tolerance` of the value."""
        values: list[float] = []

        def evaluate(x: Floats) -> tuple[float, Floats]:
            value, gradient = self._value_and_gradient(x, data)
            return float(value), np.asarray(gradient)

        def settled() -> bool:
            recent = values[-_WINDOW_STEPS - 1 :]
            return len(recent) > _WINDOW_STEPS and recent[0] - recent[-1] < tolerance * recent[-1]

        # SciPy picks the callback's calling convention by this argument's name.
        def after_step(intermediate_result: scipy.optimize.OptimizeResult) -> None:
            values.append(intermediate_result.fun)
            on_step(len(values))
            if settled():
                raise StopIteration

        with jax.enable_x64():
            data = jax.device_put(data)
            result = scipy.optimize.minimize(
                evaluate,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=scipy.optimize.Bounds(*bounds) if np.isfinite(bounds).any() else None,
                callback=after_step,
                options={
                    "maxiter": max_steps,
                    "maxcor": memory,
                    "maxfun": 10 * max_steps + 50,
                    "ftol": 1e-14,
                    "gtol": 1e-10,
                },
            )
        converged = bool(np.isfinite(result.fun) and (result.success or settled()))
        return Minimum(result.x, float(result.fun), len(values), converged)
