"""What is worked out numerically, as algebra: Chebyshev interpolants, and local expansions."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from pyomo.core import Expression, exp, quicksum, value

from dtopt.support.arrays import Array
from dtopt_formulations.blocks import INTERPOLATED_TO, Window

MOST_DEGREE = 256
_DIFFERENCE = 2e-4  # the step of finite differences


def add_interpolants(
    block: Any,
    function: Callable[[Array], Array],
    log_interval: Any,
    window: Window,
    each_alone: bool = True,
) -> tuple[list[Any], float]:
    """For a function that gives [interval, column]: an expression for each column, and their
    largest relative error.
    """
    low, high = window
    if low == high:
        return function(np.array([low]))[0].tolist(), 0.0
    middle = math.log(low * high) / 2
    half = math.log(high / low) / 2
    series, varying, error = _interpolate(
        lambda nodes: function(np.exp(middle + half * nodes)), each_alone
    )

    # Halving the degree keeps the expressions shallow, also for writers that expand them.
    t = block.chebyshev = Expression(range(max(len(series), 2)))
    t[0] = 1.0
    t[1] = (log_interval - middle) / half
    for k in range(2, len(series)):
        t[k] = 2 * t[k // 2] * t[k // 2 + 1] - t[1] if k % 2 else 2 * t[k // 2] ** 2 - 1
    interpolants = [
        exp(quicksum(c * t[k] for k, c in enumerate(column.tolist()))) if used else 0.0
        for column, used in zip(series.T, varying, strict=True)
    ]
    return interpolants, error


def expansions(
    function: Callable[[Array], Array], variables: Sequence[Any], floor: float
) -> list[Any]:
    """For each of a function's values, exp(m + gᵀd + ½·dᵀHd), where d is the variables' move.

    It has the true value, slope and curvature where the variables stand now.

    Args:
        function: Of the variables' values. It gives numbers that are not negative.
        variables: Pyomo variables or expressions, on a scale of about 1.
        floor: Values below it are mostly rounding.
    """
    start = np.array([value(each) for each in variables])
    steps = np.eye(len(start)) * _DIFFERENCE

    def at(move: Array) -> Array:
        return np.asarray(np.log(np.maximum(function(start + move), 0) + floor))

    middle = at(0 * start)
    d = [(x - x0) / _DIFFERENCE for x, x0 in zip(variables, start.tolist(), strict=True)]
    terms: list[tuple[Array, Any]] = []
    bends = []
    for i, step in enumerate(steps):
        up = at(step)
        down = at(-step)
        bends.append(up - 2 * middle + down)
        terms += [((up - down) / 2, d[i]), (bends[i] / 2, d[i] ** 2)]
    for i, j in itertools.combinations(range(len(d)), 2):
        both = at(steps[i] + steps[j]) - 2 * middle + at(-steps[i] - steps[j])
        terms.append(((both - bends[i] - bends[j]) / 2, d[i] * d[j]))
    return [
        exp(m + quicksum(float(factors[k]) * term for factors, term in terms))
        for k, m in enumerate(middle.tolist())
    ]


def _interpolate(
    function: Callable[[Array], Array], each_alone: bool
) -> tuple[Array, Array, float]:
    """Chebyshev series of the logarithms, doubled in degree until they are right between their
    nodes.

    With them come the columns that are not zero, and the largest share by which a series errs.
    Unless `each_alone`, a column that is tiny beside another need only be right to the rounding of
    that one.
    """
    nodes = chebyshev.chebpts2(9)
    values = function(nodes)
    varying = values.max(axis=0) > 0
    floor = 1e-16 * (values.max(axis=0) if each_alone else 1e3 * values.max()) + 1e-300
    while True:
        series = chebyshev.chebfit(nodes, np.log(values + floor), len(nodes) - 1)
        nodes = chebyshev.chebpts2(2 * len(nodes) - 1)
        between = function(nodes[1::2])
        errors = np.abs(np.exp(chebyshev.chebval(nodes[1::2], series).T) - between)
        error = float(np.max(errors / (between + 100 * floor / INTERPOLATED_TO)))
        if error <= INTERPOLATED_TO or len(series) > MOST_DEGREE:
            return series, varying, error
        values = np.insert(values, np.arange(1, len(values)), between, axis=0)
