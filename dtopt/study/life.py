"""The dates of the visits in a finite life, and the rules that they keep."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtopt.study.base import Study
from dtopt.study.fields import Kind
from dtopt.study.files import typed_value
from dtopt.study.plan import Plan
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, located, quoted

MOST_VISITS = 250  # whose dates are chosen
MOST_STATED = 2000  # that are evaluated
_SLACK = 1e-9


@dataclass(frozen=True)
class DatedPlan(Plan):
    """So many visits, whose dates are a trial's variables. The interval is their mean gap, or the one they keep."""

    visits: int = 0
    is_free: bool = False

    __hash__ = Plan.__hash__

    @classmethod
    def free(cls, study: Study, visits: int) -> "DatedPlan":
        return cls({study.tasks[0].name: (None, mean_gap(study, visits))}, (), visits, visits > 0)

    @classmethod
    def regular(cls, study: Study, interval: float) -> "DatedPlan":
        return cls({study.tasks[0].name: (None, interval)}, (), len(every(study, interval)))


def mean_gap(study: Study, visits: int) -> float:
    return study.life / (visits + 1) if visits else math.inf


def every(study: Study, interval: float) -> Array:
    """The dates T, 2T, … before the horizon."""
    visits = max(math.ceil(study.life / interval * (1 - _SLACK)) - 1, 0)
    if visits > MOST_STATED:
        raise too_many(f"{study.tasks[0].name} every {interval:g} h makes {visits:,} visits in the life", MOST_STATED)
    return np.arange(1, visits + 1) * interval


def gaps_of(dates: Sequence[float] | Array, horizon: float) -> Array:
    """From the start to the first visit, and so on to the horizon."""
    return np.diff(dates, prepend=0.0, append=horizon)


def too_many(cause: str, most: int = MOST_VISITS, other_remedy: str = "") -> InputError:
    return InputError(
        f"{cause}, and the limit is {most:,}. With so many, the steady model is the one to use: leave out `horizon`, "
        f"`growth` and `discount`, and solve again as the rate changes.{other_remedy}",
        key="horizon",
    )


def counts_of(study: Study) -> range:
    """The numbers of visits for which every gap can keep to min and max, up to the most that are chosen."""
    (task,) = study.tasks
    least = max(math.ceil(study.life / task.longest - _SLACK) - 1, 0)
    most = max(math.floor(min(study.life / task.min + _SLACK, MOST_VISITS + 1)) - 1, 0) if task.min else MOST_VISITS
    if least > MOST_VISITS:
        raise too_many(f"the max of {task.name} needs {least:,} visits in the life")
    if least > most:
        raise InputError(
            "no gaps between min and max add up to the horizon, and the last gap counts too. "
            "Widen the two or, for one fixed interval, state it under `allowed`.",
            key=f"inspections.{task.name}",
        )
    return range(least, most + 1)


def broken_gaps(study: Study, dates: Sequence[float] | Array, slack: float) -> list[tuple[str, str]]:
    """The task with the key that these dates do not keep to, if any. The horizon may cut the last gap short."""
    (task,), gaps = study.tasks, gaps_of(dates, study.life)
    listed = task.allowed or ()
    is_listed = any(gaps[-1] <= each * (1 + slack) and np.allclose(gaps[:-1], each, slack, 0) for each in listed)
    broken = {
        "min": np.any(gaps[:-1] < task.shortest / (1 + slack)),
        "max": np.any(gaps > task.longest * (1 + slack)),
        "allowed": listed and not is_listed,
    }
    return [(task.name, key) for key, applies in broken.items() if applies][:1]


def read_dates(study: Study, stated: Any) -> Array:
    """The hours of a table such as {"survey": "2 years; 5 years"}, or of one with a list."""
    with located(flag="--dates"):
        if not study.is_dated:
            raise InputError("dates need a study with a `horizon`; without one, give intervals with --at.")
        if not (named := study.by_task(stated)):
            raise InputError(f'give the dates by name, as in {study.tasks[0].name}="2 years; 5 years".')
        (given,) = named.values()
        is_text = isinstance(given, str)
        if is_text:
            given = [typed_value(text) for text in given.split(";") if text.strip().lower() not in ("", "never")]
        given = list(given) if np.ndim(given) else [given]
        if len(given) > MOST_STATED:
            raise too_many(f"there are {len(given):,} dates", MOST_STATED)
        try:
            dates = [Kind("time").parse(each, study.reader) for each in given]
        except InputError as error:
            raise InputError(f'{error} Dates are times from now, as in "2 years; 5 years".') from None
        for (_, before), (text, date) in itertools.pairwise([(0, -1.0), *zip(given, dates, strict=True)]):
            if date < before or (is_text and date == before):
                raise InputError(f"{quoted(text)} is not after the date before it; give times from now, not gaps.")
            if date > study.life * (1 + _SLACK):
                raise InputError(f"{quoted(text)} is past the horizon; leave it out.")
    return np.minimum(dates, study.life)
