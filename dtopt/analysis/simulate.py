"""Monte Carlo of the process itself, beside the exact metrics."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dtopt.analysis.histories import expanded, totals_of, write_log
from dtopt.analysis.problems.spread import objective_in_each
from dtopt.analysis.schedules import oddities, schedule_at
from dtopt.engine.expectation import Expectation
from dtopt.engine.registry import cautions_on, entry_of, model_of
from dtopt.engine.results import Answer, DatesInHours, IntervalsInHours, Schedule
from dtopt.reductions import completed, steps_of
from dtopt.simulators.protocol import Stretches
from dtopt.study import PER_HOUR, Metrics, Policy, Study
from dtopt.study.fields import TIME
from dtopt.study.metrics import DOWNTIME
from dtopt.support import progress
from dtopt.support.arrays import Array, ragged
from dtopt.support.errors import InputError, listed, located
from dtopt.support.facts import Caution, Remark
from dtopt.support.files import PathLike
from dtopt.support.serialising import Internal, derived

DRAWS = 2_000_000
MOST_DRAWS = 10**10
LOG_LENGTH = "10 years"
_BATCH = 200_000  # draws held in memory at once
_FEWEST_STRETCHES = 200
_YEARS = 10_000
_EVENTS_IN_YEARS = 1_000_000
_TASK = "Simulating scenarios"
_SCENARIOS = 64
QUANTILES = {"low": 0.05, "median": 0.5, "high": 0.95}


@dataclass(frozen=True)
class Simulation(Answer):
    """The answer of `simulate`: the drawn metrics with their standard errors, beside the exact
    ones.
    """

    study: Internal[Study] = field(repr=False)
    intervals: IntervalsInHours
    seed: int
    draws: int
    metrics: Metrics
    standard_errors: Metrics  # that of availability is that of downtime
    exact: Metrics
    # [metric, year]: the totals of single years
    years: Internal[Array] = field(repr=False, compare=False)
    dates: DatesInHours = field(default=None, repr=False)

    @derived
    def yearly(self) -> dict[str, dict[str, float]]:
        """For each metric, the 5 %, 50 % and 95 % points of one year's total."""
        if not self.years.size:
            return {}
        points = np.quantile(self.years, list(QUANTILES.values()), axis=1).T.tolist()
        return {
            name: dict(zip(QUANTILES, row, strict=True))
            for name, row in zip(PER_HOUR, points, strict=True)
        }


class StandardErrors(Metrics):
    """Of the metrics. That of availability is that of downtime."""

    @property
    def availability(self) -> Any:
        return self.downtime


class _Ratio:
    """Totals over time, across independent stretches.

    Residuals about a first estimate keep the variance's digits.
    """

    def __init__(self) -> None:
        self.first, self.residual, self.squares, self.cross, self.time, self.time_squares = (
            np.zeros((6, len(PER_HOUR)))
        )
        self.count = 0

    def add(self, totals: Array, elapsed: Array) -> None:
        if not self.count:
            self.first = totals.sum(axis=1) / elapsed.sum(axis=1)
        residual = totals - self.first[:, None] * elapsed
        self.residual += residual.sum(axis=1)
        self.squares += np.square(residual).sum(axis=1)
        self.cross += (residual * elapsed).sum(axis=1)
        self.time += elapsed.sum(axis=1)
        self.time_squares += np.square(elapsed).sum(axis=1)
        self.count += elapsed.shape[1]

    def estimate(self) -> tuple[Metrics, Metrics]:
        shift = self.residual / self.time
        scatter = np.maximum(
            self.squares - 2 * shift * self.cross + shift**2 * self.time_squares, 0
        )
        return Metrics.of(self.first + shift), StandardErrors.of(
            np.sqrt(scatter / (1 - 1 / self.count)) / self.time
        )


def simulate(
    study: Study,
    at: Mapping[str, Any] | None = None,
    seed: int = 0,
    draws: int = DRAWS,
    log: PathLike | None = None,
    assets: int = 1,
    horizon: float | str | None = None,
    dates: Mapping[str, Any] | None = None,
) -> Simulation:
    """The work of `dtopt.simulate`, which describes the arguments."""
    if seed < 0 or not 1000 <= draws <= MOST_DRAWS:
        raise InputError(f"give a seed of 0 or more, and from 1,000 to {MOST_DRAWS:,} draws.")
    model = model_of(study)
    stated = completed(model.scenarios.central if isinstance(model, Expectation) else study)
    policy = study.stated_policy(at, dates)
    exact = schedule_at(model, policy)
    rng = np.random.default_rng(seed)
    if log is not None:
        write_log(
            log,
            stated,
            policy,
            np.random.default_rng([seed, 1]),
            assets,
            _log_length(study, horizon),
        )

    said: list[Remark] = [
        *oddities(study, exact, "These"),
        *_broken_promises(study.certain, seed, min(draws, _BATCH)),
    ]
    if isinstance(model, Expectation):
        run, of_scenarios = _over_scenarios(model, exact, rng, draws)
        of_scenarios += (
            " The log is that of one scenario, with every input in the middle of its range."
            * bool(log)
        )
        said += [*model.notes_on_scenarios(policy), of_scenarios]
    else:
        run = _run(stated, policy, rng, draws, _YEARS)
    metrics = Metrics.of(run.means)
    standard_errors = StandardErrors.of(run.errors)
    if off := [
        name
        for name in PER_HOUR
        if _differs(metrics[name], standard_errors[name], exact.metrics[name])
    ]:
        text = (
            f"The simulated {listed(off)} differ from the exact value by more than 4 standard "
            "errors. That happens when the events behind them are too rare to be drawn; try more "
            "draws."
        )
        said.append(Caution(text))
    said += cautions_on(study)
    if study.life < math.inf or run.is_discounted:
        said.append(
            "Single years are taken from all of the life, and their costs are as spent, with no "
            "discount."
        )
    found = seed, run.drawn, metrics, standard_errors, exact.metrics, run.years, exact.dates
    return Simulation(study, exact.intervals, *found, facts=said)


def _log_length(study: Study, horizon: float | str | None) -> float:
    with located(option="horizon"):
        if study.life == math.inf:
            return TIME.parse(LOG_LENGTH if horizon is None else horizon, study.reader)
        if horizon is not None:
            raise InputError(
                "the log covers the study's own `horizon`; change that, or leave this out."
            )
        return study.life


class _Run(NamedTuple):
    means: Array
    errors: Array
    years: Array
    drawn: int
    is_discounted: bool


def _run(
    study: Study, hours: Policy, rng: np.random.Generator, draws: int, most_years: int
) -> _Run:
    ratio = _Ratio()
    years = list[Array]()
    drawn = 0
    for stretches in _batches(study, hours, rng, draws):
        totals, elapsed = totals_of(stretches)
        ratio.add(totals, elapsed)
        if sum(each.shape[1] for each in years) < most_years:
            years.append(
                _years(
                    stretches,
                    study.hours_per_year * stretches.length.sum() / elapsed[DOWNTIME].sum(),
                )
            )
        drawn += stretches.draws
    means, errors = (np.array([each[name] for name in PER_HOUR]) for each in ratio.estimate())
    return _Run(means, errors, np.hstack(years), drawn, bool(stretches.discount))


def _over_scenarios(
    model: Expectation, exact: Schedule, rng: np.random.Generator, draws: int
) -> tuple[_Run, str]:
    """Of scenarios spread evenly from the best to the worst.

    The exact values say how their mean differs from all.
    """
    values = model.in_each(exact.policy)
    count = _SCENARIOS // 4 if entry_of(model.study).is_slow else _SCENARIOS
    ranked = np.argsort(objective_in_each(model, exact), kind="stable")
    rows = np.sort(ranked[((np.arange(count) + 0.5) * len(ranked) / count).astype(int)])
    with progress.open_ended(_TASK):
        runs = [
            _run(completed(each), exact.policy, rng, draws // count, _YEARS // count)
            for each in progress.track(model.scenarios.some(rows), _TASK, count)
        ]
    all_of_them = values[: len(PER_HOUR)].mean(axis=1)
    simulated = values[: len(PER_HOUR), rows].mean(axis=1)
    scale = (
        np.divide(all_of_them, simulated, out=np.ones(len(PER_HOUR)), where=simulated > 0) / count
    )
    years = min(run.years.shape[1] for run in runs)  # so that each scenario counts alike
    note = (
        f"{count} of the scenarios were simulated, from the best to the worst, and their mean was "
        "scaled by the exact ratio of all to these. So single years vary with the inputs too."
    )
    return _Run(
        scale * np.sum([run.means for run in runs], axis=0),
        scale * np.linalg.norm([run.errors for run in runs], axis=0),
        np.hstack([run.years[:, :years] for run in runs]),
        sum(run.drawn for run in runs),
        runs[0].is_discounted,
    ), note


def _differs(simulated: float, error: float, exact: float) -> bool:
    return abs(simulated - exact) > 4 * error + 1e-9 * exact


def _broken_promises(study: Study, seed: int, draws: int) -> Iterator[Caution]:
    """The simulator needs the inputs that reductions worked out, so it tests them against what the
    user stated.
    """
    for promise in (
        promise
        for step in steps_of(study)
        for promise in step.reduction.promises(step.study, step.simpler)
    ):
        ratio = _Ratio()
        for stretches in _batches(
            promise.study, Policy.fixed(promise.hours), np.random.default_rng([seed, 2]), draws
        ):
            ratio.add(*totals_of(stretches))
        value, error = (each[promise.metric] for each in ratio.estimate())
        # with a larger error, too few events were drawn
        if 0 < error < 0.2 * value and _differs(value, error, 1.0):
            yield Caution(
                f"Simulating today's intervals gives {value:.3g} times the stated "
                f"`{promise.key}`, so the rates that were worked out from them are in doubt. "
                "State `rate` instead."
            )


def _batches(
    study: Study, hours: Policy, rng: np.random.Generator, draws: int
) -> Iterator[Stretches]:
    """Batches of bounded size.

    A pilot, which is discarded, finds stretches long enough to hold some events.
    """
    simulator = entry_of(study).simulator
    span = 1e-9
    pilot = simulator(study, hours, rng, 4, 1e-9)
    # a life ignores the span
    while pilot.draws < 40 and np.ptp(pilot.length) == 0 and span <= pilot.length[0] < 1e15:
        span = 4 * pilot.length[0]
        pilot = simulator(study, hours, rng, 4, span)
    count = 4
    each = max(pilot.draws / 4, 1)
    drawn = 0.0
    stretches = 0
    while drawn < draws or stretches < _FEWEST_STRETCHES:
        count = int(max(1, min(8 * count, min(_BATCH, draws) / each)))
        batch = simulator(study, hours, rng, count, span)
        drawn = drawn + max(batch.draws, count)
        stretches = stretches + count
        each = drawn / stretches
        progress.report("Simulating", min(drawn / draws, stretches / _FEWEST_STRETCHES), 1)
        yield batch


def _years(stretches: Stretches, year: float) -> Array:
    """[metric, year], with the stretches laid end to end.

    What falls past the last wraps round to the first.
    """
    start = np.cumsum(stretches.length) - stretches.length
    total = stretches.length.sum()
    density = (
        sum(
            np.broadcast_to(events.repeats, events.stretch.shape).sum()
            for events in stretches.events
        )
        / total
    )
    count = int(min(total / year, _YEARS, _EVENTS_IN_YEARS / (density * year + 1e-300)))
    totals = np.zeros((len(PER_HOUR), count))
    for events in stretches.events if count else ():
        begins = start[events.stretch] + events.time
        row, time = expanded(events, np.where(begins > total, begins % total, begins), count * year)
        duration = np.broadcast_to(events.duration, events.stretch.shape)[row]
        # A long spell is shared between the years that it spans.
        earliest = np.clip(np.ceil(time / year - 1e-9) - 1, 0, count - 1).astype(int)
        piece, offset = ragged(
            np.clip(np.ceil((time + duration) / year - 1e-9).astype(int), earliest + 1, count)
            - earliest
        )
        index = earliest[piece] + offset
        inside = np.minimum((time + duration)[piece], (index + 1) * year) - np.maximum(
            time[piece], index * year
        )
        share = np.divide(
            inside, duration[piece], out=np.ones(len(piece)), where=duration[piece] > 1e-9 * year
        )
        for metric, amount in enumerate(events.amounts):
            if np.any(amount):
                totals[metric] += np.bincount(
                    index, np.broadcast_to(amount, events.stretch.shape)[row[piece]] * share, count
                )
    return totals
