"""The grid path: the best plan for a goal, with each plan optimised by the grid solver."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dtopt.choices.protocol import Coverage, Hurdle, Hurdles, Trial, Window
from dtopt.engine.dates import DateSolver
from dtopt.engine.expectation import Expectation
from dtopt.engine.parts import SolvedApart, joined, priced
from dtopt.engine.registry import model_of
from dtopt.models.delay_time import DelayTime
from dtopt.models.delay_time.life import FiniteLife
from dtopt.models.protocol import Model
from dtopt.reductions.parts import parts_of
from dtopt.solvers.grid import FEASIBLE, Function, Line, Point, Range, Space, Target, multipliers
from dtopt.study import Goal, Plan, Study
from dtopt.study.life import DatedPlan
from dtopt.support import progress
from dtopt.support.arrays import Array

NO_GAIN = 1e-7  # a smaller share of the objective does not justify one more task
STANDSTILL = 1 - 1e-6  # a downtime above this is a machine that never runs
_FEW_TASKS = 3
_CLEARLY = 0.01
_ONE_POINT = np.empty((0, 1))


def target_of(goal: Goal, study: Study) -> Target:
    """Downtime can never pass 1, so that is a ceiling of every goal."""
    ceilings = goal.capped({"downtime": 1.0}).ceilings
    return Target(
        *zip(*((goal.weights.get(name, 0.0), ceilings.get(name, math.inf)) for name in study.rows), strict=True)
    )


def logs(window: Window) -> Range:
    return math.log(window[0]) if window[0] else -math.inf, math.log(window[1])


class Landscape:
    """A model, with what has been sampled of each plan. Searches for different goals can share it."""

    def __init__(self, study: Study, model: Model | None = None) -> None:
        self.study, self.model = study, model or model_of(study)  # the study as it was stated
        self._solvers: dict[Plan, Line | Space] = {}
        self._fixed: dict[Plan, Array] = {}
        self.dates = DateSolver(self.model) if isinstance(self.model, FiniteLife) else None

    @cached_property
    def parts(self) -> list["Landscape"]:
        """Those whose metrics add up to this one's, if it falls apart."""
        is_known = isinstance(self.model, DelayTime | Expectation)
        return [Landscape(part) for part in parts_of(self.model.study)] if is_known else []

    def function(self, plan: Plan) -> Function:
        return lambda x: self.model.rates(plan, np.exp(x))

    def at(self, plan: Plan) -> Array:
        """The metrics of a plan that has no variable."""
        if plan not in self._fixed:
            self._fixed[plan] = self.model.rates(plan, _ONE_POINT)[:, 0]
        return self._fixed[plan]

    def solver(self, plan: Plan) -> Line | Space:
        if plan not in self._solvers:
            low, high = logs(self.model.span)
            bounds = [logs(window) for window in plan.bounds]
            if len(bounds) == 1:
                cycle = max(factor for variable, factor in plan.intervals.values() if variable is not None)
                self._solvers[plan] = Line(
                    self.function(plan), bounds[0], (low - math.log(cycle), high), self.model.step
                )
            else:
                self._solvers[plan] = Space(self.function(plan), bounds, (low, high))
        return self._solvers[plan]

    def optimise(self, plan: Plan, target: Target, near: Window | None = None) -> Trial:
        return self.optimise_each(plan, [target], near)[0]

    def optimise_each(self, plan: Plan, targets: Sequence[Target], near: Window | None = None) -> list[Trial]:
        if self.dates and isinstance(plan, DatedPlan):
            return [self.dates.optimise(plan, target) for target in targets]
        if not plan.bounds:
            points = [target.point(np.empty(0), self.at(plan)) for target in targets]
        elif isinstance(solver := self.solver(plan), Line):
            points = [solver.minimise(target, logs(near) if near else None) for target in targets]
        else:
            points = solver.minimise_each(targets)
        return [trial_of(plan, point) for point in points]

    def may_reach(self, plan: Plan, corners: Array, near: Window | None = None) -> Array:
        """False for each of [corner, metric] under which the plan surely cannot get."""
        if not plan.bounds:
            return np.asarray(np.all(self.at(plan) <= corners, axis=1))
        if isinstance(solver := self.solver(plan), Line):
            return solver.may_reach(corners, logs(near) if near else None)
        return np.ones(len(corners), dtype=bool)

    def prices(self, trial: Trial, target: Target) -> tuple[dict[int, float], dict[tuple[int, int], float]]:
        if self.dates:
            return self.dates.prices(trial, target)
        point = Point(np.log(trial.x), trial.values, trial.objective, trial.violation)
        return multipliers(self.function(trial.plan), target, point, [logs(window) for window in trial.plan.bounds])


def trial_of(plan: Plan, point: Point) -> Trial:
    hours = np.exp(point.x)
    for variable, bounds in enumerate(plan.bounds):  # an interval at its bound is that bound, to the last digit
        for bound in bounds:
            if math.isclose(hours[variable], bound, rel_tol=1e-9):
                hours[variable] = bound
    return Trial(plan, hours, point.values, point.objective, point.violation, point.runaway)


def tasks_done(study: Study, plan: Plan) -> int:
    return sum(len(chain.tasks) for chain in study.chains(plan.factors))


def contenders(trials: Iterable[Trial]) -> list[Trial]:
    """The trials that are as good as the best, within what counts as no gain."""
    trials = list(trials)
    best = min(trials, key=lambda trial: (trial.violation, trial.objective))
    return [
        trial
        for trial in trials
        if trial.violation <= best.violation and trial.objective * (1 - NO_GAIN) <= best.objective
    ]


def preferred(study: Study, trials: Iterable[Trial]) -> Trial:
    """The best trial; of equally good ones, that with the fewest tasks."""
    first, *others = {id(trial): trial for trial in contenders(trials)}.values()
    return min(first, *others, key=lambda trial: (tasks_done(study, trial.plan), trial.objective)) if others else first


class Search:
    """Keeps the trials of one goal while the model explores its plans."""

    def __init__(self, landscape: Landscape, goal: Goal) -> None:
        self.landscape, self.goal, self.target = landscape, goal, target_of(goal, landscape.study)
        self.study = landscape.study
        self.trials: dict[Plan, Trial] = {}
        self._contenders: list[Trial] = []  # the best, then those that are as good
        self._hurdles: dict[float, Hurdles] = {}  # for each gap, until the best changes
        self._done: set[tuple[Plan, Window | None]] = set()
        self.parts: list[Search] = []  # if the best is theirs, joined
        self.coverage: Coverage = self._explore()

    def _explore(self) -> Coverage:
        landscape = self.landscape
        if landscape.dates:
            return landscape.dates.explore(self, self.target)
        tracked = progress.track(landscape.parts, "Solving the tasks apart", len(landscape.parts))
        parts = [Search(part, Goal(self.goal.weights)) for part in tracked]
        bests = [part.best for part in parts]
        if not parts or (best := joined(self.study, bests, self.target)).violation:  # a limit ties them together
            return self._explore_priced(parts) or landscape.model.explore(self)
        for at, part in enumerate(parts):
            for rival in part.rivals(1):
                trial = joined(self.study, [*bests[:at], rival, *bests[at + 1 :]], self.target)
                self.trials[trial.plan] = trial
        self.parts, self.trials[best.plan] = parts, best
        self._keep([best])
        unproven = (part.coverage for part in parts if not part.coverage.proven)
        return next(unproven, Coverage(note=SolvedApart(len(parts))))

    def _explore_priced(self, parts: Sequence["Search"]) -> Coverage | None:
        """None unless the prices prove a plan to be the best. Few tasks are quicker to solve together."""
        if not parts or len(self.study.tasks) <= _FEW_TASKS or not all(part.coverage.proven for part in parts):
            return None
        pricing = priced(self.study, lambda goal: [Search(part.landscape, goal).best for part in parts], self.target)
        if not (best := pricing.feasible) or best.runaway:
            return None
        if best.objective * (1 - NO_GAIN / 100) <= pricing.bound:
            self.trials[best.plan] = best
            self._keep([best])
        else:  # a choice jumps at those prices
            for _, trial in pricing.mix:
                self.attempt(trial.plan)
        is_proven = not self.best.violation and self.best.objective * (1 - NO_GAIN) <= pricing.bound
        return Coverage(note=SolvedApart(len(parts), is_priced=True)) if is_proven else None

    @property
    def best(self) -> Trial:
        return self._contenders[0]

    @property
    def limited(self) -> bool:
        return bool(self.goal.ceilings)

    @property
    def attempts(self) -> int:
        return len(self.trials)

    def attempt(self, plan: Plan, near: Window | None = None) -> Trial:
        if self.is_new(plan, near):
            self.record(plan, near, self.landscape.optimise(plan, self.target, near))
        return self.trials[plan]

    def is_new(self, plan: Plan, near: Window | None) -> bool:
        return (plan, near) not in self._done and (plan, None) not in self._done

    def record(self, plan: Plan, near: Window | None, trial: Trial) -> None:
        self._done.add((plan, near))
        known = self.trials.get(plan)
        if not known or (trial.violation, trial.objective) < (known.violation, known.objective):
            self.trials[plan] = trial
            self._keep(contenders([*self._contenders, trial]))

    def _keep(self, trials: list[Trial]) -> None:
        best = preferred(self.study, trials)
        if not self._contenders or best is not self.best:
            self._hurdles = {}
        self._contenders = [best, *sorted(trials, key=lambda each: each.objective)[:8]]

    def break_tie(self, others: Sequence[str], noise: float) -> None:
        """If the best lies on a plateau of its one metric, move it to where the others are clearly better."""
        best, (metric,) = self.best, self.goal.weights
        weights = {name: 1 / value for name in others if (value := best.metrics[name])}
        if not weights or not best.plan.bounds:
            return
        goal = Goal(weights, self.goal.ceilings).capped({metric: best.objective * (1 + NO_GAIN / 2) + noise})
        trial = self.landscape.optimise(best.plan, target_of(goal, self.study))
        if not trial.violation and not trial.runaway and trial.objective < len(weights) - _CLEARLY:
            self.trials[best.plan] = replace(trial, objective=trial.metrics[metric])
            self._keep([self.trials[best.plan]])

    def improves(self, plan: Plan) -> bool:
        trial = self.landscape.optimise(plan, self.target)
        return trial.violation <= self.best.violation and trial.objective * (1 - NO_GAIN) <= self.best.objective

    def hurdles(self, gap: float = 0.0) -> Hurdles:
        if gap not in self._hurdles:
            self._hurdles[gap] = self._hurdles_after(self.best if self.trials else None, max(gap, NO_GAIN))
        return self._hurdles[gap]

    def _hurdles_after(self, best: Trial | None, gap: float) -> Hurdles:
        weights, ceilings = self.target.weights, self.target.ceilings
        slack = 1 + (best.violation * (1 - 1e-3) if best and best.violation else FEASIBLE)
        hurdles = [Hurdle(self.target.row(row), ceilings[row] * slack) for row in self.target.limited]
        if best and not best.violation:
            level = best.objective * (1 - gap)
            hurdles.append(Hurdle(weights, level))
            # Whatever meets the limits and beats the best also beats it with the limits priced in.
            if self.limited and (prices := self.landscape.prices(best, self.target)[0]):
                priced = tuple(weight + prices.get(row, 0.0) for row, weight in enumerate(weights))
                hurdles.append(Hurdle(priced, level + sum(p * ceilings[row] for row, p in prices.items())))
        return tuple(hurdles)

    @property
    def unbounded(self) -> bool:
        """Whether the best goes on improving as its shortest interval falls to zero."""
        best = self.best
        if best.runaway < 0:
            return True
        hours = best.hours
        for tie in self.study.ties:
            done = sorted(hours[name] for name in tie if hours[name] < math.inf)
            first = [task for task in self.study.tasks if task.name in tie and [hours[task.name]] == done[:1]]
            if len(set(done)) < 2 or any(
                task.min or task.allowed for task in self.study.restricted(hours) if task in first
            ):
                continue
            # Visits on fixed dates are followed one by one, so their search stops short of a huge ratio.
            on_dates = self.study.on_dates
            nearer = Plan.fixed(hours | {task.name: done[0] / (2 if on_dates else 4096) for task in first})
            if (not on_dates or done[-1] > 1000 * done[0]) and self.improves(nearer):
                return True
        return False

    @property
    def at_the_edge(self) -> bool:
        """Whether the best value is only approached: at an interval of zero or infinity, or at a standstill."""
        return bool(self.best.runaway) or self.unbounded or self.best.metrics.downtime > STANDSTILL

    def rivals(self, count: int) -> list[Trial]:
        others = (t for t in self.trials.values() if t.plan != self.best.plan and not t.violation and not t.runaway)
        distinct = {tuple(trial.hours.values()): trial for trial in others if trial.hours != self.best.hours}
        ranked = sorted(distinct.values(), key=lambda trial: trial.objective)
        return list(itertools.islice((trial for trial in ranked if not self._is_padded(trial)), count))

    def leading_plans(self, rivals: int) -> list[Plan]:
        """Those of the best, of so many rivals, and of doing nothing."""
        never = self.trials.get(Plan.fixed(self.study.never))
        return list(dict.fromkeys(trial.plan for trial in (self.best, *self.rivals(rivals), never) if trial))

    def _is_padded(self, trial: Trial) -> bool:
        """Whether it is a rival only because a top type that does not pay is done so rarely that it hardly counts."""
        if len(self.study.ties) == len(self.study.tasks) or not trial.plan.bounds:
            return False
        done = [name for name in trial.hours if name not in trial.plan.dropped]
        top = max(reversed(done), key=trial.hours.__getitem__)
        if top not in self.best.plan.dropped:
            return False
        without = self.landscape.optimise(Plan.fixed(trial.hours | {top: math.inf}), self.target)
        return not without.violation and without.objective <= trial.objective
