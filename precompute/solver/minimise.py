"""SciPy's L-BFGS-B, with the evidence of how it ended."""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from precompute.arrays import Floats
from precompute.solver.minimum import Evaluate, Minimum, has_settled


def minimise(
    evaluate: Evaluate,
    start: Floats,
    *,
    tolerance: float,
    max_steps: int,
    bounds: tuple[float, float] = (0, np.inf),
    on_step: Callable[[int], None] = lambda _: None,
) -> Minimum:
    values: list[float] = []

    # SciPy picks the callback's calling convention by this argument's name.
    def after_step(intermediate_result: scipy.optimize.OptimizeResult) -> None:
        values.append(intermediate_result.fun)
        on_step(len(values))
        if has_settled(values, tolerance):
            raise StopIteration

    result = scipy.optimize.minimize(
        evaluate,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(*bounds) if np.isfinite(bounds).any() else None,
        callback=after_step,
        options={
            "maxiter": max_steps,
            "maxcor": 20,
            "maxfun": 10 * max_steps + 50,
            "ftol": 1e-14,
            "gtol": 1e-10,
        },
    )
    converged = bool(np.isfinite(result.fun) and (result.success or has_settled(values, tolerance)))
    return Minimum(result.x, float(result.fun), len(values), converged)
