"""The grid path's driver: the best plan for a goal, among those that a space offers."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from dtopt.choices.protocol import Coverage, Cutoff, Cutoffs, Trial, Window
from dtopt.engine.parts import joined, priced
from dtopt.engine.space import DecisionSpace
from dtopt.engine.trials import NO_GAIN, STANDSTILL, contenders, preferred, target_of
from dtopt.solvers.grid import FEASIBLE, Target
from dtopt.study import Goal, Plan
from dtopt.support import progress

_FEW_TASKS = 3
_CLEARLY = 0.01


class Search:
    """A finished search for one goal. It keeps the trials while the space explores its plans.

    Attributes:
        trials: The best point of each plan that was attempted.
        parts: The searches of independent parts, if the best is theirs, joined.
        coverage: How far it went.
    """

    is_shared = False

    def __init__(self, space: DecisionSpace, goal: Goal) -> None:
        self.space = space
        self.study = space.study
        self.goal = goal
        self.target = target_of(goal, space.study)
        self.trials: dict[Plan, Trial] = {}
        self.parts: list[Search] = []
        self._contenders: list[Trial] = []  # the incumbent, then those that are as good
        self._cutoffs: dict[float, Cutoffs] = {}  # for each gap, until the incumbent changes
        self._done: set[tuple[Plan, Window | None]] = set()
        self.coverage: Coverage = self._explore()

    def _explore(self) -> Coverage:
        tracked = progress.track(self.space.parts, "Solving the tasks apart", len(self.space.parts))
        parts = [Search(part, Goal(self.goal.weights)) for part in tracked]
        bests = [part.best for part in parts]
        # a limit ties them together
        if not parts or (best := joined(self.study, bests, self.target)).violation:
            return self._explore_priced(parts) or self._explore_whole()
        for at, part in enumerate(parts):
            for rival in part.rivals(1):
                trial = joined(self.study, [*bests[:at], rival, *bests[at + 1 :]], self.target)
                self.trials[trial.plan] = trial
        self.parts = parts
        self.trials[best.plan] = best
        self._keep([best])
        unproven = (part.coverage for part in parts if not part.coverage.proven)
        return next(unproven, Coverage(note=f"{_solved_apart(parts)}."))

    def _explore_whole(self) -> Coverage:
        if not self.space.shortlist:
            return self.space.explore(self, self.target)
        plans, coverage = self.space.shortlist
        for plan in plans:
            self.attempt(plan)
        return coverage

    def _explore_priced(self, parts: Sequence["Search"]) -> Coverage | None:
        """None unless the prices prove a plan to be the best.

        Few tasks are quicker to solve together.
        """
        if (
            not parts
            or len(self.study.tasks) <= _FEW_TASKS
            or not all(part.coverage.proven for part in parts)
        ):
            return None
        pricing = priced(
            self.study, lambda goal: [Search(part.space, goal).best for part in parts], self.target
        )
        if not (best := pricing.feasible) or best.runaway:
            return None
        if best.objective * (1 - NO_GAIN / 100) <= pricing.bound:
            self.trials[best.plan] = best
            self._keep([best])
        else:  # a choice jumps at those prices
            for _, trial in pricing.mix:
                self.attempt(trial.plan)
        is_proven = not self.best.violation and self.best.objective * (1 - NO_GAIN) <= pricing.bound
        return (
            Coverage(note=f"{_solved_apart(parts)}, with a price on each limit.")
            if is_proven
            else None
        )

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
            self.record(plan, near, self.space.optimise(plan, self.target, near))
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
            self._cutoffs = {}
        self._contenders = [best, *sorted(trials, key=lambda each: each.objective)[:8]]

    def break_tie(self, others: Sequence[str], noise: float) -> None:
        """If the best lies on a plateau of its one metric, move it to where the others are clearly
        better.
        """
        best = self.best
        (metric,) = self.goal.weights
        weights = {name: 1 / value for name in others if (value := best.metrics[name])}
        if not weights or not best.plan.bounds:
            return
        goal = Goal(weights, self.goal.ceilings).capped(
            {metric: best.objective * (1 + NO_GAIN / 2) + noise}
        )
        trial = self.space.optimise(best.plan, target_of(goal, self.study))
        if not trial.violation and not trial.runaway and trial.objective < len(weights) - _CLEARLY:
            self.trials[best.plan] = replace(trial, objective=trial.metrics[metric])
            self._keep([self.trials[best.plan]])

    def improves(self, plan: Plan) -> bool:
        trial = self.space.optimise(plan, self.target)
        return (
            trial.violation <= self.best.violation
            and trial.objective * (1 - NO_GAIN) <= self.best.objective
        )

    def may_clear(self, plan: Plan, near: Window | None, cutoffs: Cutoffs) -> bool:
        limits = dict(zip(self.target.limited, cutoffs, strict=False))
        rows = range(len(self.target.weights))
        ceilings = tuple(limits[row].level if row in limits else math.inf for row in rows)
        for weights, level in cutoffs[-2:]:  # the objective, alone and with the limits priced in
            trial = self.space.optimise(plan, Target(weights, ceilings), near)
            if trial.violation or trial.objective >= level:
                return False
        return True

    def cutoffs(self, gap: float = 0.0) -> Cutoffs:
        if gap not in self._cutoffs:
            self._cutoffs[gap] = self._cutoffs_after(
                self.best if self.trials else None, max(gap, NO_GAIN)
            )
        return self._cutoffs[gap]

    def _cutoffs_after(self, best: Trial | None, gap: float) -> Cutoffs:
        weights = self.target.weights
        ceilings = self.target.ceilings
        slack = 1 + (best.violation * (1 - 1e-3) if best and best.violation else FEASIBLE)
        cutoffs = [
            Cutoff(self.target.row(row), ceilings[row] * slack) for row in self.target.limited
        ]
        if best and not best.violation:
            level = best.objective * (1 - gap)
            cutoffs.append(Cutoff(weights, level))
            # Whatever meets the limits and beats the best also beats it with the limits priced in.
            if self.limited and (prices := self.space.prices(best, self.target)[0]):
                priced = tuple(weight + prices.get(row, 0.0) for row, weight in enumerate(weights))
                cutoffs.append(
                    Cutoff(priced, level + sum(p * ceilings[row] for row, p in prices.items()))
                )
        return tuple(cutoffs)

    @property
    def unbounded(self) -> bool:
        """Whether the best goes on improving as its shortest interval falls to zero."""
        best = self.best
        if best.runaway < 0:
            return True
        hours = best.policy
        for tie in self.study.ties:
            done = sorted(hours[name] for name in tie if hours[name] < math.inf)
            first = [
                task
                for task in self.study.tasks
                if task.name in tie and [hours[task.name]] == done[:1]
            ]
            if len(set(done)) < 2 or any(
                task.min or task.allowed for task in self.study.restricted(hours) if task in first
            ):
                continue
            # Visits on fixed dates are followed one by one, so their search stops short of a huge
            # ratio.
            one_by_one = self.study.nesting == "common period"
            nearer = Plan.fixed(
                hours | {task.name: done[0] / (2 if one_by_one else 4096) for task in first}
            )
            if (not one_by_one or done[-1] > 1000 * done[0]) and self.improves(nearer):
                return True
        return False

    @property
    def at_the_edge(self) -> bool:
        """Whether the best value is only approached: at an interval of zero or infinity, or at a
        standstill.
        """
        return bool(self.best.runaway) or self.unbounded or self.best.metrics.downtime > STANDSTILL

    def rivals(self, count: int) -> list[Trial]:
        others = (
            t
            for t in self.trials.values()
            if t.plan != self.best.plan and not t.violation and not t.runaway
        )
        best = self.best.policy
        distinct = {
            (*trial.policy.values(), *trial.policy.x): trial
            for trial in others
            if not trial.policy.is_same(best)
        }
        ranked = sorted(distinct.values(), key=lambda trial: trial.objective)
        return list(
            itertools.islice((trial for trial in ranked if not self._is_padded(trial)), count)
        )

    def leading_plans(self, rivals: int) -> list[Plan]:
        """Those of the best, of so many rivals, and of doing nothing."""
        never = self.trials.get(self.study.policy(self.study.never).plan)
        return list(
            dict.fromkeys(trial.plan for trial in (self.best, *self.rivals(rivals), never) if trial)
        )

    def _is_padded(self, trial: Trial) -> bool:
        """Whether it is a rival only because a top type that does not pay is done so rarely that it
        hardly counts.
        """
        if len(self.study.ties) == len(self.study.tasks) or not trial.plan.bounds:
            return False
        done = [name for name in trial.policy if name not in trial.plan.dropped]
        top = max(reversed(done), key=trial.policy.__getitem__)
        if top not in self.best.plan.dropped:
            return False
        without = self.space.optimise(Plan.fixed(trial.policy | {top: math.inf}), self.target)
        return not without.violation and without.objective <= trial.objective


def _solved_apart(parts: Sequence[Search]) -> str:
    return (
        f"The tasks fall into {len(parts)} groups that share no defect, and each group was solved "
        "alone"
    )
