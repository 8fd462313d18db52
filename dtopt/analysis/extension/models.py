"""One discrete choice with the user's additions: built, solved, and moved until its model holds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import (
    ConcreteModel,
    Constraint,
    Expression,
    Objective,
    Suffix,
    Var,
    maximize,
    value,
)

from dtopt.analysis.formulate import require_effect, start_block
from dtopt.engine.check import ipopt_path
from dtopt.engine.ipopt.intervals import IpoptPath
from dtopt.engine.ipopt.plan_model import not_interpolated
from dtopt.engine.registry import model_of
from dtopt.reductions import completed
from dtopt.solvers.ipopt import Program
from dtopt.study import Goal, Plan, Study
from dtopt.study.paths import all_replaced, places
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt_formulations.blocks import INTERPOLATED_TO, add_limits, interpolation_error

Extend = Callable[[Any], object]

NEVER = 1e12  # hours, as the interval of a task that is left out
_MOST_MOVES = 40
_SETTLED = 1e-5
_FEASIBLE = 1e-7
_OPTIONS = {"tol": 1e-10, "mu_init": 1e-4, "bound_relax_factor": 0.0, "max_iter": 150}


@dataclass(frozen=True)
class Solution:
    """Of one plan's extended model.

    Attributes:
        model: As IPOPT left it.
        x: The plan's variables.
        inputs: Those that are free or were changed, by path.
        objective: The user's, and `sign` is −1 if it is maximised.
        violation: Of the constraint that is broken most, as a share of its size.
        keeps_objective: Whether that is still the study's goal.
        only_constrains: Whether the user did nothing that could beat the plain model's optimum.
        failure: Why IPOPT gave neither an optimum nor the finding that there is none.
        runaway: −1 or +1 if it kept moving towards intervals of zero or of infinity.
    """

    model: Any
    x: Array
    inputs: Mapping[str, float]
    objective: float
    sign: float
    violation: float
    keeps_objective: bool
    only_constrains: bool
    failure: str = ""
    runaway: int = 0


@dataclass(frozen=True)
class Extension:
    """A study with the user's function and free inputs. With ranges, it has a few scenarios."""

    study: Study
    extend: Extend | None
    free: Sequence[str]

    @cached_property
    def _path(self) -> IpoptPath:
        path = ipopt_path(model_of(self.study).study)
        path.formulation = path.formulation.with_visits or path.formulation
        return path

    def with_inputs(self, inputs: Mapping[str, float]) -> Study:
        """The study with these values. Rates that were worked out from breakdowns stay."""
        if not inputs:
            return self.study
        study = completed(self.study)
        known = places(study)
        changed: Study = all_replaced(
            study, {known[path].keys: each for path, each in inputs.items()}
        )
        return changed

    def solve(self, plan: Plan, goal: Goal, start: Array, span: tuple[float, float]) -> Solution:
        """Build the model at a point, solve it, and go on from there until it holds."""
        x = start
        known = places(completed(self.study)) if self.free else {}
        inputs = {path: known[path].value for path in self.free if path in known}
        before = None
        reach = 1.0
        step = np.zeros(len(x))
        for _ in range(_MOST_MOVES):
            solution, is_held = self._near(plan, goal, x, inputs, before, reach)
            turned = float(step @ (solution.x - x)) < 0
            step = solution.x - x
            moved = list(map(_change, x, solution.x)) if self._path.is_local(plan) else []
            # Rules and scales are made for the inputs at the start, and hold well within 1 % of
            # them.
            moved += [1e-3 * _change(inputs[path], solution.inputs[path]) for path in self.free]
            x = solution.x
            if not is_held and max(moved, default=0.0) < _SETTLED:
                return solution
            if plan.bounds and (x.min() < 1e-4 * span[0] or x.max() > 1e2 * span[1]):
                return replace(solution, runaway=1 if x.max() > span[1] else -1)
            inputs = {path: solution.inputs[path] for path in self.free}
            before = solution.model
            reach /= 1 + turned
        return replace(solution, failure="IPOPT failed (its steps did not settle)")

    def _built(
        self, plan: Plan, goal: Goal, x: Array, inputs: Mapping[str, float], reach: float
    ) -> Any:
        study = self.with_inputs(inputs)
        model = ConcreteModel(name=study.name or "dtopt")
        symbolic = start_block(model, None if study.is_uncertain else study, self._path, self.free)
        self._path.add_near(model, symbolic, plan, x, reach)
        require_effect(model, self.free)
        add_limits(model, goal.ceilings)
        model.objective = Objective(expr=goal.value(model.metric))
        # One function must serve every choice, so each task has an interval.
        hours = {name: min(each, NEVER) for name, each in plan.policy(x).items()}
        known = model.component("interval") or {}
        hours |= {name: known[name].expr for name in known if name not in plan.dropped}
        model.del_component("interval")
        model.interval = Expression(list(hours), initialize=hours)
        return model

    def _near(
        self,
        plan: Plan,
        goal: Goal,
        x: Array,
        inputs: Mapping[str, float],
        before: Any,
        reach: float,
    ) -> tuple[Solution, bool]:
        """One run, and whether the model's own range held it back."""
        model = self._built(plan, goal, x, inputs, reach)
        ours = {id(each) for each in model.component_data_objects((Var, Constraint))}
        limits = [*model.limit.values()]
        objective = model.objective.expr
        stated = _numbers(model)
        # The user's bounds are set on free variables, and the model's own range is added after.
        windows = [(variable, variable.bounds) for variable in model.valid_range]
        for variable, bounds in windows:
            variable.bounds = [
                None if end in model.valid_range[variable] else end for end in bounds
            ]
        if self.extend:
            self.extend(model)
        theirs = [each for each in model.component_data_objects(Var) if id(each) not in ours]
        for variable in theirs if before else ():
            if not variable.fixed and (earlier := before.find_component(variable.name)) is not None:
                variable.set_value(earlier.value, skip_validation=True)
        objectives = list(model.component_data_objects(Objective, active=True))
        if not objectives:
            raise InputError("it leaves the model with no objective; add one.", option="extend")

        is_inside = all([_narrowed(variable, window) for variable, window in windows])  # noqa: C419
        violation, failure = _optimised(model, ours) if is_inside else (math.inf, "")
        if (error := interpolation_error(model) or 0.0) > INTERPOLATED_TO:
            failure = not_interpolated(error)
        changed = {
            path: each
            for path, each in _numbers(model).items()
            if each != stated[path] or path in self.free
        }
        is_plain = objectives[0].expr is objective and objectives[0].sense != maximize
        solution = Solution(
            model,
            self._path.point_in(model, plan),
            changed,
            float(value(objectives[0], exception=False) or 0.0),
            -1.0 if objectives[0].sense == maximize else 1.0,
            violation,
            is_plain,
            is_plain and not changed and all(each.active for each in limits),
            failure,
        )
        is_at_an_end = any(
            abs(variable.value - end) <= 1e-4 * (high - low) and not variable.fixed
            for variable, (low, high) in windows
            for end in model.valid_range[variable]
        )
        return solution, is_at_an_end or not is_inside


def _numbers(model: Any) -> dict[str, float]:
    inputs = model.component("input")
    return {} if inputs is None else {path: float(value(inputs[path])) for path in inputs}


def _change(before: float, after: float) -> float:
    return abs(after - before) / (max(abs(before), abs(after)) or 1.0)


def _narrowed(variable: Any, window: tuple[float, float]) -> bool:
    """Start within the user's bounds. False if that lies outside the model's range."""
    low = -math.inf if variable.lb is None else variable.lb
    high = math.inf if variable.ub is None else variable.ub
    if low > high:
        return True  # which IPOPT finds infeasible
    variable.set_value(min(max(variable.value, low), high), skip_validation=True)
    if not window[0] - 1e-12 <= variable.value <= window[1] + 1e-12:
        return False
    variable.bounds = max(low, window[0]), max(min(high, window[1]), low)
    return True


def _optimised(model: Any, ours: set[int]) -> tuple[float, str]:
    """Run IPOPT on the model, scaled. Gives the violation, and why it failed if it did."""
    is_scaled = model.component("scaling_factor") is not None
    if not is_scaled:
        model.scaling_factor = Suffix(direction=Suffix.EXPORT)
    program = Program(model)
    tape = program.tape
    start = program.start
    # Rates and limits per hour are tiny, and IPOPT's tolerances are absolute.
    is_input = [
        each.parent_component() is model.component("free_input") for each in program.variables
    ]
    is_theirs = [id(each) not in ours for each in program.variables]
    is_sized = np.logical_or(is_input, np.logical_and(is_theirs, np.abs(start) > 100))
    sizes = np.where(is_sized, np.abs(start), 1.0)
    sizes[sizes == 0] = 1.0
    rows = np.zeros(len(tape.outputs))
    np.maximum.at(
        rows,
        tape.jacobian_rows,
        np.nan_to_num(np.abs(tape.jacobian(start) * sizes[tape.jacobian_columns])),
    )
    count = len(program.constraints)
    bounds = np.nan_to_num(np.abs([program.least, program.most]), posinf=0).max(axis=0, initial=0)
    size_of_rows = np.maximum(rows[1 : count + 1], bounds)
    size_of_rows[size_of_rows == 0] = 1.0
    if not is_scaled:
        scale = max(float(np.nan_to_num(abs(tape.at(start)[0]))), rows[0]) or 1.0
        every = [program.objective, *program.variables, *program.constraints]
        for each, size in zip(every, [scale, *sizes.tolist(), *size_of_rows.tolist()], strict=True):
            model.scaling_factor[each] = 1 / size

    def excess(x: Array) -> Array:
        bodies = tape.at(x)[1 : count + 1]
        beyond = np.maximum(program.least - bodies, bodies - program.most)
        return np.asarray(np.nan_to_num(beyond / size_of_rows, nan=math.inf))

    # A constraint that no variable enters is settled by the discrete choice alone.
    is_constant = ~np.isin(np.arange(1, count + 1), tape.jacobian_rows)
    if (settled := excess(start)[is_constant].max(initial=0.0)) > _FEASIBLE:
        return float(settled), ""
    program.least[is_constant] = -math.inf
    program.most[is_constant] = math.inf
    outcome = program.solve(start, _OPTIONS)
    x = outcome.x if np.isfinite(outcome.x).all() else start
    program.load(x)
    if (dual := model.component("dual")) is not None:
        dual.update(zip(program.constraints, outcome.duals.tolist(), strict=True))
    violation = float(excess(x).max(initial=0.0))
    if outcome.status == "infeasible":
        return max(violation, 2 * _FEASIBLE), ""
    failure = (
        ""
        if outcome.status == "optimal"
        else f"IPOPT failed ({outcome.message.strip().rstrip('.')})"
    )
    return violation * (violation > _FEASIBLE), failure
