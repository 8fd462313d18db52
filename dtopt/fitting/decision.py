"""The one plan with the least expected objective over a fit's draws.

They are scenarios, as those of ranges are.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtopt.analysis.problems import ExpectedProblem
from dtopt.analysis.problems.spread import broken_in, savings_in
from dtopt.choices.protocol import Window
from dtopt.engine.batches.single import Batch, can_batch
from dtopt.engine.limits import bindings
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import space_of
from dtopt.engine.results import Check, Schedule, Status, status_of
from dtopt.engine.search import Search
from dtopt.engine.trials import preferred
from dtopt.reductions.scenarios import Scenarios
from dtopt.study import Intervals, Metrics, Study
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

_RIVALS = 3
_SOLVED_ALONE = 40


@dataclass(frozen=True)
class Decision:
    """A plan with its expected metrics, and what it saves against today in each draw."""

    status: Status
    intervals: Intervals
    metrics: Metrics  # expected
    ranges: dict[str, Window]  # in which the best interval lies for 95 % of the studies
    today: Metrics | None
    savings: Array  # of the objective against today, in each study; empty if there is no today
    meets_limits: float | None
    check: Check

    @property
    def beats_today(self) -> float | None:
        return float(np.mean(self.savings > 0)) if len(self.savings) else None


def decide(
    central: Study, plausible: Sequence[Study], today: Intervals | None = None, solver: str = "both"
) -> Decision:
    """Limits are kept on average."""
    if central.life < math.inf:
        raise InputError(
            "one plan for many plausible cases is steady; leave out the horizon for this.",
            key="horizon",
        )
    goal = central.resolved_goal
    scenarios = Scenarios.of(central, plausible)
    problem = ExpectedProblem(central.over(scenarios))
    whole = problem.model
    search = problem.refine(optimum(problem.space_for(goal), goal))
    unmet = search.best, Check("skipped", reason="the limits cannot be met")
    best, check = unmet if search.best.violation else problem.checked(search, solver)
    chosen = Schedule.of(central, best)
    now = Schedule(today, best.metrics) if today else None
    own = _own_best(search, scenarios, plausible)
    low = np.quantile(own, 0.025, axis=1, method="lower")
    high = np.quantile(own, 0.975, axis=1, method="higher")
    return Decision(
        status=status_of(
            best.policy,
            not best.violation and bool(bindings(search, best)),
            not best.violation,
            check,
        ),
        intervals=best.policy,
        metrics=Metrics.of(whole.in_each(chosen.policy).mean(axis=1)),
        ranges={
            name: (min(hours, shortest), max(hours, longest))
            for (name, hours), shortest, longest in zip(
                best.policy.items(), low.tolist(), high.tolist(), strict=True
            )
        },
        today=Metrics.of(whole.in_each(now.policy).mean(axis=1)) if now else None,
        savings=savings_in(whole, chosen, now) if now else np.empty(0),
        meets_limits=1 - float(np.any([*broken_in(whole, chosen).values()], axis=0).mean())
        if goal.ceilings
        else None,
        check=check,
    )


def _own_best(search: Search, scenarios: Scenarios, studies: Sequence[Study]) -> Array:
    """[task, study]: what each would choose alone.

    With several tasks, a sample chooses among the leading plans.
    """
    if can_batch(scenarios.central) and not search.limited:
        return np.hstack(
            [
                Batch(batch).best(np.array(search.goal.weight_vector)).hours
                for batch in scenarios.batches
            ]
        )
    plans = search.leading_plans(_RIVALS)
    found = []
    sample = studies[
        :: math.ceil(len(studies) / _SOLVED_ALONE) if len(search.study.tasks) > 1 else 1
    ]
    for study in progress.track(sample, "Solving the plausible cases", len(sample)):
        space = space_of(study)
        found.append(
            list(
                preferred(study, [space.optimise(p, search.target) for p in plans]).policy.values()
            )
        )
    return np.transpose(found)
