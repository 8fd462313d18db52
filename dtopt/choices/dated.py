"""The search over visits on fixed dates: which types each group keeps, in which order, and at which
multiples.

With the limits priced in, the groups hardly affect one another. So each climbs through its own
shapes while the others stand still, and only the shapes that come near the best are then solved in
full.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from dtopt.choices.descent import descended
from dtopt.choices.listed import MOST_FIXED_PLANS, all_compared
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.study import Plan
from dtopt.study.composed import ComposedStudy, DatedGraph
from dtopt.study.dates import MOST_VISITS, have_common_period
from dtopt.study.parts import Task
from dtopt.study.plan import NESTING_SLACK
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted, listed

_TASK = "Searching schedules"
# of the lattice of log intervals; the share by which a screened value may err
_STEP = 0.3
_NEAR = 2e-3
_MOST_ROUNDS = 30
_SOLVED = 3
_MOST_SOLVED = 40
_BEAM = 300
_WORK = 2e9  # for one climb, in cubes of states for each shape

Item = TypeVar("Item")
Rates = Callable[[Plan, Array], Array]
Multiples = tuple[float, ...]  # of a group's tasks; infinity is never


def _best_found(shapes: int) -> Coverage:
    note = (
        f"This is the best schedule found, not a proven one: {counted(shapes, 'set')} of types "
        "and multiples were compared, and none next to it is better."
    )
    return Coverage(False, note)


@dataclass(frozen=True)
class Option:
    """One group's part of a plan: multiples of a free interval within bounds or, with no bounds,
    hours.
    """

    factors: Multiples
    bounds: Window | None = None


def explore_dated(
    study: ComposedStudy,
    search: PlanSearch,
    rates: Rates,
    span: Window,
    require_dates: Callable[[Plan], None],
) -> Coverage:
    """Have the search attempt the plans of a system that could be the best."""
    tasks = {task.name: task for task in study.tasks}
    groups = [
        _GroupTasks(
            [tasks[name] for name in tie],
            [dated for dated in study.graphs if set(dated.tasks) & set(tie)],
        )
        for tie in study.ties
    ]
    explorer = _DatedSearch(study, search, rates, span, require_dates, groups)
    if all(group.is_simple for group in groups):
        options = [
            [each for each in group.simple_options() if explorer.is_open(at, each)]
            for at, group in enumerate(groups)
        ]
        count = math.prod(map(len, options))
        are_fixed = not any(each.bounds for some in options for each in some)
        if not count:
            raise explorer.no_schedule()
        if count <= (MOST_FIXED_PLANS if are_fixed else 4):
            for choice in progress.track(itertools.product(*options), _TASK, count):
                search.attempt(explorer.plan(choice))
            return Coverage(
                note=all_compared(count) if are_fixed and count > 1 else "", basis="listing"
            )
        if are_fixed:
            return explorer.merge(options)
    if study.works and len(study.tasks) > 1:
        hours = descended(study, search, rates, span)
        if all(_listed(task) for task in study.tasks):
            return _best_found(search.attempts)
        groups[0].known = _nested(list(hours.values()))
    return explorer.climb()


@dataclass
class _GroupTasks:
    """Tasks whose dates are tied together, and the graphs that they visit."""

    tasks: list[Task]
    graphs: list[DatedGraph]
    known: Multiples = ()  # a good start, which saves trying every set of types

    @property
    def is_simple(self) -> bool:
        """Whether its options can be listed."""
        lists = [len(_listed(task)) for task in self.tasks]
        return len(self.tasks) == 1 or 0 < math.prod(lists) <= MOST_FIXED_PLANS

    def simple_options(self) -> list[Option]:
        if _listed(self.tasks[0]):
            return [
                Option(hours)
                for hours in itertools.product(*map(_listed, self.tasks))
                if have_common_period(hours)
            ]
        return [*self.options((1.0,)), *self.options((math.inf,))]

    def options(self, multiples: Multiples) -> Iterator[Option]:
        """That with a free interval or, where a task lists allowed intervals, one for each of
        those.
        """
        pairs = list(zip(self.tasks, multiples, strict=True))
        done = [(task, multiple) for task, multiple in pairs if multiple < math.inf]
        if any(task.mandatory for task, multiple in pairs if multiple == math.inf):
            return
        bound = {task.name for task in self.tasks if task.allowed or task.min or task.max}
        by_name = {task.name: multiple for task, multiple in pairs}
        for dated in self.graphs:
            if any(map(bound.isdisjoint, dated.misordered_at([by_name[n] for n in dated.tasks]))):
                return
        if not done:
            yield Option(multiples)
        elif anchors := [(task, multiple) for task, multiple in done if _listed(task)]:
            for base in (
                hours / anchors[0][1] for hours in _listed(anchors[0][0]) if hours < math.inf
            ):
                if all(hours := tuple(_stated(task, base * multiple) for task, multiple in pairs)):
                    yield Option(hours)
        else:
            low = max(t.shortest / m for t, m in done)
            high = min(t.longest / m for t, m in done)
            if low <= high * (1 + 1e-12):
                yield Option(multiples, (min(low, high), high))

    def starts(self) -> list[Multiples]:
        """Each set of types, all due together; and all of them, as near to their own limits as
        nesting allows.
        """
        if self.known:
            return [self.known]
        sets = (
            itertools.product((1.0, math.inf), repeat=len(self.tasks))
            if len(self.tasks) <= 6
            else [(1.0,) * len(self.tasks)]
        )
        wanted = [[*task.choices[:1], task.min or task.max or 0.0][0] for task in self.tasks]
        least = min(filter(None, wanted), default=1.0)
        return [
            *sets,
            _nested([each or least for each in wanted]),
            _nested([t.current or least for t in self.tasks]),
        ]


def _listed(task: Task) -> list[float]:
    """All the intervals that are open to it, if they are not a range."""
    if task.allowed:
        return [*task.choices, *([] if task.mandatory else [math.inf])]
    return [task.longest] if task.shortest == task.longest else []


def _stated(task: Task, hours: float) -> float:
    """The interval to state for a task that the arithmetic puts at these hours; zero if there is
    none.
    """
    if hours == math.inf or not _listed(task):
        return (
            hours
            if hours == math.inf
            or task.shortest * (1 - 1e-12) <= hours <= task.longest * (1 + 1e-12)
            else 0.0
        )
    nearest = min(_listed(task), key=lambda choice: abs(choice - hours), default=0.0)
    return nearest if abs(nearest - hours) <= NESTING_SLACK * hours else 0.0


def _nested(intervals: Sequence[float]) -> Multiples:
    """The nearest multiples that nest."""
    multiples = [math.inf] * len(intervals)
    least = min(intervals)
    below = 1.0
    for task in sorted(
        (at for at, each in enumerate(intervals) if each < math.inf), key=intervals.__getitem__
    ):
        multiples[task] = below = below * max(1, round(intervals[task] / least / below))
    return tuple(multiples)


def _neighbours(multiples: Multiples) -> set[Multiples]:
    """One ratio changed, with the higher types following or staying; or one type moved past its
    neighbours.
    """
    order = sorted(
        (at for at, each in enumerate(multiples) if each < math.inf), key=multiples.__getitem__
    )
    found = set()
    for place, (lower, task) in enumerate(itertools.pairwise(order), 1):
        ratio = multiples[task] / multiples[lower]
        for other in (
            ratio - 2,
            ratio - 1,
            ratio + 1,
            ratio + 2,
            round(ratio * 0.8),
            round(ratio * 1.25),
            ratio // 2,
            2 * ratio,
        ):
            for moved in (order[place:], [task]) if other >= 1 else ():
                found.add(
                    _nested(
                        [
                            each * other / ratio if at in moved else each
                            for at, each in enumerate(multiples)
                        ]
                    )
                )
    for task, factor in itertools.product(order, (1 / 3, 1 / 2, 2, 3)):
        found.add(
            _nested([each * factor if at == task else each for at, each in enumerate(multiples)])
        )
    return {each for each in found - {multiples} if max(each[at] for at in order) <= MOST_VISITS}


@dataclass
class _DatedSearch:
    study: ComposedStudy
    search: PlanSearch
    rates: Rates
    span: Window
    require_dates: Callable[[Plan], None]
    groups: list[_GroupTasks]
    shapes: set[tuple[int, Multiples]] = field(default_factory=set)  # that were screened

    def plan(self, options: Sequence[Option]) -> Plan:
        intervals: dict[str, tuple[int | None, float]] = dict.fromkeys(
            self.study.never, (None, math.inf)
        )
        bounds: list[Window] = []
        for group, option in zip(self.groups, options, strict=True):
            for task, factor in zip(group.tasks, option.factors, strict=True):
                intervals[task.name] = (
                    len(bounds) if option.bounds and factor < math.inf else None,
                    factor,
                )
            bounds += [option.bounds] if option.bounds else []
        return Plan(intervals, tuple(bounds))

    def no_schedule(self) -> InputError:
        restricted = listed(
            task.name for task in self.study.tasks if task.allowed or task.min or task.max
        )
        return InputError(
            f"the allowed, min and max of {restricted} leave no schedule that keeps every test "
            "that is needed. Allow more intervals: a free one must nest with the others, and "
            "listed ones must soon repeat together.",
            key="inspections",
        )

    def values(self, at: int, option: Option, others: Sequence[Option], scales: Array) -> Array:
        """[metric, point] with this group's option at these scales, and the others' fixed."""
        plan = self.plan([*others[:at], option, *others[at + 1 :]])
        return self.rates(plan, scales[None] if option.bounds else np.empty((0, 1)))

    def is_open(self, at: int, option: Option) -> bool:
        others = [Option((self.span[0],) * len(group.tasks)) for group in self.groups]
        try:
            self.require_dates(self.plan([*others[:at], option, *others[at + 1 :]]))
        except InputError:
            return False
        return True

    def merge(self, options: list[list[Option]]) -> Coverage:
        """For too many combinations of allowed intervals: group by group, keeping those that no
        other beats.
        """
        rows = self.study.rows
        goal = self.search.goal
        measures = np.array(
            [
                [goal.weights.get(row, 0.0) for row in rows],
                *np.eye(len(rows))[[rows.index(n) for n in goal.ceilings if n in rows]],
            ]
        )
        first = [some[0] for some in options]
        kept = [list[Option]()]
        start = measures @ self.rates(self.plan(first), np.empty((0, 1)))
        totals = start
        for at, some in enumerate(progress.track(options, _TASK, len(options))):
            changes = (
                np.hstack(
                    [measures @ self.values(at, option, first, np.ones(1)) for option in some]
                )
                - start
            )
            totals = (totals[:, :, None] + changes[:, None]).reshape(len(measures), -1)
            unbeaten = _unbeaten(totals)
            totals = totals[:, unbeaten]
            kept = [[*kept[each // len(some)], some[each % len(some)]] for each in unbeaten]
        for choice in kept:
            self.search.attempt(self.plan(choice))
        return _best_found(sum(map(len, options)))

    @progress.open_ended(_TASK)
    def climb(self) -> Coverage:
        search = self.search
        rows = self.study.rows
        objective = weights = np.array([search.goal.weights.get(row, 0.0) for row in rows])
        standing = [
            Option((math.sqrt(self.span[0] * self.span[1]),) * len(group.tasks))
            for group in self.groups
        ]
        chosen = []
        for at in range(len(self.groups)):
            # The first plan keeps every type that it can, so that the limits get their prices.
            if not (ranked := self._ranked(at, standing, weights, everything=search.limited)):
                raise self.no_schedule()
            chosen.append(ranked[0][1])
        search.attempt(self.plan(chosen))
        for _ in range(_MOST_ROUNDS):
            before = search.best
            cutoffs = search.cutoffs()
            # steer by the limits, with just enough of the goal to keep from extremes
            if before.violation:
                weights = np.sum(
                    [np.array(each.weights) / max(each.level, 1e-100) for each in cutoffs], axis=0
                )
                weights = weights + 1e-3 * objective / max(before.objective, 1e-100)
            else:
                weights = np.array(cutoffs[-1].weights)
            standing = [
                Option(tuple(before.policy[task.name] for task in group.tasks))
                for group in self.groups
            ]
            chosen = self._options_of(before.plan)
            level = float(weights @ before.values)
            ranks = [
                self._ranked(at, standing, weights, start=chosen[at])
                for at in range(len(self.groups))
            ]
            others = sorted(
                (
                    (value, at, option)
                    for at, ranked in enumerate(ranks)
                    for value, option in ranked
                    if option != chosen[at]
                ),
                key=lambda each: each[0],
            )
            search.attempt(self.plan([ranked[0][1] for ranked in ranks]))
            # Where the price is far off, the best of these break a limit, and the gain lies part of
            # the way to them.
            hopeful = [each for each in others[_SOLVED:] if each[0] < level * (1 + _NEAR)]
            for _, at, option in [*others[:_SOLVED], *_middle_first(hopeful)[:_MOST_SOLVED]]:
                if search.best.plan == before.plan:
                    search.attempt(self.plan([*chosen[:at], option, *chosen[at + 1 :]]))
            if search.best.plan == before.plan:
                break
        return _best_found(len(self.shapes))

    def _options_of(self, plan: Plan) -> list[Option]:
        owned = [[plan.intervals[task.name] for task in group.tasks] for group in self.groups]
        variables = [
            next((variable for variable, _ in own if variable is not None), None) for own in owned
        ]
        return [
            Option(
                tuple(factor for _, factor in own),
                None if variable is None else plan.bounds[variable],
            )
            for own, variable in zip(owned, variables, strict=True)
        ]

    def _ranked(
        self,
        at: int,
        standing: Sequence[Option],
        weights: Array,
        start: Option | None = None,
        everything: bool = False,
    ) -> list[tuple[float, Option]]:
        """The options of one group that a climb from each start meets, by their least weighted
        metrics.
        """
        group = self.groups[at]
        scores = dict[Option, float]()
        budget = max(12, int(_WORK / sum((len(dated.graph) + 100) ** 3 for dated in group.graphs)))
        if group.known:  # each shape of a whole structure is dear, and its start is good
            budget = min(budget, 12 * len(group.tasks))
        hint = [0.0]

        def score(options: Sequence[Option]) -> float:
            for option in options:
                if option not in scores:
                    self.shapes.add((at, option.factors))
                    progress.report(_TASK, len(scores), max(budget, len(scores) + 1))
                    scores[option] = (
                        self._least(at, option, standing, weights, hint)
                        if self.is_open(at, option)
                        else math.inf
                    )
            return min((scores[option] for option in options), default=math.inf)

        def of_shape(multiples: Multiples) -> float:
            return score(list(group.options(multiples)))

        if group.is_simple:
            score(group.simple_options())
        starts = (
            []
            if group.is_simple
            else [*([_nested(start.factors)] if start else []), *group.starts()]
        )
        for multiples in dict.fromkeys(starts):
            while len(scores) < budget or not min(scores.values()) < math.inf:
                value = of_shape(multiples)
                nearby = sorted(_neighbours(multiples)) if min(multiples) < math.inf else []
                best = min(nearby, key=of_shape, default=multiples)
                # A type that does not pay would be put off for ever, creeping towards the shape
                # without it.
                rarest = max((each for each in best if each < math.inf), default=0.0)
                without = tuple(math.inf if each == rarest else each for each in best)
                if not of_shape(best) < value * (1 - 1e-7) or (
                    rarest > 8 and of_shape(without) <= of_shape(best)
                ):
                    break
                multiples = best
        ranked = sorted(
            ((value, option) for option, value in scores.items() if value < math.inf),
            key=lambda each: each[0],
        )
        return (
            sorted(ranked, key=lambda each: each[1].factors.count(math.inf))
            if everything
            else ranked
        )

    def _least(
        self, at: int, option: Option, standing: Sequence[Option], weights: Array, hint: list[float]
    ) -> float:
        """Roughly, over its free interval: down a lattice from the middle of the last shape, then
        in between.
        """
        if not option.bounds:
            return float(weights @ self.values(at, option, standing, np.ones(1))[:, 0])
        finite = [each for each in option.factors if each < math.inf]
        low = max(option.bounds[0], min(self.span[0] / max(finite) / 10, option.bounds[1]))
        high = min(option.bounds[1], max(self.span[1], low))
        middle = float(np.mean(np.log(finite)))
        first = math.floor(math.log(low) / _STEP)
        last = math.ceil(math.log(high) / _STEP)

        def sampled(points: Array) -> Array:
            return np.asarray(
                weights
                @ self.values(at, option, standing, np.clip(np.exp(points * _STEP), low, high))
            )

        if hint[0]:
            centre = int(np.clip(round((math.log(hint[0]) - middle) / _STEP), first, last))
        else:
            centre = first + 4 * int(sampled(np.arange(first, last + 4, 4)).argmin())
        values = sampled(centre + np.arange(-2, 3))
        while values.argmin() in (0, 4) and values.min() < values[2] * (1 - 1e-12):
            centre += int(values.argmin()) - 2
            values = sampled(centre + np.arange(-2, 3))
        if not first + 2 <= centre <= last - 2:
            return float(values.min())
        hint[0] = math.exp(centre * _STEP + middle)
        return float(min(values.min(), (_BETWEEN @ values).min()))


# The polynomial through five points of the lattice, at many points between them.
_BETWEEN = np.vander(np.linspace(-2, 2, 201), 5) @ np.linalg.inv(np.vander(np.arange(-2.0, 3)))


def _unbeaten(totals: Array) -> list[int]:
    """The columns than which no other is as low in every row; of very many, an even sample."""
    kept: list[int] = []
    for column in np.lexsort(totals[::-1]).tolist():
        if not kept or not np.any(np.all(totals[:, kept] <= totals[:, column, None], axis=0)):
            kept.append(column)
    return (
        kept
        if len(kept) <= _BEAM
        else [kept[at] for at in np.linspace(0, len(kept) - 1, _BEAM).astype(int)]
    )


def _middle_first(items: Sequence[Item]) -> list[Item]:
    """The middle, then the middles of the halves, and so on; the later half first."""
    ordered = []
    pending = deque([items])
    while pending:
        if part := pending.popleft():
            ordered.append(part[middle := len(part) // 2])
            pending += [part[middle + 1 :], part[:middle]]
    return ordered
