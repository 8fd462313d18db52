"""IPOPT on one model of all the assets, with the plan's discrete choices."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from dtopt.engine.batches.single import Choices
from dtopt.engine.ipopt.plan_model import failure_of, not_interpolated
from dtopt.engine.ipopt.plan_solver import PlanSolver
from dtopt.engine.ipopt.standalone import plan_like
from dtopt.engine.registry import entry_of
from dtopt.engine.results import SolverAnswer
from dtopt.fleets.fleet import Fleet
from dtopt.fleets.members import space_of_asset
from dtopt.fleets.separate import priced_goal
from dtopt.fleets.totals import Totals
from dtopt.reductions import reduced
from dtopt.solvers.ipopt import Program
from dtopt.study import PER_HOUR, Goal, Plan, Study
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.parallel import mapped
from dtopt_formulations.blocks import INTERPOLATED_TO, interpolation_error
from dtopt_formulations.fleet import JointAsset, joint_model


def suits_joint_model(fleet: Fleet) -> bool:
    """A local formulation holds only at its start, and one that is scanned as numbers is too
    large.
    """
    formulation = entry_of(reduced(fleet.asset(int(fleet.rows[0])))).formulation()
    if formulation.values:
        return False
    names = list(fleet.study.never)
    is_local = formulation.is_local
    everything = Plan(
        {name: (at, 1.0) for at, name in enumerate(names)}, ((0.0, np.inf),) * len(names)
    )
    return len(names) == 1 or not any(
        is_local(reduced(fleet.asset(row)), everything) for row in fleet.rows.tolist()
    )


def joint_optimum(
    fleet: Fleet, totals: Totals, plan: Choices, prices: Array, executor: Executor | None
) -> tuple[SolverAnswer, str]:
    """IPOPT's answer, and why it failed if it did."""
    stated = map(fleet.table.values_of, fleet.rows.tolist())
    jobs = zip(stated, plan.hours.T.tolist(), totals.shares.tolist(), strict=True)
    assets = mapped(
        partial(_joining, fleet.study, totals.priced(prices)),
        jobs,
        executor,
        "Finding IPOPT's start",
    )
    goal = Goal(
        dict(zip(PER_HOUR, totals.weights.tolist(), strict=True)),
        {
            PER_HOUR[row]: limit
            for row, limit in zip(totals.rows, totals.limits.tolist(), strict=True)
        },
    )
    scale = totals.objective(plan) / len(assets) or 1.0
    tracked = progress.track(assets, "Building the joint model", len(assets))
    model = joint_model(lambda study: entry_of(study).formulation(), tracked, goal, scale)
    program = Program(model)
    outcome = program.solve(program.start, {"tol": 1e-9, "max_iter": 300})
    error = max(interpolation_error(block) or 0.0 for block in model.asset.values())
    answer = SolverAnswer.of_ipopt(
        float(program.tape.at(outcome.x)[0]) * scale, {}, outcome.kkt_error
    )
    return answer, not_interpolated(error) if error > INTERPOLATED_TO else failure_of(outcome)


def _joining(
    study: Study, weights: Array, job: tuple[dict[str, Any], list[float], float]
) -> JointAsset:
    """The model covers a range around the plan.

    IPOPT starts from its own coarse scan at the prices.
    """
    stated, intervals, share = job
    asset = space_of_asset(study, stated).model.study
    hours = dict(zip(study.never, intervals, strict=True))
    plan = (
        Plan.fixed(hours)
        if any(task.allowed for task in asset.restricted(hours))
        else plan_like(asset, hours)
    )
    path = PlanSolver(asset, plan, priced_goal(asset, weights))
    windows = [
        (
            max(low, hours[name] / path.formulation.width),
            min(high, hours[name] * path.formulation.width),
        )
        for name, (low, high) in zip(plan.owners, plan.bounds, strict=True)
    ]
    return JointAsset(
        asset, plan, windows, path.start(path.windows[0]) if plan.bounds else [], share
    )
