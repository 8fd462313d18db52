"""A delay-time study with a horizon: the dates of its visits, and the rules that they keep."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from dtopt.study.compounding import require_moderate
from dtopt.study.delay_time import DelayTimeStudy
from dtopt.study.fields import Kind
from dtopt.study.files import typed_value
from dtopt.study.plan import Intervals, Plan, Policy
from dtopt.support.arrays import Array, Numbers
from dtopt.support.errors import InputError, located, quoted

MOST_VISITS = 250  # whose dates are chosen
MOST_STATED = 2000  # that are evaluated, and that are followed back
# The rows that limits are held against: the metric's mean over the life or over a gap, whichever is
# highest.
PEAKS = {"failures": "failures_peak", "consequence": "consequence_peak"}
_SLACK = 1e-9
_NEGLIGIBLE = 1e-16


@dataclass(frozen=True)
class DatedPlan(Plan):
    """So many visits, whose dates are the variables.

    The interval is their mean gap, or the one that they keep.

    Attributes:
        visits: Their number.
        is_free: Whether the dates may move, and do not follow from the interval.
    """

    visits: int = 0
    is_free: bool = False

    __hash__ = Plan.__hash__

    def policy(self, x: Array) -> Policy:
        return Policy(self.hours(x), self, x)

    def dates(self, x: Array) -> dict[str, list[float]]:
        return {name: x.tolist() for name in self.intervals}

    def columns(self, x: Array) -> dict[str, str]:
        return {
            f"dates of {name}": "; ".join(f"{date:.7g} h" for date in x) or "never"
            for name in self.intervals
        }


class LifeStudy(DelayTimeStudy):
    """What `Study` gives for a delay-time study with a `horizon`. All times count from now."""

    interval_noun = "mean gap"

    @property
    def kind(self) -> str:
        return "finite-life"

    @property
    def life(self) -> float:
        assert self.horizon
        return self.horizon

    @property
    def steady(self) -> DelayTimeStudy:
        defects = tuple(defect.model_copy(update={"growth": 0.0}) for defect in self.defects)
        keys: dict[str, Any] = dict(self) | {"horizon": None, "discount": 0.0, "defects": defects}
        study = DelayTimeStudy.model_construct(**keys)
        study._source = self._source
        return study

    @property
    def held_against(self) -> dict[str, str]:
        return {name: row for name, row in PEAKS.items() if name in self.goal.limits}

    @property
    def since_visit(self) -> float:
        """The hours of the first gap that have passed already."""
        return self.last_visit if isinstance(self.last_visit, float) else 0.0

    def history(self, detects: Numbers, longest_delay: float) -> tuple[Array, Array]:
        """For one kind of defect, how long ago the machine was last surely free of it.

        Args:
            detects: The chance that a visit sees it.
            longest_delay: An age that no such defect outlives.

        Returns:
            The ages of the past visits, and as [visit, member] the chance that each was the last
            that would have seen one. The oldest stands for all before it.
        """
        interval = self.inspections[0].current
        if self.last_visit in (None, "new") or interval == math.inf:
            return np.array([self.since_visit]), np.ones((1, 1))
        if interval is None:
            raise InputError(
                "a machine in service needs it.",
                key=f"inspections.{self.inspections[0].name}.current",
            )
        oldest = min(longest_delay, 1000 * self.life)
        if fastest := max(np.max(np.abs(defect.growth)) for defect in self.defects):
            oldest = min(oldest, 40 / fastest)
        if not (least := np.min(detects)):
            return np.array([oldest]), np.ones((1, 1))
        count = max(math.ceil((oldest - self.since_visit) / interval), 0)
        count = min(
            count, math.ceil(math.log(_NEGLIGIBLE) / math.log1p(-least)) if least < 1 else 0
        )
        if count > 10 * MOST_STATED:
            raise too_many(
                f"defects may have been missed by {count:,} past visits", 10 * MOST_STATED
            )
        before = np.arange(count + 1)[:, None]
        chances = np.where(before < count, detects, 1.0) * (1 - detects) ** before
        return self.since_visit + before[:, 0] * interval, chances

    def every(self, interval: float) -> Array:
        """The dates before the horizon that go on from the last visit, at once if that is
        overdue.
        """
        first = max(interval - self.since_visit, 0.0)
        if first >= self.life * (1 - _SLACK):
            return np.empty(0)
        visits = math.ceil((self.life * (1 - _SLACK) - first) / interval)
        if visits > MOST_STATED:
            cause = f"{self.tasks[0].name} every {interval:g} h makes {visits:,} visits in the life"
            raise too_many(cause, MOST_STATED)
        return first + np.arange(visits) * interval

    def mean_gap(self, visits: int) -> float:
        """The interval at which `every` gives so many visits, and a last gap like the others."""
        return (
            min((self.life + self.since_visit) / (visits + 1), self.life / visits)
            if visits
            else math.inf
        )

    def gaps(self, dates: Array) -> Array:
        """From now to the first visit, and so on to the horizon."""
        return np.diff(dates, prepend=0.0, append=self.life)

    def dates_in(self, gaps: Array) -> Array:
        """The inverse of `gaps`."""
        return np.asarray(np.minimum(np.cumsum(gaps)[:-1], self.life))

    def gap_bounds(self, visits: int, at_once: bool = False) -> Array:
        """[lower or upper, gap], by min and max.

        With `at_once` the first visit is now, if min lets it be.
        """
        (task,) = self.tasks
        bounds = np.repeat([[task.shortest], [task.longest]], visits + 1, axis=1)
        bounds[:, 0] = np.maximum(bounds[:, 0] - self.since_visit, 0)
        if at_once:
            bounds[1, 0] = bounds[0, 0]
        return bounds

    def counts(self, at_once: bool = False) -> range:
        """The numbers of visits for which every gap can keep to its bounds, up to the most that are
        chosen.
        """
        (task,) = self.tasks
        earliest, latest = self.gap_bounds(0, at_once)[:, 0].tolist()
        least = (
            0
            if latest >= self.life * (1 - _SLACK)
            else max(math.ceil((self.life - latest) / task.longest - _SLACK), 1)
        )
        most = (
            max(math.floor(min((self.life - earliest) / task.min + _SLACK, MOST_VISITS)), 0)
            if task.min
            else MOST_VISITS
        )
        if least > MOST_VISITS:
            raise too_many(f"the max of {task.name} needs {least:,} visits in the life")
        if least > most:
            raise InputError(
                "no gaps between min and max add up to the horizon, and the last gap counts too. "
                "Widen the two or, for one fixed interval, state it under `allowed`.",
                key=f"inspections.{task.name}",
            )
        return range(least, most + 1)

    def free_plan(self, visits: int) -> DatedPlan:
        """So many visits on any dates."""
        return DatedPlan(
            {self.tasks[0].name: (None, self.mean_gap(visits))}, (), visits, visits > 0
        )

    def on_dates(self, dates: Array) -> Policy:
        """The policy of visits at these times."""
        return self.free_plan(len(dates)).policy(dates)

    def policy(self, hours: Intervals) -> Policy:
        ((name, interval),) = hours.items()
        dates = self.every(interval)
        return DatedPlan({name: (None, interval)}, (), len(dates)).policy(dates)

    def stated_policy(
        self, at: Mapping[str, Any] | None, dates: Mapping[str, Any] | None = None
    ) -> Policy:
        if dates is None:
            return super().stated_policy(at)
        with located(option="dates"):
            if at:
                raise InputError("give either dates or an interval, not both.")
            return self.on_dates(self.read_dates(dates))

    def carried_over(self, policy: Policy, scales: Mapping[str, float]) -> Policy:
        if not policy.dates or self.tasks[0].allowed:
            return super().carried_over(policy, scales)
        dates = policy.x * scales[self.tasks[0].name]
        return self.on_dates(dates[dates < self.life])

    def broken_restrictions(self, policy: Intervals, slack: float) -> list[tuple[str, str]]:
        """The horizon may cut the last gap short."""
        (task,) = self.tasks
        gaps = self.gaps(
            policy.x if isinstance(policy, Policy) and policy.dates else self.policy(policy).x
        )
        slack *= 10  # a gap is the difference of two rounded dates
        low, high = self.gap_bounds(len(gaps) - 1)

        def keeps(interval: float) -> bool:
            due = np.full(len(gaps), interval)
            due[0] = max(interval - self.since_visit, 0)
            return gaps[-1] <= due[-1] * (1 + slack) and np.allclose(
                gaps[:-1], due[:-1], slack, _SLACK * self.life
            )

        broken = {
            "min": np.any(gaps[:-1] < low[:-1] / (1 + slack)),
            "max": np.any(gaps > high * (1 + slack) + _SLACK * self.life),
            "allowed": task.allowed and not any(map(keeps, task.allowed)),
        }
        return [(task.name, key) for key, applies in broken.items() if applies][:1]

    def policy_in_words(self, policy: Intervals, display: Any) -> str:
        ((name, gap),) = policy.items()
        if (visits := len(self.every(gap))) < 2:
            return f"{name} {'once' if visits else 'never'}"
        mean = "" if gap in display.texts[name] else "on average "
        return f"{name} {visits:,} times, {mean}every {display.interval(gap, name)}"

    def assumptions(self) -> list[str]:
        return [
            "The rate of defects changes only by its growth, whatever is mended.",
            *super().assumptions()[1:],
        ]

    def read_dates(self, stated: Any) -> Array:
        """The hours of a table such as {"survey": "2 years; 5 years"}, or of one with a list."""
        if not (named := self.by_task(stated)):
            raise InputError(
                f'give the dates by name, as in {self.tasks[0].name}="2 years; 5 years".'
            )
        (given,) = named.values()
        is_text = isinstance(given, str)
        if is_text:
            given = [
                typed_value(text)
                for text in given.split(";")
                if text.strip().lower() not in ("", "never")
            ]
        given = list(given) if np.ndim(given) else [given]
        if len(given) > MOST_STATED:
            raise too_many(f"there are {len(given):,} dates", MOST_STATED)
        try:
            dates = [Kind("time").parse(each, self.reader) for each in given]
        except InputError as error:
            raise InputError(
                f'{error} Dates are times from now, as in "2 years; 5 years".'
            ) from None
        for (_, before), (text, date) in itertools.pairwise(
            [(0, -1.0), *zip(given, dates, strict=True)]
        ):
            if date < before or (is_text and date == before):
                raise InputError(
                    f"{quoted(text)} is not after the date before it; give times from now, not "
                    "gaps."
                )
            if date > self.life * (1 + _SLACK):
                raise InputError(f"{quoted(text)} is past the horizon; leave it out.")
        return np.minimum(dates, self.life)

    @model_validator(mode="after")
    def _fits_its_horizon(self) -> Self:
        for key, rate in self.compounding_rates.items():
            require_moderate(rate, self.life, key)
            require_moderate(rate * (key != "discount"), self.since_visit, key)
        if len(self.inspections) > 1:
            raise InputError(
                "dates are chosen for one inspection type alone; give each type a study of its "
                "own, or leave this out.",
                key="horizon",
            )
        if self.clock != "calendar":
            raise InputError(
                'a horizon and its dates are on the calendar; set clock = "calendar".', key="clock"
            )
        for defect in (defect for defect in self.defects if defect.lead_time):
            raise InputError(
                "a wait for the repair is not modelled together with a `horizon`; leave out one "
                "of the two.",
                key=f"defects.{defect.name}.lead_time",
            )
        return self


def too_many(cause: str, most: int = MOST_VISITS, other_remedy: str = "") -> InputError:
    """The error for a life with more than the `most` visits."""
    return InputError(
        f"{cause}, and the limit is {most:,}. With so many, the steady model is the one to use: "
        "leave out `horizon`, `growth` and `discount`, and solve again as the rate "
        f"changes.{other_remedy}",
        key="horizon",
    )
