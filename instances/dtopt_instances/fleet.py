"""Assets that share limits on labour and on failures. Everything is convex in the frequencies 1/T.

For any prices p ≥ 0, Σ min over T of (cost + p·use) − p·limits is a lower bound, and the best
prices close the gap.
"""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var, exp, quicksum
from scipy.optimize import elementwise, minimize, root

from dtopt.models.delay_time import DelayTime
from dtopt.study import PER_HOUR, Plan, Study
from dtopt.study.metrics import COST, FAILURES, LABOUR
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt_instances import problem
from dtopt_instances.catalogue import DUAL_BOUND
from dtopt_instances.draws import Draws, rounded
from dtopt_instances.names import Recipe

_RANGES = {
    "delay": (50, 50_000),  # the mean, in hours
    "defects": (0.5, 2),  # in one mean delay
    "detects": (0.7, 1),
    "visit": (50, 500),
    "labour": (0.5, 8),
    "failure": (3000, 30_000),
    "repair": (200, 1500),
}
_PERIODS = (0.02, 5.0)  # the bounds of an interval, in mean delays
_LIMITED = [LABOUR, FAILURES]
_PLANTED = np.array([80.0, 10_000.0])  # prices, from which the limits are made
_GAP = 1e-9
_ASSET: Any = Study(
    defects=[{"name": "any", "rate": 1.0, "delay": {"law": "exponential", "mean": 1.0}}],
    inspections=[{"name": "visit"}],
)
_PLAN = Plan({"visit": (0, 1.0)}, ((0.0, np.inf),))
_BLOCK = 200_000  # intervals evaluated at once


class FleetProblem(problem.Problem):
    """The variables are visits per mean delay, and each row is divided by its size.

    The raw twin has visits per hour, the cost of a year, and failures per second.
    """

    convexity = "convex"
    limits = ("labour", "failures")

    def __init__(self, recipe: Recipe) -> None:
        draws = Draws(recipe.stem)
        count = recipe.size
        self.raw = recipe.raw
        table = {
            key: np.array([draws.between(*ends) for _ in range(count)])
            for key, ends in _RANGES.items()
        }
        self.table = table
        delay = table["delay"]
        batch = _ASSET.as_batch(
            count,
            {
                ("defects", 0, "rate"): table["defects"] / delay,
                ("defects", 0, "delay", "mean"): delay,
                ("defects", 0, "failure", "cost"): table["failure"],
                ("defects", 0, "repair", "cost"): table["repair"],
                ("inspections", 0, "cost"): table["visit"],
                ("inspections", 0, "labour"): table["labour"],
                ("inspections", 0, "detects"): table["detects"],
            },
        )
        self.assets = DelayTime(batch)
        self.bounds = np.outer(delay, _PERIODS)
        self.start = delay
        self.units = np.ones(count) if self.raw else delay
        # A little more than the best plan at the planted prices uses: that plan is then strictly
        # feasible.
        used = self._totals(self._plan_at(_PLANTED))[_LIMITED]
        self.ceilings = np.array([rounded(1.001 * total) for total in used])
        self.typical = rounded(self._totals(self.start)[COST])
        self.objective = (
            problem.Objective("cost per year", YEAR)
            if self.raw
            else problem.Objective(f"cost / {self.typical:g}", 1 / self.typical)
        )
        self.data = {**table, "limits": self.ceilings}

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        model.frequency = Var(range(1, len(self.start) + 1))
        decisions = self.place(list(model.frequency.values()))
        cost = []
        labour = []
        failures = []
        for at, frequency in enumerate(decisions):
            asset = {key: column[at].item() for key, column in self.table.items()}
            unit = self.units[at].item()
            rate = asset["defects"] / asset["delay"]
            periods = unit / asset["delay"] / frequency
            r = asset["detects"]
            found = r / periods / (1 + r / (exp(periods) - 1))
            failures.append(rate - rate * found)
            labour.append(asset["labour"] / unit * frequency)
            saving = rate * (asset["failure"] - asset["repair"])
            cost.append(
                asset["visit"] / unit * frequency + rate * asset["failure"] - saving * found
            )
        model.objective = Objective(expr=self.objective.factor * quicksum(cost))
        model.limit = Constraint(self.limits)
        scales = [YEAR, 1 / 3600] if self.raw else (1 / self.ceilings).tolist()
        for name, terms, most, scale in zip(
            self.limits, (labour, failures), self.ceilings.tolist(), scales, strict=True
        ):
            model.limit[name] = scale * quicksum(terms) <= scale * most
        return model, decisions

    def outputs(self, points: Array) -> Array:
        count = len(points)
        parts = []
        size = max(1, _BLOCK // count)
        for first in range(0, points.shape[1], size):
            hours = points[:, first : first + size].T
            rates = self.assets.take(np.tile(np.arange(count), len(hours))).rates(
                _PLAN, hours.reshape(1, -1)
            )
            parts.append(rates.reshape(len(rates), -1, count).sum(axis=2))
        totals = np.hstack(parts)
        return np.vstack([totals[COST], totals[_LIMITED] / self.ceilings[:, None]])

    def encoded(self, point: Array) -> Array:
        return np.asarray(self.units / point)

    def decoded(self, values: Array) -> Array:
        return np.asarray(self.units / values)

    def lower_bound(self, prices: Array) -> tuple[float, Array]:
        """The dual function, and its gradient: by how much the plan at these prices exceeds each
        limit.
        """
        totals = self._totals(self._plan_at(prices))
        excess = totals[_LIMITED] - self.ceilings
        return float(totals[COST] + prices @ excess), excess

    def certified(self) -> problem.Best | None:
        def negated(shares: Array) -> tuple[float, Array]:
            bound, excess = self.lower_bound(shares * _PLANTED)
            return -bound / self.typical, -excess * _PLANTED / self.typical

        options = {"ftol": 1e-14, "gtol": 1e-9}
        shares = minimize(
            negated, [1, 1], jac=True, method="L-BFGS-B", bounds=[(0, None)] * 2, options=options
        ).x
        # The dual is flat at its top, so its gradient places the prices better than its value does.
        binds = shares > 0
        shares = (
            binds * root(lambda y: np.where(binds, negated(y * binds)[1], y), shares, tol=1e-13).x
        )
        prices = np.maximum(shares, 0) * _PLANTED
        point = self._plan_at(prices)
        cost, *used = self.outputs(point[:, None])[:, 0].tolist()
        if max(used) > 1 + _GAP or abs(cost - self.lower_bound(prices)[0]) > _GAP * cost:
            return None
        return problem.Best(
            point, cost, DUAL_BOUND, tuple(prices.tolist()), min(cost, self.lower_bound(prices)[0])
        )

    def _totals(self, hours: Array) -> Array:
        return np.asarray(self.assets.rates(_PLAN, hours[None]).sum(axis=1))

    def _plan_at(self, prices: Array) -> Array:
        """Each asset's best interval when labour and failures have these prices."""
        weights = np.zeros(len(PER_HOUR))
        weights[COST] = 1.0
        weights[_LIMITED] = prices

        def slope(hours: Array, rows: Array) -> Array:
            """It has the sign of the derivative of the priced total, and rises with T."""
            return np.asarray(
                self.assets.take(rows.astype(int)).balance(weights, hours, 1e-14)[0] - 1
            )

        (low, high) = self.bounds.T
        rows = np.arange(len(self.bounds))
        found = elementwise.find_root(slope, (low, high), args=(rows,), tolerances={"xrtol": 1e-12})
        return np.asarray(
            np.where(found.success, found.x, np.where(slope(low, rows) > 0, low, high))
        )
