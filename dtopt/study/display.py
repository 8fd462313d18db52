"""Numbers as an engineer reads them: a few digits, the study's own units, and amounts per year."""

import math
from dataclasses import dataclass
from typing import Any

from dtopt.study.metrics import PFD
from dtopt.study.plan import Intervals
from dtopt.study.stated_units import TIME_WORDS, StatedUnits
from dtopt.support.figures import figure, percent


def with_unit(number: str, unit: str) -> str:
    """Such as "2 years", or "1 year"."""
    return f"{number} {unit.removesuffix('s') if number == '1' and unit in TIME_WORDS else unit}"


@dataclass(frozen=True)
class Display(StatedUnits):
    """Words a study's intervals, metrics and objective."""

    def interval(self, hours: float, task: str, digits: int = 4) -> str:
        """Text that can be typed back in."""
        if hours == math.inf:
            return "never"
        unit, size = self.unit(task, hours)
        return self.texts[task].get(hours) or with_unit(
            figure(hours / size, digits, grouped=False), unit
        )

    def roughly(self, hours: float, task: str) -> str:
        """The same time in hours or in calendar words, whichever the task's own unit is not; or
        nothing.
        """
        if hours in self.texts[task]:
            return ""
        if self.unit(task, hours)[1] != 1:
            return f"{figure(hours, grouped=False)} h"
        for word, least in (("years", 2), ("months", 3), ("weeks", 3), ("days", 3)):
            if (count := hours / self.study.reader.hours_in(word)) >= least:
                return f"{figure(count, 3)} {word}"
        return ""

    def schedule(self, hours: Intervals) -> dict[str, str]:
        """Each interval as text.

        Nested ones have the digits to stay whole multiples when they are typed back in.
        """
        texts = {name: self.interval(interval, name) for name, interval in hours.items()}
        names = list(hours)
        for chain in self.study.chains(hours.values()):
            if len(chain.tasks) == 1:
                continue
            digits = max(5, len(str(chain.multiples[-1])) + 3)
            first = names[chain.tasks[0]]
            anchored = any(hours[name] in self.texts[name] for name in names)
            rounding = 1.0 if anchored else self.study.reader.time(texts[first]) / hours[first]
            for name in names:
                if any(hours[name] == hours[names[task]] for task in chain.tasks):
                    texts[name] = self.interval(hours[name] * rounding, name, digits)
        return texts

    def schedule_in_words(self, hours: Intervals) -> str:
        """Such as "OT-1 every 4 weeks, OT-2 never"."""
        if own := self.study.policy_in_words(hours, self):
            return own
        words = {
            name: text if text == "never" else f"every {text}"
            for name, text in self.schedule(hours).items()
        }
        words |= {
            name: f"only within {higher}" for name, higher in self.study.inside(hours).items()
        }
        return ", ".join(f"{name} {text}" for name, text in words.items())

    def noun(self, metric: str) -> str:
        """What follows an amount of a metric in a sentence."""
        nouns = {"downtime": "h of downtime", "failures": "failures"}
        return nouns.get(metric) or self.unit_of(metric) or f"in {metric}"

    def yearly(self, metric: str, value: Any) -> Any:
        return value * (100 if metric == "availability" else self.study.hours_per_year)

    def amount(self, metric: str, value: float, digits: int = 4, period: str = " a year") -> str:
        """Such as "637.5 h of downtime a year", for an amount per hour."""
        if metric == "availability":
            return percent(value, digits - 1)
        if metric == PFD:
            return figure(value, digits)
        return f"{figure(self.yearly(metric, value), digits)} {self.noun(metric)}{period}"

    def objective(self, value: float, digits: int = 3, period: str = " a year") -> str:
        """An amount of the goal per hour, as one per year."""
        (metric, weight), *others = self.study.goal.weights.items()
        if others:
            return (
                f"{figure(value * self.study.hours_per_year, digits)} on the weighted goal{period}"
            )
        return self.amount(metric, value / weight, digits, period)

    def objective_once(self, value: float) -> str:
        """An amount of the goal that is not per hour, such as that of one visit."""
        return self.objective(value / self.study.hours_per_year, period="")

    def as_shown(self, task: str, hours: float) -> str:
        """As typed if it is round, and else to a few digits."""
        typed = self.as_typed(task, hours) if hours < math.inf else "never"
        return min(typed, self.interval(hours, task), key=lambda text: len(text.split()[0]))

    def as_typed(self, task: str, hours: float) -> str:
        """In a unit in which it is round: 6 weeks, and not 1.38 months."""
        if hours in self.texts[task]:
            return self.texts[task][hours]
        own, size = self.unit(task, hours)
        words = [own, *(word for word in ("months", "weeks", "days") if own in TIME_WORDS[:5])]
        for unit, parts in zip(words, (2, 1, 1, 1), strict=False):
            count = hours / self.study.reader.hours_in(unit)
            if math.isclose(parts * count, round(parts * count)):
                return with_unit(figure(count, 7, grouped=False), unit)
        return with_unit(figure(hours / size, 6, grouped=False), own)
