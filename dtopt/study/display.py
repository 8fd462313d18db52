"""Numbers as an engineer reads them: a few digits, the study's own units, and amounts per year."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dtopt.study.base import Study
from dtopt.study.metrics import Goal
from dtopt.study.plan import Intervals, chains_of
from dtopt.study.quantities import split_number
from dtopt.study.spellings import with_plain_unit
from dtopt.support.errors import InputError

_WORDS = ("years", "quarters", "months", "weeks", "days", "hours", "minutes")
_LAW_KEYS = ("mean", "scale", "median", "low", "high")


def figure(value: float, digits: int = 4, grouped: bool = True) -> str:
    """A number to so many significant digits, without an exponent unless it is extreme."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    rounded = float(f"{value:.{digits}g}")
    size = math.floor(math.log10(abs(rounded)))
    if grouped and 9 <= size < 12:
        return f"{figure(rounded / 1e9, digits)} bn"
    if not -5 <= size < 11:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}")
    text = f"{rounded:{',' if grouped else ''}.{max(digits - 1 - size, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float, digits: int = 3) -> str:
    """A share, with enough digits to show how far it is from 100 %."""
    if 0.9 < share < 1:
        digits = min(digits + int(-math.log10(1 - share)), 11)
    return f"{figure(100 * share, digits)} %"


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit.removesuffix('s') if number == '1' and unit in _WORDS else unit}"


@dataclass(frozen=True)
class Display:
    study: Study

    def _unit_in(self, text: Any) -> str | None:
        try:
            unit = split_number(text)[1] if isinstance(text, str) else ""
            self.study.reader.hours_in(unit)
        except InputError:
            return None
        return next((word for word in _WORDS if unit.lower() in (word, word[:-1])), unit)

    @cached_property
    def _stated(self) -> dict[str, dict[float, str]]:
        """Each task's intervals in the user's own words, today's first."""
        stated = {}
        for task in self.study.tasks:
            table = self.study.stated_at(self.study.keys_of(task))
            pairs = [
                (task.current, table.get("current")),
                *zip(task.allowed or (), table.get("allowed") or (), strict=False),
            ]
            pairs += [(task.min, table.get("min")), (task.max, table.get("max"))]
            texts = [(hours, with_plain_unit(text)) for hours, text in pairs if hours and isinstance(text, str)]
            stated[task.name] = {hours: text for hours, text in texts if self._unit_in(text)}
        return stated

    @cached_property
    def _usual_unit(self) -> str:
        """That of any stated interval or, failing that, of a delay."""

        def times_in(value: Any) -> Iterator[Any]:
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                if isinstance(item, dict | list):
                    yield from times_in(item)
                elif key in _LAW_KEYS:
                    yield item

        texts = [text for stated in self._stated.values() for text in stated.values()]
        return next(filter(None, map(self._unit_in, texts or times_in(self.study.stated_at(())))), "h")

    def unit(self, task: str, hours: float = math.inf) -> tuple[str, float]:
        """A task's unit and its size. A calendar unit gives way to a smaller one where `hours` is a fraction of it."""
        unit = next(map(self._unit_in, self._stated[task].values()), None) or self._usual_unit
        reader = self.study.reader
        if unit in _WORDS[:5] and hours < reader.hours_in(unit):
            unit = next((word for word in _WORDS[2:5] if hours >= 2 * reader.hours_in(word)), "h")
        return unit, reader.hours_in(unit)

    def interval(self, hours: float, task: str, digits: int = 4) -> str:
        """Text that can be typed back in."""
        if hours == math.inf:
            return "never"
        unit, size = self.unit(task, hours)
        return self._stated[task].get(hours) or with_unit(figure(hours / size, digits, grouped=False), unit)

    def roughly(self, hours: float, task: str) -> str:
        """The same time in hours or in calendar words, whichever the task's own unit is not; or nothing."""
        if hours in self._stated[task]:
            return ""
        if self.unit(task, hours)[1] != 1:
            return f"{figure(hours, grouped=False)} h"
        for word, least in (("years", 2), ("months", 3), ("weeks", 3), ("days", 3)):
            if (count := hours / self.study.reader.hours_in(word)) >= least:
                return f"{figure(count, 3)} {word}"
        return ""

    def schedule(self, hours: Intervals) -> dict[str, str]:
        """Each interval as text. Nested ones have the digits to stay whole multiples when they are typed back in."""
        texts, names = {name: self.interval(interval, name) for name, interval in hours.items()}, list(hours)
        for chain in chains_of(list(hours.values())) if self.study.nesting != "independent" else ():
            if len(chain.tasks) == 1:
                continue
            digits, first = max(5, len(str(chain.multiples[-1])) + 3), names[chain.tasks[0]]
            anchored = any(hours[name] in self._stated[name] for name in names)
            rounding = 1.0 if anchored else self.study.reader.time(texts[first]) / hours[first]
            for name in names:
                if any(hours[name] == hours[names[task]] for task in chain.tasks):
                    texts[name] = self.interval(hours[name] * rounding, name, digits)
        return texts

    def schedule_in_words(self, hours: Intervals) -> str:
        words = {name: text if text == "never" else f"every {text}" for name, text in self.schedule(hours).items()}
        words |= {name: f"only within {higher}" for name, higher in self.study.inside(hours).items()}
        return ", ".join(f"{name} {text}" for name, text in words.items())

    def unit_of(self, metric: str) -> str:
        """What a metric's yearly amount is counted in."""
        money = self.study.currency
        return {"downtime": "h", "cost": money, "labour": "person-hours", "availability": "%"}.get(metric, "")

    def noun(self, metric: str) -> str:
        """What follows an amount of a metric in a sentence."""
        nouns = {"downtime": "h of downtime", "failures": "failures"}
        return nouns.get(metric) or self.unit_of(metric) or f"in {metric}"

    def yearly(self, metric: str, value: Any) -> Any:
        return value * (100 if metric == "availability" else self.study.hours_per_year)

    def amount(self, metric: str, value: float, digits: int = 4) -> str:
        """Such as "637.5 h of downtime a year"."""
        if metric == "availability":
            return percent(value, digits - 1)
        return f"{figure(self.yearly(metric, value), digits)} {self.noun(metric)} a year"

    def objective(self, goal: Goal, value: float, digits: int = 3) -> str:
        """An amount of the goal, per year."""
        (metric, weight), *others = goal.weights.items()
        if others:
            return f"{figure(value * self.study.hours_per_year, digits)} on the weighted goal a year"
        return self.amount(metric, value / weight, digits)
