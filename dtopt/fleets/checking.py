"""The cross-check of a fleet's plan.

Every delivered interval is evaluated again. The Pyomo path then evaluates a sample of them, and
those assets are solved alone at the final prices. Unless the fleet is too large, IPOPT also solves
the joint model, from its own start.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from dtopt.engine.batches.single import Choices
from dtopt.engine.check import (
    NUMERICAL_ERRORS,
    crashed,
    cross_check,
    ipopt_path,
    values_at_never,
    why_no_ipopt,
)
from dtopt.engine.optimum import space_for
from dtopt.engine.results import Check, SolverAnswer
from dtopt.engine.search import Search
from dtopt.fleets.fleet import Fleet
from dtopt.fleets.members import space_of_asset
from dtopt.fleets.separate import priced_goal
from dtopt.fleets.totals import Totals
from dtopt.study import PER_HOUR, HiddenFailureStudy, Policy, Study
from dtopt.support.arrays import Array
from dtopt.support.errors import Location
from dtopt.support.parallel import mapped

AGREEMENT = 1e-6
# assets in the joint model; schedules, graphs and proof tests are heavier
MOST_JOINT = 3000
HEAVY_COUNTS_AS = 10
# drawn at random
SAMPLE = 100
SAMPLE_BESIDE_JOINT = 5
# Of assets that were planned together, the search for one study is a second method too. IPOPT is a
# third, on so many.
BY_IPOPT = 20
# Rounding to one plan may leave some assets off their best at the prices: within the gap, and
# within these shares.
_MOST_GAP = 0.01
_OFF = 1e-3
_MOST_OFF = 0.1


@dataclass(frozen=True)
class _Sampled:
    check: Check  # of the asset's own optimum at the prices
    fault: str  # in its delivered intervals

    @property
    def least(self) -> float:
        """That optimum's objective, by IPOPT if it was asked."""
        return self.check.solvers.get("ipopt", self.check.solvers["grid"]).objective


def check_fleet(
    fleet: Fleet,
    totals: Totals,
    plan: Choices,
    prices: Array,
    gap: float,
    solver: str,
    seed: int,
    executor: Executor | None,
) -> Check:
    """Set the Pyomo path beside a fleet's plan."""
    if reason := why_no_ipopt(solver, fleet.study):
        return Check("skipped", reason=reason)
    if fault := _fault_in_whole(fleet, totals, plan):
        return Check("disagreed", reason=fault)
    from dtopt.fleets.joint import joint_optimum, suits_joint_model

    separate = len(fleet.separate.rows) if fleet.separate else 0
    heavy = (
        len(fleet.rows)
        if isinstance(fleet.study, HiddenFailureStudy) or fleet.study.ranges
        else separate
    )
    size = len(fleet.rows) + heavy * (HEAVY_COUNTS_AS - 1)
    is_joint = size <= MOST_JOINT and suits_joint_model(fleet) and not fleet.policies_of(plan)
    # The joint model takes the discrete choices as given. The sample checks those too.
    count = min(SAMPLE_BESIDE_JOINT if is_joint else SAMPLE, len(fleet.rows))
    drawn = np.random.default_rng(seed).choice(len(fleet.rows), count, replace=False)
    extremes = drawn[:0] if is_joint else _extremes(plan.hours)
    one_by_one = fleet.separate and not fleet.separate.together
    sample = np.union1d(drawn, extremes)
    by_ipopt = np.union1d(drawn if one_by_one else drawn[:BY_IPOPT], extremes)
    try:
        check = _check_sample(
            fleet, totals, plan, prices, gap, sample, np.isin(sample, by_ipopt), executor
        )
        if not is_joint or check.status != "agreed":
            return check
        joint, failure = joint_optimum(fleet, totals, plan, prices, executor)
    except NUMERICAL_ERRORS as error:
        return Check.failed(crashed(error))
    if failure:
        return Check.failed(failure, scope=check.scope)
    ours = SolverAnswer(totals.objective(plan), {})
    gain = 1 - joint.objective / ours.objective if ours.objective else -joint.objective
    agreed = -AGREEMENT <= gain <= min(gap, _MOST_GAP) + AGREEMENT
    scope = (
        f"IPOPT solved the joint model of all {len(fleet.rows):,} assets, with the plan's "
        "discrete choices."
    )
    return Check(
        "agreed" if agreed else "disagreed",
        {"ipopt": joint, "grid": ours},
        scope=f"{scope} {check.scope}",
    )


def _extremes(hours: Array) -> Array:
    """Where a fault is likeliest: the assets with each task's shortest and longest interval, and
    one with none.
    """
    is_done = hours < np.inf
    never = is_done.argmin(axis=1)[~is_done.all(axis=1)]
    return np.concatenate([hours.argmin(axis=1), np.where(is_done, hours, 0).argmax(axis=1), never])


def _place(fleet: Fleet, position: Any) -> Location:
    return fleet.table.table.place(int(fleet.rows[position]))


def _fault_in_whole(fleet: Fleet, totals: Totals, plan: Choices) -> str:
    """The metrics must be those of the intervals, and keep every limit."""
    from dtopt.engine.ipopt.delivery import limit_broken, metric_differs

    values = fleet.evaluated(plan)
    wrong = ~np.isclose(
        values, plan.values, rtol=AGREEMENT, atol=1e-12 * plan.values.max(axis=1, keepdims=True)
    )
    for metric, position in np.argwhere(wrong)[:1].tolist():
        if values[metric, position] == np.inf:
            return f"{_place(fleet, position)}: {limit_broken('goal.limits')}"
        difference = metric_differs(
            PER_HOUR[metric], plan.values[metric, position], values[metric, position]
        )
        return f"{_place(fleet, position)}: {difference}"
    over = (values @ totals.shares)[totals.rows] > totals.limits * (1 + AGREEMENT)
    return limit_broken(PER_HOUR[totals.rows[over.argmax()]]) if over.any() else ""


def _check_sample(
    fleet: Fleet,
    totals: Totals,
    plan: Choices,
    prices: Array,
    gap: float,
    sample: Array,
    by_ipopt: Array,
    executor: Executor | None,
) -> Check:
    from dtopt.engine.ipopt.delivery import not_optimal

    weights = totals.priced(prices)
    policies = fleet.policies_of(plan)
    scope = _scope(len(sample), len(fleet.rows), int(by_ipopt.sum()))
    jobs = [
        (
            fleet.table.values_of(int(fleet.rows[at])),
            plan.hours[:, at],
            plan.values[:, at],
            policies.get(at),
            solver,
        )
        for at, solver in zip(
            sample.tolist(), np.where(by_ipopt, "both", "grid").tolist(), strict=True
        )
    ]
    sampled = mapped(partial(_sampled, fleet.study, weights), jobs, executor, "Checking assets")
    for position, each in zip(sample, sampled, strict=True):
        if each.fault:
            return Check(
                "disagreed", reason=f"{_place(fleet, position)}: {each.fault}", scope=scope
            )
    checks = (each.check for each in compress(sampled, by_ipopt))
    if (worst := max(checks, key=lambda check: check.concern)).status != "agreed":
        return replace(worst, scope=scope)

    # Stationarity: at the prices, what the delivered intervals lose against those must lie within
    # the gap.
    theirs = np.array([each.least for each in sampled])
    delivered = weights @ plan.values[:, sample]
    ours = weights @ (fleet.best(weights) if prices.any() else plan).values[:, sample]
    loss = (delivered - theirs) / np.maximum(delivered, 1e-300)
    beyond_rounding = np.maximum(loss - AGREEMENT, 0) * delivered @ totals.shares[sample]
    apart = np.abs(theirs - ours) / np.maximum(np.maximum(theirs, ours), 1e-300)
    at = int(np.argmax(np.where(by_ipopt, apart, -1)))
    check = Check(
        "agreed",
        {"ipopt": SolverAnswer.of_ipopt(theirs[at], {}), "grid": SolverAnswer(ours[at], {})},
        scope=scope,
    )
    is_large = SAMPLE <= len(sample) < len(fleet.rows)
    if beyond_rounding > gap * totals.objective(plan) or (
        is_large and np.mean(loss > _OFF) > _MOST_OFF
    ):
        reason = f"{_place(fleet, sample[loss.argmax()])}: {not_optimal(loss.max())}"
        return replace(check, status="disagreed", reason=reason)
    if check.difference > AGREEMENT:
        return replace(check, status="disagreed")
    if apart.max() > AGREEMENT:
        reason = f"{_place(fleet, sample[apart.argmax()])}: {not_optimal(apart.max())}"
        return replace(check, status="disagreed", reason=reason)
    return check


def _scope(count: int, assets: int, by_ipopt: int) -> str:
    which = f"a sample of {count} assets" if count < assets else "every asset"
    if by_ipopt < count:
        return (
            f"For {which}, Pyomo evaluated the delivered intervals, and each was solved again "
            f"alone at the final prices, {by_ipopt} of them also by IPOPT."
        )
    return (
        f"For {which}, Pyomo evaluated the delivered intervals and IPOPT re-solved at the final "
        "prices."
    )


def _sampled(
    study: Study, weights: Array, job: tuple[dict[str, Any], Array, Array, Policy | None, str]
) -> _Sampled:
    from dtopt.engine.ipopt.delivery import differing, limit_broken

    stated, intervals, values, policy, solver = job
    space = space_of_asset(study, stated)
    goal = priced_goal(space.study, weights)
    _, check = cross_check(Search(space_for(space.study, goal, space), goal), solver)
    policy = policy or Policy.fixed(dict(zip(study.never, intervals.tolist(), strict=True)))
    for task, _ in space.study.broken_restrictions(policy, 1e-9):
        return _Sampled(check, limit_broken(task))
    return _Sampled(
        check,
        differing(values, ipopt_path(space.model.study).values(policy), values_at_never(space)),
    )
