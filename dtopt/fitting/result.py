"""What a fit says. Times are hours, and rates are per hour."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from pydantic_core import to_json
from scipy import special

from dtopt.engine.results import FORMAT, Answer, Status
from dtopt.study import Metrics, Study
from dtopt.tables.logs import Rows

RIVAL = "no-effect"


@dataclass(frozen=True)
class Range:
    """An estimate with its 95 % range."""

    value: float
    low: float
    high: float

    @classmethod
    def of_rate(cls, count: float, hours: float) -> "Range":
        """The exact range of a Poisson rate."""
        low = special.gammaincinv(count, 0.025) if count else 0.0
        return cls(count / hours, float(low / hours), float(special.gammaincinv(count + 1, 0.975) / hours))


@dataclass(frozen=True)
class Candidate:
    law: str
    log_likelihood: float
    parameters: int  # how many were estimated
    values: Mapping[str, float]

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)


@dataclass(frozen=True)
class Comparison:
    observed: float
    predicted: float


@dataclass(frozen=True)
class Band:
    """The failures in one band of time since the last inspection, or of the part's age."""

    from_h: float
    to_h: float
    exposure_h: float
    observed: int
    predicted: float


@dataclass(frozen=True)
class Recommendation:
    """The interval with the least expected loss over the plausible parameters. Infinity is never."""

    name: str
    status: Status
    interval: Range  # low and high are where the best interval lies for 95 % of the plausible parameters
    metrics: Metrics  # expected
    today: float | None
    today_metrics: Metrics | None
    beats_today: float | None
    meets_limits: float | None
    doubt: str = ""  # of the comparison with today


@dataclass(frozen=True)
class Fit(Answer):
    log: str
    model: str
    verdict: Literal["supported", "cannot_tell"]
    reason: str
    rows: Rows
    events: Mapping[str, int]
    exposure: float
    failure_rate: Range
    seed: int
    record_next: Sequence[str] = ()
    p_value: float | None = None
    candidates: Sequence[Candidate] = ()
    law: str | None = None
    estimate: Mapping[str, Range] | None = None
    fixed: Sequence[str] = ()
    spacing: float | None = None
    comparison: Mapping[str, Comparison] = field(default_factory=dict)
    bands: Sequence[Band] = ()
    recommendation: Recommendation | None = None
    study: Study | None = field(default=None, repr=False)  # with the fitted numbers, if supported
    sources: Sequence[str] = ()  # where that study's numbers came from
    assumptions: Sequence[str] = ()
    hours_per_year: float = 8760.0
    unit: tuple[str, float] = ("h", 1.0)  # in which to show times, and its hours

    @property
    def status(self) -> str | None:
        return self.recommendation.status if self.recommendation else None

    def to_dict(self) -> dict[str, Any]:
        doubts = [self.recommendation.doubt] if self.recommendation and self.recommendation.doubt else []
        plain = to_json(
            {
                "format": FORMAT,
                "verdict": self.verdict,
                "reason": self.reason,
                "record_next": self.record_next,
                "model": self.model,
                "rows": {"read": self.rows.read, "used": self.rows.used, "dropped": self.rows.dropped},
                "events": self.events,
                "exposure_h": self.exposure,
                "median_spacing_h": self.spacing,
                "failure_rate": asdict(self.failure_rate),
                "p_value": self.p_value,
                "candidates": [{**asdict(candidate), "aic": candidate.aic} for candidate in self.candidates],
                "law": self.law,
                "estimate": self.estimate and {name: asdict(value) for name, value in self.estimate.items()},
                "fixed": self.fixed,
                "comparison": {name: asdict(pair) for name, pair in self.comparison.items()},
                "bands": [asdict(band) for band in self.bands],
                "recommendation": self.recommendation and _advice(self.recommendation),
                "seed": self.seed,
                "assumptions": [*self.assumptions, *self.sources],
                "warnings": self.warnings,
                "notes": [*self.notes, *doubts],
            },
            inf_nan_mode="null",
        )
        return dict(json.loads(plain))


def _advice(advice: Recommendation) -> dict[str, Any]:
    name, today = advice.name, advice.today_metrics
    return {
        "status": advice.status,
        "intervals_h": {name: advice.interval.value},
        "range_h": {name: [advice.interval.low, advice.interval.high]},
        "metrics": advice.metrics.to_dict(),
        "current": today and {"intervals_h": {name: advice.today}, "metrics": today.to_dict()},
        "beats_current": advice.beats_today,
        "meets_limits": advice.meets_limits,
    }
