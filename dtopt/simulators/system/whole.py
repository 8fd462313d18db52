"""The groups side by side, and the whole as its blocks say.

A stretch follows a run-in. It begins at a random point of each group's calendar or, with `works`,
of the one that they share.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dtopt.simulators.demands import failed_spells
from dtopt.simulators.protocol import Events, Stretches, booked
from dtopt.simulators.system.group import Copies, Group
from dtopt.simulators.system.trips import safe_failures
from dtopt.study import Amounts, Intervals, SystemStudy
from dtopt.study.structure import Block
from dtopt.support.arrays import Array


def simulate(
    study: SystemStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many stretches, each at least `span` hours long."""
    groups = [Group(study, group, hours) for group in study.groups]
    memory = max(group.memory for group in groups)
    length = max(span, 4 * memory)
    shared = rng.uniform(0, max(group.period for group in groups), count)
    copies = [
        Copies(
            group,
            shared if study.works else rng.uniform(0, group.period, count),
            -2 * group.memory,
            rng,
        )
        for group in groups
    ]
    events: list[Events] = []
    for each in copies:
        each.run(length)
        events += [*_jobs(study, each), *safe_failures(study, each.of.group, count, length, rng)]
    changes = [np.hstack(each.changes) for each in copies]
    owner = np.repeat(np.arange(len(copies)), [each.shape[1] for each in changes])
    order = np.lexsort(np.hstack(changes)[1::-1])
    copy, time, step, by_failure = np.hstack(changes)[:, order]
    works = {
        group.name: np.cumsum(step * (owner[order] == at)) == 0
        for at, group in enumerate(study.groups)
    }
    whole = _works(study.works or Block(all=tuple(works)), study.blocks, works)
    turns = np.diff(whole.astype(int), prepend=1)
    begins = np.flatnonzero(turns < 0)
    since = np.maximum(time[begins], 0)
    down = np.maximum(time[turns > 0], 0) - since
    counts = begins[(by_failure[begins] > 0) & (time[begins] > 0)]
    stop = booked(study, study.failure.effects, failures=1)
    events += [
        *_visits(study, copies, length),
        *failed_spells(study, copy[begins].astype(int), since, down, rng),
        Events("other", copy[counts].astype(int), time[counts], stop),
    ]
    return Stretches(np.full(count, length), events, draws=sum(each.draws for each in copies))


def _works(block: Block, blocks: Mapping[str, Block], works: dict[str, Array]) -> Array:
    """After each change. `works` has that of every group, and gains that of each block."""
    for name in block.members:
        if name not in works:
            works[name] = _works(blocks[name], blocks, works)
    working = np.sum([works[name] for name in block.members], axis=0)
    return np.asarray(working >= (len(block.all) if block.all else 1 if block.any else block.need))


def _visits(study: SystemStudy, copies: Sequence[Copies], length: float) -> Iterator[Events]:
    """An inspection of several groups is paid with the first."""
    for inspection in study.inspections:
        own = next(each for each in copies if inspection.visits(each.of.group.name))
        for each in (each for each in own.of.rounds if each.inspection is inspection):
            first = (own.phase + each.offset) % each.interval
            amounts = np.array(booked(study, inspection)) * len(each.units) / own.of.group.units
            repeats = np.floor((length - first) / each.interval) + 1
            stretch = np.arange(len(first))
            yield Events("inspection", stretch, first, amounts, repeats=repeats, step=each.interval)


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
