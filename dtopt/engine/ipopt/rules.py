"""The IPOPT path for wear that is read. It finds its own starts, by a scan or a linear program."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
from pyomo.core import ConcreteModel, value

from dtopt.choices.protocol import Trial
from dtopt.engine.ipopt.continuation import Continuation
from dtopt.engine.ipopt.intervals import HOLDS_NEARBY, NOTHING_FREE, STEP, IpoptPath
from dtopt.engine.ipopt.plan_model import FEASIBLE, OPTIONS, PlanModel, Solved, failure_of
from dtopt.engine.ipopt.plan_solver import best_of
from dtopt.engine.ipopt.trust_region import followed
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import space_of
from dtopt.engine.rules import plan_from_cells, scanned_intervals, scanned_levels
from dtopt.engine.search import Search
from dtopt.engine.trials import target_of
from dtopt.laws.wear import wear_law
from dtopt.solvers.ipopt import Program
from dtopt.study import Goal, Plan, Policy, Study, WearStudy
from dtopt.study.rules import RulePlan, bands_of
from dtopt.support.arrays import Array
from dtopt.support.facts import Remark
from dtopt.support.figures import percent
from dtopt_formulations import wear
from dtopt_formulations.blocks import add_limits, add_metrics, add_objective

_TRUSTED = 0.4  # the longest step in the logarithm of an interval; an end moves a quarter of it
_LOCAL = 0.1  # likewise, for a model that the user gets
_RIVALS = 2


class RulePath(IpoptPath):
    """The Pyomo side of a wear study."""

    study: WearStudy
    variables = "A coordinate is the logarithm of an interval, or the place of a band's end"

    def __init__(self, study: WearStudy) -> None:
        super().__init__(study)
        self.central: WearStudy = study.scenarios.central if study.scenarios else study
        self.coarse = wear_law(self.central.wear).coarse()
        self.bound = ""  # what the linear program showed

    def solve(
        self,
        search: Search,
        with_rivals: bool,
        tolerance: float,
        floor: float,
        earlier: dict[Plan, Continuation],
    ) -> dict[Plan, Solved]:
        goal = search.goal
        best = search.best
        plans = search.leading_plans(_RIVALS if with_rivals else 0)
        own = self._by_program(goal, best) if self.study.visit.follow and with_rivals else None
        plans = list(dict.fromkeys([*plans, *filter(None, [own])]))
        solved = {}
        for plan in plans:
            start = own.starts[0] if own and plan == own else self._scanned(plan, goal)
            solved[plan] = self._solved(plan, goal, start, floor)
        first = solved[best.plan]
        if (
            first.failure
            or first.trial.violation
            or first.trial.objective > best.objective + tolerance
        ):
            # Sharp wear has a minimum for each number of visits in a life, which is one more
            # discrete choice. So IPOPT starts again within a few per cent of the grid path's.
            coordinates = self.study.coordinates(cast(RulePlan, best.plan))
            near = coordinates.rule((coordinates.point(best.x) - 0.01).clip(*coordinates.box.T))
            solved[best.plan] = best_of([first, self._solved(best.plan, goal, near, floor)])
        return solved

    def _scanned(self, plan: Plan, goal: Goal) -> Array:
        """The best of a coarse scan, with the free intervals alike and the ends evenly spread."""
        if not isinstance(plan, RulePlan) or None not in plan.given:
            return np.array(getattr(plan, "given", ()), dtype=float)
        study = self.study
        count = len(plan.given) // 2
        new, _ = study.wear.ends
        intervals = scanned_intervals(study, 0.3) if plan.given[0] is None else [math.nan]
        levels = scanned_levels(study, 10) if plan.given[-1] is None else np.array([math.nan])
        given = np.array(plan.given, dtype=float)
        rules = [
            np.append(np.full(count, hours), np.linspace(new, level, count + 1)[1:])
            for hours, level in itertools.product(intervals, levels.tolist())
        ]
        x = np.where(np.isnan(given), rules, given).T
        return np.asarray(
            x[:, target_of(goal, study).best(wear.values_on(self.coarse, self.central, x))]
        )

    def _by_program(self, goal: Goal, best: Trial) -> RulePlan | None:
        """The plan of the linear program's optimum, whose cost bounds that of every rule."""
        study = self.central
        intervals = study.choices or scanned_intervals(study, 0.3)
        intervals = [hours for hours in intervals if hours < self.coarse.horizon] or intervals[:1]
        if not intervals:
            return None
        model = wear.cell_program(study, self.coarse, intervals, goal)
        program = Program(model)
        outcome = program.solve(program.start, {"tol": 1e-10, "hessian_constant": "yes"})
        if outcome.status != "optimal":
            return None
        program.load(outcome.x)
        done = np.zeros((len(self.coarse.levels), len(intervals) + 1))
        for (cell, interval), variable in model.wait.items():
            done[cell, interval] = variable.value
        done[:, -1] = [each.value for each in model.renew.values()]
        done[0] = [*(each.value for each in model.start.values()), 0.0]
        by_cell = np.append(intervals, 0.0)[done.argmax(axis=1)]
        is_met = done.sum(axis=1) > 1e-6  # elsewhere the program has no reason to choose
        by_cell = by_cell[np.maximum.accumulate(np.arange(len(done)) * is_met)]
        if len(best.x) and study.choices and not self.study.scenarios:
            delivered = wear.values_on(self.coarse, study, best.x[:, None])[:, 0]
            gap = 1 - value(goal.value(model.metric)) / target_of(goal, study).objective(delivered)
            rules = "that knew the true wear" if study.wear.gauge else "with any number of bands"
            self.bound = (
                f"By a linear program on {len(done)} cells, a rule {rules} would gain at most "
                f"{percent(max(round(gap, 4), 0.0), 2)}."
            )
        return plan_from_cells(self.study, self.coarse, by_cell)

    def _solved(self, plan: Plan, goal: Goal, start: Array, floor: float) -> Solved:
        if not isinstance(plan, RulePlan) or None not in plan.given:
            return Solved(self._trial(plan, goal, start))
        coordinates = self.study.coordinates(plan)

        def step(z: Array, radius: float) -> tuple[Array, Solved]:
            model = ConcreteModel()
            self._add(model, self.study, plan, z, radius)
            add_limits(model, goal.ceilings)
            add_objective(model, goal, floor or 1e-300)
            program = Program(model)
            outcome = program.solve(program.start, OPTIONS)
            program.load(outcome.x)
            end = np.array([each.value for each in model.coordinate.values()])
            end = end.clip(*coordinates.box.T) if np.isfinite(end).all() else z
            trial = self._trial(plan, goal, coordinates.rule(end))
            return end, Solved(trial, outcome.kkt_error, failure_of(outcome))

        z = coordinates.point(start)
        return followed(step, z, self._trial(plan, goal, coordinates.rule(z)), _TRUSTED)

    def _add(self, block: Any, study: Study, plan: RulePlan, z: Array, radius: float) -> None:
        coordinates = self.study.coordinates(plan)
        box = coordinates.box
        reach = radius * np.where(box[:, :1] == 0, 0.25, 1.0) * [-1, 1]
        wear.add_rule(block, coordinates, z, (z[:, None] + reach).clip(box[:, :1], box[:, 1:]))
        add_metrics(block, self.formulation, study, plan)

    def _trial(self, plan: Plan, goal: Goal, x: Array) -> Trial:
        point = target_of(goal, self.study).point(x, self.values(plan.policy(x)))
        trial = Trial(plan, x, point.values, point.objective, point.violation)
        return trial if trial.violation > FEASIBLE else replace(trial, violation=0.0)

    def _at(self, plan: Plan, x: Array) -> Array:
        assert self.formulation.values
        return np.asarray(self.formulation.values(self.study, plan, x))

    def values(self, policy: Policy) -> Array:
        x = policy.x if len(policy.x) else np.array([math.inf, self.study.wear.latest])
        model = ConcreteModel()
        self._add(model, self.study, self.study.plan(x.tolist()), np.empty(0), 0.0)
        return np.array([value(model.metric[row]) for row in self.study.rows])

    def values_around(
        self, trial: Trial, goal: Goal, built: PlanModel | None
    ) -> tuple[Array, Array]:
        if not isinstance(plan := trial.plan, RulePlan) or None not in plan.given:
            return self.values(trial.policy), np.empty((len(self.study.rows), 0))
        coordinates = self.study.coordinates(plan)
        z = coordinates.point(trial.x)
        moves = STEP * np.vstack([np.eye(len(z)), -np.eye(len(z))])
        rules = [coordinates.rule(each) for each in (z + moves).clip(*coordinates.box.T)]
        return self.values(trial.policy), self._at(plan, np.transpose(rules))

    def scope(self, search: Search, solved: Mapping[Plan, Solved], with_rivals: bool) -> list[str]:
        is_free = any(None in getattr(plan, "given", ()) for plan in solved)
        said = [
            "IPOPT solved the winner's intervals and levels again." if is_free else NOTHING_FREE
        ]
        said += [self.bound] if self.bound else []
        if not self.study.wear.grades:
            cells = len(wear_law(self.central.wear).levels) - 1
            said.append(f"Both cut the wear into the same {cells:,} cells; a simulation does not.")
        return said

    def build(
        self, block: Any, stated: Study, symbolic: Study, like: Mapping[str, Any] | None
    ) -> None:
        """It has the bands of the best rule or of `like`, and holds near those."""
        study = self.study
        goal = stated.resolved_goal
        policy = study.stated_policy(like) if like else optimum(space_of(stated), goal).best.policy
        x = (
            policy.x
            if len(policy.x)
            else np.array([study.wear.typical_life / 4, study.wear.latest])
        )
        intervals, ends = (each.tolist() for each in bands_of(x))
        is_listed = len(intervals) > 1 and study.choices and not study.wear.grades
        given = intervals if is_listed else [None] * len(intervals)
        plan = study.plan([*given, *(ends if study.wear.grades else [None] * len(ends))])
        self.add_near(block, symbolic, plan, x, _LOCAL / _TRUSTED)

    def add_near(self, block: Any, symbolic: Study, plan: Plan, x: Array, reach: float) -> None:
        if not isinstance(plan, RulePlan):
            x = np.array([math.inf, self.study.wear.latest])
            plan = self.study.plan(x.tolist())
        coordinates = self.study.coordinates(plan)
        self._add(block, symbolic, plan, coordinates.point(x), reach * _TRUSTED)
        for variable, own in zip(block.coordinate.values(), coordinates.box, strict=True):
            block.valid_range[variable] = [end for end in variable.bounds if end not in own]

    def point_in(self, block: Any, plan: Plan) -> Array:
        coordinates, variables = block.decisions
        x = coordinates.rule(np.array([each.value for each in variables]))
        return np.asarray(x if isinstance(plan, RulePlan) else x[:0])

    def caveats(self, model: Any, best: Trial) -> list[Remark]:
        return [f"The number of bands is fixed at {len(model.until)}. {HOLDS_NEARBY}"]
