"""Numbers as an engineer reads them: a few digits, the study's own units, and amounts per year."""

import math
from dataclasses import dataclass
from typing import Any

from dtopt.study.life import every
from dtopt.study.metrics import PFD, Goal
from dtopt.study.plan import Intervals
from dtopt.study.stated_units import TIME_WORDS, StatedUnits
from dtopt.support.figures import figure, percent


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit.removesuffix('s') if number == '1' and unit in TIME_WORDS else unit}"


@dataclass(frozen=True)
class Display(StatedUnits):
    def interval(self, hours: float, task: str, digits: int = 4) -> str:
        """Text that can be typed back in."""
        if hours == math.inf:
            return "never"
        unit, size = self.unit(task, hours)
        return self.texts[task].get(hours) or with_unit(figure(hours / size, digits, grouped=False), unit)

    def roughly(self, hours: float, task: str) -> str:
        """The same time in hours or in calendar words, whichever the task's own unit is not; or nothing."""
        if hours in self.texts[task]:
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
        for chain in self.study.chains(hours.values()):
            if len(chain.tasks) == 1:
                continue
            digits, first = max(5, len(str(chain.multiples[-1])) + 3), names[chain.tasks[0]]
            anchored = any(hours[name] in self.texts[name] for name in names)
            rounding = 1.0 if anchored else self.study.reader.time(texts[first]) / hours[first]
            for name in names:
                if any(hours[name] == hours[names[task]] for task in chain.tasks):
                    texts[name] = self.interval(hours[name] * rounding, name, digits)
        return texts

    def schedule_in_words(self, hours: Intervals) -> str:
        if self.study.is_dated and hours != self.study.never:
            ((name, gap),) = hours.items()
            if (visits := len(every(self.study, gap))) < 2:
                return f"{name} {'once' if visits else 'never'}"
            mean = "" if gap in self.texts[name] else "on average "
            return f"{name} {visits:,} times, {mean}every {self.interval(gap, name)}"
        words = {name: text if text == "never" else f"every {text}" for name, text in self.schedule(hours).items()}
        words |= {name: f"only within {higher}" for name, higher in self.study.inside(hours).items()}
        return ", ".join(f"{name} {text}" for name, text in words.items())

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
        if metric == PFD:
            return figure(value, digits)
        return f"{figure(self.yearly(metric, value), digits)} {self.noun(metric)} a year"

    def objective(self, goal: Goal, value: float, digits: int = 3) -> str:
        """An amount of the goal, per year."""
        (metric, weight), *others = goal.weights.items()
        if others:
            return f"{figure(value * self.study.hours_per_year, digits)} on the weighted goal a year"
        return self.amount(metric, value / weight, digits)
