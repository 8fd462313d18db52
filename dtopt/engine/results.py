"""What all answers share: one vocabulary of statuses, schedules, the check, and notes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Annotated, Any, Literal

from dtopt.choices.protocol import Trial
from dtopt.models.protocol import Detail, decided
from dtopt.study import Intervals, Metrics, Policy, Study
from dtopt.support.errors import listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.serialising import Internal, Serialisable, UnlessEmpty, named, shown_as

FORMAT = 1
# The usual one, cyipopt, goes without saying.
_ROUTES: dict[str | None, str] = {
    "casadi": " IPOPT came from CasADi.",
    "program": " IPOPT ran as the ipopt program.",
}
Status = Literal["optimal", "at_limit", "run_to_failure", "infeasible", "failed"]
IntervalsInHours = Annotated[Intervals, named("intervals_h")]
DatesInHours = Annotated[UnlessEmpty[Mapping[str, Sequence[float]] | None], named("dates_h")]


@dataclass(frozen=True, kw_only=True)
class Answer(Serialisable):
    """An analysis gives `facts`.

    `dtopt.report.worded` makes notes and warnings of them, and supplies `render`.
    """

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
        reduce(lambda table, key: table.setdefault(key, {}), detail.within, tables)[detail.key] = (
            detail.value
        )
    return tables


@dataclass(frozen=True)
class Schedule(Serialisable):
    """A policy, and what it gives.

    Attributes:
        intervals: Each task's, in hours, with infinity for never.
        metrics: Per hour.
        details: The figures that only its model has.
        nested: The nearest nested schedule, if this one drifts.
        dates: In a finite life, the times of the visits. The interval is then their mean gap.
    """

    intervals: IntervalsInHours
    metrics: Metrics
    details: Annotated[UnlessEmpty[tuple[Detail, ...]], shown_as(_as_tables)] = field(
        default=(), repr=False
    )
    nested: UnlessEmpty["Schedule | None"] = field(default=None, repr=False)
    dates: DatesInHours = field(default=None, repr=False)

    @classmethod
    def of(cls, study: Study, trial: Trial) -> "Schedule":
        """That of a trial of this study, with no details but its decisions."""
        policy = trial.policy
        return cls(policy, study.metrics(trial.values), tuple(decided(policy)), dates=policy.dates)

    @property
    def policy(self) -> Policy:
        """The intervals, with whatever else is decided."""
        return (
            self.intervals if isinstance(self.intervals, Policy) else Policy.fixed(self.intervals)
        )


@dataclass(frozen=True)
class SolverAnswer(Serialisable):
    """What one path found, for the check to compare."""

    objective: float
    intervals: IntervalsInHours
    kkt_error: UnlessEmpty[float | None] = None
    through: UnlessEmpty[str | None] = None  # how IPOPT was reached

    @classmethod
    def of_ipopt(
        cls, objective: float, intervals: Intervals, kkt_error: float | None = None
    ) -> "SolverAnswer":
        from dtopt.solvers.ipopt import backend

        return cls(objective, intervals, kkt_error, backend())


@dataclass(frozen=True)
class Check(Serialisable):
    """What the second solver made of an answer.

    Attributes:
        status: Whether it agreed.
        solvers: Each one's answer.
        reason: A clause that says why it was skipped, or what was found wrong.
        scope: What was compared, and what was not.
        has_failed: Whether it was skipped because a solver failed.
    """

    status: Literal["agreed", "disagreed", "skipped"]
    solvers: dict[str, SolverAnswer] = field(default_factory=dict)
    reason: UnlessEmpty[str] = ""
    scope: UnlessEmpty[str] = ""
    has_failed: Internal[bool] = False

    @classmethod
    def failed(
        cls, reason: str, solvers: dict[str, SolverAnswer] | None = None, scope: str = ""
    ) -> "Check":
        """A solver that failed has not agreed."""
        return cls("skipped", solvers or {}, reason, scope, has_failed=True)

    @property
    def cautions(self) -> list[Caution]:
        """The warning that its answer needs, if any."""
        if not self.has_failed:
            return []
        text = (
            f"{self.reason[0].upper()}{self.reason[1:]}, so no second solver has confirmed this "
            "answer. Look for an extreme input, and compare with a simulation."
        )
        return [Caution(text, "solver failed")]

    @property
    def difference(self) -> float:
        """Between the two solvers' objectives, as a share."""
        first, second = (answer.objective for answer in self.solvers.values())
        return abs(first - second) / max(first, second, 1e-300)

    @property
    def concern(self) -> tuple[int, float]:
        """Of several checks, the one to report has the most."""
        if self.status == "agreed":
            return 0, self.difference
        return 3 if self.status == "disagreed" else 1 + self.has_failed, 0.0

    def in_words(self) -> str:
        """The line under an answer."""
        if self.status == "skipped":
            return f"Check skipped: {self.reason}."
        if self.status == "agreed":
            digits = min(9, math.floor(-math.log10(self.difference + 1e-300)))
            closely = f" to {digits} digits" if digits > 1 else ""
            route = (
                _ROUTES.get(self.solvers["ipopt"].through, "") if "ipopt" in self.solvers else ""
            )
            return f"Check: IPOPT and the grid solver agree{closely}. {self.scope}".strip() + route
        answers = []
        for name, answer in self.solvers.items():
            at = listed(
                (f"{task} = {hours:.6g} h" for task, hours in answer.intervals.items()), most=12
            )
            answers.append(f"{name} finds {answer.objective:.10g} per hour{at and f' at {at}'}")
        return f"Check FAILED, the solvers disagree: {self.reason or '; '.join(answers)}."


def status_of(
    hours: Intervals | None, binds: bool, feasible: bool = True, check: Check | None = None
) -> Status:
    """Of an answer with these intervals, where a limit or a restriction may bind."""
    if check and check.status == "disagreed":
        return "failed"
    if not feasible:
        return "infeasible"
    if hours and min(hours.values()) == math.inf:
        return "run_to_failure"
    return "at_limit" if binds else "optimal"
