"""Numbers as an engineer reads them: a few digits, the study's own units, and amounts per year."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dtopt.errors import InputError
from dtopt.study.base import Study
from dtopt.study.metrics import Goal
from dtopt.study.plan import Intervals, chains_of
from dtopt.study.quantities import CALENDAR_UNITS, split_number

_INTERVAL_KEYS = ("current", "allowed", "min", "max")
_LAW_KEYS = ("mean", "scale", "median", "low", "high")


def figure(value: float, digits: int = 4, grouped: bool = True) -> str:
    """A number to so many significant digits, without an exponent unless it is extreme."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0.0:g}"
    rounded = float(f"{value:.{digits}g}")
    size = math.floor(math.log10(abs(rounded)))
    if not -5 <= size < 12:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{min(digits, 4)}g}")
    text = f"{rounded:{',' if grouped else ''}.{max(digits - 1 - size, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float, digits: int = 3) -> str:
    """A share, with enough digits to show how far it is from 100 %."""
    if 0.9 < share < 1:
        digits = min(digits + int(-math.log10(1 - share)), 13)
    return f"{figure(100 * share, digits)} %"


@dataclass(frozen=True)
class Display:
    study: Study

    @cached_property
    def _stated_units(self) -> dict[str, str]:
        """The unit in which the user wrote each task's intervals or, failing that, the study's other times."""
        source = self.study.source
        stated = [
            *source.get("inspections", []),
            *([source["replacement"]] if source.get("replacement") else []),
        ]
        own = [next(self._units_in(task, _INTERVAL_KEYS), None) for task in stated]
        usual = next(filter(None, own), None) or next(self._units_in(source, _LAW_KEYS), "h")
        return {task.name: unit or usual for task, unit in zip(self.study.tasks, own, strict=True)}

    def _units_in(self, value: Any, keys: tuple[str, ...], wanted: bool = False) -> Iterator[str]:
        if isinstance(value, dict):
            for key in sorted(value, key=lambda key: key != keys[0]):
                yield from self._units_in(value[key], keys, key in keys)
        elif isinstance(value, list):
            for item in value:
                yield from self._units_in(item, keys, wanted)
        elif wanted and isinstance(value, str):
            try:
                unit = split_number(value)[1]
                self.study.reader.hours_in(unit)
            except InputError:
                return
            yield unit

    def unit(self, task: str | None = None) -> tuple[str, float]:
        """A task's unit, in the plural, and its hours."""
        unit = self._stated_units.get(task or "") or next(iter(self._stated_units.values()), "h")
        return unit + "s" * (unit.lower() in (*CALENDAR_UNITS, "hour", "minute")), self.study.reader.hours_in(
            unit
        )

    def interval(self, hours: float, task: str | None = None, digits: int = 4) -> str:
        """Text that can be typed back in."""
        if hours == math.inf:
            return "never"
        for owner in self.study.tasks:
            if owner.name == task and (stated := self._as_stated(hours, task)):
                return stated
        unit, size = self.unit(task)
        number = figure(hours / size, digits, grouped=False)
        return f"{number} {unit.removesuffix('s') if number == '1' and len(unit) > 3 else unit}"

    def _as_stated(self, hours: float, task: str) -> str | None:
        """The user's own words for an interval, if they gave any."""
        return next((text for stated, text in self._stated_intervals.get(task, ()) if stated == hours), None)

    @cached_property
    def _stated_intervals(self) -> dict[str, list[tuple[float, str]]]:
        source = self.study.source
        stated = [
            *source.get("inspections", []),
            *([source["replacement"]] if source.get("replacement") else []),
        ]
        found = {}
        for task, table in zip(self.study.tasks, stated, strict=True):
            pairs = [*zip(task.allowed or (), table.get("allowed") or (), strict=True)]
            pairs += [(getattr(task, key), table.get(key)) for key in ("current", "min", "max")]
            found[task.name] = [
                (hours, text.strip())
                for hours, text in pairs
                if any(self._units_in(text, ("",), wanted=True))
            ]
        return found

    def roughly(self, hours: float, task: str | None = None) -> str:
        """The same time in hours or in calendar words, whichever the task's own unit is not; or nothing."""
        if hours == math.inf:
            return ""
        if self.unit(task)[1] != 1:
            return f"{figure(hours, grouped=False)} h"
        for word, least in (("year", 2), ("month", 3), ("week", 3), ("day", 3)):
            if (count := hours / self.study.reader.hours_in(word)) >= least:
                return f"{figure(count, 3)} {word}s"
        return ""

    def schedule(self, hours: Intervals) -> dict[str, str]:
        """Each interval as text. Nested ones are whole multiples of the first as it is printed."""
        texts = {name: self.interval(interval, name) for name, interval in hours.items()}
        names = list(hours)
        for chain in chains_of(list(hours.values())) if self.study.nesting != "independent" else ():
            first = names[chain.tasks[0]]
            anchored = any(self._as_stated(hours[names[task]], names[task]) for task in chain.tasks)
            digits = max(4, len(str(chain.multiples[-1])) + 2)
            for task, multiple in zip(chain.tasks, chain.multiples, strict=True):
                name = names[task]
                if anchored:
                    texts[name] = self.interval(hours[name], name, digits)
                else:
                    printed = self.study.reader.time(self.interval(hours[first], first))
                    texts[name] = self.interval(
                        printed * multiple, name, digits + (multiple > 1) if multiple > 1 else 4
                    )
        return texts

    def schedule_in_words(self, hours: Intervals) -> str:
        texts = self.schedule(hours)
        return ", ".join(
            f"{name} {'never' if text == 'never' else f'every {text}'}" for name, text in texts.items()
        )

    def unit_of(self, metric: str) -> str:
        """What a metric's yearly amount is counted in."""
        money = self.study.currency
        return {"downtime": "h", "cost": money, "labour": "person-hours", "availability": "%"}.get(metric, "")

    def yearly(self, metric: str, value: Any) -> Any:
        return value * (100 if metric == "availability" else self.study.hours_per_year)

    def amount(self, metric: str, value: float, digits: int = 4) -> str:
        """Such as "637.5 h a year"."""
        if metric == "availability":
            return percent(value)
        noun = {
            "failures": "failures",
            "consequence": "in consequence",
            "cost": self.study.currency or "in cost",
        }
        unit = noun.get(metric) or self.unit_of(metric)
        return f"{figure(self.yearly(metric, value), digits)} {unit} a year"

    def objective(self, goal: Goal, value: float, digits: int = 3) -> str:
        """An amount of the goal, per year."""
        (metric, weight), *others = goal.weights.items()
        if others:
            return f"{figure(value * self.study.hours_per_year, digits)} a year on the weighted goal"
        text = self.amount(metric, value / weight, digits)
        return text.replace(" h a year", " h of downtime a year") if metric == "downtime" else text
