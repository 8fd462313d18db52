"""Many copies of one group, each taken from event to event. Arrays are [copy, unit, mode]."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dtopt.laws import law_of
from dtopt.simulators.dates import in_order
from dtopt.study import Intervals, SystemStudy
from dtopt.study.system_parts import SystemInspection, UnitGroup
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError

RUNS, WAITS, HIDDEN, OUT = range(4)
MOST_STEPS = 50_000  # of one copy
_FORGOTTEN = 1e-4  # the chance that the start still shows after the run-in
_TOGETHER = 1e-7  # of an interval


class Round(NamedTuple):
    """The visits of one type to some of the units."""

    inspection: SystemInspection
    interval: float
    offset: float  # in hours
    units: list[int]


class Group:
    """A group's modes and visits at these intervals, as arrays."""

    def __init__(self, study: SystemStudy, group: UnitGroup, hours: Intervals) -> None:
        self.group = group
        self.modes = study.modes_of(group)
        self.delays = [law_of(mode.delay) if mode.delay else None for mode in self.modes]
        inspections = {each.name: each for each in study.inspections_of(group)}
        n = group.units
        # Read here once more, so that a fault in the composition cannot reach its witness.
        self.needed = int(group.vote.partition("oo")[0])
        tied = next((tie for tie in study.ties if set(tie) & set(inspections)), [])
        intervals, self.period = in_order(hours, tied if study.works else list(inspections))
        self.rounds = [
            Round(
                inspections[name],
                interval,
                interval * (inspections[name].offset + units[0] / n),
                units,
            )
            for name, interval in intervals.items()
            if name in inspections
            for units in (
                [[unit] for unit in range(n)] if inspections[name].staggered else [list(range(n))]
            )
        ]
        # Strikes are drawn for every unit, and for all at once. One that meets a unit that is not
        # exposed is lost.
        self.rates = np.array(
            [[m.rate * (1 - m.common_cause)] * n + [m.rate * m.common_cause] for m in self.modes]
        ).reshape(-1, n + 1)

    @property
    def memory(self) -> float:
        """How long it takes to forget that every unit was new."""
        lives = -math.log(_FORGOTTEN)
        group = self.group
        demands = sum(mode.rate for mode in self.modes if not mode.hidden) if group.standby else 0.0
        lasts = [0.0]
        for mode, delay in zip(self.modes, self.delays, strict=True):
            full = [each for each in self.rounds if each.inspection.can_reveal_all(mode)]
            chances = [(each.interval, each.inspection.chance(mode)) for each in full]
            ends = [
                interval * (1 + lives / -math.log1p(-min(p, 1 - _FORGOTTEN)))
                for interval, p in chances
            ]
            if delay:
                ends.append(float(delay.upper_quantile(_FORGOTTEN)))
            elif mode.hidden and demands:
                ends.append(
                    lives
                    * group.units
                    * (1 / demands + sum(float(d.expectation) for d in self.delays if d))
                )
            lasts.append(min(ends, default=0.0) if mode.rate else 0.0)
        longest = max(
            (effects.downtime for mode in self.modes for effects in (mode.failure, mode.repair)),
            default=0.0,
        )
        return max(lasts) + lives * longest * max(1, group.units / (group.crews or group.units))


class Copies:
    """The state of each copy's units."""

    def __init__(self, group: Group, phase: Array, start: float, rng: np.random.Generator) -> None:
        self.of = group
        self.phase = phase
        self.rng = rng
        count = len(phase)
        spec = group.group
        self.time = np.full(count, start)
        self.condition = np.full((count, spec.units), RUNS)
        self.condition[:, group.needed if spec.standby else spec.units :] = WAITS
        self.hidden_by, self.work_left = (
            np.zeros_like(self.condition),
            np.full(self.condition.shape, math.inf),
        )
        # the coverage that it takes to reveal a unit's hidden failure
        self.depth = np.zeros(self.condition.shape)
        self.fails_at = np.full((*self.condition.shape, len(group.modes)), math.inf)
        self.is_down, self.has_failed = np.zeros((2, count), dtype=bool)
        # by mode and effects: copies, times
        self.jobs = defaultdict[tuple[int, str], list[tuple[Array, Array]]](list)
        # [copy, time, +1 for a stop and −1 for its end, whether a failure began it]
        self.changes: list[Array] = []
        self.draws = 0

    def run(self, end: float) -> None:
        live = np.arange(len(self.time))
        spec = self.of.group
        total = self.of.rates.sum()
        for _ in range(MOST_STEPS):
            now = self.time[live]
            out = (self.condition[live] == OUT).sum(axis=1)
            speed = np.minimum(1, (spec.crews or spec.units) / np.maximum(out, 1))
            times = np.array(
                [
                    np.full(len(live), end),
                    now + self.rng.exponential(size=len(live)) / max(total, 1e-300),
                    self.fails_at[live].min(axis=(1, 2), initial=math.inf),
                    now + self.work_left[live].min(axis=1) / speed,
                    self._next_visit(live),
                ]
            )
            event = times.argmin(axis=0)
            self.time[live] = times.min(axis=0)
            self.work_left[live] -= ((self.time[live] - now) * speed)[:, None]
            for code, happen in enumerate((self._strike, self._fail, self._mend, self._visit), 1):
                if len(some := live[event == code]):
                    happen(some)
            if not len(live := live[event > 0]):
                down = np.flatnonzero(self.is_down)
                self.changes.append(
                    np.array([down, self.time[down], np.full(len(down), -1), np.zeros(len(down))])
                )
                return
            self._settle(live)
            self.draws += len(live)
        raise InputError(
            f"it takes more than {MOST_STEPS:,} events to settle, which is too slow to simulate; "
            "`evaluate` gives its exact metrics.",
            key=f"groups.{spec.name}",
        )

    def _faults(self, copies: Array, each: Round) -> Array:
        """Those that are there, and that these visits cover."""
        modes = self.of.modes
        hidden = np.where(self.condition[copies] == HIDDEN, self.hidden_by[copies], -1)
        is_covered = self.depth[copies][..., None] < [
            each.inspection.covers(mode) for mode in modes
        ]
        faults = (self.fails_at[copies] < math.inf) | (
            (hidden[..., None] == np.arange(len(modes))) & is_covered
        )
        return np.asarray(faults[:, each.units])

    def _periods(self, copies: Array, each: Round) -> Array:
        return np.asarray((self.time[copies] - self.phase[copies] - each.offset) / each.interval)

    def _next_visit(self, copies: Array) -> Array:
        """That could find something. The others change nothing."""
        soonest = np.full(len(copies), math.inf)
        for each in self.of.rounds:
            sees = [each.inspection.chance(mode) > 0 for mode in self.of.modes]
            due = (
                np.floor(self._periods(copies, each) + _TOGETHER) + 1
            ) * each.interval + each.offset
            could_find = (self._faults(copies, each) & sees).any(axis=(1, 2))
            soonest = np.where(could_find, np.minimum(soonest, due + self.phase[copies]), soonest)
        return soonest

    def _strike(self, copies: Array) -> None:
        rates = self.of.rates
        spec = self.of.group
        modes, units = np.divmod(
            self.rng.choice(rates.size, len(copies), p=rates.ravel() / rates.sum()), spec.units + 1
        )
        for number in np.unique(modes).tolist():
            mode = self.of.modes[number]
            delay = self.of.delays[number]
            exposed = self.condition[copies] == (WAITS if spec.standby and mode.hidden else RUNS)
            aimed = (units[:, None] == np.arange(spec.units)) | (units[:, None] == spec.units)
            row, unit = np.nonzero(exposed & aimed & (modes == number)[:, None])
            copy = copies[row]
            if mode.hidden:
                self.condition[copy, unit] = HIDDEN
                self.hidden_by[copy, unit] = number
                self.fails_at[copy, unit] = math.inf
                self.has_failed[copy] = True
                # a common cause is the same in each unit
                self.depth[copy, unit] = self.rng.random(len(copies))[row]
            elif delay:
                ends = self.time[copy] + delay.draw(self.rng, len(copy))
                earlier = self.fails_at[copy, unit, number]
                self.fails_at[copy, unit, number] = np.where(earlier < math.inf, earlier, ends)
            else:
                self._take_out(copy, unit, np.full(len(copy), number), "failure")
                self.has_failed[copy] = True

    def _fail(self, copies: Array) -> None:
        unit, mode = np.divmod(
            self.fails_at[copies].reshape(len(copies), -1).argmin(axis=1), len(self.of.modes)
        )
        self._take_out(copies, unit, mode, "failure")
        self.has_failed[copies] = True

    def _mend(self, copies: Array) -> None:
        unit = self.work_left[copies].argmin(axis=1)
        self.condition[copies, unit] = WAITS if self.of.group.standby else RUNS
        self.work_left[copies, unit] = math.inf

    def _visit(self, copies: Array) -> None:
        for each in self.of.rounds:
            periods = self._periods(copies, each)
            due = copies[np.abs(periods - np.round(periods)) < _TOGETHER]
            faults = self._faults(due, each)
            found = faults & (
                self.rng.random(faults.shape)
                < [each.inspection.chance(mode) for mode in self.of.modes]
            )
            row, seen = np.nonzero(found.any(axis=2))
            copy = due[row]
            unit = np.array(each.units)[seen]
            mode = found.argmax(axis=2)[row, seen]
            is_hidden = self.condition[copy, unit] == HIDDEN
            for effects, chosen in (("failure", is_hidden), ("repair", ~is_hidden)):
                self._take_out(copy[chosen], unit[chosen], mode[chosen], effects, is_find=True)
            self._settle(due)

    def _take_out(
        self, copies: Array, units: Array, modes: Array, effects: str, is_find: bool = False
    ) -> None:
        for number in np.unique(modes).tolist():
            copy = copies[modes == number]
            unit = units[modes == number]
            self.jobs[number, f"found {effects}" if is_find else effects].append(
                (copy, self.time[copy])
            )
            self.fails_at[copy, unit] = math.inf
            if downtime := getattr(self.of.modes[number], effects).downtime:
                self.condition[copy, unit], self.work_left[copy, unit] = (
                    OUT,
                    self.rng.exponential(downtime, len(copy)),
                )
            elif effects == "failure":
                self.condition[copy, unit] = WAITS if self.of.group.standby else RUNS

    def _settle(self, copies: Array) -> None:
        """Try spares for as long as too few units run, and note where the group has stopped or
        started.
        """
        spec = self.of.group
        short = copies
        while spec.standby:
            condition = self.condition[short]
            spares = (condition == WAITS) | (condition == HIDDEN)
            tries = ((condition == RUNS).sum(axis=1) < self.of.needed) & spares.any(axis=1)
            if not len(short := short[tries]):
                break
            unit = (spares[tries] * (1 + self.rng.random((len(short), spec.units)))).argmax(axis=1)
            starts = self.condition[short, unit] == WAITS
            self.condition[short[starts], unit[starts]] = RUNS
            self._take_out(
                short[~starts], unit[~starts], self.hidden_by[short, unit][~starts], "failure"
            )
            self.has_failed[short[~starts]] = True
        down = (self.condition[copies] == RUNS).sum(axis=1) < self.of.needed
        if len(changed := copies[down != self.is_down[copies]]):
            self.is_down[changed] ^= True
            self.changes.append(
                np.array(
                    [
                        changed,
                        self.time[changed],
                        2 * self.is_down[changed] - 1,
                        self.has_failed[changed],
                    ]
                )
            )
        self.has_failed[copies] = False
