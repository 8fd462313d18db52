"""The best nested schedule of every member of a batch, with no loop over the members.

For each set of tasks that may be done, every member climbs from one set of whole ratios to a better
one, by strides that shrink. At the end it tries the neighbours of every schedule that comes close
to its best. Unlike the search of one study, this proves nothing. It names the members that it is
unsure of.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, cast

import numpy as np

from dtopt.choices.schedules import Active
from dtopt.engine.batches.single import ceilings_of
from dtopt.engine.registry import entry_of, model_of_batch
from dtopt.engine.trials import NO_GAIN
from dtopt.models.protocol import Nested
from dtopt.solvers.grid.limited import Minima, limited_minima
from dtopt.study import PER_HOUR, Plan, Study
from dtopt.study.metrics import DOWNTIME, minimised
from dtopt.support.arrays import Array, members, stacked

MOST_TASKS = 4
# Each factor by which a ratio moves, and how far behind a set of tasks may be and still take part.
# Scores are logs.
_STRIDES = ((2.0, math.inf), (1.3, 0.15), (1.1, 0.04), (1.03, 0.015), (1.01, 0.01), (1.003, 0.01))
# how close to the best is close, where the model's step is no smaller than this
_CLOSE = 0.003
_SMOOTH = 0.25
_LARGE_RATIO = 12
_FIRST_RATIO = 4
_MOST_RATIO = 10_000
_MOST_ROUNDS = 40
_FAR = 100  # times a member's longest mean time
# the precision of the model
_ROUGH = 1e-7
_EXACT = 1e-12
_KEPT = 3
_ESTIMATED_TO = 1e-4


def can_nest(study: Study) -> bool:
    """Whether `NestedBatch` takes batches of this study."""
    entry = entry_of(study)
    is_free = not any(task.allowed for task in study.tasks)
    return (
        1 < len(study.tasks) <= MOST_TASKS
        and study.inclusive
        and is_free
        and entry.nests
        and entry.batches(study)
    )


@dataclass(frozen=True)
class _Schedules:
    """Of one set of tasks, each at its best base interval."""

    member: Array
    ratios: Array  # [task − 1, schedule]: of each interval to the one before
    x: Array  # ln of the base interval
    score: Array  # ln of the objective, and a penalty if a limit is broken

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(column[..., rows] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            *map(np.hstack, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def multiples(self) -> Array:
        return _multiples(self.ratios)

    def leaders(self, most: int = 1, by_family: bool = False) -> Self:
        """Each member's best so many; or its best of each family, which differs in a large top
        ratio alone.
        """
        family = np.vstack([self.ratios[:-1], np.minimum(self.ratios[-1:], _LARGE_RATIO)])
        group = _keys(self.member, family) if by_family else self.member
        order = np.lexsort((self.score, group))
        return self[
            order[np.arange(len(order)) - np.searchsorted(group[order], group[order]) < most]
        ]


def _multiples(ratios: Array) -> Array:
    return np.vstack([np.ones(ratios.shape[1], dtype=int), np.cumprod(ratios, axis=0)])


def _keys(member: Array, ratios: Array) -> Array:
    return np.ravel_multi_index((member, *ratios), (1_000_000, *[_MOST_RATIO + 1] * len(ratios)))


def _neighbours(ratios: Array, stride: float) -> Iterator[Array]:
    """One ratio moves, and the next stays, or makes up for it so that the higher intervals stay."""
    for at, ratio in enumerate(ratios):
        change = (
            np.maximum(np.rint(ratio * (1 - 1 / stride)), 1),
            np.maximum(np.rint(ratio * (stride - 1)), 1),
        )
        for moved in (ratio - change[0], ratio + change[1]):
            near = ratios.copy()
            near[at] = moved = np.clip(moved, 2, _MOST_RATIO)
            yield near.copy()
            for rounded in (np.floor, np.ceil) if at + 1 < len(ratios) else ():
                near[at + 1] = np.clip(rounded(ratio * ratios[at + 1] / moved), 2, _MOST_RATIO)
                yield near.copy()


class Found(NamedTuple):
    options: Array  # [hours and metrics, option, member], the best first
    unsure: Array  # the members whose options are not to be used


class NestedBatch:
    """Searches the nested schedules of all members at once. It proves nothing."""

    is_listed = False  # whether its schedules come from a list, and so are all compared

    def __init__(self, study: Study) -> None:
        self.study = study
        self.model = cast(Nested, model_of_batch(study))
        self.count = study.members
        self.shortest, self.longest = (
            self._each(
                stacked(
                    otherwise if (hours := getattr(task, key)) is None else hours
                    for task in study.tasks
                )
            )
            for key, otherwise in (("min", 0.0), ("max", math.inf))
        )
        self.quickest, self.slowest = map(self._each, self.model.typical)
        # A sharp law makes the scores of neighbours uneven, so a better one may lie behind some
        # worse ones.
        self.close = _CLOSE * max(_SMOOTH / self.model.step, 1) ** 2
        self.ceilings = ceilings_of(study)
        self.limited = [study.rows.index(minimised(name)) for name in study.goal.limits]
        self.never = self._each(
            self.model.rates(Plan.fixed(study.never), np.empty((0, self.count)))
        )

    def _each(self, values: Array) -> Array:
        return np.broadcast_to(values, (*np.shape(values)[:-1], self.count))

    def at(self, some: Array, hours: Array) -> Array:
        """[row, member] at any intervals.

        Those that are in the same proportions are evaluated together.
        """
        values = self.never[:, some].copy()
        first = hours.min(axis=0)
        for factors, rows in in_proportion(hours):
            intervals = zip(self.study.never, factors, strict=True)
            plan = Plan(
                {name: (0 if f < math.inf else None, f) for name, f in intervals},
                ((0.0, math.inf),),
            )
            values[:, rows] = self.model.take(some[rows]).rates(plan, first[None, rows])
        return values

    def meets_limits(self, some: Array, values: Array) -> Array:
        return np.asarray(np.all(values <= members(self.ceilings, some) * (1 + 1e-11), axis=0))

    def search(self, weights: Array, nearby: Sequence[Array] = ()) -> Found:
        """Each member's best few schedules, and their best intervals at the nearby weights."""
        weights, *nearby = (
            np.pad(each, (0, len(self.never) - len(each))) for each in (weights, *nearby)
        )
        everyone = np.arange(self.count)
        tasks = range(len(self.study.tasks))
        is_simple = ~np.isnan(self.never).any(axis=0) & np.all(
            self.shortest <= self.longest, axis=0
        )
        for each in (weights, *np.eye(len(weights))[self.limited]):
            is_simple &= self.model.single_minimum(each)
        may_drop = np.all(self.longest == math.inf, axis=0) & self.meets_limits(
            everyone, self.never
        )
        idle = np.where(may_drop, _log(weights @ self.never), math.inf)
        best = idle.copy()
        unsure = ~is_simple
        subsets = (
            subset for size in reversed(tasks) for subset in itertools.combinations(tasks, size + 1)
        )
        climbs = [_Climb(self, active, weights, best, unsure) for active in subsets]
        for stride, behind in _STRIDES:
            for climb in climbs:
                climb.run(stride, behind + self.close)
        for climb in climbs:
            climb.run(1.0, self.close, by_family=True)

        # The scores so far are estimates, so the leading few are each worked out in full.
        leading = [climb.found.leaders(_KEPT) for climb in climbs]
        member = np.concatenate([each.member for each in leading])
        ranked = np.lexsort((np.concatenate([each.score for each in leading]), member))
        rank = np.empty(len(member), dtype=int)
        rank[ranked] = np.arange(len(ranked)) - np.searchsorted(member[ranked], member[ranked])
        ranks = np.split(rank, np.cumsum([len(each.member) for each in leading])[:-1])
        options = np.empty((len(tasks) + len(PER_HOUR), 1 + _KEPT * (1 + len(nearby)), self.count))
        options[: len(tasks)] = math.inf
        options[len(tasks) :] = self.never[: len(PER_HOUR), None]
        is_open = np.zeros(options.shape[1:], dtype=bool)
        is_open[0] = may_drop
        for climb, schedules, rank in zip(climbs, leading, ranks, strict=True):
            is_kept = (rank < _KEPT) & (
                bool(nearby) | (schedules.score <= best[schedules.member] + _ESTIMATED_TO)
            )
            kept = schedules[is_kept]
            rank = rank[is_kept]
            for position, each in enumerate((weights, *nearby)) if len(rank) else ():
                where = 1 + _KEPT * position + rank, kept.member
                options[:, *where], is_open[where] = climb.worked_out(kept, each)
        hours = options[: len(tasks)]
        values = options[len(tasks) :]
        done = np.count_nonzero(np.diff(1 / hours, axis=0, append=0), axis=0)
        scores = np.where(
            is_open,
            _log(np.tensordot(weights[: len(PER_HOUR)], values, 1)) + NO_GAIN * done,
            math.inf,
        )
        winner = options[:, scores[: 1 + _KEPT].argmin(axis=0), everyone]
        unsure |= ~(scores[: 1 + _KEPT].min(axis=0) <= best + _ESTIMATED_TO) | self._is_extreme(
            winner, weights
        )
        return Found(
            np.hstack([winner[:, None], np.where(is_open, options, winner[:, None])]), unsure
        )

    def _is_extreme(self, winner: Array, weights: Array) -> Array:
        """Whether it lies where the goal may have no optimum."""
        hours, values = np.split(winner, [len(self.study.tasks)])
        shortest = hours.min(axis=0)
        longest = hours.max(axis=0, where=hours < math.inf, initial=0)
        at_an_edge = (longest > _FAR * self.slowest) | (longest >= shortest * _MOST_RATIO)
        at_an_edge |= shortest < 1e-6 * self.quickest
        return np.asarray(
            at_an_edge | (values[DOWNTIME] > 0.9) | (weights[: len(PER_HOUR)] @ values == 0)
        )


def in_proportion(hours: Array) -> Iterator[tuple[list[float], Array]]:
    """Each distinct schedule of [task, member] as multiples of its shortest interval, with the
    members that have it.
    """
    done = np.flatnonzero(hours.min(axis=0) < math.inf)
    shapes, which = np.unique(
        np.round(hours[:, done] / hours[:, done].min(axis=0), 10), axis=1, return_inverse=True
    )
    groups = np.split(done[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1])
    return zip(shapes.T.tolist(), groups, strict=False)


def _log(values: Array) -> Array:
    return np.asarray(np.log(np.maximum(values, 1e-300)))


class _Climb:
    """The schedules of one set of tasks.

    `best` and `unsure` are by member, and shared with the other sets.
    """

    def __init__(
        self, batch: NestedBatch, active: Active, weights: Array, best: Array, unsure: Array
    ) -> None:
        self.batch = batch
        self.active = active
        self.weights = weights
        self.best = best
        self.unsure = unsure
        # A task that is left out is done inside the next, whose interval must then suit it if it is
        # mandatory.
        is_bound = (batch.longest < math.inf) | np.isin(np.arange(len(batch.longest)), active)[
            :, None
        ]
        starts = [0, *(task + 1 for task in active[:-1])]
        covered = slice(active[-1] + 1)
        self.shortest = np.maximum.reduceat(np.where(is_bound, batch.shortest, 0)[covered], starts)
        self.longest = np.minimum.reduceat(batch.longest[covered], starts)
        is_open = ~is_bound[covered.stop :].any(axis=0) & np.all(
            self.shortest <= self.longest, axis=0
        )
        member = np.flatnonzero(is_open & batch.model.suffices(active) & ~unsure)
        ratios = np.full((len(active) - 1, len(member)), _FIRST_RATIO)
        share = active[0] / (len(batch.longest) - 1)
        x = np.log(batch.quickest / 2 * (batch.slowest / batch.quickest) ** share)[member]
        self.least = np.full(batch.count, math.inf)  # of this set's scores
        self.seen = _keys(member, ratios)
        self.found = self._scored(member, ratios, x)

    def run(self, stride: float, behind: float, by_family: bool = False) -> None:
        for _ in range(_MOST_ROUNDS if len(self.active) > 1 else 0):
            self.found = found = self.found[
                self.found.score <= self.least[self.found.member] + self.batch.close
            ]
            leaders = found[found.score <= self.best[found.member] + behind].leaders(
                by_family=by_family
            )
            # A member whose best has run so far out does better without the top task.
            is_far = (
                leaders.multiples[-1] * np.exp(leaders.x)
                >= _FAR * self.batch.slowest[leaders.member]
            )
            ran_away = leaders.member[is_far & (leaders.score == self.least[leaders.member])]
            leaders = leaders[~is_far & ~np.isin(leaders.member, ran_away)]
            ratios = np.hstack(list(_neighbours(leaders.ratios, stride)))
            parent = np.resize(np.arange(len(leaders.member)), ratios.shape[1])
            keys, first = np.unique(_keys(leaders.member[parent], ratios), return_index=True)
            places = np.searchsorted(self.seen, keys)
            if not (
                is_new := self.seen.take(places, mode="clip") != keys if len(keys) else keys
            ).any():
                return
            self.seen = np.insert(self.seen, places[is_new], keys[is_new])
            parents = leaders[parent[first[is_new]]]
            ratios = ratios[:, first[is_new]]
            # The mean of the intervals' logarithms changes little between neighbours.
            x = parents.x + np.log(parents.multiples / _multiples(ratios)).mean(axis=0)
            self.found += self._scored(parents.member, ratios, x)
        if len(self.active) > 1:
            self.unsure[parents.member] = True

    def _range(self, member: Array, multiples: Array) -> tuple[Array, Array]:
        """Of the base interval, in hours.

        It is empty where `min` and `max` rule these multiples out.
        """
        low = (self.shortest[:, member] / multiples).max(axis=0)
        high = (self.longest[:, member] / multiples).min(axis=0)
        return np.maximum(low, 1e-7 * self.batch.quickest[member]), np.minimum(
            high, 1e7 * self.batch.slowest[member]
        )

    def _minima(
        self, member: Array, multiples: Array, x: Array, weights: Array, to_beat: Array | None
    ) -> Minima:
        """Roughly, if there is a score to beat."""
        batch = self.batch
        is_rough = to_beat is not None
        low, high = np.log(self._range(member, multiples))

        def logs(rows: Array, x: Array) -> Array:
            model = batch.model.take(member[rows])
            some = multiples[:, rows]
            values = model.nested(self.active, some, np.exp(x), _ROUGH if is_rough else _EXACT)
            ceilings = np.maximum(members(batch.ceilings[batch.limited], member[rows]), 1e-100)
            return _log(np.hstack([weights[None] @ values, values[:, batch.limited] / ceilings]))

        to_beat = np.full(len(x), math.inf) if to_beat is None else to_beat
        found = limited_minima(
            logs, x, np.minimum(low, high), high, 0.02 if is_rough else 1e-5, to_beat
        )
        return found._replace(excess=np.maximum(found.excess, low - high))

    def _scored(self, member: Array, ratios: Array, x: Array) -> _Schedules:
        if not len(member):
            return _Schedules(member, ratios, x, x)
        found = self._minima(
            member, _multiples(ratios), x, self.weights, self.least[member] + self.batch.close
        )
        score = (
            found.objective
            + np.where(found.excess > 1e-9, 0.02 + 10 * found.excess, 0)
            + NO_GAIN * len(self.active)
        )
        self.unsure[member[~found.settled]] = True
        score[~found.settled] = math.inf
        np.minimum.at(self.least, member, score)
        np.minimum(self.best, self.least, out=self.best)
        return _Schedules(member, ratios, found.x, score)

    def worked_out(self, schedules: _Schedules, weights: Array) -> tuple[Array, Array]:
        """[hours and metrics, schedule] at the best base, and whether that keeps every limit."""
        batch = self.batch
        member = schedules.member
        multiples = schedules.multiples
        found = self._minima(member, multiples, schedules.x, weights, None)
        (low, high) = self._range(member, multiples)
        base = np.exp(found.x)
        for bound in (low, high):  # an interval at its bound is that bound
            base = np.where(np.isclose(base, bound, rtol=1e-9, atol=0), bound, base)
        (values,) = batch.model.take(member).nested(self.active, multiples, base[None], _EXACT)
        due = np.vstack([multiples * base, np.full(len(base), math.inf)])
        hours = due[np.searchsorted(self.active, np.arange(len(batch.longest)))]
        is_open = found.settled & (low <= high * (1 + 1e-12)) & batch.meets_limits(member, values)
        return np.vstack([hours, values[: len(PER_HOUR)]]), is_open
