"""The IPOPT path for decisions that are intervals.

A model that decides anything else subclasses `IpoptPath`.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dtopt.choices.protocol import Trial, Window
from dtopt.engine.ipopt.continuation import Continuation
from dtopt.engine.ipopt.plan_model import INTERPOLATED, PlanModel, Solved, evaluated
from dtopt.engine.ipopt.plan_solver import PlanSolver, best_of
from dtopt.engine.ipopt.standalone import best_shape, plan_like, windows_and_start
from dtopt.engine.parts import joined
from dtopt.engine.registry import entry_of
from dtopt.engine.search import Search
from dtopt.study import Goal, Plan, Policy, Study
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import counted, listed
from dtopt.support.facts import Remark
from dtopt_formulations.blocks import Formulation, add_model, within

STEP = 1e-3  # the share by which a delivered decision is moved, down and up
MOST_MOVED = 10
NOTHING_FREE = "No interval is free, so IPOPT had nothing to search."
HOLDS_NEARBY = (
    "The model holds only near the best point, so it starts there and its bounds keep it near."
)
_ALL_PLANS = 4  # up to so many plans are all solved again
_RIVALS = 2  # and of more, so many rivals


class IpoptPath:
    """The Pyomo side of one reduced study."""

    variables = "Each log_interval is the logarithm of an interval in hours"

    def __init__(self, study: Any) -> None:
        self.study = study
        self.formulation = entry_of(study).formulation()

    def solve(
        self,
        search: Search,
        with_rivals: bool,
        tolerance: float,
        floor: float,
        earlier: dict[Plan, Continuation],
    ) -> dict[Plan, Solved]:
        """IPOPT's own best point of the search's best plan, and of others that could beat it.

        Args:
            search: The grid path's, of which only the plans and the goal are used to start from.
            with_rivals: Whether other plans are solved too.
            tolerance: The objective by which IPOPT may fall short before it tries more starts.
            floor: Added to the objective under its logarithm, in case that reaches zero.
            earlier: IPOPT's runs for other goals, by plan. It is added to.
        """
        if search.parts:
            return _by_parts(search, with_rivals, tolerance, floor)
        plans = _plans_to_check(search, with_rivals)
        solved = {
            plan: PlanSolver(
                self.study,
                plan,
                search.goal,
                floor,
                earlier=earlier.setdefault(plan, Continuation()),
            ).solve()
            for plan in progress.track(plans, "Checking with IPOPT", len(plans))
        }
        grid = search.best
        first = solved[grid.plan]
        if len(grid.plan.bounds) > 1 and (
            first.trial.violation or first.trial.objective > grid.objective + tolerance
        ):
            # Limits can cut several intervals' space into pieces, and a scan along the axes may see
            # only one.
            scattered = PlanSolver(self.study, grid.plan, search.goal, floor, scatter=True).solve()
            solved[grid.plan] = best_of([first, scattered])
        return solved

    def scope(self, search: Search, solved: Mapping[Plan, Solved], with_rivals: bool) -> list[str]:
        """Sentences on what `solve` compared, and what it did not."""
        if search.parts:
            return ["IPOPT solved each group of tasks alone."]
        said = []
        if len(solved) < search.attempts or search.attempts > _ALL_PLANS:
            rivals = " and its nearest rivals" if with_rivals else ""
            said.append(
                f"The grid path made the discrete choices; IPOPT re-solved the winner{rivals}."
            )
        # Where the limits rule a rival out, finding that is no failure.
        if unsolved := sum(
            bool(each.failure) and not search.trials[plan].violation
            for plan, each in solved.items()
        ):
            said.append(f"IPOPT did not converge on {counted(unsolved, 'rival')}.")
        if not any(plan.bounds for plan in solved):
            return [*said, NOTHING_FREE]
        if any(each.interpolated and not each.failure for each in solved.values()):
            said.append(INTERPOLATED)
        return [*said, self.formulation.remark] if self.formulation.remark else said

    def values(self, policy: Policy) -> Array:
        """The study's rows under this very policy."""
        return evaluated(self.study, policy)

    def values_around(
        self, trial: Trial, goal: Goal, built: PlanModel | None
    ) -> tuple[Array, Array]:
        """The rows at the delivered policy, and as [row, point] at its neighbours within the
        bounds.
        """
        if not trial.plan.bounds:
            return self.values(trial.policy), np.empty((len(self.study.rows), 0))
        solver = PlanSolver(self.study, trial.plan, goal)
        x = trial.x
        low, high = np.transpose(trial.plan.bounds)
        moves = np.eye(len(x))[:, :: 1 + (len(x) - 1) // MOST_MOVED] * STEP
        points = x[:, None] * (1 + np.hstack([np.zeros((len(x), 1)), moves, -moves]))
        points[:, 1:] = points[:, 1:].clip(low[:, None], high[:, None])
        logs = np.log(points)
        if self.formulation.values:
            values = solver.pointwise(logs)
            return values[:, 0], values[:, 1:]
        if not (
            built
            and built.holds_at(logs)
            and (not self.formulation.has_states or built.is_built_near(logs))
        ):
            built = solver.model(
                list(zip(points.min(axis=1).tolist(), points.max(axis=1).tolist(), strict=True)),
                logs[:, 0],
            )
        values = (built.values if built.is_exact else solver.pointwise)(logs)
        return values[:, 0], values[:, 1:]

    def build(
        self, block: Any, stated: Study, symbolic: Study, like: Mapping[str, Any] | None
    ) -> None:
        """Give a user's block the variables and `metric`, and fill its `valid_range`.

        Args:
            block: Where they go.
            stated: The study as the user has it.
            symbolic: The reduced study, perhaps with Params for its numbers.
            like: Intervals with the multiples that are wanted; by default the best ones.
        """
        goal = stated.resolved_goal
        hours = (
            stated.as_done(stated.intervals(like)) if like is not None else best_shape(stated, goal)
        )
        plan = plan_like(stated, hours)
        given = [hours[name] for name in plan.owners] if like is not None else None
        windows, start = windows_and_start(stated, plan, goal, given)
        _add_within(block, self.formulation, symbolic, plan, windows, start)

    def add_near(self, block: Any, symbolic: Study, plan: Plan, x: Array, reach: float) -> None:
        """The same for one plan around its point x, for a search that moves on as it needs.

        `reach` is at most 1, and narrows the range of a model that holds only near its start.
        """
        formulation = self.formulation.for_search or self.formulation
        factor = 1.5**reach if self.is_local(plan) else formulation.width
        windows = [
            within((hours / factor, hours * factor), bounds)
            for hours, bounds in zip(x.tolist(), plan.bounds, strict=True)
        ]
        _add_within(block, formulation, symbolic, plan, windows, x.tolist())

    def is_local(self, plan: Plan) -> bool:
        """Whether the plan's model is exact at its start alone."""
        return self.formulation.is_local(self.study, plan)

    def point_in(self, block: Any, plan: Plan) -> Array:
        """The plan's variables as they stand in a block from `add_near`."""
        return np.exp([each.value for each in block.log_interval.values()])

    def caveats(self, model: Any, best: Trial) -> list[Remark]:
        """Where the optimum of a model from `build` need not be the grid path's `best`."""
        tasks = self.study.tasks
        said: list[Remark] = (
            [HOLDS_NEARBY] if self.formulation.is_local(self.study, best.plan) else []
        )
        if dropped := [task.name for task in tasks if task.name not in model.interval]:
            said.append(f"The model leaves out {listed(dropped)}, as the best schedule does.")
        for tie in self.study.ties:
            done = [name for name in tie if name in model.interval]
            if len(done) > 1 and (
                base := next((name for name in done if name in model.log_interval), None)
            ):
                ratios = {
                    name: model.interval[name]() / model.interval[base]()
                    for name in done
                    if name != base
                }
                multiples = listed(f"{name} = {ratio:g} x {base}" for name, ratio in ratios.items())
                said.append(f"The whole multiples are fixed: {multiples}.")
        if restricted := listed(task.name for task in tasks if task.allowed):
            said.append(
                f"The allowed intervals of {restricted} have become a range, so the optimum may "
                "lie between them."
            )
        return [*said, self.formulation.remark]


def _add_within(
    block: Any,
    formulation: Formulation,
    study: Study,
    plan: Plan,
    windows: list[Window],
    start: list[float],
) -> None:
    add_model(block, formulation, study, plan, windows, start)
    for variable, window, bounds in zip(
        block.log_interval.values(), windows, plan.bounds, strict=True
    ):
        block.valid_range[variable] = [
            math.log(end) for end, own in zip(window, bounds, strict=True) if end != own
        ]


def _plans_to_check(search: Search, with_rivals: bool) -> list[Plan]:
    if not with_rivals:
        return [search.best.plan]
    return (
        list(search.trials) if len(search.trials) <= _ALL_PLANS else search.leading_plans(_RIVALS)
    )


def _by_parts(
    search: Search, with_rivals: bool, tolerance: float, floor: float
) -> dict[Plan, Solved]:
    """The whole with the grid path's choice in each part, and with IPOPT's."""
    tracked = progress.track(search.parts, "Checking the tasks apart", len(search.parts))
    with_rivals = with_rivals and len(search.trials) > 1
    parts = [
        IpoptPath(part.space.model.study).solve(part, with_rivals, tolerance, floor, {})
        for part in tracked
    ]
    own = [solved[part.best.plan] for solved, part in zip(parts, search.parts, strict=True)]
    wholes = [
        Solved(
            joined(search.study, [each.trial for each in chosen], search.target),
            max(each.kkt_error for each in chosen),
            next((each.failure for each in chosen if each.failure), ""),
        )
        for chosen in ([best_of(solved.values()) for solved in parts], own)
    ]
    return {each.trial.plan: each for each in wholes}
