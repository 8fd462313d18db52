"""The calendar against its rules, restated here day by day with dateutil, and against trying every first date."""

import itertools
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest
from dateutil.relativedelta import relativedelta
from scipy.optimize import linprog

import dtopt
from dtopt.calendars import levelling, options

DAY = timedelta(1)
LONG_AGO = date(2020, 1, 1)


@cache
def series(first, count, unit, end):
    days = (first + relativedelta(**{unit: count * step}) for step in itertools.count())
    return list(itertools.takewhile(lambda day: day < end, days))


@dataclass(frozen=True)
class Job:
    name: str
    count: int
    unit: str
    hours: float
    craft: str = "M"
    done: date | None = None
    stop: str | None = None

    @property
    def step(self):
        return relativedelta(**{self.unit: self.count})


@dataclass(frozen=True)
class Plant:
    jobs: tuple
    start: date
    weeks: int
    closed: tuple = ()

    @property
    def end(self):
        return self.start + timedelta(weeks=self.weeks)

    def calendar(self, **more):
        rows = [
            ("A", j.name, f"{j.count} {j.unit}", j.hours, j.craft, j.done, j.stop)
            for j in self.jobs
        ]
        headers = ("asset", "task", "interval", "task_labour", "craft", "last_done", "stop")
        columns = dict(zip(headers, zip(*rows, strict=True), strict=True))
        return dtopt.calendar(columns, self.start, self.weeks, closed=self.closed, **more)

    def works(self, day):
        return day.weekday() < 5 and day not in self.closed

    def moved(self, day):
        while not self.works(day):
            day -= DAY
        while day < self.start or not self.works(day):
            day += DAY
        return day

    def due(self, job, first, beyond=130):
        return series(first, job.count, job.unit, self.end + timedelta(beyond))

    def days(self, job, first):
        return sorted({day for day in map(self.moved, self.due(job, first, 20)) if day < self.end})

    def is_overdue(self, job):
        return bool(job.done) and job.done + job.step < self.start

    def last(self, job):
        if job.done and not self.is_overdue(job):
            return job.done + job.step
        last = self.start + job.step - DAY
        if job.unit in ("months", "years") and last < self.end + timedelta(7):
            last = min(last, self.end - DAY)
        return min(last, self.start + timedelta(27), self.end - DAY) if job.done else last

    def firsts(self, job):
        days = (self.start + DAY * count for count in range((self.last(job) - self.start).days + 1))
        return [day for day in days if self.works(day)] or [self.moved(self.start)]

    def load(self, job, first):
        weeks = np.array([(day - self.start).days // 7 for day in self.days(job, first)], dtype=int)
        return job.hours * np.bincount(weeks, minlength=self.weeks)

    def stops(self):
        """The shortest of each comes first. The tests' intervals nest."""
        by_stop = {}
        for job in sorted(self.jobs, key=lambda job: LONG_AGO + job.step):
            by_stop.setdefault(job.stop or job.name, []).append(job)
        return list(by_stop.values())

    def choices(self, lead, *others):
        """Every distinct load of one stop."""
        found = set()
        for first in self.firsts(lead):
            due = set(self.due(lead, first))
            joins = [
                [
                    day
                    for day in self.firsts(job)
                    if day in due and (day.day == first.day or "we" in lead.unit)
                ]
                for job in others
            ]
            for days in itertools.product(*joins):
                found.add(tuple(sum(map(self.load, (lead, *others), (first, *days)))))
        return np.array(sorted(found))

    def check(self, calendar):
        firsts = dict(calendar.plans.select("task", "next_due").rows())
        expected = [
            (day, "A", j.name, j.craft, j.hours)
            for j in self.jobs
            for day in self.days(j, firsts[j.name])
        ]
        assert Counter(calendar.jobs.rows()) == Counter(expected)
        assert calendar.jobs["date"].is_sorted()
        for job in self.jobs:
            assert firsts[job.name] in self.firsts(job), job
        for lead, *others in self.stops():
            for job in others:
                assert set(self.due(job, firsts[job.name])) <= set(
                    self.due(lead, firsts[lead.name])
                ), job
        assert calendar.overdue == sum(map(self.is_overdue, self.jobs))
        for name, craft in calendar.crafts.items():
            load = sum(self.load(job, firsts[job.name]) for job in self.jobs if job.craft == name)
            assert craft.weekly_h == pytest.approx(load)
            assert (craft.peak_h, craft.mean_h) == pytest.approx((load.max(), load.mean()))
            assert craft.bound_h <= craft.peak_h
            for job, *others in self.stops():
                if (
                    job.craft == name
                    and not others
                    and not self.is_overdue(job)
                    and self.days(job, firsts[job.name])
                ):
                    rest = load - self.load(job, firsts[job.name])
                    later = [day for day in self.firsts(job) if day > firsts[job.name]]
                    assert all(
                        (rest + self.load(job, day)).max() > craft.peak_h for day in later
                    ), job


def random_plant(seed, size, weeks, crafts="M", stops=2):
    random = np.random.default_rng(seed)
    start, jobs = date(2027, 12, 1) + DAY * int(random.integers(90)), []
    kinds = [
        [(1, "weeks"), (2, "weeks"), (4, "weeks"), (8, "weeks")],
        [(1, "months"), (2, "months"), (4, "months")],
    ]
    alone = [
        *kinds[0],
        *kinds[1],
        (3, "days"),
        (10, "days"),
        (45, "days"),
        (6, "months"),
        (1, "years"),
    ]
    for at in range(size):
        stop = int(random.integers(stops)) if stops and random.random() < 0.5 else None
        own = alone if stop is None else kinds[stop % 2]
        count, unit = own[random.integers(len(own))]
        span = (start - (start - relativedelta(**{unit: count}))).days
        done = (
            start - DAY * int(random.integers(1, 1.3 * span + 2)) if random.random() < 0.5 else None
        )
        hours, craft = int(random.integers(1, 24)) / 4, random.choice(list(crafts)).item()
        jobs.append(
            Job(f"t{at}", count, unit, hours, craft, done, None if stop is None else f"stop {stop}")
        )
    first = start + DAY * int(random.integers(8, 7 * weeks))
    return Plant(
        tuple(jobs), start, weeks, tuple(first + DAY * day for day in range(random.integers(12)))
    )


def lowest_peak(plant):
    loads = np.zeros((1, plant.weeks))
    for stop in plant.stops():
        loads = np.unique((loads[:, None] + plant.choices(*stop)).reshape(-1, plant.weeks), axis=0)
    return loads.max(axis=1).min()


@pytest.mark.parametrize("seed", range(12))
def test_the_peak_is_the_lowest_of_all_first_dates(seed):
    plant = random_plant(seed, 6, 10)
    plant.check(calendar := plant.calendar())
    assert calendar.crafts["M"].peak_h == calendar.crafts["M"].bound_h == lowest_peak(plant)


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_bound_holds_without_the_integer_program_and_with_a_sample_of_a_stop(seed, monkeypatch):
    monkeypatch.setattr(levelling, "_MOST_EXACT", 0)
    monkeypatch.setattr(options, "MOST_OPTIONS", 4)
    plant = random_plant(seed, 6, 10)
    plant.check(calendar := plant.calendar())
    assert calendar.crafts["M"].bound_h <= lowest_peak(plant) <= calendar.crafts["M"].peak_h


@pytest.mark.parametrize("seed", range(200, 205))
def test_each_crafts_bound_holds_where_stops_bind_crafts_together(seed):
    plant = random_plant(seed, 7, 9, "ME")
    plant.check(calendar := plant.calendar())
    for name, craft in calendar.crafts.items():
        jobs = tuple(
            Job(**vars(job) | {"hours": job.hours * (job.craft == name)}) for job in plant.jobs
        )
        assert craft.bound_h == lowest_peak(Plant(jobs, plant.start, plant.weeks, plant.closed))


@pytest.mark.slow
def test_the_bound_is_that_of_the_whole_linear_program(monkeypatch):
    monkeypatch.setattr(levelling, "_EFFORT", 4000)
    plant = random_plant(1, 200, 26, stops=0)
    choices = [plant.choices(job) for job in plant.jobs]
    owners = np.repeat(np.arange(len(choices)), list(map(len, choices)))
    relaxed = linprog(
        np.r_[np.zeros(len(owners)), 1],
        np.column_stack([np.vstack(choices).T, -np.ones(26)]),
        np.zeros(26),
        np.r_[owners, -1] == np.arange(len(choices))[:, None],
        np.ones(len(choices)),
    ).fun
    plant.check(calendar := plant.calendar())
    assert relaxed * 0.999 <= calendar.crafts["M"].bound_h <= relaxed + 0.25
    assert calendar.crafts["M"].peak_h <= 1.02 * relaxed


@pytest.mark.slow
def test_large_stops_of_several_crafts_keep_the_rules(monkeypatch):
    monkeypatch.setattr(levelling, "_EFFORT", 300)
    plant = random_plant(2, 90, 30, "MEC", stops=4)
    plant.check(plant.calendar())


@pytest.mark.slow
def test_jobs_that_fill_the_weeks_exactly():
    """The search alone misses this packing, and the integer program finds it."""
    jobs = [
        Job(f"t{at}", 13, "weeks", hours)
        for at, hours in enumerate([7, 3] * 5 + [6, 4] * 4 + [5, 3, 2] * 4)
    ]
    craft = Plant(tuple(jobs), date(2027, 1, 4), 52).calendar().crafts["M"]
    assert (craft.peak_h, craft.mean_h, craft.bound_h, max(craft.before_h)) == (10, 10, 10, 130)


def test_a_crew_that_can_be_met_is_met_at_the_cost_of_another_craft():
    """M's first week is the heavier, and E's second. The stop adds less, in proportion, to E's."""
    start = date(2027, 1, 4)
    jobs = (
        Job("m", 3, "weeks", 5, "M", date(2026, 12, 14)),
        Job("e", 1, "weeks", 8, "E", date(2027, 1, 8)),  # so its first job is in the second week
        Job("m in the stop", 2, "weeks", 5, "M", stop="s"),
        Job("e in the stop", 2, "weeks", 1, "E", stop="s"),
    )
    plant = Plant(jobs, start, 2)
    peaks = [
        [craft.peak_h for craft in plant.calendar(crews=crews).crafts.values()]
        for crews in ({}, {"E": 8})
    ]
    assert peaks == [[9, 5], [8, 10]]
