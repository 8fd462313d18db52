"""The groups side by side.

A stretch follows a run-in, and begins at a random point of each group's calendar.
"""

from collections.abc import Iterator

import numpy as np

from dtopt.simulators.demands import failed_spells
from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.simulators.system.group import Copies, Group
from dtopt.study import Amounts, Intervals, SystemStudy


def simulate(
    study: SystemStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    groups = [Group(study, group, hours) for group in study.groups]
    length = max(span, 4 * max(group.memory for group in groups))
    copies = [
        Copies(group, rng.uniform(0, group.period, count), -2 * group.memory, rng)
        for group in groups
    ]
    events: list[Events] = []
    for each in copies:
        each.run(length)
        events += [*_visits(study, each, length), *_jobs(study, each)]
    changes = np.hstack([change for each in copies for change in each.changes])
    copy, time, step, by_failure = changes[:, np.lexsort(changes[1::-1])]
    stopped = np.cumsum(step)  # how many groups
    begins = np.flatnonzero((stopped == 1) & (step > 0))
    ends = np.flatnonzero(stopped == 0)
    since = np.maximum(time[begins], 0)
    down = np.maximum(time[ends], 0) - since
    counts = begins[(by_failure[begins] > 0) & (time[begins] > 0)]
    events += [
        *failed_spells(study, copy[begins].astype(int), since, down, rng),
        Events(
            "other",
            copy[counts].astype(int),
            time[counts],
            booked(study, study.failure.effects, failures=1),
        ),
    ]
    return Stretches(np.full(count, length), events, draws=sum(each.draws for each in copies))


def _visits(study: SystemStudy, copies: Copies, length: float) -> Iterator[Events]:
    for each in copies.of.rounds:
        first = (copies.phase + each.offset) % each.interval
        amounts = np.array(booked(study, each.inspection)) * len(each.units) / copies.of.group.units
        repeats = np.floor((length - first) / each.interval) + 1
        yield Events(
            "inspection", np.arange(len(first)), first, amounts, repeats=repeats, step=each.interval
        )


def _jobs(study: SystemStudy, copies: Copies) -> Iterator[Events]:
    """A unit's own downtime is not the system's."""
    for (number, job), parts in copies.jobs.items():
        copy, time = map(np.concatenate, zip(*parts, strict=True))
        effects = getattr(copies.of.modes[number], job.removeprefix("found "))
        amounts = Amounts(cost=effects.cost, consequence=effects.consequence, labour=effects.labour)
        yield Events(
            "find" if job.startswith("found") else "failure",
            copy[time > 0],
            time[time > 0],
            amounts,
        )
