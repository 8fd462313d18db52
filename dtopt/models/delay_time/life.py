"""A finite life, in which defects arise at λe^(gt) and money is discounted at ρ.

With κ = g − ρ and s = 1 − r:

    A(x) = ∫₀ˣ e^(−gy) F̄(y) dy,    B(x) = ∫₀ˣ e^(−gy) f(y) dy,    C(x) = ∫₀ˣ e^(κy) B(y) dy
    found  = λ(1 − p) Σ wᵢₖ·r·e^(κtₖ)·A(tₖ − tᵢ)
    failed = λ(1 − p) Σ wᵢₖ·r·e^(κtᵢ)·C(tₖ − tᵢ) + λp ∫e^(κt) dt

The sums run over the pairs of dates i < k. The weight wᵢₖ = r·s^(k−i−1) is the chance that visit i
was the last before k that would have seen a defect; the start has no factor r. The horizon finds
nothing, and has no factor r in `failed`. For a machine in service, the start's A and C are the
means of those of its past visits, counted from now.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.laws import law_of, mesh, shifted_mesh
from dtopt.models.protocol import Detail
from dtopt.study import PER_HOUR, LifeStudy, Plan, Policy
from dtopt.study.compounding import discount_notes
from dtopt.study.delay_time import Defect
from dtopt.study.life import DatedPlan
from dtopt.study.metrics import COST
from dtopt.support.arrays import Array, ragged
from dtopt.support.facts import Remark
from dtopt.support.piecewise import Piecewise

_GRID = 300  # dates among which the rough plan chooses
# of each metric: 0 is plain, and 1 is discounted
_ROWS = (np.arange(len(PER_HOUR)) == COST).astype(int)
_INSTANT = 1e-6  # of the life: a shorter gap counts as this long, so that its mean keeps its digits


class _Pairs(NamedTuple):
    """The pairs of dates i < k. Those of the start come first."""

    first: Array
    last: Array
    weight: Array  # wᵢₖ


@lru_cache(maxsize=64)
def _pairs(visits: int, detects: float) -> _Pairs:
    """Those too far apart to count are left out."""
    missed = 1 - detects
    reach = (
        math.ceil(math.log(1e-17) / math.log(missed))
        if 0 < missed < 1
        else visits + 1
        if missed
        else 1
    )
    first, between = ragged(np.minimum(visits + 1 - np.arange(visits + 1), reach))
    first, between = (each[: None if detects else visits + 1] for each in (first, between))
    return _Pairs(first, first + between + 1, np.where(first, detects, 1.0) * missed**between)


class _Ageing:
    """One kind of defect. Arrays start with two rows: the plain count, and the discounted one."""

    def __init__(self, study: LifeStudy, defect: Defect) -> None:
        assert defect.rate is not None
        law = law_of(defect.delay)
        growth = defect.growth
        self.detects = study.inspections[0].chance(defect.name)
        self.net = growth - np.array([[0], [study.discount]])
        self.with_warning = defect.rate * (1 - defect.sudden)
        self.without_warning = defect.rate * defect.sudden
        self.sudden = (
            self.without_warning * study.life * special.exprel(self.net[:, 0] * study.life)
        )
        self.failure = np.array(study.amounts(defect.failure, 1))
        self.repair = np.array(study.amounts(defect.repair))
        ages, chances = study.history(self.detects, float(law.upper_quantile(1e-16)))
        edges = mesh(law, study.life + ages[-1])
        failed = Piecewise.through(edges, lambda x: np.exp(-growth * x) * law.cdf(x)).integral()

        def slopes(x: Array) -> list[Array]:
            # by parts, since a density may be singular
            b = np.exp(-growth * x) * law.cdf(x) + growth * failed(x)
            return [
                np.exp(-growth * x) * law.sf(x),
                *(np.exp(net * x) * b for net in self.net[:, 0]),
            ]

        def slopes_from_now(x: Array) -> list[Array]:
            each = self._slopes(x[..., None] + ages)
            failing = each[1] @ (chances * np.exp(-growth * ages))
            return [each[0] @ chances, failing, failing * np.exp(-study.discount * x)]

        # of A, and of C in both rows
        self._slopes = self._start_slopes = Piecewise.through(edges, slopes)
        self._integrals = self._start_integrals = self._slopes.integral()
        if ages[-1]:
            self._start_slopes = Piecewise.through(
                shifted_mesh(law, study.life, ages[0]), slopes_from_now
            )
            self._start_integrals = self._start_slopes.integral()
            # those that are there now
            self._start_integrals.series[0, 0] += self._integrals(ages)[0] @ chances

    def integrals(self, first: Array, span: Array) -> Array:
        """A, and C in both rows, so long after these dates."""
        return _from_start_or_visit(self._start_integrals, self._integrals, first, span).clip(0)

    def slopes(self, first: Array, span: Array) -> Array:
        """Those of `integrals`."""
        return _from_start_or_visit(self._start_slopes, self._slopes, first, span)

    def counts(self, ends: Array, with_slopes: bool = False) -> tuple[Array, Array]:
        """Finds and failures as [event, row], and their slopes along the ends as [event, row,
        end].
        """
        first, last, weight = _pairs(len(ends) - 2, self.detects)
        is_visit = last < len(ends) - 1
        span = np.maximum(ends[last] - ends[first], 0)
        level = self.with_warning * np.exp(self.net * ends)
        finding = weight * self.detects * is_visit * level[:, last]
        failing = weight * np.where(is_visit, self.detects, 1.0) * level[:, first]
        integrals = self.integrals(first, span)
        found = finding * integrals[0]
        failed = failing * integrals[1:]
        counts = np.array([found.sum(axis=1), failed.sum(axis=1) + self.sudden])
        if not with_slopes:
            return counts, np.empty(0)
        rises = self.slopes(first, span)
        finding = finding * rises[0]
        failing = failing * rises[1:]
        at_first = [*-finding, *(self.net * failed - failing)]
        at_last = [*(finding + self.net * found), *failing]
        slopes = [
            np.bincount(first, early, len(ends)) + np.bincount(last, late, len(ends))
            for early, late in zip(at_first, at_last, strict=True)
        ]
        return counts, np.reshape(slopes, (2, 2, -1))

    def failures_until(self, ends: Array, times: Array) -> tuple[Array, Array, Array]:
        """For a time in each gap, a count whose differences within that gap are the failures
        between.

        Returns:
            The counts; the failure rates at those times; and the counts' slopes as [gap, end].
        """
        first, last, weight = _pairs(len(ends) - 2, self.detects)
        growth = self.net[0, 0]
        span = times[last - 1] - ends[first]
        weight = weight * self.with_warning * np.exp(growth * ends[first]) * (span >= 0)
        failed = weight * self.integrals(first, span)[1]
        failing = weight * self.slopes(first, span)[1]
        along_ends = np.zeros((len(times), len(ends)))
        along_ends[last - 1, first] = growth * failed - failing
        counts = np.bincount(
            last - 1, failed, len(times)
        ) + self.without_warning * times * special.exprel(growth * times)
        rates = np.bincount(last - 1, failing, len(times)) + self.without_warning * np.exp(
            growth * times
        )
        return counts, rates, along_ends

    def amounts(self, found: Array, failed: Array) -> Array:
        """[metric, ...] for counts as [row, ...]."""
        return np.asarray((found[_ROWS].T * self.repair + failed[_ROWS].T * self.failure).T)


def _from_start_or_visit(
    of_start: Piecewise, of_visit: Piecewise, first: Array, span: Array
) -> Array:
    values = of_visit(span)
    if of_start is not of_visit:
        values[:, first == 0] = of_start(span[first == 0])
    return values


class FiniteLife:
    """Its plans are `DatedPlan`s.

    It also takes a plain interval, for visits that go on from the last one.
    """

    step = 0.3

    def __init__(self, study: LifeStudy) -> None:
        self.study = study
        self.life = study.life
        self.span: Window = self.life / 50, self.life
        self.kinds = [_Ageing(study, defect) for defect in study.defects]
        self.visit = np.array(study.amounts(study.inspections[0]))
        self.discount = _ROWS * study.discount
        # over which each metric is spread
        self.hours = self.life * special.exprel(-self.discount * self.life)
        self.limited = [PER_HOUR.index(name) for name in study.held_against]  # in every gap

    def rates(self, plan: Plan, x: Array) -> Array:
        return np.transpose([self.at(dates) for dates in self._dates(plan, x)])

    def terms(self, plan: Plan, x: Array) -> Array:
        """[term, point]: the metrics, and the means over the gaps of those that are limited."""
        return np.transpose([self._terms(dates, False)[0] for dates in self._dates(plan, x)])

    def rows_of(self, terms: Array) -> Array:
        """The study's rows: the metrics, and the peaks."""
        peaks = [terms[own].max(axis=0) for own in self.terms_of_peaks(len(terms))]
        return np.array([*terms[: len(PER_HOUR)], *peaks])

    def terms_of_peaks(self, count: int) -> list[Array]:
        """For each peak, which of so many terms it is the highest of."""
        means = (
            np.arange(len(PER_HOUR), count).reshape(len(self.limited), -1) if self.limited else ()
        )
        return [np.append(row, own) for row, own in zip(self.limited, means, strict=True)]

    def _dates(self, plan: Plan, x: Array) -> list[Array]:
        if isinstance(plan, DatedPlan):
            return list(x.T)
        (hours,) = plan.hours(x).values()
        return [self.study.every(each) for each in np.broadcast_to(hours, x.shape[1])]

    def at(self, dates: Array) -> Array:
        """The study's rows with visits on these dates."""
        return self.rows_of(self._terms(dates, False)[0])

    def with_slopes(self, dates: Array) -> tuple[Array, Array]:
        """The terms, and their slopes as [term, date]."""
        return self._terms(dates, True)

    def _terms(self, dates: Array, with_slopes: bool) -> tuple[Array, Array]:
        visits = self._visits(dates)
        ends = np.concatenate([[0], dates, [self.life]])
        totals = visits.sum(axis=1)
        slopes = -self.discount[:, None] * visits
        for kind in self.kinds:
            counts, rises = kind.counts(ends, with_slopes)
            totals += kind.amounts(*counts)
            slopes += kind.amounts(*rises)[:, 1:-1] if with_slopes else 0
        terms = [(totals / self.hours, slopes / self.hours[:, None]), *self._in_gaps(ends)]
        return np.concatenate([own for own, _ in terms]), np.concatenate([own for _, own in terms])

    def _in_gaps(self, ends: Array) -> list[tuple[Array, Array]]:
        """For each limited metric, its means over each gap and over each gap's last year, with
        their slopes.

        A gap's limit is on the shorter of the two. The other counts only as far as it is lower,
        which leaves the highest the same, and spares the solver a kink at gaps of one year.
        """
        if not self.limited:
            return []
        gaps = np.arange(len(ends) - 1)
        at_start, at_end = np.eye(len(ends))[[gaps, gaps + 1]]
        year = self.study.hours_per_year
        until = np.maximum(ends[1:], ends[:-1] + _INSTANT * self.life)
        whole, whole_slopes = self._means(ends, ends[:-1], until, at_start, at_end)
        yearly, yearly_slopes = self._means(ends, ends[1:] - year, ends[1:], at_end, at_end)
        is_long = np.diff(ends) > year
        takes_whole = np.hstack([~is_long | (whole < yearly), ~is_long & (whole < yearly)])
        means = np.where(takes_whole, np.tile(whole, 2), np.tile(yearly, 2))
        slopes = np.where(
            takes_whole[..., None], np.tile(whole_slopes, (2, 1)), np.tile(yearly_slopes, (2, 1))
        )
        # a visit that is made now has no gap before it
        counts = np.tile((gaps > 0) | (ends[1] > 0), 2)
        return list(zip(means * counts, slopes[..., 1:-1] * counts[:, None], strict=True))

    def _means(
        self, ends: Array, since: Array, until: Array, moves_since: Array, moves_until: Array
    ) -> tuple[Array, Array]:
        """[limited metric, gap] between two times in each gap, which move with the ends; and their
        slopes.
        """
        width = until - since
        means = []
        slopes = []
        for kind in self.kinds:
            before, rate_before, along_before = kind.failures_until(ends, since)
            after, rate_after, along_after = kind.failures_until(ends, until)
            mean = (after - before) / width
            moved = (rate_after - mean)[:, None] * moves_until + (mean - rate_before)[
                :, None
            ] * moves_since
            means.append(mean)
            slopes.append((along_after - along_before + moved) / width[:, None])
        amounts = np.transpose([kind.failure[self.limited] for kind in self.kinds])
        return amounts @ np.array(means), np.tensordot(amounts, np.array(slopes), 1)

    def rates_now(self) -> Array:
        """Of the limited metrics, if no visit is made now."""
        ends = np.array([0, self.life])
        return np.asarray(
            sum(
                kind.failure[self.limited] * kind.failures_until(ends, ends[:1])[1]
                for kind in self.kinds
            )
        )

    def _visits(self, dates: Array) -> Array:
        return np.asarray(self.visit[:, None] * np.exp(-self.discount[:, None] * dates))

    @cached_property
    def _steps(self) -> Array:
        """[metric, from, to] on the grid: what a visit and the gap before it add, if defects had
        just one chance.
        """
        grid = np.linspace(0, self.life, _GRID + 1)
        at = np.arange(_GRID + 1)
        apart = np.maximum(at - at[:, None], 0)
        is_visit = at < _GRID
        steps = np.zeros((len(PER_HOUR), *apart.shape)) + (self._visits(grid) * is_visit)[:, None]
        for kind in self.kinds:
            level = kind.detects * kind.with_warning * np.exp(kind.net * grid)
            integrals = kind.integrals(at + 1, grid)[:, apart]
            integrals[:, 0] = kind.integrals(0 * at, grid)
            steps += kind.amounts(
                (level * is_visit)[:, None] * integrals[0], level[:, :, None] * integrals[1:]
            )
        return np.asarray(steps / self.hours[:, None, None])

    def rough_dates(self, weights: Array) -> Array:
        """By dynamic programming on a grid.

        It is exact there if visits find all, or are far apart.
        """
        steps = np.tensordot(weights[: len(PER_HOUR)], self._steps, 1)
        least = np.zeros(_GRID + 1)
        before = [0] * (_GRID + 1)
        for end in range(1, _GRID + 1):
            options = least[:end] + steps[:end, end]
            before[end] = int(options.argmin())
            least[end] = options[before[end]]
        path = [_GRID]
        while before[path[-1]]:
            path.append(before[path[-1]])
        return np.asarray(np.array(path[:0:-1]) * self.life / _GRID)

    def explore(self, search: PlanSearch) -> Coverage:
        return explore_listed(self.study, search)

    def details(self, policy: Policy) -> list[Detail]:
        dates = policy.x
        ends = np.concatenate([[0], dates, [self.life]])
        found, failed = np.sum([kind.counts(ends)[0][:, 0] for kind in self.kinds], axis=0).tolist()
        present = float(self.at(dates)[COST] * self.hours[COST])
        money = self.study.currency
        peaks = [
            Detail(row, f"{name.capitalize()} in the worst gap", "yearly", float(peak))
            for (name, row), peak in zip(
                self.study.held_against.items(), self.at(dates)[len(PER_HOUR) :], strict=True
            )
        ]
        return [
            Detail("visits", "Visits", "number", len(dates)),
            Detail("present_cost", "Present cost" + f" [{money}]" * bool(money), "number", present),
            Detail("failures_in_life", "Failures in the life", "number", failed),
            *peaks,
            Detail("caught", "Defects caught", "share", found and found / (found + failed)),
            Detail(
                "finds_per_visit", "Defects found per visit", "number", found and found / len(dates)
            ),
        ]

    def failure_rate(self, dates: Array, times: Array) -> Array:
        """Failures per hour at these times. At a date it is the rate just before that visit."""
        starts = np.concatenate([[0], dates])
        rate = np.zeros(len(times))
        # visits, for each time and start
        since = np.searchsorted(dates, times)[:, None] - np.arange(len(starts))
        for kind in self.kinds:
            growth = kind.net[0, 0]
            weight = np.where(np.arange(len(starts)), kind.detects, 1.0) * (
                1 - kind.detects
            ) ** since.clip(0)
            time, start = np.nonzero((weight > 1e-9) & (since >= 0))
            each = (
                weight[time, start]
                * np.exp(growth * starts[start])
                * kind.slopes(start, times[time] - starts[start])[1]
            )
            rate += kind.with_warning * np.bincount(time, each, len(times))
            rate += kind.without_warning * np.exp(growth * times)
        return rate

    def notes(self, policy: Policy) -> list[Remark]:
        study = self.study
        start = "The machine starts free of defects, and those"
        if isinstance(study.last_visit, float):
            start = "The defects that past visits left are carried in, and those"
        note = (
            f"Yearly amounts are means over the remaining life. {start} that are left at the "
            "horizon cost nothing."
        )
        if study.tasks[0].allowed:
            note += " One of the allowed intervals is kept throughout."
        if study.held_against:
            limits = " and ".join(study.held_against)
            note += (
                f" The limit on {limits} holds in every gap: over its last year, or all of it if "
                "that is shorter."
            )
        return [note, *discount_notes(study.discount, study.hours_per_year)]
