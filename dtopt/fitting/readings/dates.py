"""The answer of `fit` on readings: the wear, the rule that suits it, and what each point needs."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, Literal, cast

import numpy as np
import polars as pl

from dtopt.analysis.solve import Result, solve
from dtopt.engine.results import Answer, Check, Schedule
from dtopt.fitting.readings import graded, measured
from dtopt.fitting.readings.steps import Sightings
from dtopt.fitting.result import Verdict
from dtopt.laws.wear import wear_law
from dtopt.models.wear import WearModel
from dtopt.study import WearStudy
from dtopt.study.rules import bands_of
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, counted, listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.figures import figure
from dtopt.support.files import PathLike
from dtopt.support.serialising import Internal, Serialisable, UnlessEmpty
from dtopt.tables.columns import unread_note
from dtopt.tables.dates import order_named
from dtopt.tables.logs.log import Rows
from dtopt.tables.readings import read_readings
from dtopt.tables.table import TableOptions

_FEWEST_STEPS = 5
_TABLE = ("sheet", "decimal", "columns", "where", "where_not", "encoding")
_CODES = ("inspection", "replacement", "failure", "ignore")
_WITHOUT_EFFECT = ("seed", "executor", "same_day", "date_order")
_TOO_WIDE = 1000.0  # the ratio of the ends of a range that says nothing


@dataclass(frozen=True)
class PointOutlook(Serialisable):
    """What one point needs.

    Attributes:
        asset: Its asset's name.
        point: Its own, if it has one.
        reading: The last reading or grade, or that of a new part if it was renewed since.
        life_h: Its own life, shrunk towards that of the rest.
        action: What comes next.
        next_h: The hours from its last reading to that.
        chance: Of failing before then.
        due: The day of that, if the readings have dates.
        overdue_chance: If that day lay before the latest survey, the chance of failing by the
            survey.
    """

    asset: str
    point: str | None
    reading: float | str
    life_h: float
    action: Literal["renew", "visit"]
    next_h: float
    chance: float
    due: date | None
    overdue_chance: UnlessEmpty[float | None] = None


@dataclass(frozen=True, kw_only=True)
class WearFit(Answer):
    """The answer of `fit` with a wear study.

    Attributes:
        stated: The study as it was given.
        study: The same with the fitted wear, if the readings can tell.
        verdict: "supported" or "cannot_tell".
        reason: Why they cannot.
        estimate: `life`, `scatter`, `gauge` and `spread`; or `stay`, by grade. Times are hours.
        rule: The best for a typical point, in round numbers.
        by_age: Whether that rule renews at its first visit, so that its level says nothing.
        check: Of that rule's optimum.
        assets: Each point, the most urgent first.
        rows: How many were read and used.
        unread: The headers of the columns that were not read.
        seen: The readings, for a picture.
    """

    stated: Internal[WearStudy] = field(repr=False)
    study: Internal[WearStudy | None] = field(default=None, repr=False)
    verdict: Verdict = "cannot_tell"
    reason: str = ""
    estimate: Mapping[str, Any] | None = None
    rule: Schedule | None = field(default=None, repr=False)
    by_age: Internal[bool] = field(default=False, repr=False)
    check: UnlessEmpty[Check | None] = field(default=None, repr=False)
    assets: Sequence[PointOutlook] = field(default=(), repr=False)
    rows: Rows = field(repr=False)
    unread: Sequence[str] = field(repr=False)
    seen: Internal[Any] = field(repr=False)

    @property
    def status(self) -> str:
        """For the exit status."""
        return "failed" if self.check and self.check.status == "disagreed" else "optimal"

    def plan(self) -> pl.DataFrame:
        """The next job of each point, as a plan for `calendar`."""
        study = self.stated
        jobs = [each for each in self.assets if each.next_h < math.inf]
        if any(each.due is None for each in jobs):
            raise InputError(
                "a plan needs dates, and the readings have ages; give their dates.", option="out"
            )
        names = {"visit": study.visit.name, "renew": "renew"}
        labour = {"visit": study.visit.labour, "renew": study.wear.repair.labour}
        columns = {
            "asset": [each.asset for each in jobs],
            "task": [" ".join(filter(None, [names[each.action], each.point])) for each in jobs],
            "next_due": [str(each.due) for each in jobs],
            "task_labour": [
                f"{labour[job.action]:g} h" if labour[job.action] else None for job in jobs
            ],
            "measured": [each.reading for each in jobs],
        }
        if not any(labour.values()):
            del columns["task_labour"]
        return pl.DataFrame(columns)


def fit_readings(
    paths: Sequence[PathLike], study: WearStudy, options: Mapping[str, Any]
) -> WearFit:
    """Estimate the wear, and say for each point what comes next.

    Args:
        paths: The tables of readings.
        study: Gives the grades or the limit, the effects and the goal.
        options: Those of `dtopt.fit`. Only the ones that say how to read a table apply.
    """
    for keyword, given in options.items():
        is_idle = keyword in (*_TABLE, *_CODES, *_WITHOUT_EFFECT) or (keyword, given) == (
            "model",
            "wear",
        )
        if given and not is_idle:
            raise InputError(
                "it is for a log of events, and not for readings; leave it out.", option=keyword
            )
    codes = {
        key: [given] if isinstance(given := options.get(key) or (), str) else given
        for key in _CODES
    }
    order = order_named(options["date_order"]) if options.get("date_order") else None
    table = TableOptions.of(**{key: options[key] for key in _TABLE if options.get(key)})
    readings = read_readings(paths, study, table, order, codes)
    points = readings.rows.select("asset", "point").unique(maintain_order=True)
    rows = readings.rows.join(points.with_row_index("number"), on=["asset", "point"])
    seen = Sightings.of(rows.with_columns(pl.col("number").cast(pl.Int64)), study.wear)
    names = [(asset or study.name or "asset", point or None) for asset, point in points.iter_rows()]
    account = readings.account
    answer = WearFit(
        stated=study,
        rows=Rows(readings.read, readings.read - sum(account.dropped.values()), account.dropped),
        unread=readings.unread,
        seen=seen,
        facts=[
            *map(Caution, account.warnings),
            *account.notes,
            *account.assumptions,
            *_repeats_note(rows),
            *unread_note(readings.unread),
        ],
    )
    if np.sum(seen.growth > -measured.LEAST_JUMP) < _FEWEST_STEPS:
        reason = (
            f"Fewer than {_FEWEST_STEPS} readings follow an earlier one of the same point and life."
        )
        return _cannot_tell(answer, names, reason)
    answer, outlook = (_of_grades if study.wear.grades else _of_measured)(answer, names)
    if not answer.study or not outlook:
        return answer
    best = solve(answer.study, with_information=False)
    return _with_dates(answer, best, outlook, names, readings.seconds_per_hour)


Names = Sequence[tuple[str, str | None]]
# Each point's life, the factor on its intervals, and what gives its chance of failing in a time.
Outlook = tuple[Array, Array, Callable[[Array], Array]]


def _repeats_note(rows: pl.DataFrame) -> list[str]:
    read = rows.filter(pl.col("level").is_not_nan())
    if read.n_unique(["number", "hours", "level"]) == read.n_unique(["number", "hours"]):
        return []
    return ["Where a point has different readings on one day, the worst counts."]


def _of_measured(answer: WearFit, names: Names) -> tuple[WearFit, Outlook | None]:
    study = answer.stated
    new, limit = study.wear.ends
    fit = measured.fitted_with_renewals(answer.seen, study.wear.gauge / abs(limit - new))
    answer = _with_renewals(answer, fit.seen, names)
    if not fit.shows_wear:
        reason = (
            "The readings show no wear beyond their scatter. Read on at today's interval, and fit "
            "again."
        )
        return _cannot_tell(answer, names, reason), None
    if factor := measured.speeding_up(fit.seen):
        reason = (
            f"The wear speeds up: late in a life it is about {figure(factor, 2)} times as fast as "
            "early. Dates on a straight line would come too late, so none is given. Look for the "
            "cause, and fit the recent readings alone."
        )
        return _cannot_tell(answer, names, reason), None
    estimate = fit.estimates(abs(limit - new))
    life = estimate["life"].value
    values = {
        "wear.life": _in_hours(life),
        "wear.scatter": float(f"{np.clip(estimate['scatter'].value, 0.02, 3):.4g}"),
        "wear.gauge": float(f"{estimate['gauge'].value:.4g}"),
    }
    known = fit.outlook()
    lives = np.exp((known.weights * np.log(known.lives)).sum(axis=1))
    answer = replace(answer, study=cast(WearStudy, study.with_values(values)), estimate=estimate)
    return answer, (lives, lives / life, partial(fit.chances, known))


def _of_grades(answer: WearFit, names: Names) -> tuple[WearFit, Outlook | None]:
    study = answer.stated
    seen = answer.seen.renewed_at(answer.seen.growth < 0)
    answer = _with_renewals(answer, seen, names)
    stays = graded.stays(seen, study.wear)
    stays = {name: each for name, each in stays.items() if each.high < _TOO_WIDE * each.low}
    if not stays:
        reason = (
            "The surveys show no wear: too few of them found a worse grade than the one before."
        )
        return _cannot_tell(answer, names, reason), None
    source = study.source
    for grade, stated in zip(study.wear.grades, source["wear"]["grades"], strict=True):
        stated |= {"stay": _in_hours(stays[grade.name].value)} if grade.name in stays else {}
    fitted = WearStudy(**source)
    said = list(answer.facts)
    if kept := [grade.name for grade in study.wear.grades if grade.name not in stays]:
        said.append(
            Caution(
                f"The surveys do not show how long {listed(kept)} lasts, so the study's figure is "
                "kept."
            )
        )
    law = wear_law(fitted.wear)
    grades = seen.worn[seen.last].astype(int)

    def chances(hours: Array) -> Array:
        distinct, position = np.unique(hours, return_inverse=True)
        return np.asarray(np.array([law.step(each).failed for each in distinct])[position, grades])

    lives = np.full(len(grades), law.step(math.inf).lived[0])
    return replace(answer, study=fitted, estimate={"stay": stays}, facts=said), (
        lives,
        np.ones(len(grades)),
        chances,
    )


def _in_hours(hours: float) -> str:
    return f"{hours:.6g} h"


def _in_words(names: Names, points: Array) -> str:
    return listed((" ".join(filter(None, names[at])) for at in np.unique(points)), most=8)


def _with_renewals(answer: WearFit, seen: Sightings, names: Names) -> WearFit:
    said = list(answer.facts)
    if len(points := seen.point[seen.is_new & ~answer.seen.is_new]):
        said.append(
            f"{counted(len(points), 'reading')} went back towards new by more than a reading can "
            f"err, and a renewal is taken to have come before: {_in_words(names, points)}."
        )
    return replace(answer, seen=seen, facts=said)


def _cannot_tell(answer: WearFit, names: Names, reason: str) -> WearFit:
    """No date is given, but a point that has reached a stated level needs none."""
    study = answer.stated
    new, limit = study.wear.ends
    level = min(abs(each - new) for each in (study.wear.latest, study.act_at) if each is not None)
    worn = answer.seen.worn[answer.seen.last] * (1 if study.wear.grades else abs(limit - new))
    said: list[Remark] = []
    if len(past := np.flatnonzero(worn >= level - 1e-9)):
        said.append(Caution(f"These have reached the level to renew at: {_in_words(names, past)}."))
    return replace(answer, reason=reason, facts=[*said, *answer.facts])


def _with_dates(
    answer: WearFit, best: Result, outlook: Outlook, names: Names, seconds_per_hour: float | None
) -> WearFit:
    study = answer.stated
    wear = study.wear
    seen = answer.seen
    if best.status == "infeasible":
        reason = f"No rule keeps the study's limits at this wear. {' '.join(best.reasons)}"
        return _cannot_tell(replace(answer, study=None), names, reason)
    rule = best.rounded or best.schedule
    new, limit = wear.ends
    x = rule.policy.x if len(rule.policy.x) else np.array([math.inf, wear.latest])
    intervals, ends = bands_of(x)
    way = 1.0 if wear.grades else limit - new
    worn = seen.worn[seen.last]
    band = np.searchsorted((ends - new) / way, worn + 1e-12, side="right") * seen.is_read[seen.last]
    lives, factors, chances = outlook
    is_renewed = band == len(ends)
    waits = intervals[band * ~is_renewed]
    typical = cast(WearStudy, answer.study).certain
    if by_age := WearModel(typical).renews_by_age(best.policy):
        # Its level means nothing, so a point waits for the wear that a typical one has at that age.
        life = typical.wear.typical_life
        waits = min(intervals[0], life * (wear.latest - new) / way) - life * worn.clip(0)
        is_renewed = waits <= 0
    hours = (waits * factors).clip(study.visit.shortest, study.visit.longest)
    hours[is_renewed] = 0.0
    points = [
        PointOutlook(
            *names[at],
            wear.grades[round(share)].name if wear.grades else round(new + share * way, 10),
            life,
            "visit" if after else "renew",
            after,
            chance,
            _day((last + after) * seconds_per_hour) if seconds_per_hour else None,
        )
        for at, (share, life, last, after, chance) in enumerate(
            np.transpose([worn, lives, seen.hours[seen.last], hours, chances(hours)]).tolist()
        )
    ]
    waited = (seen.hours.max() - seen.hours[seen.last]) * bool(seconds_per_hour)
    overdue = np.flatnonzero(~is_renewed & (hours < waited))
    said: list[Remark] = []
    if len(overdue):
        by_now = chances(waited)
        for at in overdue:
            points[at] = replace(points[at], overdue_chance=float(by_now[at]))
        text = (
            f"These were due before the latest survey; read them now: {_in_words(names, overdue)}."
        )
        said.append(Caution(text, "overdue"))
    urgency = np.lexsort((seen.hours[seen.last] + hours, ~is_renewed))
    return replace(
        answer,
        verdict="supported",
        rule=rule,
        by_age=by_age,
        check=best.check,
        assets=[points[at] for at in urgency],
        facts=[*said, *answer.facts, *best.check.cautions, *best.reasons],
    )


def _day(seconds: float) -> date | None:
    """The day that has begun by then, so that no interval is passed."""
    days = seconds / 86_400 + 1e-6
    return date(1970, 1, 1) + timedelta(math.floor(min(days, 2e6))) if days < math.inf else None
