"""What the answers of all analyses share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from dtopt.models.protocol import Detail, Trial
from dtopt.study import Intervals, Metrics

FORMAT = 1


def finite(value: Any) -> Any:
    """The value for strict JSON, where what is infinite is null."""
    if isinstance(value, Mapping):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Answer:
    """An answer that a notebook can display. The layer that renders answers supplies the renderer."""

    render_html: ClassVar[Callable[[Any], str] | None] = None

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _repr_html_(self) -> str | None:
        return Answer.render_html(self) if Answer.render_html else None


@dataclass(frozen=True)
class Schedule:
    """Intervals in hours, with infinity for never, and what they give."""

    intervals: Intervals
    metrics: Metrics
    details: tuple[Detail, ...] = ()

    @classmethod
    def of(cls, trial: Trial) -> "Schedule":
        return cls(trial.hours, Metrics.of(trial.values))

    def to_dict(self) -> dict[str, Any]:
        details = {"details": {detail.key: detail.value for detail in self.details}} if self.details else {}
        return {"intervals_h": finite(self.intervals), "metrics": self.metrics.to_dict(), **details}
