"""The dates of n surveys in a finite life, when the output that a survey loses has a price that
follows the seasons.

Wear asks for gaps that shrink steadily, and the price for dates in the cheap season. Each way of
sharing the surveys among the years is a local minimum. Time is in years, each kind of defect arises
at λe^(gt) and has an exponential delay with mean h, and a survey finds all. With b = g + 1/h, the
defects that are there at the date t after a gap x are

    present = λe^(gt)·(1 − e^(−bx))/b
    cost = Σ visit·(1 + swing·cos 2π(t − peak)) + failure·(∫λe^(gt) dt − present at the end)
           − (failure − repair)·Σ present
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt_instances import problem
from dtopt_instances.catalogue import DYNAMIC
from dtopt_instances.draws import Draws, rounded
from dtopt_instances.names import Recipe

# in years. Both lie on the first grid, whose step is the first; so does the end of the life
_GAPS = (1 / 16, 3.0)
_PRECISION = 1e-10
_DELAYS = ((0.4, 0.8), (0.8, 1.6), (1.6, 3.2))  # of the three kinds of defect


class SeasonsProblem(problem.Problem):
    """The decisions are the gaps before the surveys. The model counts them in years."""

    limits = ("the horizon",)

    def __init__(self, recipe: Recipe) -> None:
        draws = Draws(recipe.stem)
        self.count = recipe.size
        self.life = float(round(self.count * draws.between(0.6, 0.8)))
        self.visit = draws.between(5000, 20_000)
        self.swing = draws.between(0.4, 0.8)
        self.peak = draws.between(0.1, 1)
        self.kinds = [
            {
                "rate": draws.between(0.1, 0.3),
                "growth": rounded(draws.between(0.7, 2) / self.life),
                "delay": draws.between(*delays),
                "failure": rounded(self.visit * draws.between(4, 12)),
                "repair": rounded(self.visit * draws.between(0.2, 0.8)),
            }
            for delays in _DELAYS
        ]
        self.data = {
            "life": self.life,
            "visit": [self.visit, self.swing, self.peak],
            "defects": self.kinds,
        }
        self.bounds = YEAR * np.tile(_GAPS, (self.count, 1))
        self.start = np.full(self.count, YEAR * self.life / (self.count + 1))
        self.typical = rounded(float(self.outputs(self.start[:, None])[0, 0]))
        self.objective = problem.Objective(f"cost / {self.typical:g}", 1 / self.typical)

    def _step(self, date: Any, gap: Any, maths: Any = np) -> Any:
        """What a survey costs, less the failures that it prevents."""
        price = self.visit * (1 + self.swing * maths.cos(2 * math.pi * (date - self.peak)))
        return price - sum(
            (k["failure"] - k["repair"]) * _present(k, date, gap, maths) for k in self.kinds
        )

    def _end(self, gap: Any, maths: Any = np) -> Any:
        """The cost if every defect failed, less that of those which outlast the life."""
        arisen = [k["rate"] * math.expm1(k["growth"] * self.life) / k["growth"] for k in self.kinds]
        return sum(
            k["failure"] * (total - _present(k, self.life, gap, maths))
            for k, total in zip(self.kinds, arisen, strict=True)
        )

    def outputs(self, points: Array) -> Array:
        gaps = points / YEAR
        dates = gaps.cumsum(axis=0)
        cost = self._step(dates, gaps).sum(axis=0) + self._end(np.maximum(self.life - dates[-1], 0))
        return np.array([cost / (self.life * YEAR), dates[-1] / self.life])

    def formulate(self) -> tuple[Any, list[Any]]:
        model = pyo.ConcreteModel()
        numbers = range(1, self.count + 1)
        model.gap = pyo.Var(numbers)
        model.date = pyo.Var(numbers, bounds=(0, self.life))
        decisions = self.place(list(model.gap.values()))
        model.order = pyo.Constraint(numbers)
        before = 0.0
        for number, date in model.date.items():
            model.order[number] = date == before + model.gap[number]
            date.set_value(pyo.value(before + model.gap[number]), skip_validation=True)
            before = date
        cost = pyo.quicksum(
            self._step(model.date[number], model.gap[number], pyo) for number in numbers
        )
        cost += self._end(self.life - before, pyo)
        model.objective = pyo.Objective(expr=cost / (self.life * YEAR * self.typical))
        return model, decisions

    def encoded(self, point: Array) -> Array:
        return point / YEAR

    def decoded(self, values: Array) -> Array:
        return values * YEAR

    def search(self) -> problem.Best:
        """Dynamic programming on ever finer grids.

        Rounding the best dates to a grid keeps the gaps in their bounds, and changes the cost only
        in the second order. So a date is dropped if every plan through it costs more than the
        grid's best by over that allowance.
        """
        step = _GAPS[0]
        dates = [np.arange(step, self.life + step, step)] * self.count
        while True:
            through = self._least_through(dates)
            least = float(through[0].min())
            allowance = self._curvature * step**2 / 8
            if allowance < _PRECISION * least:
                break
            kept = [
                own[costs <= least + allowance] for own, costs in zip(dates, through, strict=True)
            ]
            step /= 2
            dates = [
                np.unique((own[:, None] + [-step, 0, step]).clip(0, self.life)) for own in kept
            ]
        point = YEAR * np.diff(
            [own[costs.argmin()] for own, costs in zip(dates, through, strict=True)], prepend=0
        )
        goal = float(self.outputs(point[:, None])[0, 0])
        return problem.Best(point, goal, DYNAMIC, bound=(least - allowance) / (self.life * YEAR))

    @property
    def _curvature(self) -> float:
        """No second derivative of the cost is greater, along a line on which each date moves at a
        speed up to 1.
        """
        wear = sum(
            4
            * k["failure"]
            * k["rate"]
            * math.exp(k["growth"] * self.life)
            * (k["growth"] + 1 / k["delay"])
            for k in self.kinds
        )
        return (self.count + 1) * (self.visit * self.swing * (2 * math.pi) ** 2 + wear)

    def _least_through(self, dates: list[Array]) -> list[Array]:
        """For each survey and each of its dates, the cost of the best plan that has it there."""
        steps: list[Array] = []
        for earlier, later in pairwise([np.zeros(1), *dates]):
            # on the first grid, every survey has the same dates
            if earlier is later and len(steps) > 1:
                steps.append(steps[-1])
                continue
            gaps = later - earlier[:, None]
            allowed = gaps.clip(*_GAPS)
            steps.append(np.where(gaps == allowed, self._step(later, allowed), np.inf))
        before = [np.zeros(1)]
        after = [self._end(self.life - dates[-1])]
        for forward, backward in zip(steps, steps[::-1], strict=True):
            before.append((before[-1][:, None] + forward).min(axis=0))
            after.append((backward + after[-1]).min(axis=1))
        return [head + tail for head, tail in zip(before[1:], after[-2::-1], strict=True)]


def _present(kind: dict[str, float], date: Any, gap: Any, maths: Any) -> Any:
    b = kind["growth"] + 1 / kind["delay"]
    return kind["rate"] / b * maths.exp(kind["growth"] * date) * (1 - maths.exp(-b * gap))
