"""Simulated stretches as totals, and as the work-order log that a plant would have kept."""

import math

import numpy as np
from scipy import special

from dtopt.engine.registry import entry_of
from dtopt.simulators.protocol import Events, Stretches
from dtopt.study import PER_HOUR, Policy, Study
from dtopt.study.metrics import COST, DOWNTIME
from dtopt.support.arrays import Array, Numbers, ragged
from dtopt.support.errors import InputError
from dtopt.support.files import PathLike

MOST_LOG_ROWS = 5_000_000
# in their order at equal times
_EVENT_NAMES = ("start", "failure", "inspection", "replacement", "end")


def totals_of(stretches: Stretches) -> tuple[Array, Array]:
    """[metric, stretch], and likewise the time that each takes on the study's clock.

    For cost, both are discounted.
    """
    count = len(stretches.length)
    totals = np.zeros((len(PER_HOUR), count))
    elapsed = stretches.length.copy()
    for events in stretches.events:
        occurrences = (
            np.bincount(events.stretch, minlength=count) if np.ndim(events.repeats) == 0 else None
        )
        for metric, amount in enumerate(events.amounts):
            if not np.any(amount):
                continue
            if metric == COST and stretches.discount:
                worth = np.broadcast_to(
                    amount * _present_count(events, stretches.discount), events.stretch.shape
                )
                added = np.bincount(events.stretch, worth, count)
            elif np.ndim(amount) == 0 and occurrences is not None:
                added = amount * occurrences
            else:
                added = np.bincount(events.stretch, amount * events.repeats, count)
            totals[metric] += added
            is_visit = np.any(events.step)
            if metric == DOWNTIME and (
                stretches.clock == "operating" or (stretches.clock != "calendar" and is_visit)
            ):
                elapsed += added
    elapsed = np.tile(elapsed, (len(PER_HOUR), 1))
    elapsed[COST] *= special.exprel(-stretches.discount * elapsed[COST])
    return totals, elapsed


def _present_count(events: Events, discount: float) -> Numbers:
    """Σ e^(−ρt) over each run."""
    step = -discount * events.step
    return (
        np.exp(-discount * events.time)
        * events.repeats
        * special.exprel(step * events.repeats)
        / special.exprel(step)
    )


def expanded(events: Events, first: Array, end: float) -> tuple[Array, Array]:
    """The row and the time of each single event up to the end, for runs that begin at `first`."""
    step = np.broadcast_to(events.step, first.shape)
    ahead = np.maximum(end - first, 0) / np.where(step > 0, step, math.inf)
    room = np.where(first <= end * (1 + 1e-12), np.floor(ahead + 1e-9) + 1, 0)
    row, repeat = ragged(np.minimum(events.repeats, room).astype(int))
    return row, first[row] + repeat * step[row]


def write_log(
    path: PathLike,
    study: Study,
    hours: Policy,
    rng: np.random.Generator,
    assets: int,
    horizon: float,
) -> None:
    """Write the events of so many simulated assets over `horizon` hours, as a log that `fit`
    reads.
    """
    import polars as pl

    from dtopt.tables.writing import check_table_path, write_table

    check_table_path(path)
    if assets < 1:
        raise InputError(f"{assets} is too few; give 1 or more.", option="assets")
    # a work order has only the money that was spent
    study = study.model_copy(update={"downtime_cost": 0.0})
    stretches, owner, offset = _histories(study, hours, rng, assets, horizon)
    edges = (
        np.tile(np.arange(assets), 2),
        np.repeat([0.0, horizon], assets),
        np.repeat([0, len(_EVENT_NAMES) - 1], assets),
    )
    rows = [np.array([*edges, *np.full((3, 2 * assets), math.nan)])]
    additions = []
    for events in stretches.events:
        first = np.where(
            owner[events.stretch] < assets, offset[events.stretch] + events.time, math.inf
        )
        row, time = expanded(events, first, horizon)
        row = row[time > 1e-9 * horizon]
        time = np.minimum(time[time > 1e-9 * horizon], horizon)
        downtime, cost = (
            np.broadcast_to(events.amounts[m], first.shape)[row] for m in (DOWNTIME, COST)
        )
        asset = owner[events.stretch[row]]
        nothing = np.zeros(len(row))
        effects = downtime, cost
        if events.kind == "find":
            additions.append(np.array([asset, time, nothing + 1, nothing, nothing]))
        elif events.kind == "other":
            if np.any(events.step):
                additions.append(np.array([asset, time, nothing, *effects]))
        else:
            found = (
                nothing
                if events.kind == "inspection" and np.any(events.step)
                else nothing + math.nan
            )
            rows.append(
                np.array([asset, time, nothing + _EVENT_NAMES.index(events.kind), found, *effects])
            )
    table = np.hstack(rows)
    table[1] = _rounded(table[1], horizon)
    table = table[:, np.lexsort(table[2::-1])]
    visits = np.flatnonzero(table[2] == _EVENT_NAMES.index("inspection"))
    # finds, and what a higher type adds, belong to their visit's row
    for asset, time, *added in additions:
        at = np.searchsorted(
            table[0, visits] * 2 + table[1, visits] / horizon, asset * 2 + time / horizon - 1e-8
        )
        for column, values in enumerate(added, 3):
            np.add.at(table[column], visits[at], values)
    frame = pl.DataFrame(
        {
            "asset": pl.Series(table[0] + 1).cast(pl.Int64),
            "time [h]": table[1],
            "event": pl.Series(_EVENT_NAMES).gather(table[2].astype(int)),
            "defects_found": pl.Series(table[3], nan_to_null=True).cast(pl.Int64),
            "downtime [h]": pl.Series(table[4].round(9), nan_to_null=True),
            "cost": pl.Series(table[5].round(6), nan_to_null=True),
        }
    )
    write_table(frame, path)


def _rounded(time: Array, horizon: float) -> Array:
    return np.asarray(time.round(11 - math.ceil(math.log10(horizon))))


def _histories(
    study: Study, hours: Policy, rng: np.random.Generator, assets: int, horizon: float
) -> tuple[Stretches, Array, Array]:
    """Stretches enough for every asset; whose each is, and when it starts on that asset's time
    line.
    """
    simulator = entry_of(study).simulator
    pilot = simulator(study, hours, rng, 16, horizon / 1e4)
    density = (
        sum(np.broadcast_to(e.repeats, e.stretch.shape).sum() for e in pilot.events)
        / pilot.length.sum()
    )
    if (rows := assets * (2 + density * horizon)) > MOST_LOG_ROWS:
        raise InputError(
            f"the log would hold about {rows:,.0f} events, and the limit is {MOST_LOG_ROWS:,}; "
            "ask for fewer assets or a shorter horizon."
        )
    if study.life < math.inf:  # each stretch is one whole life
        return simulator(study, hours, rng, assets, horizon), np.arange(assets), np.zeros(assets)
    # Defects outlast the stretch that they arise in. A run-in as long as that puts the assets in
    # steady state.
    pilot = simulator(
        study, hours, rng, int(np.clip(5000 * 16 / max(pilot.draws, 1), 16, 100_000)), horizon / 1e4
    )
    overrun = max(
        np.max(events.time - pilot.length[events.stretch], initial=0.0)
        for events in pilot.events
        if events.kind in ("find", "failure")
    )
    cycle = max((interval for interval in hours.values() if interval < math.inf), default=horizon)
    run_in = cycle * math.ceil(min(overrun, 10 * horizon) / cycle - 1e-6)
    count = assets
    while True:
        stretches = simulator(study, hours, rng, count, run_in + horizon)
        ends = np.concatenate([[0], np.cumsum(stretches.length)])
        firsts = [0]
        while len(firsts) <= assets and firsts[-1] < count:
            firsts.append(
                int(np.searchsorted(ends, (ends[firsts[-1]] + run_in + horizon) * (1 - 1e-12)))
            )
        if len(firsts) > assets and firsts[-1] <= count:
            owner = np.searchsorted(firsts, np.arange(count), side="right") - 1
            return stretches, owner, ends[:-1] - ends[np.array(firsts)[owner]] - run_in
        count = int(
            max(2 * count, 1.3 * assets * (1 + (run_in + horizon) / stretches.length.mean()))
        )
