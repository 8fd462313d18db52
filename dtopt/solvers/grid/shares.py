"""From a start to the nearest best way of dividing a length into parts, with known slopes."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize, nnls

from dtopt.solvers.grid.problem import Point, Range, Target
from dtopt.support.arrays import Array

# The outputs, and their slopes as [output, part].
Sloped = Callable[[Array], tuple[Array, Array]]
_INSIDE = 2e-11  # the share by which the aim lies under a ceiling
_MOST_RESTARTS = 4


def divided(function: Sloped, target: Target, start: Array, bounds: Range) -> Point:
    """The parts keep their sum. If no division meets the ceilings, this is the one that comes nearest."""
    best = target.point(start, function(start)[0])
    if start.sum() / len(start) * (1 - 1e-9) <= bounds[0] or start.sum() / len(start) * (1 + 1e-9) >= bounds[1]:
        return best
    for _ in range(_MOST_RESTARTS):  # each takes its scales from the last point, and clears a stale Hessian
        x = _descended(function, target, best, bounds)
        before, best = best, min(best, target.point(x, function(x)[0]), key=lambda p: (p.violation, p.objective))
        has_met = before.violation and not best.violation
        if not has_met and np.allclose(best.x, before.x, rtol=0.1, atol=1e-3 * start.mean()):
            break
    return best


def _descended(function: Sloped, target: Target, point: Point, bounds: Range) -> Array:
    """One run of SLSQP: on the objective or, from a point that exceeds a ceiling, on the largest excess.

    Each part is measured in its own size and the outputs in one part's share of them, so the Hessian is near 1.
    The last variable is that excess.
    """
    size, count, length = np.maximum(point.x, 0.1 * point.x.mean()), len(point.x), point.x.sum()
    worst = 1 + point.violation
    ceilings = np.array([max(target.ceilings[row], 1e-100) for row in target.limited]) * worst
    rows = np.vstack([np.array(target.weights) / (point.objective or 1.0), np.eye(len(point.values))[target.limited]])
    rows[1:] /= ceilings[:, None]
    last = np.eye(count + 1)[-1]

    @lru_cache(maxsize=2)
    def scaled(key: bytes) -> tuple[Array, Array]:
        values, slopes = function(parts(np.frombuffer(key)))
        return count * (rows @ values - 1), np.column_stack([count * rows @ slopes * size, np.zeros(len(rows))])

    def parts(z: Array) -> Array:
        return np.asarray(np.clip(z[:-1] * size, *bounds))

    def objective(z: Array) -> tuple[float, Array]:
        values, slopes = scaled(z.tobytes())
        return (z[-1], last.copy()) if point.violation else (values[0], slopes[0].copy())

    whole = np.append(size, 0) * count / length
    constraints: list[dict[str, Any]] = [
        {"type": "eq", "fun": lambda z: whole @ z - count, "jac": lambda z: whole},
        {
            "type": "ineq",
            "fun": lambda z: z[-1] - count * _INSIDE - scaled(z.tobytes())[0][1:],
            "jac": lambda z: last - scaled(z.tobytes())[1][1:],
        },
    ]
    excess = (count * (0.999 / worst - 1), None) if point.violation else (0.0, 0.0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
        result = minimize(
            objective,
            np.append(point.x / size, 0.0),
            jac=True,
            method="SLSQP",
            bounds=[*((bounds[0] / each, bounds[1] / each if bounds[1] < length else None) for each in size), excess],
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 150},
        )
    x = parts(result.x)
    return x if abs(x.sum() / length - 1) < 1e-10 else point.x


def share_prices(function: Sloped, target: Target, x: Array, bounds: Range) -> tuple[dict[int, float], list[float]]:
    """The objective gained by easing each active ceiling, and the lower and the upper bound of all the parts."""
    values, slopes = function(x)
    excesses = target.excesses(values[:, None])[:, 0]
    rows = [row for row, excess in zip(target.limited, excesses, strict=True) if abs(excess) < 1e-8]
    held = [np.eye(len(x))[np.isclose(x, bound, rtol=1e-7, atol=1e-9 * x.mean())] for bound in bounds]
    normals = np.vstack([slopes[rows], -held[0], held[1]])
    if not len(normals):
        return {}, [0.0, 0.0]
    # What is the same for all the parts cannot be had, since their sum is fixed.
    normals, descent = normals - normals.mean(axis=1, keepdims=True), -target.objective(slopes)
    descent -= descent.mean()
    sizes, scale = np.maximum(np.linalg.norm(normals, axis=1), 1e-300), max(np.linalg.norm(descent), 1e-300)
    prices = nnls(normals.T / sizes, descent / scale, maxiter=30 * len(normals))[0] * scale / sizes
    of_rows, *of_bounds = np.split(prices, np.cumsum([len(rows), len(held[0])]))
    return dict(zip(rows, of_rows.tolist(), strict=True)), [float(each.sum()) for each in of_bounds]
