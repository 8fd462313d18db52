"""Defects arise at a steady rate, and fail after a random delay unless a visit finds them.

    failures = λ·(p + (1 − p)·E[q(h)]),    found = λ − failures

A defect whose delay is shorter than its lead time counts as sudden. For the others, h is what is
left after it.
"""

import copy
import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dtopt.choices.listed import explore_listed
from dtopt.choices.nested import explore_nested
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.choices.schedules import Active
from dtopt.laws import after_wait, law_of
from dtopt.models.clocks import stretch
from dtopt.models.delay_time.bound import DelayTimeBound
from dtopt.models.delay_time.detection import Checks, missed_series, missed_share, roughly_missed
from dtopt.models.events import summed, table_of
from dtopt.models.protocol import Detail
from dtopt.study import DelayTimeStudy, Intervals, Plan
from dtopt.study.display import Display
from dtopt.study.metrics import DOWNTIME
from dtopt.support.arrays import Array, Numbers, members, stacked
from dtopt.support.errors import listed
from dtopt.support.facts import OfStatedValues, Remark


class Course(NamedTuple):
    visits: Array  # [metric, point]: what they add in an hour, with their false alarms
    visiting: Array  # [point]: the downtime of the visits themselves
    failing: Array  # [defect, point]: the share of defects that fail


class _Route(NamedTuple):
    """One chain of a plan.

    Its base is `base` times the plan's variable or, with none, `base` hours.
    """

    variable: int | None
    base: float
    visits: Numbers  # [metric, member]: what they add in an hour, while the variable is 1
    visiting: Numbers
    checks: list[Checks | None]  # for each defect


class DelayTime:
    """Its arrays end in the axis of a batch's members, which has length 1 where they are all
    alike.
    """

    def __init__(self, study: DelayTimeStudy) -> None:
        self.study = study
        defects = study.defects
        waited = [after_wait(law_of(defect.delay), defect.lead_time) for defect in defects]
        self.laws = [law for law, _ in waited]
        self.detection = [study.detection(defect) for defect in defects]
        self.rate = stacked(each.rate for each in defects)
        self.sudden = stacked(
            d.sudden + (1 - d.sudden) * late for d, (_, late) in zip(defects, waited, strict=True)
        )
        self.length = stacked(inspection.downtime for inspection in study.inspections)
        self.visit = table_of([study.amounts(inspection) for inspection in study.inspections])
        self.failure = table_of([study.amounts(defect.failure, failures=1) for defect in defects])
        self.repair = table_of([study.amounts(defect.repair) for defect in defects])
        self._routes: dict[Plan, list[_Route]] = {}

    def take(self, rows: Array | slice) -> Self:
        some = copy.copy(self)
        some.laws = [law.take(rows) for law in self.laws]
        some._routes = {}
        some.detection = [
            [members(chance, rows) for chance in chances] for chances in self.detection
        ]
        for name in ("rate", "sudden", "length", "visit", "failure", "repair"):
            setattr(some, name, members(getattr(self, name), rows))
        return some

    @cached_property
    def span(self) -> Window:
        # Visits that mostly miss must come that much more often to matter.
        chances = stacked(chance for chances in self.detection for chance in chances)
        shortest = stacked(law.quantile(0.05) for law in self.laws).min() * chances.min(
            where=chances > 0, initial=1
        )
        return float(shortest / 10), float(
            stacked(law.upper_quantile(1e-9) for law in self.laws).max()
        )

    @cached_property
    def step(self) -> float:
        return min(0.3, max(0.03, min(law.spread for law in self.laws)))

    def rates(self, plan: Plan, x: Array) -> Array:
        return self._rates(*self.course(plan, x))

    def rough_rates(self, plan: Plan, x: Array) -> Array:
        return self._rates(*self.course(plan, x, roughly=True))

    def nested(self, active: Active, multiples: Array, bases: Array, precision: float) -> Array:
        """The series is summed once, with two derivatives that reach the other bases."""
        missed = np.ones((len(bases), len(self.laws), bases.shape[1]))
        for defect, (law, chances) in enumerate(zip(self.laws, self.detection, strict=True)):
            if checks := Checks.of(list(multiples), [chances[task] for task in active]):
                periods = checks.period * bases
                hours, slope, bend = missed_series(law, checks, periods[0], precision, 3)
                shift = periods - periods[0]
                missed[:, defect] = (hours + shift * (slope + shift * bend / 2)) / periods
        failing = self.sudden + (1 - self.sudden) * missed
        done = list(active)
        frequencies = -np.diff(1 / multiples, axis=0, append=0)
        visits = summed(frequencies, self.visit[done])
        visiting = (frequencies * self.length[done]).sum(axis=0)
        return np.array(
            [
                self._rates(visits / x, visiting / x, own)
                for x, own in zip(bases, failing, strict=True)
            ]
        )

    def suffices(self, active: Active) -> Numbers:
        return True

    def _rates(self, visits: Array, visiting: Array, failing: Array) -> Array:
        failed = self.rate * failing
        totals = visits + summed(failed, self.failure) + summed(self.rate - failed, self.repair)
        return np.asarray(totals / stretch(self.study.clock, 1.0, visiting, totals[DOWNTIME]))

    def course(self, plan: Plan, x: Array, roughly: bool = False) -> Course:
        routes = self._routes_of(plan)
        scales = [
            np.ones(x.shape[1]) if route.variable is None else x[route.variable] for route in routes
        ]
        visits = np.zeros((self.visit.shape[1], 1))
        missed = np.ones((len(self.laws), x.shape[1]))
        visiting = np.zeros(1)
        for route, scale in zip(routes, scales, strict=True):
            visits = visits + route.visits / scale
            visiting = visiting + route.visiting / scale
        for defect, law in enumerate(self.laws):
            seeing = [
                (checks, route.base * checks.period * scale)
                for route, scale in zip(routes, scales, strict=True)
                if (checks := route.checks[defect])
            ]
            if seeing:
                share = roughly_missed if roughly and len(seeing) > 1 else missed_share
                missed[defect] = share(law, seeing)
        return Course(visits, visiting, self.sudden + (1 - self.sudden) * np.minimum(missed, 1))

    def _routes_of(self, plan: Plan) -> list[_Route]:
        if plan not in self._routes:
            variables = [variable for variable, _ in plan.intervals.values()]
            self._routes[plan] = [
                _Route(
                    variables[chain.tasks[0]],
                    chain.base,
                    sum(
                        count * self.visit[task]
                        for task, count in zip(chain.tasks, chain.frequencies, strict=True)
                    ),
                    np.dot(chain.frequencies, self.length[list(chain.tasks)]),
                    [
                        Checks.of(chain.multiples, [own[task] for task in chain.tasks])
                        for own in self.detection
                    ],
                )
                for chain in self.study.chains(plan.factors)
            ]
        return self._routes[plan]

    @cached_property
    def bound(self) -> DelayTimeBound:
        tables = self.sudden, self.visit, self.failure, self.repair
        return DelayTimeBound(self.study, self.laws, *(each[..., 0] for each in tables))

    def explore(self, search: PlanSearch) -> Coverage:
        if self.study.separate or len(self.study.tasks) == 1:
            return explore_listed(self.study, search)
        return explore_nested(self.study, search, self.bound, self.span)

    @property
    def typical(self) -> tuple[Numbers, Numbers]:
        means = stacked(law.expectation for law in self.laws)
        return means.min(axis=0), means.max(axis=0)

    @property
    def farthest(self) -> Numbers:
        return self.typical[1] * 1e7

    def single_minimum(self, weights: Array) -> Numbers:
        convex = np.all(weights @ self.failure >= weights @ self.repair, axis=0)
        # On the operating clock, downtime is a rising function of the calendar clock's downtime.
        only_downtime = np.count_nonzero(weights) == 1 and weights[DOWNTIME] > 0
        return convex & (self.study.clock != "operating" or only_downtime)

    def balance(self, weights: Array, interval: Array, precision: float) -> tuple[Array, Array]:
        """A cycle weighs visit + steady·T + gain·missed(T) and lasts T + stop.

        Their ratio is least where

        gain·(missed′·(T + stop) − missed) = visit − steady·stop
        """
        failure = weights @ self.failure
        repair = weights @ self.repair
        gains = self.rate * (1 - self.sudden) * (failure - repair)
        stop = self.length[0] * (self.study.clock == "christer-waller")
        overhead = np.maximum(
            weights @ self.visit[0] - stop * (self.rate * failure - gains).sum(axis=0), 1e-300
        )
        value, rise = np.zeros((2, len(interval)))
        for law, chances, gain in zip(self.laws, self.detection, gains, strict=True):
            checks = Checks.of([1], chances)
            missed, slope, bend = (
                missed_series(law, checks, interval, precision, 3) if checks else (interval, 1, 0)
            )
            value += gain * (slope * (interval + stop) - missed)
            rise += gain * bend
        return value / overhead, rise * (interval + stop) * interval / overhead

    def details(self, hours: Intervals) -> list[Detail]:
        found = float(
            np.sum(self.rate * (1 - self.course(Plan.fixed(hours), np.empty((0, 1))).failing))
        )
        visits = sum(1 / chain.base for chain in self.study.chains(hours.values()))
        waits = any(defect.lead_time for defect in self.study.defects)
        return [
            Detail(
                "caught",
                "Defects caught",
                "share",
                found / float(self.rate.sum()) if found else 0.0,
            ),
            Detail(
                "finds_per_visit",
                f"Defects {'mended' if waits else 'found'} per visit",
                "number",
                found / visits if visits else 0.0,
            ),
        ]

    def notes(self, hours: Intervals) -> list[Remark]:
        if any(interval < math.inf for interval in hours.values()):
            return self._shared(hours) if self.study.separate else []
        if not any(map(any, self.detection)) or np.all(self.sudden == 1):
            return ["No inspection can find these defects before they fail."]
        if len(self.visit) > 1:
            return []
        # However rare the visits are, one meets no more defects than arise within a mean delay.
        waiting = (self.rate * (1 - self.sudden) * self.detection)[:, 0] * [
            law.expectation for law in self.laws
        ]
        weights = np.array(self.study.resolved_goal.weight_vector)
        spent = weights @ self.visit[0]
        saved = waiting @ np.maximum(weights @ (self.failure - self.repair), 0)
        if saved > spent:
            return []
        takes, prevents = (
            Display(self.study).objective_once(each.item()) for each in (spent, saved)
        )
        return [OfStatedValues(f"One visit takes {takes}, and prevents at most {prevents}.")]

    def _shared(self, hours: Intervals) -> list[Remark]:
        done = [task for task in self.study.inspections if hours[task.name] < math.inf]
        seeing = {
            d.name: [task.name for task in done if task.chance(d.name)] for d in self.study.defects
        }
        shared = {defect: tasks for defect, tasks in seeing.items() if len(tasks) > 1}
        tasks = [task.name for task in done if any(task.name in some for some in shared.values())]
        note = (
            f"{listed(tasks, most=6)} look for the same defects ({listed(shared, most=5)}), and "
            "their dates count as unrelated. They catch less if they are done on the same day, so "
            "keep them apart."
        )
        return [note] if shared else []
