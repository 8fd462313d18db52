"""From many starts at once to the nearest minimum of each, where at most one ceiling binds.

The work is in logarithms: f of the objective, and c of the most exceeded output over its ceiling. A
minimum is a stationary point of (1 − t)·f + t·c. Either t = 0 and c ≤ 0, or c = 0, or t = 1 and the
ceiling cannot be met. Each step takes the t at which the quadratic model of c is zero, so it also
finds a tiny feasible region.

Past the span, the outputs are straight lines in e⁻ˣ. So the steps are taken in u = −ln(e⁻ˣ + e⁻ᵏ),
with k at the span's end. Infinity is then the bound u = k, at which the slope still shows whether a
variable should stay there.
"""

import itertools
from functools import cache

import numpy as np

from dtopt.solvers.grid.problem import CURVED, FLAT, STEP, Function, Range, Targets
from dtopt.support.arrays import Array

_MOST_STEPS = 30
_LAST_STEP = 1e-5
# a stride grows while the steps keep their direction
_FIRST_STRIDE = 0.5
_LONGEST_STRIDE = 2.0
_SLACK = 1e-4  # a second ceiling that is nearer than this may bind too


def minima_near(
    function: Function, targets: Targets, starts: Array, reach: Array, span: Range
) -> Array:
    """[start, variable] for starts that each have a target of their own.

    NaN where no minimum was found.
    """
    knee = np.maximum(span[1], reach[:, 0])

    def squeezed(x: Array) -> Array:
        return np.asarray(-np.logaddexp(-x, -knee))

    def stretched(u: Array) -> Array:
        return np.asarray(u - np.log(-np.expm1(u - knee)))

    low, high = squeezed(reach.T)
    u = np.where(starts >= knee, high, squeezed(starts))
    found = starts * np.nan
    going = np.arange(len(starts))
    share = None
    stride = np.full(len(u), _FIRST_STRIDE)
    before = np.zeros_like(u)
    for _ in range(_MOST_STEPS):
        centre = np.minimum(u, knee - 2 * STEP)  # the differences must not reach infinity
        excess, is_alone, slopes, hessians = _models(
            lambda at: function(stretched(at).T), targets[going], centre
        )
        moved = np.vecdot(hessians, (u - centre)[:, None, None])
        excess = excess + np.vecdot(slopes[:, 1] + moved[:, 1] / 2, u - centre)
        slopes = slopes + moved
        share = np.where(excess > -0.1, 0.5, 0.0) if share is None else share
        slope = _mixed(slopes, share)
        free = ~(((u <= low) & (slope > 0)) | ((u >= high) & (slope < 0)))
        step, change, is_minimum = _step(excess, slopes * free[:, None], hessians, share, free)
        length = np.abs(step).max(axis=1)
        stride = np.minimum(stride * 1.5 ** np.sign(np.vecdot(step, before)), _LONGEST_STRIDE)
        u = np.clip(u + step / np.maximum(length / stride, 1)[:, None], low, high)
        share = share + change
        settled = (length < _LAST_STEP) & (np.abs(change) < 1e-3)
        good = settled & is_minimum & is_alone
        found[going[good]] = u[good]
        going, u, share, stride, before = (
            each[~settled & (stride > 0.02)] for each in (going, u, share, stride, step)
        )
        if not len(going):
            break
    return np.where(
        found >= high,
        reach[:, 1],
        np.where(found <= low, reach[:, 0], stretched(found.clip(max=high - FLAT))),
    )


def _step(
    excess: Array, slopes: Array, hessians: Array, share: Array, free: Array
) -> tuple[Array, Array, Array]:
    """The step, the change of t, and whether the curvature is that of a minimum."""
    identity = np.eye(free.shape[1])
    normal = slopes[:, 1]
    bend = hessians[:, 1]
    hessian = np.where(free[:, :, None] & free[:, None], _mixed(hessians, share), identity)
    curvatures, axes = np.linalg.eigh(hessian)
    if np.any(flat := (curvatures[:, 0] < CURVED) & (share > 0) & (share < 1)):
        # On a ceiling, only the curvature along it counts.
        across = normal[flat] / np.maximum(
            np.linalg.norm(normal[flat], axis=1, keepdims=True), 1e-300
        )
        stiffness = 10 * np.abs(curvatures[flat]).max(axis=1)[:, None, None]
        curvatures[flat], axes[flat] = np.linalg.eigh(
            hessian[flat] + stiffness * across[:, :, None] * across[:, None]
        )
    inverse = axes / np.maximum(np.abs(curvatures), CURVED)[:, None] @ axes.mT
    held = -_times(inverse, _mixed(slopes, share))
    turn = -_times(inverse, normal - slopes[:, 0])
    # After the step held + change·turn, c is value + rise·change + bow·change².
    bent = _times(bend, held)
    value = excess + np.vecdot(normal + bent / 2, held)
    rise = np.vecdot(normal + bent, turn)
    bow = np.vecdot(turn, _times(bend, turn)) / 2
    root = 2 * value / np.maximum(np.sqrt(np.maximum(rise**2 - 4 * bow * value, 0)) - rise, 1e-100)
    change = np.clip(root, -share, 1 - share)
    return held + change[:, None] * turn, change, curvatures[:, 0] >= CURVED


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.vecdot(matrices, vectors[:, None]))


def _mixed(pairs: Array, share: Array) -> Array:
    return np.asarray((pairs[:, 0].T * (1 - share) + pairs[:, 1].T * share).T)


def _models(function: Function, targets: Targets, x: Array) -> tuple[Array, Array, Array, Array]:
    """c, whether the other ceilings are slack, and the slopes and Hessians of f and c as [start, 2,
    ...].
    """
    offsets, to_slopes, to_hessians = _stencil(count := x.shape[1])
    values = function((x[:, None] + offsets).reshape(-1, count)).reshape(-1, len(x), len(offsets))
    ratios = values[..., 0].T / targets.ceilings
    each = np.arange(len(x))
    worst = ratios.argmax(axis=1)
    pairs = np.stack(
        [targets.objective(values), values[worst, each] / targets.ceilings[each, worst, None]],
        axis=1,
    )
    pairs = np.fmax(np.fmin(pairs, 1e150), 1e-150)  # NaN counts as huge
    logs = np.log(pairs / pairs[..., :1])
    is_alone = np.count_nonzero(ratios > 1 - _SLACK, axis=1) <= 1
    return (
        np.log(pairs[:, 1, 0]),
        is_alone,
        logs @ to_slopes,
        (logs @ to_hessians).reshape(-1, 2, count, count),
    )


@cache
def _stencil(count: int) -> tuple[Array, Array, Array]:
    """The offsets 0, ±eᵢ and ±(eᵢ + eⱼ), and the matrices that turn rises from the centre into
    derivatives.
    """
    unit = np.eye(count)
    moves = np.array(
        [*unit, *(first + second for first, second in itertools.combinations(unit, 2))]
    )
    squares = (moves[:, :, None] * moves[:, None]).reshape(len(moves), -1)
    odd = np.eye(len(moves), count) / (2 * STEP)
    even = np.linalg.pinv(squares).T / STEP**2
    return (
        STEP * np.vstack([np.zeros(count), moves, -moves]),
        np.vstack([np.zeros(count), odd, -odd]),
        np.vstack([np.zeros(count**2), even, even]),
    )
