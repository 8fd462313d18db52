"""The IPOPT path for a finite life. It searches the number of visits too, from a start of its own."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Var, log

from dtopt.choices.protocol import Trial
from dtopt.engine.dates import FEW, DatePatterns, dated_trial, dates_in, listed_plans, rank_of
from dtopt.engine.findings import NotInterpolated, SolverFailed
from dtopt.engine.ipopt_path import best_of
from dtopt.engine.plan_model import Solved, failure_of
from dtopt.engine.search import target_of
from dtopt.formulations import life
from dtopt.formulations.blocks import INTERPOLATED_TO, add_limits, add_objective, interpolation_error
from dtopt.solvers.ipopt import Program
from dtopt.study import PER_HOUR, DelayTimeStudy, Goal, Plan
from dtopt.study.life import DatedPlan, counts_of, every, gaps_of
from dtopt.study.metrics import DOWNTIME
from dtopt.support import progress
from dtopt.support.arrays import Array

_TASK = "Checking with IPOPT"
_MOST_REBUILDS = 40
_FEASIBLE, _NEARLY = 1e-9, 1e-3
_OPTIONS = {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 200, "nlp_scaling_method": "none"}
_PLACES = np.arange(1, 24) / 24
# As shares of the life: visits that come closer or thin out, and visits in one part of the life alone.
_PATTERNS = [
    _PLACES,
    *(np.log1p(_PLACES * math.expm1(tilt)) / tilt for tilt in (-5, -2, -0.7, 0.7, 2, 5)),
    *(start + (end - start) * _PLACES for start, end in ((0, 0.1), (0, 0.4), (0, 0.8), (0.3, 0.9), (0.6, 1), (0.9, 1))),
]


@dataclass(frozen=True)
class DatesPath:
    study: DelayTimeStudy  # reduced
    goal: Goal
    floor: float = 0.0
    _solved: dict[int, Solved] = field(default_factory=dict)

    @cached_property
    def spacing(self) -> DatePatterns:
        return DatePatterns(self.study, partial(life.values_at, self.study), target_of(self.goal, self.study))

    @progress.open_ended(_TASK)
    def solve(self, also: Plan) -> dict[Plan, Solved]:
        """The best plan that its search finds, and that of the other path."""
        if self.study.tasks[0].allowed:
            return {
                plan: Solved(self._trial(plan, every(self.study, *plan.factors))) for plan in listed_plans(self.study)
            }
        assert isinstance(also, DatedPlan)
        counts = counts_of(self.study)
        scanned = {min(max(visits, counts[0]), counts[-1]) for visits in (1, 4, 16, 64)}
        pattern = min((self._starts(visits)[0] for visits in sorted(scanned)), key=rank_of).x
        best = self.spacing.search(lambda visits: self._roughly(visits).trial, pattern)
        return {DatedPlan.free(self.study, visits): self._finely(visits) for visits in sorted({best, also.visits})}

    def _starts(self, visits: int) -> list[Trial]:
        """The most hopeful first."""
        known = sorted((each.trial.x for each in self._solved.values()), key=lambda dates: abs(len(dates) - visits))[:1]
        patterns = [pattern * self.study.life for pattern in _PATTERNS if visits <= FEW or not any(map(len, known))]
        return sorted((self.spacing.like(dates, visits) for dates in [*known, *patterns]), key=rank_of)

    def _roughly(self, visits: int) -> Solved:
        """Rough models are small and reach far. They cannot tell whether a limit is just met."""
        if visits not in self._solved:
            progress.report(_TASK, len(self._solved), len(self._solved) + 2)
            starts = [self._trial(start.plan, start.x) for start in self._starts(visits)[: 1 + (0 < visits <= FEW)]]
            found = [self._followed(start, life.ROUGH) for start in starts]
            self._solved[visits] = best_of(
                self._followed(each.trial, life.NARROW) if 0 < each.trial.violation < _NEARLY else each
                for each in found
            )
        return self._solved[visits]

    def _finely(self, visits: int) -> Solved:
        return self._followed(self._roughly(visits).trial, life.NARROW)

    def _trial(self, plan: Plan, dates: Array) -> Trial:
        assert isinstance(plan, DatedPlan)
        trial = dated_trial(plan, dates, self.spacing.metrics(dates), self.spacing.target)
        return trial if trial.violation > _FEASIBLE else replace(trial, violation=0.0)

    def _followed(self, trial: Trial, fineness: life.Fineness) -> Solved:
        """A model holds near its start, so it is built again for as long as that holds IPOPT back."""
        gap, (shortest, longest) = self.study.life / (len(trial.x) + 1), self.spacing.bounds
        if not len(trial.x) or not shortest * (1 + 1e-9) < gap < longest * (1 - 1e-9):
            return Solved(trial)
        seeks, is_rough = trial.violation > _NEARLY, fineness is life.ROUGH
        for _ in range(_MOST_REBUILDS):
            solved, is_held = self._near(trial, fineness, seeks)
            before, trial = trial, solved.trial
            if seeks and not trial.violation:
                seeks = False
            elif not seeks and trial.violation > _NEARLY * is_rough:
                seeks = True
            elif not is_held or np.allclose(rank_of(trial), rank_of(before), rtol=fineness.tolerance / 10, atol=0):
                return solved
            elif not is_rough:
                fineness = life.WIDE
        return replace(solved, failure=SolverFailed("the dates did not settle"))

    def _near(self, start: Trial, fineness: life.Fineness, seeks: bool) -> tuple[Solved, bool]:
        """One run, and whether it ended at the edge of a window. One that `seeks` only tries to meet the limits."""
        model, ceilings = ConcreteModel(), self.goal.ceilings
        if start.values[DOWNTIME] > 0.5:  # a window is too narrow to reach a standstill from further off
            ceilings = self.goal.capped({"downtime": 1.0}).ceilings
        wanted = [name for name in PER_HOUR if name in {**self.goal.weights, **ceilings}]
        life.add_life(model, self.study, start.x, wanted, fineness)
        if seeks:
            model.excess = Var(bounds=(-1e-3, None), initialize=math.log1p(start.violation))
            model.limit = Constraint(
                list(ceilings),
                rule=lambda _, name: log(model.metric[name] / max(ceilings[name], 1e-100) + 1e-12) <= model.excess,
            )
            model.objective = Objective(expr=model.excess)
        else:
            add_limits(model, ceilings)
            add_objective(model, self.goal, self.floor or 1e-300)
        program = Program(model)
        outcome = program.solve(program.start, _OPTIONS)
        program.load(outcome.x)
        unit, error = self.study.life / len(model.scaled_gap), interpolation_error(model) or 0.0
        gaps, low, high = unit * np.transpose([[gap.value, *gap.bounds] for gap in model.scaled_gap.values()])
        failure = failure_of(outcome) if error <= max(fineness.tolerance, INTERPOLATED_TO) else NotInterpolated(error)
        if not abs(gaps.sum() / self.study.life - 1) < 1e-9:
            return Solved(start, outcome.kkt_error, failure or SolverFailed("the gaps do not add up")), False
        (shortest, longest), near = self.spacing.bounds, 1e-3 * (high - low)
        is_held = ((gaps - low < near) & (low > shortest * (1 + 1e-9))) | (
            (high - gaps < near) & (high < longest * (1 - 1e-9))
        )
        trial = self._trial(start.plan, dates_in(gaps, self.study.life))
        return Solved(trial, outcome.kkt_error, failure, interpolated=True), bool(is_held.any())


def values_around(study: DelayTimeStudy, trial: Trial, step: float, most: int) -> tuple[Array, Array]:
    """The metrics at the delivered dates, and as [metric, point] with some of them moved by this share of a gap."""
    assert isinstance(trial.plan, DatedPlan)
    (task,), dates, nearby = study.tasks, trial.x, []
    for visit in range(0, len(dates) * trial.plan.is_free, 1 + (len(dates) - 1) // most or 1):
        for sign in (-1, 1):
            moved = dates + sign * step * trial.plan.factors[0] * (np.arange(len(dates)) == visit)
            gaps = gaps_of(moved, study.life)[visit : visit + 2]
            if task.shortest <= gaps.min() and gaps.max() <= task.longest:
                nearby.append(life.values_at(study, moved))
    return life.values_at(study, dates), np.reshape(nearby, (-1, len(PER_HOUR))).T
