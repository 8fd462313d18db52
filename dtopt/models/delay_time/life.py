"""A finite life: its metrics, and their highest means over a gap, for visits on any dates."""

import numpy as np
from scipy import special

from dtopt.choices.listed import explore_listed
from dtopt.choices.protocol import Coverage, PlanSearch, Window
from dtopt.models.delay_time.ageing import ROWS, Ageing
from dtopt.models.protocol import Detail
from dtopt.study import PER_HOUR, LifeStudy, Plan, Policy
from dtopt.study.compounding import discount_notes
from dtopt.study.life import DatedPlan
from dtopt.study.metrics import COST
from dtopt.support.arrays import Array, stacked
from dtopt.support.facts import Remark

_GRID = 300  # dates among which the rough plan chooses
_INSTANT = 1e-6  # of the life: a shorter gap counts as this long, so that its mean keeps its digits


class FiniteLife:
    """Its plans are `DatedPlan`s.

    It also takes a plain interval, for visits that go on from the last one. Of a batch, it gives
    `terms` alone.
    """

    step = 0.3

    def __init__(self, study: LifeStudy) -> None:
        self.study = study
        self.life = study.life
        self.span: Window = self.life / 50, self.life
        self.defects = Ageing(study)
        self.visit = stacked(study.amounts(study.inspections[0]))  # [metric, member]
        self.discount = ROWS * study.discount
        # over which each metric is spread
        self.hours = self.life * special.exprel(-self.discount * self.life)
        self.limited = [PER_HOUR.index(name) for name in study.held_against]  # in every gap

    def rates(self, plan: Plan, x: Array) -> Array:
        return np.transpose([self.at(dates) for dates in self._dates(plan, x)])

    def terms(self, plan: Plan, x: Array) -> Array:
        """[term, member, point]: the metrics, and the means over the gaps of those that are
        limited.
        """
        return np.stack([self._terms(dates, False)[0] for dates in self._dates(plan, x)], axis=2)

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
        return self.rows_of(self._terms(dates, False)[0][:, 0])

    def with_slopes(self, dates: Array) -> tuple[Array, Array]:
        """The terms, and their slopes as [term, date]."""
        terms, slopes = self._terms(dates, True)
        return terms[:, 0], slopes

    def _terms(self, dates: Array, with_slopes: bool) -> tuple[Array, Array]:
        """[term, member] and, if asked, the slopes of a single member."""
        worth = self._worth(dates)
        ends = np.concatenate([[0], dates, [self.life]])
        found, failed, rises = self.defects.counts(ends, with_slopes)
        hours = self.hours[:, None]
        totals = self.visit * worth.sum(axis=1)[:, None] + self.defects.amounts(found, failed)
        slopes = -self.discount[:, None] * self.visit[:, :1] * worth
        slopes += rises[:, 1:-1] if with_slopes else 0
        terms = [(totals / hours, slopes / hours), *self._in_gaps(ends)]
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
        is_lower = whole < yearly
        takes_whole = np.concatenate([~is_long | is_lower, ~is_long & is_lower], axis=2)
        means = np.where(takes_whole, np.tile(whole, 2), np.tile(yearly, 2))
        slopes = np.where(
            takes_whole[0, ..., None], np.tile(whole_slopes, (2, 1)), np.tile(yearly_slopes, (2, 1))
        )
        # a visit that is made now has no gap before it
        counts = np.tile((gaps > 0) | (ends[1] > 0), 2)[:, None]
        return list(zip(means.transpose(1, 2, 0) * counts, slopes[..., 1:-1] * counts, strict=True))

    def _means(
        self, ends: Array, since: Array, until: Array, moves_since: Array, moves_until: Array
    ) -> tuple[Array, Array]:
        """[member, limited metric, gap] between two times in each gap, which move with the ends;
        and the first member's slopes.
        """
        width = until - since
        before, rate_before, along_before = self.defects.failures_until(ends, since, self.limited)
        after, rate_after, along_after = self.defects.failures_until(ends, until, self.limited)
        mean = (after - before) / width
        moved = (rate_after - mean)[0, ..., None] * moves_until
        moved += (mean - rate_before)[0, ..., None] * moves_since
        return mean, (along_after - along_before + moved) / width[:, None]

    def rates_now(self) -> Array:
        """Of the limited metrics, if no visit is made now."""
        ends = np.array([0, self.life])
        return np.asarray(self.defects.failures_until(ends, ends[:1], self.limited)[1][0, :, 0])

    def _worth(self, dates: Array) -> Array:
        """[metric, date]: what an amount on that date counts for."""
        return np.asarray(np.exp(-self.discount[:, None] * dates))

    def _steps(self, weights: Array) -> Array:
        """[from, to] on the grid: what a visit and the gap before it add to the weighted metrics,
        if defects had just one chance.
        """
        defects = self.defects
        grid = np.linspace(0, self.life, _GRID + 1)
        at = np.arange(_GRID + 1)
        is_visit = at < _GRID
        by_row = (np.arange(2)[:, None] == ROWS) * weights / self.hours
        level = (
            defects.detects * defects.with_warning * np.exp(defects.net * grid[:, None, None, None])
        )
        # [date, row and defect]
        finding, failing = (
            (level * np.tensordot(by_row, each, 1)).reshape(len(grid), -1)
            for each in (defects.repair, defects.failure)
        )
        finding[-1] = 0.0

        def after(first: Array) -> tuple[Array, Array]:
            integrals = defects.integrals(first, grid)
            return integrals[:, [0, 0]].reshape(len(grid), -1), integrals[:, 1:].reshape(
                len(grid), -1
            )

        a, c = after(at + 1)
        apart = np.maximum(at - at[:, None], 0)
        steps = (a @ finding.T)[apart, at] + (failing @ c.T)[at[:, None], apart]
        a, c = after(0 * at)
        steps[0] = (a * finding).sum(axis=1) + c @ failing[0]
        visits = weights / self.hours @ (self.visit * self._worth(grid))
        return np.asarray(steps + visits * is_visit)

    def rough_dates(self, weights: Array) -> Array:
        """By dynamic programming on a grid.

        It is exact there if visits find all, or are far apart.
        """
        steps = self._steps(weights[: len(PER_HOUR)])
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
        found, failed = (float(each[0].sum()) for each in self.defects.counts(ends)[:2])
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
        defects = self.defects
        # visits, for each time and start
        since = np.searchsorted(dates, times)[:, None] - np.arange(len(starts))
        time, start = np.nonzero((since >= 0) & ((since < defects.reach) | (starts == 0)))
        each = defects.weights(start, since[time, start])
        each = each * np.exp(defects.growth * starts[start, None, None])
        each = each * defects.slopes(start, times[time] - starts[start])[:, 1]
        sudden = defects.without_warning * np.exp(defects.growth * times[:, None, None])
        return np.asarray(
            np.bincount(time, each.sum(axis=(1, 2)), len(times)) + sudden.sum(axis=(1, 2))
        )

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
