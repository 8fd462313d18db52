"""What all answers share: one vocabulary of statuses, schedules, the check, and facts that wait for their words."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Annotated, Any, Literal

from dtopt.choices.protocol import Trial
from dtopt.models.protocol import Detail
from dtopt.study import Intervals, Metrics
from dtopt.support.facts import Doubt, Remark
from dtopt.support.serialising import Internal, Serialisable, UnlessEmpty, named, shown_as

FORMAT = 1
Status = Literal["optimal", "at_limit", "run_to_failure", "infeasible", "failed"]
IntervalsInHours = Annotated[Intervals, named("intervals_h")]
DatesInHours = Annotated[UnlessEmpty[Mapping[str, Sequence[float]] | None], named("dates_h")]


@dataclass(frozen=True, kw_only=True)
class Answer(Serialisable):
    """An analysis gives `facts`. `dtopt.report.worded` makes notes and warnings of them, and supplies `render`."""

    format: int = field(default=FORMAT, repr=False)
    facts: Internal[Sequence[Remark]] = field(default=(), repr=False)
    warnings: Sequence[str] = field(default=(), repr=False)
    notes: Sequence[str] = field(default=(), repr=False)
    render: Internal[Callable[[Any], str] | None] = field(default=None, repr=False, compare=False)

    def _repr_html_(self) -> str | None:
        return self.render(self) if self.render else None


def _as_tables(details: Sequence[Detail]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for detail in details:
        reduce(lambda table, key: table.setdefault(key, {}), detail.within, tables)[detail.key] = detail.value
    return tables


@dataclass(frozen=True)
class Schedule(Serialisable):
    """Intervals in hours, with infinity for never, and what they give."""

    intervals: IntervalsInHours
    metrics: Metrics
    details: Annotated[UnlessEmpty[tuple[Detail, ...]], shown_as(_as_tables)] = field(default=(), repr=False)
    nested: UnlessEmpty["Schedule | None"] = field(default=None, repr=False)  # the nearest nested one, if this drifts
    dates: DatesInHours = field(default=None, repr=False)  # in a finite life; the interval is then their mean gap

    @classmethod
    def of(cls, trial: Trial) -> "Schedule":
        return cls(trial.hours, Metrics.of(trial.values), dates=trial.dates)


@dataclass(frozen=True)
class SolverAnswer(Serialisable):
    objective: float
    intervals: IntervalsInHours
    kkt_error: UnlessEmpty[float | None] = None
    through: UnlessEmpty[str | None] = None  # how IPOPT was reached

    @classmethod
    def of_ipopt(cls, objective: float, intervals: Intervals, kkt_error: float | None = None) -> "SolverAnswer":
        from dtopt.solvers.ipopt import backend

        return cls(objective, intervals, kkt_error, backend())


@dataclass(frozen=True)
class Check(Serialisable):
    status: Literal["agreed", "disagreed", "skipped"]
    solvers: dict[str, SolverAnswer] = field(default_factory=dict)
    cause: Internal[Remark] = ""  # why it was skipped, or what was found wrong
    covered: Internal[tuple[Remark, ...]] = ()  # what was compared, and what was not
    reason: UnlessEmpty[str] = ""  # those two in words
    scope: UnlessEmpty[str] = ""

    @property
    def difference(self) -> float:
        first, second = (answer.objective for answer in self.solvers.values())
        return abs(first - second) / max(first, second, 1e-300)

    @property
    def concern(self) -> tuple[int, float]:
        """Of several checks, the one to report has the most."""
        if self.status == "agreed":
            return 0, self.difference
        return 3 if self.status == "disagreed" else 1 + isinstance(self.cause, Doubt), 0.0


def status_of(hours: Intervals | None, binds: bool, feasible: bool = True, check: Check | None = None) -> Status:
    if check and check.status == "disagreed":
        return "failed"
    if not feasible:
        return "infeasible"
    if hours and min(hours.values()) == math.inf:
        return "run_to_failure"
    return "at_limit" if binds else "optimal"
