"""Rules for wear that is read, as the grid path searches them."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from dtopt.choices.protocol import Coverage, PlanSearch, Trial, Window
from dtopt.engine.rounding import best_combination, round_options
from dtopt.engine.space import NEIGHBOURHOOD, BoundPrice, DecisionSpace
from dtopt.engine.trials import NEAR_OPTIMAL, NO_GAIN, rank_of, target_of
from dtopt.laws.wear import WearLaw
from dtopt.models.protocol import Points
from dtopt.models.wear import WearModel
from dtopt.solvers.grid import Function, Line, Point, Target, Targets, multipliers
from dtopt.solvers.grid.descent import polished
from dtopt.study import PER_HOUR, Plan, Policy, WearStudy
from dtopt.study.display import Display
from dtopt.study.rules import RulePlan, bands_of
from dtopt.study.stated_units import StatedUnits
from dtopt.study.wear import MOST_BANDS
from dtopt.support.arrays import Array

_MOST_STARTS = 3
_WORTH_POLISHING = 1.03  # times the best of the scan, which errs by about 1 %
_PRICE_STEPS = 10
_EMPTY = 1e-6  # the width of a band that is none, as a share of the whole way


def plan_from_cells(study: WearStudy, law: WearLaw, by_cell: Array) -> RulePlan:
    """The plan that starts from an interval for each cell, where 0 is to renew."""
    renewed = int(np.argmin(by_cell)) if by_cell.min() == 0 else len(by_cell) - 1
    if study.wear.grades:
        intervals = by_cell[: max(renewed, 1)].tolist()
        ends = np.arange(1.0, renewed + 1).tolist() or [0.0]
        given = intervals if study.choices else [None] * len(ends)
        return study.plan([*given, *ends], [np.array([*intervals, *ends])])
    changes = [*(np.flatnonzero(np.diff(by_cell[:renewed])) + 1).tolist(), renewed]
    changes = [*changes[: MOST_BANDS - 1], renewed][: len(changes)]
    ends = [(law.levels[cell - 1] + law.levels[cell]) / 2 for cell in changes]
    return listed_plan(study, by_cell[np.subtract(changes, 1)].tolist(), ends)


def listed_plan(study: WearStudy, intervals: Sequence[float], ends: Sequence[float]) -> RulePlan:
    """The plan with these intervals, that starts from these ends. Grades stay where they are."""
    given = ends if study.wear.grades else [None] * len(ends)
    return study.plan([*intervals, *given], [np.array([*intervals, *ends])])


def scanned_intervals(study: WearStudy, step: float) -> list[float]:
    """The listed intervals or, if they are free, a ladder with this step in their logarithm."""
    if study.visit.allowed:
        return study.choices
    life = study.wear.typical_life
    low, high = np.clip([life / 1000, 4 * life], study.visit.shortest, study.visit.longest)
    return list(np.geomspace(low, high, math.ceil(math.log(high / low) / step) + 1).tolist())


def scanned_levels(study: WearStudy, count: int) -> Array:
    """Every grade that may be acted at, or so many readings."""
    wear = study.wear
    if wear.grades:
        return np.arange(wear.latest + 1)
    return np.linspace(wear.ends[0], wear.latest, count + 1)[1:]


class RuleSpace(DecisionSpace):
    """A plan has the grades or the listed intervals of a rule. Its other numbers are free."""

    study: WearStudy

    @cached_property
    def _central(self) -> WearModel:
        """Over scenarios, a typical one gives the starts."""
        return cast(WearModel, getattr(self.model, "central", self.model))

    @cached_property
    def _scan(self) -> tuple[list[float], Array, Array]:
        """Intervals, levels, and [metric, interval, level].

        Sharp wear has a local minimum for each number of visits in a life, so it gets more points.
        """
        scatter = self._central.study.wear.scatter or 1.0
        intervals = scanned_intervals(self.study, min(self.model.step, scatter))
        levels = scanned_levels(self.study, int(np.clip(3 / scatter, 24, 60)))
        values = [self._central.scan(hours, levels) for hours in intervals]
        return (
            intervals,
            levels,
            np.reshape(values, (-1, len(PER_HOUR), len(levels))).swapaxes(0, 1),
        )

    def explore(self, search: PlanSearch, target: Target) -> Coverage:
        study = self.study
        if not study.visit.mandatory:
            search.attempt(Plan.fixed(study.never))
        for plan in self._single_plans(target):
            search.attempt(plan)
        if not study.visit.follow or not (study.choices or study.wear.grades):
            return Coverage()
        for plan in self._following_plans(target):
            best = search.attempt(plan)
        is_exact = not (search.limited or study.wear.gauge or self._central is not self.model)
        if is_exact:
            return Coverage()
        best = search.best if len(search.best.x) > 2 else best
        while study.choices and (nearby := list(self._nearby_plans(best))):
            trial = min(map(search.attempt, nearby), key=rank_of)
            if rank_of(trial) >= (best.violation, best.objective * (1 - NO_GAIN)):
                break
            best = trial
        note = (
            "This is the best rule found: no band more or fewer, and no other interval for one "
            "band, improves it."
        )
        return Coverage(False, note) if study.choices else Coverage()

    def _single_plans(self, target: Target) -> Iterator[RulePlan]:
        """The plans with one interval, each with its starts from the scan."""
        study = self.study
        intervals, levels, values = self._scan
        rows = (
            [[at] for at in range(len(intervals))]
            if study.visit.allowed
            else [range(len(intervals))]
        )
        columns = [[at] for at in range(len(levels))] if study.wear.grades else [range(len(levels))]
        for row, column in itertools.product(rows, columns):
            own = values[:, row][:, :, column]
            flat = own.reshape(len(own), -1)
            minima = Targets.of([target]).minima(flat, own.shape[1:])[0][:_MOST_STARTS]
            objective = target.objective(flat)
            minima = minima[objective[minima] <= _WORTH_POLISHING * objective[minima[0]]]
            places = zip(*np.unravel_index(minima, own.shape[1:]), strict=True)
            starts = [np.array([intervals[row[i]], levels[column[j]]]) for i, j in places]
            hours, level = starts[0].tolist()
            given = hours if study.visit.allowed else None, level if study.wear.grades else None
            yield study.plan(given, starts)

    def _following_plans(self, target: Target) -> Iterator[RulePlan]:
        """The best for the true wear and, where that breaks a limit, with a price on the limit."""
        study = self.study
        model = self._central
        intervals = study.choices or self._scan[0]
        intervals = [hours for hours in intervals if hours < model.law.horizon] or intervals[:1]

        def best_for(law: WearLaw, weights: Array) -> RulePlan:
            return plan_from_cells(study, law, model.best_by_cell(law, weights, intervals))

        def values_of(plan: RulePlan) -> Array:
            return self.model.rates(plan, plan.starts[0][:, None])[:, 0]

        weights = np.array(target.weights)
        yield (plan := best_for(model.law, weights))
        free = values_of(plan)
        for row in (row for row in target.limited if free[row] > target.ceilings[row]):
            unit = np.array(target.row(row)) * (weights @ free) / free[row]
            # the logarithm of the price
            low = -10.0
            high = 10.0
            sides = {}
            for _ in range(_PRICE_STEPS):
                price = (low + high) / 2
                plan = best_for(model.law.coarse(), weights + math.exp(price) * unit)
                is_met = values_of(plan)[row] <= target.ceilings[row]
                sides[is_met] = plan
                low, high = (low, price) if is_met else (price, high)
            yield from sides.values()
        if not study.choices:  # each grade to act at is a plan
            for grade in range(2, round(study.wear.latest) + 1):
                hours = intervals[target.best(self._scan[2][:, : len(intervals), grade])]
                by_cell = np.append(np.full(grade, hours), 0.0)
                yield plan_from_cells(study, model.law, by_cell)

    def _nearby_plans(self, trial: Trial) -> Iterator[RulePlan]:
        """With one band more or fewer, or with the next interval in one band."""
        study = self.study
        intervals, ends = (each.tolist() for each in bands_of(self._tidied(trial.x)))
        if not set(intervals) <= set(study.choices):
            return
        starts = [study.wear.ends[0], *ends]
        for at, hours in enumerate(intervals):
            place = study.choices.index(hours)
            for other in {*study.choices[max(place - 1, 0) : place + 2]} - {hours}:
                if study.wear.grades or len(intervals) == 1:
                    yield listed_plan(study, [*intervals[:at], other, *intervals[at + 1 :]], ends)
                if study.wear.grades or len(intervals) == MOST_BANDS:
                    continue
                # a longer interval comes in at the band's start, and a shorter one at its end
                side = int(other < hours)
                if other not in intervals[max(at - 1 + 2 * side, 0) : at + 2 * side]:
                    cut = starts[at] + (0.2, 0.8)[side] * (ends[at] - starts[at])
                    more = [*intervals[: at + side], other, *intervals[at + side :]]
                    yield listed_plan(study, more, [*ends[:at], cut, *ends[at:]])
        if study.wear.grades and ends[-1] < study.wear.latest and ends[-1]:
            yield listed_plan(study, [*intervals, intervals[-1]], [*ends, ends[-1] + 1])
        if len(intervals) > 1:
            yield listed_plan(study, intervals[:-1], ends[:-1])
        if len(intervals) < len(trial.x) // 2:
            yield listed_plan(study, intervals, ends)

    def _tidied(self, x: Array) -> Array:
        """Without the bands that no reading falls in. The first stays, for a new part."""
        intervals, ends = bands_of(x)
        new, limit = self.study.wear.ends
        kept = np.append(True, np.abs(np.diff(ends)) > _EMPTY * abs(limit - new))
        return np.append(intervals[kept], ends[kept])

    def _along(self, plan: RulePlan) -> Function:
        rule = self.study.coordinates(plan).numbers
        return lambda z: self.model.rates(plan, np.transpose([rule(each) for each in z.T]))

    def optimise_each(
        self, plan: Plan, targets: Sequence[Target], near: Window | None = None
    ) -> list[Trial]:
        if not isinstance(plan, RulePlan):
            return super().optimise_each(plan, targets, near)
        return [
            min(
                (self._polished(plan, target, x) for x in plan.starts or [np.array(plan.given)]),
                key=rank_of,
            )
            for target in targets
        ]

    def _polished(self, plan: RulePlan, target: Target, start: Array) -> Trial:
        coordinates = self.study.coordinates(plan)
        z = coordinates.point(start)
        x = coordinates.rule(
            polished(self._along(plan), target, z, coordinates.box) if len(z) else z
        )
        trial = self._trial(plan, target, x)
        if plan.given[0] is None and not self.study.visit.min:
            intervals, ends = bands_of(x)
            shortest = np.full(len(intervals), coordinates.window[0])
            at_zero = self._trial(plan, target, np.append(shortest, ends))
            if rank_of(at_zero) <= rank_of(trial):
                return replace(at_zero, runaway=-1)
        tidied = self._tidied(x)
        if len(tidied) < len(x):
            fewer = listed_plan(self.study, *(each.tolist() for each in bands_of(tidied)))
            return self._trial(fewer, target, tidied)
        return trial

    def _trial(self, plan: RulePlan, target: Target, x: Array) -> Trial:
        point = target.point(x, self.model.rates(plan, x[:, None])[:, 0])
        return Trial(replace(plan, starts=(x,)), x, point.values, point.objective, point.violation)

    def prices(self, trial: Trial, target: Target) -> tuple[dict[int, float], list[BoundPrice]]:
        if not isinstance(plan := trial.plan, RulePlan):
            return {}, []
        study = self.study
        coordinates = study.coordinates(plan)
        point = Point(coordinates.point(trial.x), trial.values, trial.objective, trial.violation)
        box = [(low, high) for low, high in coordinates.box.tolist()]
        of_ceilings, of_bounds = multipliers(self._along(plan), target, point, box)
        of_keys = {"min": 0.0, "max": 0.0}
        for (variable, side), price in of_bounds.items():
            if 2 * (at := coordinates.free[variable]) < len(trial.x):
                of_keys[("min", "max")[side]] += price / trial.x[at]
        found = [
            BoundPrice(study.visit.name, key, price)
            for key, price in of_keys.items()
            if getattr(study.visit, key)
        ]
        return of_ceilings, [*found, *self._price_of_act_by(trial, target)]

    def _price_of_act_by(self, trial: Trial, target: Target) -> Iterator[BoundPrice]:
        """What acting one grade, or one round step, later would save."""
        wear = self.study.wear
        new, limit = wear.ends
        step = math.copysign(min(_round_step(self.study), abs(limit - wear.latest)), limit - new)
        if not step or not math.isclose(trial.x[-1], wear.latest, abs_tol=1e-6 * abs(step)):
            return
        later = np.append(trial.x[:-1], wear.latest + step)
        eased = self._trial(cast(RulePlan, trial.plan), target, later)
        saving = trial.objective - eased.objective
        if saving > NO_GAIN * trial.objective and not eased.violation:
            level = wear.grades[round(later[-1])].name if wear.grades else later[-1]
            amount = Display(self.study).objective(saving)
            note = f"act_by binds: renewing at {wear.in_words(level)} would save {amount}."
            yield BoundPrice(self.study.visit.name, "wear.act_by", saving / abs(step), note)

    def near_optimal(
        self, trial: Trial, target: Target, others: Collection[Trial]
    ) -> dict[str, Window]:
        """The range of the first interval, when all are stretched alike and the levels stay."""
        if not isinstance(plan := trial.plan, RulePlan) or plan.given[0] is not None:
            return {}
        intervals, ends = bands_of(trial.x)

        def stretched(logs: Array) -> Array:
            x = np.vstack([np.outer(intervals, np.exp(logs[0])), np.outer(ends, 1 + 0 * logs[0])])
            return self.model.rates(plan, x)

        shortest, longest = self.study.coordinates(plan).window
        bounds = math.log(shortest / intervals.min()), math.log(longest / intervals.max())
        level = trial.objective * (1 + NEAR_OPTIMAL)
        low, high = Line(stretched, bounds, bounds, 0.5).stretch(0.0, target, level)
        first = float(intervals[0])
        return {
            self.study.visit.name: (first * math.exp(min(low, 0)), first * math.exp(max(high, 0)))
        }

    def rounded(self, trial: Trial) -> Policy | None:
        if not isinstance(plan := trial.plan, RulePlan):
            return trial.policy
        target = target_of(self.study.resolved_goal, self.study)
        found = None
        for digits in range(4):
            options = list(self._round_numbers(plan, trial.x, digits))
            x = best_combination(self.model, plan, target, options) if all(options) else None
            if x is not None:
                intervals, ends = bands_of(self._tidied(x))
                found = self.study.rule(intervals.tolist(), ends.tolist())
                if self._trial(plan, target, x).objective <= 1.02 * trial.objective:
                    break
        return found

    def _round_numbers(self, plan: RulePlan, x: Array, digits: int) -> Iterator[list[float]]:
        """For each of a rule's numbers, the round ones next to it, the nearer first."""
        study = self.study
        visit = study.visit
        new, _ = study.wear.ends
        step = _round_step(study) / 10 ** (digits // 2)
        for at, (given, number) in enumerate(zip(plan.given, x.tolist(), strict=True)):
            if given is not None:
                yield [given]
            elif 2 * at < len(x):
                window = visit.shortest, visit.longest
                yield round_options(StatedUnits(study), visit.name, number, window, digits)
            else:
                ways = (math.floor, math.ceil) if at == len(x) - 1 else (round,)
                levels = {round(way(number / step) * step, 12) for way in ways}
                low, high = sorted([new, study.wear.latest])
                allowed = {min(max(level, low), high) for level in levels}
                yield sorted(allowed, key=lambda level: abs(level - number))

    def simpler_policies(self, trial: Trial, target: Target) -> dict[str, Policy | None]:
        """`single` is the best rule with one interval, where the rule may follow the reading."""
        if not self.study.visit.follow:
            return {}
        trials = [self.optimise(plan, target) for plan in self._single_plans(target)]
        best = min(trials, key=rank_of, default=None)
        return {"single": best.policy if best and not best.violation and not best.runaway else None}

    def neighbours(self, trial: Trial, far_too: bool) -> list[Points]:
        if not isinstance(plan := trial.plan, RulePlan) or None not in plan.given:
            return []
        coordinates = self.study.coordinates(plan)
        z = coordinates.point(trial.x)
        moves = np.diag(np.where(coordinates.box[:, 0] == 0, 0.25, 1.0)) * NEIGHBOURHOOD
        rules = [coordinates.numbers(z + move) for move in (*moves, *-moves)]
        return [Points(plan, np.transpose(rules))]


def _round_step(study: WearStudy) -> float:
    """One grade, or the unit in which a technician would state a reading."""
    new, limit = study.wear.ends
    return 1.0 if study.wear.grades else 10.0 ** math.floor(math.log10(abs(limit - new) / 15))
