"""A log as the delay-time model sees it: gaps between inspections, and the failures in them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtopt.fitting.visits import VisitSorts, of_kind
from dtopt.support.arrays import Array, ragged
from dtopt.tables.logs import FAILURE, INSPECTION, REPLACEMENT, Log

START_STATES = ("in-service", "new")
SAME_DAY = ("unknown", "failure-first", "inspection-first", "found")


@dataclass(frozen=True)
class Waits:
    """Stretches of time in which found defects wait for their repair.

    Attributes:
        gap: The gap in which each lies.
        begin: Its first moment.
        end: Its last.
        behind: The gap that follows the latest visit whose finds have been mended.
        older: What to add to a time, to pass over assumed visits whose finds have not.
    """

    gap: Array
    begin: Array
    end: Array
    behind: Array
    older: Array


@dataclass(frozen=True)
class History:
    """A spell runs from the start of the window, or from a replacement, and visits cut it into
    gaps.
    """

    # One entry for each gap.
    asset: Array
    mark: Array  # the visit before it; for a spell's first gap an assumed visit, or the renewal
    begin: Array
    end: Array
    first: Array  # the first gap of its spell
    earlier: Array  # the spacing of the visits assumed before the spell; 0 if the asset was new
    visited: Array  # it ends with an inspection
    found: Array  # by that inspection; NaN if not counted
    sort: Array  # of that inspection
    cut: Array  # a failure opens or closes the window here
    # One entry for each failure.
    gap: Array
    time: Array
    tied: Array  # at the moment of the gap's inspection, and so as likely after it as before
    step: float  # what times are rounded to
    ties: bool  # whether failures can share a moment with an inspection
    sorts: VisitSorts
    wait: float = 0.0  # from a find to its repair

    @classmethod
    def of(
        cls,
        log: Log,
        start_state: str = "in-service",
        same_day: str = "unknown",
        defect: int = 0,
        wait: float = 0.0,
    ) -> "History":
        log, sorts = of_kind(log, defect)
        stops = log.event != FAILURE
        failed = (log.event == FAILURE) & ~log.bounding
        found = log.found.copy()
        if same_day == "found":
            failed &= ~_count_as_finds(log, found)
        assets = np.arange(len(log.names))
        # Every gap ends with a visit, a replacement or the end of the window.
        asset, end, event, found, sort = (
            np.concatenate([values[stops], last])
            for values, last in (
                (log.asset, assets),
                (log.time, log.end),
                (log.event, np.full(len(assets), -1)),
                (found, np.full(len(assets), np.nan)),
                (np.maximum(log.task, 0), np.zeros(len(assets), int)),
            )
        )
        order = np.argsort(asset, kind="stable")
        asset, end, event, found, sort = (
            values[order] for values in (asset, end, event, found, sort)
        )
        visited = event == INSPECTION
        if shift := {"failure-first": 0.5, "inspection-first": -0.5}.get(same_day):
            # The visit moves to the end or the start of its day, and failures stand in the middle
            # of theirs.
            shift *= max(log.step, 1e-9 * log.end.max())
            end = np.maximum(end + shift * (event != -1), log.start[asset])
            np.maximum(end[1:], np.where(np.diff(asset) == 0, end[:-1], -np.inf), out=end[1:])
        opens = np.diff(asset, prepend=-1) > 0
        renewed = ~opens & (np.roll(event, 1) == REPLACEMENT)
        begin = np.where(opens, log.start[asset], np.roll(end, 1))
        first = np.maximum.accumulate(np.where(opens | renewed, np.arange(len(asset)), 0))

        in_service = opens & (start_state == "in-service")
        earlier = np.where(
            in_service, _spacings(asset, end - begin, visited, opens | renewed)[asset], 0.0
        )
        mark = np.where(in_service & visited, np.minimum(begin, end - earlier), begin)
        found = np.where(visited & (end > mark), found, np.nan)

        time = log.time[failed]
        # by asset, then by time
        gap = np.searchsorted(asset + 1j * end, log.asset[failed] + 1j * time)
        tied = visited[gap] & (time == end[gap])
        # A failure at age zero would rule out every law that has no sudden failures.
        time = np.where(time > mark[gap], time, time + max(log.step / 4, 1e-9 * log.end.max()))
        cut = np.zeros(len(asset), bool)
        for edge, at_edge in ((log.start, opens), (log.end, event == -1)):
            cut |= at_edge & np.isin(asset, log.asset[log.bounding & (log.time == edge[log.asset])])
        gaps = asset, mark, begin, end, first, earlier[first], visited, found, sort, cut
        # a shorter one is lost in the rounding of the times
        wait = wait if wait > log.step / 2 else 0.0
        return cls(*gaps, gap, time, tied, log.step, not shift, sorts, wait)

    def before_waits(self, gap: Array, time: Array) -> tuple[Array, Array]:
        """For each moment, a gap and a time whose `ages` pass over the visits whose repairs are
        still to come.
        """
        if not self.wait:
            return gap, time
        then = time - self.wait
        gap = np.minimum(
            np.searchsorted(self.first + 1j * self.end, self.first[gap] + 1j * then), gap
        )
        # Visits that are only assumed are all alike, so to pass over one is to be a spacing older.
        spacing = self.earlier[gap]
        ahead = np.divide(self.mark[gap] - then, spacing, out=np.zeros(len(gap)), where=spacing > 0)
        return gap, time + np.maximum(np.floor(ahead) + 1, 0) * spacing

    @cached_property
    def waits(self) -> Waits:
        """The gaps, cut at each repair, as far as a repair is still to come."""
        opening = np.flatnonzero((self.first == self.gaps) & (self.earlier > 0))
        row, back = ragged(np.ceil(self.wait / self.earlier[opening]).astype(int))
        assumed = self.mark[opening[row]] - back * self.earlier[opening[row]]
        spell = np.concatenate([self.first[self.visited], opening[row]])
        repairs = np.concatenate([self.end[self.visited], assumed]) + self.wait
        ends = self.first + 1j * self.end
        cuts = np.unique(np.concatenate([self.first + 1j * self.begin, ends, spell + 1j * repairs]))
        begin = cuts[:-1].imag
        end = cuts[1:].imag
        middle = (begin + end) / 2
        gap = np.minimum(np.searchsorted(ends, cuts[:-1].real + 1j * middle), len(ends) - 1)
        inside = (self.first[gap] == cuts[:-1].real) & (self.first[gap] == cuts[1:].real)
        inside &= (self.begin[gap] < middle) & (middle < self.end[gap])
        gap, begin, end, middle = (each[inside] for each in (gap, begin, end, middle))
        behind, time = self.before_waits(gap, middle)
        waiting = (behind < gap) | (time > middle)
        return Waits(*(each[waiting] for each in (gap, begin, end, behind, time - middle)))

    @cached_property
    def tied_with_repair(self) -> Array:
        """The failures that are as likely to have come after a visit's repairs as before them."""
        return self.tied & (not self.wait)

    def ages(self, gap: Array, time: Array, lag: int) -> Array:
        """The time since the visit that lies `lag` visits before the one that opens the gap."""
        first = self.first[gap]
        assumed = np.maximum(first - (gap - lag), 0)
        return np.asarray(
            time - self.mark[np.maximum(gap - lag, first)] + assumed * self.earlier[gap]
        )

    def sorts_at(self, gap: Array, lag: int) -> Array:
        """The sort of that visit.

        One that is only assumed is of an extra sort, with the mean chance of a find.
        """
        return np.where(
            gap - lag > self.first[gap],
            self.sort[np.maximum(gap - lag - 1, 0)],
            len(self.sorts.shares),
        )

    def sorts_within(self, visits: int) -> Array:
        """By gap and sort, how many of that number of visits before the gap are of the sort."""
        is_of = (self.sort[:, None] == np.arange(len(self.sorts.shares))) & self.visited[:, None]
        before = np.cumsum(is_of, axis=0) - is_of
        on_record = before - before[np.maximum(self.gaps - visits, self.first)]
        return np.column_stack([on_record, visits - on_record.sum(axis=1)])

    def without_visits(self, unwanted: Array) -> "History":
        """The same failures, with each gap that ends in one of these visits joined to the next."""
        last = np.flatnonzero(~unwanted)
        opening = np.concatenate([[0], last[:-1] + 1])
        joined = np.cumsum(~unwanted) - ~unwanted
        return replace(
            self,
            **{
                name: getattr(self, name)[opening] for name in ("asset", "mark", "begin", "earlier")
            },
            **{name: getattr(self, name)[last] for name in ("end", "visited", "found", "sort")},
            first=joined[self.first[opening]],
            cut=self.cut[opening] | self.cut[last],
            gap=joined[self.gap],
            tied=self.tied & ~unwanted[self.gap],
        )

    @cached_property
    def gaps(self) -> Array:
        return np.arange(len(self.end))

    @cached_property
    def exposure(self) -> float:
        return float((self.end - self.begin).sum())

    @cached_property
    def counted(self) -> Array:
        return np.asarray(~np.isnan(self.found))

    @cached_property
    def aged(self) -> Array:
        """The gaps whose start is on record, so that the time since the last inspection is
        known.
        """
        return np.asarray((self.first < self.gaps) | (self.earlier == 0))

    @cached_property
    def spacings(self) -> Array:
        """The times between inspections, or the lengths of the gaps if no asset has two."""
        lengths = self.end - self.begin
        whole = lengths[self.visited & self.aged & (lengths > 0)]
        return np.asarray(whole if len(whole) else lengths[lengths > 0])

    @cached_property
    def spacing(self) -> float:
        return float(np.median(self.spacings))


def _spacings(asset: Array, lengths: Array, visited: Array, opens: Array) -> Array:
    """Each asset's median spacing; that of all assets where it has fewer than two visits."""
    whole = visited & ~opens & (lengths > 0)
    spacings = np.full(asset[-1] + 1, np.median(lengths[whole if whole.any() else lengths > 0]))
    ordered = lengths[whole][np.lexsort((lengths[whole], asset[whole]))]
    owners, starts, counts = np.unique(asset[whole], return_index=True, return_counts=True)
    spacings[owners] = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return spacings


def _count_as_finds(log: Log, found: Array) -> Array:
    """Adds the failure orders of an inspection's day to its finds, and says which those are."""
    day = log.asset + 1j * (np.floor(log.time / log.day + 1e-9) if log.day else log.time)
    visits = np.flatnonzero(log.event == INSPECTION)
    finds = (log.event == FAILURE) & np.isin(day, day[visits])
    orders = np.bincount(np.searchsorted(day[visits], day[finds]), minlength=len(visits))
    # A count on the inspection's own row already includes the defects behind these orders.
    found[visits] = np.fmax(found[visits], orders)
    return np.asarray(finds)
