import math

import numpy as np
import pytest

from dtopt.solvers.grid import Line, Space, Target, multipliers
from dtopt.solvers.grid.batch import balance_points

FREE = (-math.inf, math.inf)


def line(*outputs, bounds=FREE):
    return Line(lambda x: np.array([output(x[0]) for output in outputs]), bounds, (-3, 3), 0.2)


def test_a_minimum_that_is_flat_to_nine_digits():
    point = line(lambda x: 1 + 1e-9 * np.cosh(x - 0.123)).minimise(Target((1,), (math.inf,)))
    assert point.x == pytest.approx([0.123], abs=1e-5)


def test_a_minimum_far_outside_the_span():
    assert line(lambda x: np.cosh(x - 12.5)).minimise(
        Target((1,), (math.inf,)), near=(0, 1)
    ).x == pytest.approx([12.5])


@pytest.mark.parametrize("sign", [-1, 1])
def test_an_edge_is_a_runaway_unless_it_is_a_bound(sign):
    target = Target((1,), (math.inf,))
    assert line(lambda x: 1 + np.exp(-sign * x)).minimise(target).runaway == sign
    point = line(lambda x: 1 + np.exp(-sign * x), bounds=(-5, 5)).minimise(target)
    assert (point.x[0], point.runaway) == (5 * sign, 0)


def test_a_feasible_window_between_grid_points():
    point = line(np.exp, lambda x: 1 + (x - 0.111) ** 2).minimise(
        Target((1, 0), (math.inf, 1 + 1e-8))
    )
    assert (point.x[0], point.violation) == (pytest.approx(0.111 - 1e-4, abs=1e-9), 0)


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_ceiling_and_its_multiplier_in_several_variables(count):
    """The least Σ aᵢ/tᵢ with Σ tᵢ ≤ 1 is (Σ √aᵢ)², and that is its multiplier too."""
    a = np.arange(1.0, count + 1)

    def function(x):
        return np.array([a @ np.exp(-x), np.exp(x).sum(axis=0)])

    target = Target((1, 0), (math.inf, 1))
    point = Space(function, [FREE] * count, (-6, 3)).minimise(target)
    assert np.exp(point.x) == pytest.approx(np.sqrt(a) / np.sqrt(a).sum(), rel=1e-5)
    assert multipliers(function, target, point, [FREE] * count)[0] == {
        1: pytest.approx(np.sqrt(a).sum() ** 2, rel=1e-5)
    }


@pytest.mark.parametrize(("ceiling", "bound"), [(0.25, math.inf), (math.inf, math.log(0.25))])
def test_a_ceiling_that_binds_together_with_another_or_with_a_bound(ceiling, bound):
    """Alone, t₁ + t₂ ≤ 1 would give 1/t₁ + 1/t₂ its least at a half each."""

    def function(x):
        return np.array([np.exp(-x).sum(axis=0), np.exp(x).sum(axis=0), np.exp(x[0])])

    point = Space(function, [(-math.inf, bound), FREE], (-6, 3)).minimise(
        Target((1, 0, 0), (math.inf, 1, ceiling))
    )
    assert (np.exp(point.x), point.violation) == (pytest.approx([0.25, 0.75], rel=1e-8), 0)


def test_many_balance_points_with_bounds():
    most = np.array([2.0, 50.0, 0.5, 1e9])

    def balance(rows, x, precision):
        return -most[rows] * np.expm1(-x), most[rows] * x * np.exp(-x)

    found = balance_points(balance, np.ones(4), np.array([1e-9, 1e-9, 1e-9, 1e-3]), np.full(4, 1e6))
    assert found == pytest.approx([math.log(2), -math.log(0.98), 1e6, 1e-3], rel=1e-6)


@pytest.fixture
def newton_alone(monkeypatch):
    monkeypatch.delattr(Space, "_polish")


@pytest.mark.parametrize("count", [2, 3])
def test_many_ceilings_at_once(count, newton_alone):
    """With 1 + |x|² ≤ c, the least exp(a·x) is at −a·√(c − 1)/|a|. A ceiling under 1 cannot be met."""
    a, ceilings = np.arange(1.0, count + 1), np.array([0.9, 1 + 1e-7, 1.01, 1.5, 3])

    def function(x):
        return np.array([np.exp(a @ (x - 0.07)), 1 + np.square(x - 0.07).sum(axis=0)])

    points = Space(function, [FREE] * count, (-3, 4)).minimise_each(
        [Target((1, 0), (math.inf, c)) for c in ceilings]
    )
    expected = 0.07 - np.outer(np.sqrt(np.maximum(ceilings - 1, 0)), a / np.linalg.norm(a))
    assert np.array([point.x for point in points]) == pytest.approx(expected, abs=1e-7)
    assert [point.violation for point in points] == [pytest.approx(1 / 9), 0, 0, 0, 0]


def test_a_variable_runs_away_for_some_targets_only(newton_alone):
    """In f = e⁻ˣ, 2 + (f − a)² is least at f = a or, for a < 0, at f = 0."""

    def function(x):
        return np.cosh(x[0]) + 1 + np.square(np.exp(-x[1]) - [[0.1], [-0.1]])

    targets = [Target(weights, (math.inf,) * 2) for weights in ((1, 0), (0, 1))]
    stays, leaves = Space(function, [FREE] * 2, (-3, 6)).minimise_each(targets)
    assert (stays.x, stays.runaway) == (pytest.approx([0, math.log(10)], abs=1e-6), 0)
    assert (leaves.objective, leaves.runaway) == (pytest.approx(2.01, rel=1e-11), 1)


def test_which_corners_a_line_may_reach():
    """On (cosh(x − 0.13), cosh(x − 1)), the first is 1 only between two samples."""
    curve = line(lambda x: np.cosh(x - 0.13), lambda x: np.cosh(x - 1))
    corners = np.array([[1 + 1e-9, math.inf], [0.999, math.inf], [1.0970, 1.0970], [1.08, 1.08]])
    assert curve.may_reach(corners).tolist() == [True, False, True, False]
