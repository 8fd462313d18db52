"""Graphs in any structure, all on one calendar. Groups that are tested together age together.

pfd_avg  = the mean over t of P(the whole fails | U(t))
failures = the mean over t of Σ F(t)·P(the whole works with the group and fails without it)
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dtopt.models.dated.cycle_map import CycleMap, graded_rule
from dtopt.models.dated.model import ONE_POINT, GraphsOnDates
from dtopt.models.protocol import Detail
from dtopt.study import Intervals, Plan
from dtopt.study.composed import ComposedStudy
from dtopt.study.dates import Cycle, require_common_period
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

MOST_VISITS = 20_000  # to a group, of all the groups, in the common period
MOST_CUT_SETS = 50  # that are listed
_WEIGHED = 500  # cut sets
_AT_ONCE = 2_000_000  # numbers


class Course(NamedTuple):
    """The groups through the common period, in the order of the structure's `groups`.

    Attributes:
        times: The nodes of a Gauss rule from the common day, on the scale of the intervals.
        weights: Of the nodes. They add up to 1.
        in_gaps: [chance of being failed or rate of stops by a failure, group, point, member, node].
        at_visits: The same for each day with visits, in place of the nodes.
    """

    times: Array
    weights: Array
    in_gaps: Array
    at_visits: Array


class StructureOnDates(GraphsOnDates):
    """The metrics of a system with `works`."""

    def __init__(self, study: ComposedStudy) -> None:
        super().__init__(study)
        self.structure = study.structure
        names = [dated.name for dated in study.graphs]
        self.order = [names.index(name) for name in self.structure.groups]
        self._courses: dict[tuple[object, ...], tuple[Array, Array]] = {}
        self._held = 0  # numbers

    def _cycle(self, factors: tuple[float, ...]) -> tuple[Cycle, list[Cycle]]:
        require_common_period(dict(zip(self.study.never, factors, strict=True)))
        cycle, seen = self.study.common_cycle(factors)
        if len(cycle.visits) > MOST_VISITS:
            raise InputError(
                f"the groups get {len(cycle.visits):,} visits before all the dates repeat, and "
                f"the limit is {MOST_VISITS:,}; bring the intervals closer together."
            )
        return cycle, seen

    def require_dates(self, plan: Plan) -> None:
        super().require_dates(plan)
        self._cycle(plan.shape(list(self.study.never), np.ones((len(plan.bounds), 1)))[0])

    def courses(self, plan: Plan, x: Array) -> Iterator[Course]:
        """Those of a plan's points, a few at a time."""
        factors, scales = plan.shape(list(self.study.never), x)
        cycle, seen = self._cycle(factors)
        hours = dict(zip(self.study.never, factors, strict=True))
        maps = [
            self.cycle_map(at, tuple(hours[name] for name in self.study.graphs[at].tasks))
            for at in self.order
        ]
        speed = sum(each.speed for each in maps)
        gaps = cycle.lengths[cycle.gaps]
        days = gaps[gaps > 0, None]
        size = max(100 * len(days) * len(maps), 30 * max(m.count for m in maps) ** 2)
        size *= max(each.members for each in maps)
        for scale in np.array_split(scales, min(len(scales), 1 + len(scales) * size // _AT_ONCE)):
            panels = 1 + math.ceil(math.log(max(gaps.max() * scale.max() * speed, 1), 3))
            own = [
                self._of_one(at, cycle_map, scale, gaps, seen[at].visits, panels)
                for at, cycle_map in zip(self.order, maps, strict=True)
            ]
            in_gaps, at_visits = (
                np.stack(np.broadcast_arrays(*each), axis=1) for each in zip(*own, strict=True)
            )
            at_visits[1] /= cycle.length * scale[:, None, None]
            nodes, weights = graded_rule(panels)
            times = (cycle.start + days.cumsum(axis=0) - days + days * nodes) % cycle.length
            yield Course(times.ravel(), (days * weights).ravel() / cycle.length, in_gaps, at_visits)

    def _of_one(
        self, group: int, cycle_map: CycleMap, scale: Array, gaps: Array, visits: Array, panels: int
    ) -> tuple[Array, Array]:
        """They are remembered, since most plans of a search leave most groups as they were."""
        steps = (gaps > 0) | (visits >= 0)
        key = group, panels, np.outer(scale, gaps[steps]).tobytes(), visits[steps].tobytes()
        if key not in self._courses:
            if self._held > 10 * _AT_ONCE / self.study.members:
                self._courses.clear()
                self._held = 0
            in_gaps, (down, stops) = cycle_map.course(scale, gaps[steps], visits[steps], panels)
            # The visits of one day count as one, with the chances of just before them.
            first = np.flatnonzero(gaps[steps])
            by_day = np.array([down[..., first], np.add.reduceat(stops, first, axis=2)])
            self._courses[key] = in_gaps[..., first, :].reshape(*in_gaps.shape[:3], -1), by_day
            self._held += in_gaps.size
        return self._courses[key]

    def whole(self, plan: Plan, x: Array, own: Array) -> tuple[Array, Array]:
        pfd = []
        failures = []
        for course in self.courses(plan, x):
            down, stops = course.in_gaps
            fails, critical = self.structure.chances(down)
            pfd.append(fails @ course.weights)
            failures.append((stops * critical).sum(axis=0) @ course.weights)
            down, stops = course.at_visits
            if stops.any():  # a spare that fails to start at a visit
                failures[-1] += np.sum(stops * self.structure.chances(down)[1], axis=(0, 3))
        return np.concatenate(pfd), np.concatenate(failures)

    def unavailability_of_whole(self, hours: Intervals) -> tuple[Array, Array]:
        """Times through the common period, and the chance that the whole is failed at each."""
        (course,) = self.courses(Plan.fixed(hours), ONE_POINT)
        order = np.argsort(course.times)
        fails, _ = self.structure.chances(course.in_gaps[0, :, 0, 0])
        return course.times[order] * min(hours.values()), fails[order]

    def where_the_risk_lies(self, plan: Plan, down: Sequence[float]) -> Iterator[Detail]:
        """What each group's perfection would gain, and the likeliest of the minimal cut sets."""
        (course,) = self.courses(plan, ONE_POINT)
        at_nodes = course.in_gaps[0, :, 0, 0]
        fails, critical = self.structure.chances(at_nodes)
        pfd = float(fails @ course.weights)
        names = np.array(self.structure.groups)
        gains = (at_nodes * critical) @ course.weights
        for name, gain in zip(names.tolist(), gains.tolist(), strict=True):
            yield Detail("gain", "", "number", gain, ("groups", name))
            yield Detail("share", "", "share", gain and gain / pfd, ("groups", name))

        sets = self.structure.cut_sets
        chances = np.exp(sets @ np.log(at_nodes @ course.weights + 1e-300))  # roughly
        likeliest = np.argsort(-chances, kind="stable")[:_WEIGHED]
        rough = chances[likeliest].sum()
        exact = np.array([at_nodes[sets[at]].prod(axis=0) @ course.weights for at in likeliest])
        total = exact.sum() * chances.sum() / max(rough, 1e-300)
        for place in np.argsort(-exact, kind="stable")[:MOST_CUT_SETS].tolist():
            within = "cut_sets", " + ".join(names[sets[likeliest[place]]])
            yield Detail("pfd_avg", "", "number", float(exact[place]), within)
            yield Detail("share", "", "share", float(exact[place] / max(total, 1e-300)), within)
