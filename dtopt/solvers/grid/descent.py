"""From a start to the nearest minimum over several variables, by SciPy.

Slower than `newton`, but for any case.

`logs` gives the logarithm of the objective, then that of each limited output over its ceiling.
`reach` holds each variable's lowest and highest value.
"""

import warnings
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, cg

from dtopt.solvers.grid.problem import CURVED, FEASIBLE, FLAT, STEP, Function, Target, differences
from dtopt.support.arrays import Array


def logs_of(function: Function, target: Target) -> Function:
    """The `logs` of a function's outputs under a target."""

    def logs(x: Array) -> Array:
        values = function(x)
        ratios = np.vstack([target.objective(values), 1 + target.excesses(values)])
        return np.asarray(np.log(np.maximum(ratios, 1e-300)))

    return logs


def polished(function: Function, target: Target, start: Array, reach: Array) -> Array:
    """The nearest minimum within the ceilings, in few calls of a function that is slow."""
    return under_ceilings(logs_of(function, target), start, reach, tolerance=1e-11)


def descended(logs: Function, start: Array, reach: Array) -> Array:
    """The minimum with no regard to the ceilings."""

    def objective(x: Array) -> tuple[float, Array]:
        value, slopes, _ = differences(logs, x)
        return value[0], slopes[0]

    options = {"ftol": 1e-15, "gtol": 1e-10, "maxiter": 500}
    return np.asarray(
        minimize(objective, start, jac=True, method="L-BFGS-B", bounds=reach, options=options).x
    )


def sharpened(logs: Function, x: Array, reach: Array) -> Array:
    """Newton steps on the gradient, which still shows the way where values differ only by
    rounding.
    """
    for _ in range(2):
        value, (slope, *_), (curvature, *_) = differences(logs, x)
        free = np.flatnonzero((curvature > CURVED) & _inside(x, reach))
        if not len(free):
            break

        def hessian_times(
            direction: Array, x: Array = x, free: Array = free, slope: Array = slope
        ) -> Array:
            length = STEP / max(np.abs(direction).max(), 1e-300)
            moved = x.copy()
            moved[free] += length * direction
            return np.asarray((differences(logs, moved)[1][0] - slope)[free] / length)

        hessian = LinearOperator((len(free), len(free)), hessian_times, dtype=float)
        step, _ = cg(hessian, -slope[free], rtol=1e-3, maxiter=10, M=np.diag(1 / curvature[free]))
        moved = x.copy()
        moved[free] = np.clip(x[free] + np.nan_to_num(step), *reach[free].T)
        if logs(moved[:, None])[0, 0] > value[0] + FLAT:
            break
        x = moved
    return x


def under_ceilings(logs: Function, start: Array, reach: Array, tolerance: float = 1e-13) -> Array:
    """The minimum within the ceilings, whichever of them and of the bounds bind."""

    @lru_cache(maxsize=2)
    def cached(key: bytes) -> tuple[Array, Array, Array]:
        return differences(logs, np.clip(np.frombuffer(key), *reach.T))

    def objective(x: Array) -> tuple[float, Array]:
        value, slopes, _ = cached(x.tobytes())
        return value[0], slopes[0].copy()

    slack = {
        "type": "ineq",
        "fun": lambda x: -cached(x.tobytes())[0][1:],
        "jac": lambda x: -cached(x.tobytes())[1][1:],
    }
    x = start
    options = {"ftol": tolerance, "maxiter": 100}
    for _ in range(3):  # SLSQP can stall on a stale Hessian; a restart clears it
        # Before SciPy 1.16, SLSQP steps past a bound by a rounding error, clips the objective's
        # point alone, and warns.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
            result = minimize(
                objective,
                x,
                jac=True,
                method="SLSQP",
                bounds=reach,
                constraints=slack,
                options=options,
            )
        moved = np.abs(result.x - x).max()
        x = np.clip(result.x, *reach.T)
        if moved < 1e-6 or (result.success and result.nit < 30):
            break
    for _ in range(3):  # step back inside any ceiling that SLSQP overshot
        value, slopes, _ = cached(x.tobytes())
        over = np.flatnonzero(value[1:] > FEASIBLE / 10) + 1
        if not len(over) or value[over].max() > 1e-6:
            break
        x = np.clip(x - np.linalg.lstsq(slopes[over] * _inside(x, reach), value[over])[0], *reach.T)
    return np.asarray(x)


def _inside(x: Array, reach: Array) -> Array:
    return np.asarray((x > reach[:, 0]) & (x < reach[:, 1]))
