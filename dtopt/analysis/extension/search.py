"""The search over discrete choices, with each one's extended model in the place of the plain
one.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dtopt.analysis.extension.models import Extension, Solution
from dtopt.choices.climbing import explore_from
from dtopt.choices.protocol import Coverage, Cutoffs, Trial, Window
from dtopt.engine.registry import space_of
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.models.protocol import values_of
from dtopt.study import Goal, Plan
from dtopt.support import progress
from dtopt.support.errors import counted

_TASK = "Solving the extended models"
_MOST_SOLVED = 400
# further ones. A constraint that costs much leaves hundreds that no bound rules out
_MOST_FOR_PROOF = 25
_SEEDS = 3
_WIDER = 1.03  # of the plain goal: where no bound holds, the plans within this are solved


class _EnoughError(Exception):
    """The search has solved as many models as it may."""


class ExtendedSearch(Search):
    """A trial's objective is the user's, made positive. Its values are the plain rows.

    While the user only adds constraints, no extended model beats its plain one, so the plain
    bounds still rule plans out.

    Attributes:
        solutions: Of the plans that IPOPT solved.
    """

    def __init__(
        self, space: DecisionSpace, goal: Goal, extension: Extension, seeds: list[Plan]
    ) -> None:
        self.extension = extension
        self.seeds = seeds
        self.solutions: dict[Plan, Solution] = {}
        self._size = 0.0
        self._most = _MOST_SOLVED
        super().__init__(space, goal)

    @property
    def only_constrains(self) -> bool:
        """Whether the plain model's bounds hold."""
        return all(each.only_constrains for each in self.solutions.values())

    @property
    def unbounded(self) -> bool:
        return False

    @progress.open_ended(_TASK)
    def _explore(self) -> Coverage:
        study = self.study
        is_nested = study.nesting in ("may drift", "strict") and len(study.tasks) > 1
        coverage = Coverage(False)
        with suppress(_EnoughError):
            for plan in self.seeds:
                self.attempt(plan)
            if is_nested and not all(task.allowed for task in study.tasks):
                self._climb()
                if not self.only_constrains or self.best.violation:
                    raise _EnoughError
                self._most = len(self.solutions) + _MOST_FOR_PROOF
            coverage = self.space.explore(self, self.target)
        solved = (
            f"IPOPT solved {counted(len(self.solutions), 'discrete choice')} with what was added"
        )
        failed = sum(bool(each.failure) for each in self.solutions.values())
        if coverage.proven and coverage.basis and self.only_constrains and not failed:
            return Coverage(True, f"{solved}. The plain model's bounds rule out the rest.")
        solved += f", and failed on {failed}" * bool(failed)
        return Coverage(False, f"This is the best found, not a proven one: {solved}.")

    def _climb(self) -> None:
        explore_from(self.study, self, ())
        if inputs := self.solutions[self.best.plan].inputs:  # other inputs may favour far-off plans
            changed = Search(space_of(self.extension.with_inputs(inputs)), self.goal)
            explore_from(self.study, self, changed.leading_plans(_SEEDS))

    def attempt(self, plan: Plan, near: Window | None = None) -> Trial:
        if plan in self.solutions or not self.is_new(plan, near):
            return self.trials[plan]
        plain = self.space.optimise(plan, self.target, near)
        feasible = [t.objective for t in self.trials.values() if not t.violation]
        if (
            len(feasible) > _SEEDS
            and self.only_constrains
            and (plain.violation or plain.objective > min(feasible))
        ):
            self._done.add((plan, near))
            self.trials[plan] = replace(plain, violation=math.inf)  # it cannot win
        elif len(self.solutions) >= (self._most if len(plain.x) else _MOST_SOLVED):
            raise _EnoughError
        else:
            progress.report(_TASK, len(self.solutions), len(self.solutions) + 5)
            self.trials.pop(plan, None)
            self.record(plan, None, self._solved(plain))
        return self.trials[plan]

    def _solved(self, plain: Trial) -> Trial:
        plan = plain.plan
        span = self.space.model.span
        start = plain.x
        if plan.bounds and plain.runaway:
            start = np.clip(
                np.full(len(start), math.sqrt(span[0] * span[1])), *np.transpose(plan.bounds)
            )
        solution = self.solutions[plan] = self.extension.solve(plan, self.goal, start, span)
        values = np.array([solution.model.metric[row]() for row in self.study.rows], dtype=float)
        objective = solution.sign * solution.objective
        if not solution.only_constrains:  # a rising function that is positive, as ranks need
            self._size = self._size or abs(objective) or 1.0
            objective = self._size * math.exp(math.asinh(objective / self._size))
        # The limits that no variable enters are no constraints of the model.
        settled = [
            row for row in self.target.limited if self.study.rows[row] not in solution.model.limit
        ]
        excess = max(
            (values[row] / max(self.target.ceilings[row], 1e-100) - 1 for row in settled),
            default=0.0,
        )
        violation = max(solution.violation, excess * (excess > 1e-9))
        return Trial(plan, solution.x, values, objective, violation, solution.runaway)

    def improves(self, plan: Plan) -> bool:
        return True  # only a solve can tell

    def _cutoffs_after(self, best: Trial | None, gap: float) -> Cutoffs:
        if best and not self.only_constrains:
            plain = float(self.target.objective(values_of(self.space.model, best.policy)))
            best = replace(best, objective=_WIDER * plain)
        return super()._cutoffs_after(best, gap)
