"""The units in which a study states its intervals, so that answers can use the same."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dtopt.study.base import Study
from dtopt.study.quantities import split_number
from dtopt.study.spellings import with_plain_unit
from dtopt.support.errors import InputError

TIME_WORDS = ("years", "quarters", "months", "weeks", "days", "hours", "minutes")
_LAW_KEYS = ("mean", "scale", "median", "low", "high", "interval", "life", "stay")


@dataclass(frozen=True)
class StatedUnits:
    """The unit of each task's interval, and of each metric."""

    study: Study

    def _unit_in(self, text: Any) -> str | None:
        try:
            unit = split_number(text)[1] if isinstance(text, str) else ""
            self.study.reader.hours_in(unit)
        except InputError:
            return None
        return next((word for word in TIME_WORDS if unit.lower() in (word, word[:-1])), unit)

    @cached_property
    def texts(self) -> dict[str, dict[float, str]]:
        """Each task's intervals in the user's own words, today's first."""
        stated = {}
        for task in self.study.tasks:
            table = self.study.stated_at(self.study.keys_of(task))
            pairs = [
                (task.current, table.get("current")),
                *zip(task.allowed or (), table.get("allowed") or (), strict=False),
            ]
            pairs += [(task.min, table.get("min")), (task.max, table.get("max"))]
            texts = [
                (hours, with_plain_unit(text))
                for hours, text in pairs
                if hours and isinstance(text, str)
            ]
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

        texts = [text for stated in self.texts.values() for text in stated.values()]
        return next(
            filter(None, map(self._unit_in, texts or times_in(self.study.stated_at(())))), "h"
        )

    def unit(self, task: str, hours: float = math.inf) -> tuple[str, float]:
        """A task's unit and its size.

        A calendar unit gives way to a smaller one where `hours` is a fraction of it.
        """
        unit = next(map(self._unit_in, self.texts[task].values()), None) or self._usual_unit
        reader = self.study.reader
        if unit in TIME_WORDS[:5] and hours < reader.hours_in(unit):
            unit = next(
                (word for word in TIME_WORDS[2:5] if hours >= 2 * reader.hours_in(word)), "h"
            )
        return unit, reader.hours_in(unit)

    def unit_of(self, metric: str) -> str:
        """What a metric's yearly amount is counted in."""
        money = self.study.currency
        return {"downtime": "h", "cost": money, "labour": "person-hours", "availability": "%"}.get(
            metric, ""
        )
