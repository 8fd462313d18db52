"""The IPOPT path for a finite life.

It searches the number of visits too, from a start of its own.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var, log

from dtopt.choices.counts import respaced
from dtopt.choices.protocol import Trial
from dtopt.engine.dates import FEW, DatePatterns
from dtopt.engine.ipopt.continuation import Continuation
from dtopt.engine.ipopt.intervals import HOLDS_NEARBY, MOST_MOVED, NOTHING_FREE, STEP, IpoptPath
from dtopt.engine.ipopt.plan_model import (
    INTERPOLATED,
    PlanModel,
    Solved,
    failure_of,
    not_interpolated,
)
from dtopt.engine.ipopt.plan_solver import best_of
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import space_of
from dtopt.engine.search import Search
from dtopt.engine.trials import rank_of, target_of
from dtopt.solvers.ipopt import Program
from dtopt.study import Goal, LifeStudy, Plan, Policy, Study
from dtopt.study.life import MOST_VISITS, DatedPlan
from dtopt.study.metrics import DOWNTIME
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.support.facts import Caution, Remark
from dtopt_formulations import life
from dtopt_formulations.blocks import (
    INTERPOLATED_TO,
    add_limits,
    add_objective,
    interpolation_error,
)

_TASK = "Checking with IPOPT"
_MOST_REBUILDS = 40
_FEASIBLE = 1e-9
_NEARLY = 1e-3
_OPTIONS = {
    "mu_init": 1e-6,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "max_iter": 200,
    "nlp_scaling_method": "none",
}
_PLACES = np.arange(1, 24) / 24
# As shares of the life: visits that come closer or thin out, and visits in one part of the life
# alone.
_PATTERNS = [
    _PLACES,
    *(np.log1p(_PLACES * math.expm1(tilt)) / tilt for tilt in (-5, -2, -0.7, 0.7, 2, 5)),
    *(
        start + (end - start) * _PLACES
        for start, end in ((0, 0.1), (0, 0.4), (0, 0.8), (0.3, 0.9), (0.6, 1), (0.9, 1))
    ),
]


class DatesPath(IpoptPath):
    """The Pyomo side of a finite life."""

    study: LifeStudy
    variables = "Each scaled_date and scaled_gap is counted in mean gaps"

    def patterns(self, goal: Goal) -> DatePatterns:
        """Ranked by the formulation's own values."""
        study = self.study
        return DatePatterns(
            study, partial(life.values_at, study), life.rates_now(study), target_of(goal, study)
        )

    @progress.open_ended(_TASK)
    def solve(
        self,
        search: Search,
        with_rivals: bool,
        tolerance: float,
        floor: float,
        earlier: dict[Plan, Continuation],
    ) -> dict[Plan, Solved]:
        solver = _DateSolver(self.patterns(search.goal), search.goal, floor)
        if self.study.tasks[0].allowed:
            return {
                policy.plan: Solved(solver.trial(policy)) for policy in solver.patterns.listed()
            }
        counts = sorted({solver.best_count(), len(search.best.x)})
        return {self.study.free_plan(visits): solver.finely(visits) for visits in counts}

    def scope(self, search: Search, solved: Mapping[Plan, Solved], with_rivals: bool) -> list[str]:
        if any(each.interpolated for each in solved.values()):
            return ["Each path searched the number of visits and their dates.", INTERPOLATED]
        return [NOTHING_FREE]

    def values(self, policy: Policy) -> Array:
        return life.values_at(self.study, policy.x)

    def values_around(
        self, trial: Trial, goal: Goal, built: PlanModel | None
    ) -> tuple[Array, Array]:
        dates = trial.x
        low, high = self.patterns(goal).bounds(len(dates))
        nearby = []
        for visit in range(
            0,
            len(dates) * cast(DatedPlan, trial.plan).is_free,
            1 + (len(dates) - 1) // MOST_MOVED or 1,
        ):
            for sign in (-1, 1):
                moved = dates + sign * STEP * trial.plan.factors[0] * (
                    np.arange(len(dates)) == visit
                )
                gaps = self.study.gaps(moved)
                if np.all(((low <= gaps) & (gaps <= high))[visit : visit + 2]):
                    nearby.append(life.values_at(self.study, moved))
        return self.values(trial.policy), np.reshape(nearby, (-1, len(self.study.rows))).T

    def build(
        self, block: Any, stated: Study, symbolic: Study, like: Mapping[str, Any] | None
    ) -> None:
        """It has as many dates as `like` gives, or as are best, and holds near those."""
        study = self.study
        goal = stated.resolved_goal
        patterns = self.patterns(goal)
        if like is None:
            space = space_of(stated)
            start = optimum(space, goal).best.x
            start = start if len(start) else space.optimise(study.free_plan(1), patterns.target).x
        elif np.ndim(study.by_task(like).get(study.tasks[0].name, 0)):
            start = study.read_dates(like)
        else:
            start = study.stated_policy(like).x
        if not len(start) or len(start) not in patterns.counts:
            raise InputError(
                f"give from 1 to {MOST_VISITS} visits, whose gaps can keep to min and max.",
                option="like",
            )
        self.add_near(block, symbolic, study.free_plan(len(start)), start, 1.0)

    def add_near(self, block: Any, symbolic: Study, plan: Plan, x: Array, reach: float) -> None:
        study = self.study
        is_free = cast(DatedPlan, plan).is_free
        bounds = np.repeat([[0.0], [math.inf]], len(x) + 1, axis=1)
        if is_free:
            bounds = self.patterns(study.resolved_goal).bounds(len(x))
            x = study.dates_in(respaced(study.gaps(x), bounds))
        life.add_life(block, cast(LifeStudy, symbolic), x, bounds, study.rows)
        if not is_free:
            block.scaled_date.fix()
            block.scaled_gap.fix()
            block.gap_definition.deactivate()
            return
        unit = study.life / len(block.scaled_gap)
        for gap, stated_ends in zip(block.scaled_gap.values(), bounds.T / unit, strict=True):
            block.valid_range[gap] = [
                end for end, own in zip(gap.bounds, stated_ends, strict=True) if end != own
            ]

    def point_in(self, block: Any, plan: Plan) -> Array:
        return np.array([each() for each in block.date.values()]).clip(0, self.study.life)

    def caveats(self, model: Any, best: Trial) -> list[Remark]:
        said: list[Remark] = [f"The number of visits is fixed at {len(model.date)}. {HOLDS_NEARBY}"]
        if self.study.tasks[0].allowed:
            said.append(
                Caution(
                    "The model's dates are free, so its optimum need not keep to the allowed "
                    "intervals."
                )
            )
        return said


class _DateSolver:
    """IPOPT's best dates for each number of visits, under one goal."""

    def __init__(self, patterns: DatePatterns, goal: Goal, floor: float) -> None:
        self.patterns = patterns
        self.study = patterns.study
        self.goal = goal
        self.floor = floor
        self._solved: dict[int, Solved] = {}

    def best_count(self) -> int:
        counts = self.patterns.counts
        scanned = {min(max(visits, counts[0]), counts[-1]) for visits in (1, 4, 16, 64)}
        pattern = min((self._starts(visits)[0] for visits in sorted(scanned)), key=rank_of).x
        return self.patterns.search(lambda visits: self._roughly(visits).trial, pattern)

    def finely(self, visits: int) -> Solved:
        return self._followed(self._roughly(visits).trial, life.NARROW)

    def trial(self, policy: Policy) -> Trial:
        trial = self.patterns.trial(policy)
        return trial if trial.violation > _FEASIBLE else replace(trial, violation=0.0)

    def _starts(self, visits: int) -> list[Trial]:
        """The most hopeful first."""
        known = sorted(
            (each.trial.x for each in self._solved.values()),
            key=lambda dates: abs(len(dates) - visits),
        )[:1]
        shapes = [
            pattern * self.study.life
            for pattern in _PATTERNS
            if visits <= FEW or not any(map(len, known))
        ]
        return sorted(
            (self.patterns.like(dates, visits) for dates in [*known, *shapes]), key=rank_of
        )

    def _roughly(self, visits: int) -> Solved:
        """Rough models are small and reach far. They cannot tell whether a limit is just met."""
        if visits not in self._solved:
            progress.report(_TASK, len(self._solved), len(self._solved) + 2)
            starts = [
                self.trial(start.policy)
                for start in self._starts(visits)[: 1 + (0 < visits <= FEW)]
            ]
            found = [self._followed(start, life.ROUGH) for start in starts]
            self._solved[visits] = best_of(
                self._followed(each.trial, life.NARROW)
                if 0 < each.trial.violation < _NEARLY
                else each
                for each in found
            )
        return self._solved[visits]

    def _followed(self, trial: Trial, fineness: life.Fineness) -> Solved:
        """A model holds near its start, so it is built again for as long as that holds IPOPT
        back.
        """
        least, most = self.patterns.bounds(len(trial.x)).sum(axis=1)
        if not len(trial.x) or not least * (1 + 1e-9) < self.study.life < most * (1 - 1e-9):
            return Solved(trial)
        seeks = trial.violation > _NEARLY
        is_rough = fineness is life.ROUGH
        year = self.study.hours_per_year
        is_long = self.study.gaps(trial.x) > year
        for _ in range(_MOST_REBUILDS):
            solved, is_held = self._near(trial, fineness, seeks, is_long)
            before = trial
            trial = solved.trial
            gaps = self.study.gaps(trial.x)
            # try the other side
            is_long = np.where(np.isclose(gaps, year, rtol=1e-4), ~is_long, gaps > year)
            if seeks and not trial.violation:
                seeks = False
            elif not seeks and trial.violation > _NEARLY * is_rough:
                seeks = True
            elif not is_held or np.allclose(
                rank_of(trial), rank_of(before), rtol=fineness.tolerance / 10, atol=0
            ):
                return solved
            elif not is_rough:
                fineness = life.WIDE
        return replace(solved, failure="IPOPT failed (the dates did not converge)")

    def _near(
        self, start: Trial, fineness: life.Fineness, seeks: bool, is_long: Array
    ) -> tuple[Solved, bool]:
        """One run, and whether it ended at the edge of a window.

        One that `seeks` only tries to meet the limits.
        """
        study = self.study
        model = ConcreteModel()
        ceilings = self.goal.ceilings
        # a window is too narrow to reach a standstill from further off
        if start.values[DOWNTIME] > 0.5:
            ceilings = self.goal.capped({"downtime": 1.0}).ceilings
        bounds = self.patterns.bounds(len(start.x))
        life.add_life(
            model, study, start.x, bounds, [*self.goal.weights, *ceilings], fineness, is_long
        )
        if seeks:
            model.excess = Var(bounds=(-1e-3, None), initialize=math.log1p(start.violation))
            model.limit = Constraint(
                list(ceilings),
                rule=lambda _, name: (
                    log(model.metric[name] / max(ceilings[name], 1e-100) + 1e-12) <= model.excess
                ),
            )
            model.objective = Objective(expr=model.excess)
        else:
            add_limits(model, ceilings)
            add_objective(model, self.goal, self.floor or 1e-300)
        program = Program(model)
        outcome = program.solve(program.start, _OPTIONS)
        program.load(outcome.x)
        unit = study.life / len(model.scaled_gap)
        error = interpolation_error(model) or 0.0
        gaps, low, high = unit * np.transpose(
            [[gap.value, *gap.bounds] for gap in model.scaled_gap.values()]
        )
        failure = (
            failure_of(outcome)
            if error <= max(fineness.tolerance, INTERPOLATED_TO)
            else not_interpolated(error)
        )
        if not abs(gaps.sum() / study.life - 1) < 1e-9:
            return Solved(
                start, outcome.kkt_error, failure or "IPOPT failed (the gaps do not add up)"
            ), False
        near = 1e-3 * (high - low)
        is_held_up = (gaps - low < near) & (low > bounds[0] * (1 + 1e-9))
        is_held_down = (high - gaps < near) & (high < bounds[1] * (1 - 1e-9))
        trial = self.trial(study.on_dates(study.dates_in(gaps.clip(*bounds))))
        return Solved(trial, outcome.kkt_error, failure, interpolated=True), bool(
            np.any(is_held_up | is_held_down)
        )
