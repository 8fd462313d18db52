"""The cross-check of a fleet's plan with IPOPT."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from dtopt.engine.check import Check, SolverAnswer, cross_check, ipopt_missing
from dtopt.engine.registry import REGISTRY, model_of
from dtopt.engine.search import Landscape, Search
from dtopt.fleets.fleet import Fleet
from dtopt.fleets.members import Choices
from dtopt.fleets.pricing import Totals
from dtopt.fleets.separate import priced_goal
from dtopt.study import PER_HOUR, Goal, Plan, Study
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.parallel import mapped

AGREEMENT = 1e-6
MOST_JOINT, SEPARATE_COUNTS_AS = 3000, 10  # assets in the joint model; those solved one at a time are heavier
SAMPLE, SAMPLE_BESIDE_JOINT = 100, 5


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
    if reason := "only the grid solver was asked for" if solver == "grid" else ipopt_missing():
        return Check("skipped", reason=reason)
    separate = len(fleet.separate.rows) if fleet.separate else 0
    is_joint = len(fleet.rows) + separate * (SEPARATE_COUNTS_AS - 1) <= MOST_JOINT
    # The joint model takes the discrete choices as given. The sample checks those too.
    count = min(SAMPLE_BESIDE_JOINT if is_joint else SAMPLE, len(fleet.rows))
    sample = np.sort(np.random.default_rng(seed).choice(len(fleet.rows), count, replace=False))
    weights = totals.priced(prices)
    ours = weights @ (fleet.best(weights) if prices.any() else plan).values[:, sample]
    stated = [fleet.table.values_of(row) for row in fleet.rows[sample].tolist()]
    theirs = np.array(mapped(partial(_priced_optimum, fleet.study, weights), stated, executor, "Checking assets"))
    worst = int(np.argmax(np.abs(theirs - ours) / np.maximum(ours, 1e-300)))
    answers = {"ipopt": SolverAnswer(float(theirs[worst]), {}), "grid": SolverAnswer(float(ours[worst]), {})}
    check = Check("agreed", answers, scope=f"IPOPT re-solved a sample of {count} assets at the final prices.")
    if check.difference > AGREEMENT:
        return Check(
            "disagreed", answers, scope=f"They differ on {fleet.table.table.place(fleet.rows[sample[worst]])}."
        )
    if not is_joint:
        return check
    answers = {"ipopt": _joint_optimum(fleet, totals, plan), "grid": SolverAnswer(totals.objective(plan), {})}
    # Within the gap, IPOPT may improve on a plan that was rounded.
    gain = 1 - answers["ipopt"].objective / max(answers["grid"].objective, 1e-300)
    agreed = -AGREEMENT <= gain <= gap + AGREEMENT or answers["grid"].objective == answers["ipopt"].objective
    scope = f"IPOPT solved the joint model of all {len(fleet.rows):,} assets, with the plan's discrete choices."
    return Check("agreed" if agreed else "disagreed", answers, scope=scope)


def _priced_optimum(study: Study, weights: Array, values: dict[str, Any]) -> float:
    asset = study.with_values(values)
    _, check = cross_check(Search(Landscape(model_of(asset)), priced_goal(asset, weights)), "both")
    return check.solvers["ipopt"].objective


def _joint_optimum(fleet: Fleet, totals: Totals, plan: Choices) -> SolverAnswer:
    from dtopt.analysis.formulate import plan_like
    from dtopt.formulations.fleet import Member, joint_model
    from dtopt.solvers.ipopt import Program

    formulation, members = REGISTRY[fleet.study.model].formulation(), []
    for position, row in enumerate(fleet.rows.tolist()):
        asset = model_of(fleet.asset(row)).study
        hours = dict(zip(asset.never, plan.hours[:, position].tolist(), strict=True))
        listed = any(task.allowed for task in asset.restricted(hours))
        own = Plan.fixed(hours) if listed else plan_like(asset, hours)
        centres = [hours[name] for name in own.owners]
        windows = [
            (max(low, x / formulation.width), min(high, x * formulation.width))
            for x, (low, high) in zip(centres, own.bounds, strict=True)
        ]
        # IPOPT starts away from the plan, so that agreeing means finding it again.
        members.append(Member(asset, own, windows, [0.8 * x for x in centres], float(totals.shares[position])))
    goal = Goal(
        dict(zip(PER_HOUR, totals.weights.tolist(), strict=True)),
        {PER_HOUR[row]: limit for row, limit in zip(totals.rows, totals.limits.tolist(), strict=True)},
    )
    scale = totals.objective(plan) / len(members) or 1.0
    program = Program(
        joint_model(formulation, progress.track(members, "Building the joint model", len(members)), goal, scale)
    )
    outcome = program.solve(program.start, {"tol": 1e-9, "max_iter": 300})
    return SolverAnswer(float(program.tape.at(outcome.x)[0]) * scale, {}, outcome.kkt_error)
