"""From a start to the nearest best way of dividing a length into parts, with known slopes."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import minimize, nnls

from dtopt.solvers.grid.problem import Point, Target
from dtopt.support.arrays import Array

# The outputs, and their slopes as [output, part].
Sloped = Callable[[Array], tuple[Array, Array]]
_INSIDE = 2e-11  # the share by which the aim lies under a ceiling
_MOST_RESTARTS = 4


class Minimax(Target):
    """A target whose objective is the highest of the outputs that have a weight."""

    def objective(self, values: Array) -> Array:
        return np.asarray(values[np.flatnonzero(self.weights)].max(axis=0))


def divided(function: Sloped, target: Target, start: Array, bounds: Array) -> Point:
    """The best parts with the sum of `start` or, if none meet the ceilings, those that come
    nearest.

    Args:
        function: The outputs of a division, and their slopes.
        target: What is made of the outputs.
        start: The first division.
        bounds: [lower or upper, part].
    """
    best = target.point(start, function(start)[0])
    least, most = bounds.sum(axis=1)
    if not least < start.sum() * (1 - 1e-9) or not start.sum() * (1 + 1e-9) < most:
        return best
    # each takes its scales from the last point, and clears a stale Hessian
    for _ in range(_MOST_RESTARTS):
        x = _descended(function, target, best, bounds)
        before = best
        best = min(
            best,
            target.point(x, function(x)[0]),
            key=lambda point: (point.violation, point.objective),
        )
        has_met = before.violation and not best.violation
        if not has_met and np.allclose(best.x, before.x, rtol=0.1, atol=1e-3 * start.mean()):
            break
    return best


def _descended(function: Sloped, target: Target, point: Point, bounds: Array) -> Array:
    """One run of SLSQP: on the objective or, from a point that exceeds a ceiling, on the largest
    excess.

    Each part is measured in its own size and the outputs in one part's share of them, so the
    Hessian is near 1. The last variable lies above that excess, or above the outputs of a
    `Minimax`.
    """
    size = np.maximum(point.x, 0.1 * point.x.mean())
    count = len(point.x)
    length = point.x.sum()
    worst = 1 + point.violation
    highest = (
        np.flatnonzero(target.weights)
        if isinstance(target, Minimax) and not point.violation
        else np.zeros(0, int)
    )
    rows = np.array([*target.limited, *highest], dtype=int)
    scale = point.objective or 1.0
    levels = np.array(
        [
            *(max(target.ceilings[row], 1e-100) * worst for row in target.limited),
            *[scale] * len(highest),
        ]
    )
    is_soft = (np.arange(len(rows)) >= len(target.limited)) | bool(point.violation)
    last = np.eye(count + 1)[-1]

    @lru_cache(maxsize=2)
    def scaled(key: bytes) -> tuple[Array, Array]:
        values, slopes = function(parts(np.frombuffer(key)))
        weights = np.array(target.weights) / scale
        values = np.append(weights @ values, values[rows] / levels)
        slopes = np.vstack([weights @ slopes, slopes[rows] / levels[:, None]])
        return count * (values - 1), np.column_stack([count * slopes * size, np.zeros(len(values))])

    def parts(z: Array) -> Array:
        return np.asarray(np.clip(z[:-1] * size, *bounds))

    def objective(z: Array) -> tuple[float, Array]:
        values, slopes = scaled(z.tobytes())
        return (z[-1], last.copy()) if is_soft.any() else (values[0], slopes[0].copy())

    whole = np.append(size, 0) * count / length
    constraints: list[dict[str, Any]] = [
        {"type": "eq", "fun": lambda z: whole @ z - count, "jac": lambda z: whole},
        {
            "type": "ineq",
            "fun": lambda z: is_soft * z[-1] - count * _INSIDE - scaled(z.tobytes())[0][1:],
            "jac": lambda z: np.outer(is_soft, last) - scaled(z.tobytes())[1][1:],
        },
    ]
    excess = (
        (count * (0.999 / worst - 1), None)
        if point.violation
        else (None, None)
        if len(highest)
        else (0.0, 0.0)
    )
    ranges = [
        (low / each, high / each if high < length else None)
        for low, high, each in zip(*bounds, size, strict=True)
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
        result = minimize(
            objective,
            np.append(point.x / size, 0.0),
            jac=True,
            method="SLSQP",
            bounds=[*ranges, excess],
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 150},
        )
    x = parts(result.x)
    return x if abs(x.sum() / length - 1) < 1e-10 else point.x


def share_prices(
    function: Sloped, target: Target, x: Array, bounds: Array
) -> tuple[dict[int, float], Array]:
    """The objective gained by easing each active ceiling, by output; and each bound, as [lower or
    upper, part].
    """
    values, slopes = function(x)
    excesses = target.excesses(values[:, None])[:, 0]
    rows = [row for row, excess in zip(target.limited, excesses, strict=True) if abs(excess) < 1e-8]
    is_held = np.isclose(x, bounds, rtol=1e-7, atol=1e-9 * x.mean())
    normals = np.vstack([slopes[rows], -np.eye(len(x))[is_held[0]], np.eye(len(x))[is_held[1]]])
    of_bounds = np.zeros(bounds.shape)
    if not len(normals):
        return {}, of_bounds
    # What is the same for all the parts cannot be had, since their sum is fixed.
    normals = normals - normals.mean(axis=1, keepdims=True)
    descent = -np.array(target.weights) @ slopes
    descent -= descent.mean()
    sizes = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    scale = max(np.linalg.norm(descent), 1e-300)
    prices = nnls(normals.T / sizes, descent / scale, maxiter=30 * len(normals))[0] * scale / sizes
    of_bounds[is_held] = prices[len(rows) :]
    return dict(zip(rows, prices.tolist(), strict=False)), of_bounds
