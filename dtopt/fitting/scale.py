"""The units in which a fit speaks of times and rates."""

import math
from dataclasses import dataclass

from dtopt.study import Study
from dtopt.study.display import with_unit
from dtopt.study.quantities import YEAR
from dtopt.study.stated_units import TIME_WORDS, StatedUnits
from dtopt.support.figures import figure
from dtopt.tables.logs import Log


@dataclass(frozen=True)
class Scale:
    """Those of the study, or else of the log.

    Attributes:
        unit: In which to show times, and its hours.
        hours_per_year: The working year.
    """

    unit: tuple[str, float] = ("h", 1.0)
    hours_per_year: float = YEAR

    @classmethod
    def of(cls, log: Log, study: Study | None) -> "Scale":
        if study:
            return cls(StatedUnits(study).unit(study.tasks[0].name), study.hours_per_year)
        return cls(("days", log.day)) if log.day else cls()

    def time(self, hours: float) -> str:
        day = self.hours_per_year / 365
        smaller = ("days", day) if self.unit[0] in TIME_WORDS and hours >= 2 * day else ("h", 1.0)
        name, size = self.unit if hours >= self.unit[1] else smaller
        return "never" if hours == math.inf else with_unit(figure(hours / size, 3), name)

    def yearly(self, rate: float) -> str:
        return figure(rate * self.hours_per_year, 3)
