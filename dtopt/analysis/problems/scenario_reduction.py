"""The best plan over thousands of scenarios, found on a few of them.

A sketch of the scenarios is searched for the leading plans. All scenarios are then evaluated around
those, and a few are weighted so that their means are the same at each of these points. The few are
solved again, until their optimum is a point at which they are right. So they have the optimum of
the whole, and are small enough for IPOPT.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine.expectation import Expectation
from dtopt.engine.registry import space_of
from dtopt.engine.search import Search
from dtopt.engine.space import NEIGHBOURHOOD
from dtopt.models.protocol import Points
from dtopt.reductions.scenarios import matching
from dtopt.study import Plan
from dtopt.study.metrics import PFD_HIGH
from dtopt.support.arrays import Array

_MOST_ROUNDS = 12
_SAME = 1e-9
# by which the few overstate a 90 % point, so that no rounding puts one more scenario over its limit
_MARGIN = 3e-7


def reduced_searches(
    whole: Expectation,
    searches: Sequence[Search],
    rivals: int,
    kept: Sequence[Array],
    also: Callable[[Search], Sequence[Points]] | None = None,
) -> list[Search]:
    """For each search of a sketch, one over a few scenarios that have the optimum of them all.

    Args:
        whole: The model over all the scenarios. Each pass over them serves every search.
        searches: Of the sketch.
        rivals: How many of each search's next best plans are compared again.
        kept: Further [feature, scenario] arrays whose means the few are to keep.
        also: Gives points to evaluate in the same passes, from the first search as it then stands.
    """
    states = [_Reduction(whole, search, search, rivals, [*kept]) for search in searches]
    for _ in range(_MOST_ROUNDS):
        asked = [[] if state.has_converged else state.next_points() for state in states]
        further = also(states[0].search) if also else []
        values = iter(whole.each([*(each for points in asked for each in points), *further]))
        for state, points in zip(states, asked, strict=True):
            if points:
                state.learn([next(values) for _ in points])
        if all(state.has_converged for state in states):
            break
    return [state.search for state in states]


@dataclass
class _Reduction:
    whole: Expectation
    first: Search
    search: Search
    rivals: int
    features: list[Array]  # each [feature, scenario]
    has_converged: bool = False
    # around which a plan was last evaluated, and how far from there the few are then right
    centres: dict[Plan, tuple[Array, float]] = field(default_factory=dict)
    # the features of the latest points around a plan of many variables; all would be too many
    around: dict[Plan, Array] = field(default_factory=dict)

    def next_points(self) -> list[Points]:
        """The best point first. The others are new to the features."""
        best = self.search.best
        points = [Points.at(best.policy)]
        if not self._is_near(best):
            far_too = not self.centres and self.rivals > 0
            points += self.search.space.neighbours(best, far_too)
            reach = 0.1 if len(best.x) > 1 else 5 if far_too else 1
            self.centres[best.plan] = best.x, reach * NEIGHBOURHOOD
        for trial in (self.search.trials[plan] for plan in self.search.leading_plans(self.rivals)):
            if trial.plan not in self.centres:
                points.append(Points.at(trial.policy))
                self.centres[trial.plan] = np.empty(0), 0.0
        return points

    def _is_near(self, trial: Trial) -> bool:
        centre, reach = self.centres.get(trial.plan, (None, 0.0))
        if centre is None or centre.shape != trial.x.shape:
            return False
        return bool(np.allclose(trial.x, centre, rtol=reach, atol=0))

    def learn(self, terms: Sequence[Array]) -> None:
        """From [term, scenario, point] for each of the points that were asked for."""
        search = self.search
        whole = self.whole
        study = self.first.study
        target = search.target
        limited = [row for row in target.limited if study.rows[row] in search.goal.ceilings]
        measures = np.array([target.weights, *map(target.row, limited)])
        margins = _MARGIN * (np.array(study.rows) == PFD_HIGH)
        exact = whole.mean(terms[0])[:, 0]
        error = np.abs(measures @ (exact * (1 + margins) - search.best.values))
        if (
            search is not self.first
            and len(terms) == 1
            and np.all(error <= measures @ (exact * (_SAME + margins)))
        ):
            self.has_converged = True
            return
        others = [np.einsum("km,msp->ksp", measures, whole.own_rows(each)) for each in terms[1:]]
        if len(search.best.x) > 2 and others and others[0].shape[2] > 1:
            self.around[search.best.plan] = others.pop(0)
        self.features += [terms[0], *others, *map(whole.behind_limits, terms)]
        count = len(whole.scenarios)
        features = np.vstack(
            [
                np.moveaxis(each, 1, -1).reshape(-1, count)
                for each in (*self.features, *self.around.values())
            ]
        )
        rows, weights = matching(features, whole.scenarios.weights)
        # whose tasks may be freer
        few = replace(whole.scenarios.some(rows, weights), central=study.scenarios.central)
        if PFD_HIGH in study.rows:
            few = replace(
                few, quantile_factor=exact[-1] * (1 + _MARGIN) / few.high(terms[0][-1, rows]).item()
            )
        space = space_of(study.over(few))
        if isinstance(space.model, Expectation):
            space.shortlist = self.first.leading_plans(self.rivals), self.first.coverage
        self.search = Search(space, search.goal)
