"""What a fit says. Times are hours, and rates are per hour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from scipy import special

from dtopt.engine.results import Answer, Check, IntervalsInHours, Schedule, Status
from dtopt.study import Metrics, Study
from dtopt.support.facts import Remark
from dtopt.support.serialising import Internal, UnlessEmpty, named
from dtopt.tables.logs import Rows

RIVAL = "no-effect"
Verdict = Literal["supported", "cannot_tell"]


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
        return cls(
            count / hours, float(low / hours), float(special.gammaincinv(count + 1, 0.975) / hours)
        )


@dataclass(frozen=True)
class Candidate:
    """A law that was tried, with its estimates and its AIC."""

    law: str
    log_likelihood: float
    parameters: int  # how many were estimated
    values: Mapping[str, float]
    aic: float

    @classmethod
    def of(
        cls, law: str, log_likelihood: float, parameters: int, values: Mapping[str, float]
    ) -> "Candidate":
        return cls(law, log_likelihood, parameters, values, 2 * (parameters - log_likelihood))


@dataclass(frozen=True)
class Comparison:
    """A figure of the log, and what the fit gives for it."""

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
class Period:
    """The failures in one stretch of the log. Its ends are dates, or hours on the meter."""

    start: str | float
    end: str | float
    exposure_h: float
    observed: int
    predicted: float


@dataclass(frozen=True)
class Recommendation:
    """The intervals with the least expected loss over the plausible parameters.

    Infinity is never.
    """

    status: Status
    intervals: IntervalsInHours
    # for 95 % of the plausible parameters
    ranges: Annotated[Mapping[str, tuple[float, float]], named("range_h")]
    metrics: Metrics  # expected
    current: Schedule | None
    beats_today: Annotated[float | None, named("beats_current")]
    meets_limits: float | None
    held: Sequence[str] = ()  # at today's interval, since the log cannot tell what they do
    # where the assets differ: the shortest and the longest of their own best intervals
    asset_ranges: Annotated[
        UnlessEmpty[Mapping[str, tuple[float, float]] | None], named("assets_range_h")
    ] = None
    check: Check = field(default=Check("skipped"), repr=False)

    @property
    def name(self) -> str:
        """This and the next three are of the first task."""
        return next(iter(self.intervals))

    @property
    def interval(self) -> Range:
        return Range(self.intervals[self.name], *self.ranges[self.name])

    @property
    def today(self) -> float | None:
        return self.current.intervals[self.name] if self.current else None

    @property
    def today_metrics(self) -> Metrics | None:
        return self.current.metrics if self.current else None


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What the log says of one kind of defect or one part, or of all kinds together.

    Attributes:
        verdict: "supported" or "cannot_tell".
        reason: The grounds for that.
        failure_rate: Of one asset, with no model.
        p_value: The chance of such a log if inspections did nothing, or if the part did not age.
        candidates: The laws that were tried, the best first.
        estimate: The parameters of the best, which is `law`.
        bands: Observed and fitted failures, by the time since a visit or by age.
        periods: The same, over the years.
        drift: Whether the failure rate has changed.
    """

    verdict: Verdict = "cannot_tell"
    reason: str
    to_record: Internal[Sequence[str]] = field(default=(), repr=False)  # so that it could tell
    failure_rate: Range
    p_value: float | None = None
    spacing: Annotated[float | None, named("median_spacing_h")] = None
    candidates: Sequence[Candidate] = ()
    law: str | None = None
    # each a Range; under `defects`, `detects` has one for each inspection
    estimate: Mapping[str, Any] | None = None
    comparison: Mapping[str, Comparison] = field(default_factory=dict)
    bands: Sequence[Band] = field(default=(), repr=False)
    periods: Sequence[Period] = field(default=(), repr=False)
    drift: bool = False
    growth: Range | None = None  # continuous and per hour, if a steady one accounts for the drift
    remarks: Internal[Sequence[Remark]] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class Fit(Findings, Answer):
    """What a log says. The attributes of `Findings` are for all kinds of defect together.

    Attributes:
        by: A group's value in each column.
        model: "delay-time" or "component".
        rows: How many were read, used and dropped.
        events: How many assets, failures, inspections, findings and replacements were used.
        exposure: The hours for which the assets were watched.
        record_next: What would let a log tell, if this one cannot.
        defects: The findings for each kind of defect.
        recommendation: The intervals, if there is a study and the log can tell.
        study: The study with the fitted numbers, if the log can tell.
        unread: The headers of the columns that were not read.
    """

    by: Annotated[UnlessEmpty[Mapping[str, str] | None], named("by")] = None
    log: Internal[str]
    model: str
    rows: Rows
    events: Mapping[str, int]
    exposure: Annotated[float, named("exposure_h")]
    seed: int
    record_next: Sequence[str] = ()
    fixed: Sequence[str] = ()
    defects: Mapping[str, Findings] = field(default_factory=dict, repr=False)
    recommendation: Recommendation | None = None
    # with the fitted numbers, if supported
    study: Internal[Study | None] = field(default=None, repr=False)
    # those numbers, by path
    changes: Internal[Mapping[str, Any]] = field(default_factory=dict, repr=False)
    assets: Internal[Sequence[str]] = field(default=(), repr=False)
    # by defect, where the assets differ: each one's rate as a multiple of the fitted one
    asset_factors: Internal[Mapping[str, Sequence[float]]] = field(default_factory=dict, repr=False)
    assumptions: Sequence[str] = ()
    # those that say where the costs and downtimes came from
    sources: Internal[Sequence[str]] = field(default=(), repr=False)
    has_study: Internal[bool] = field(default=False, repr=False)
    is_beyond_log: Internal[bool] = field(default=False, repr=False)  # the recommendation
    unread: Sequence[str] = field(default=(), repr=False)
    hours_per_year: Internal[float] = 8760.0
    unit: Internal[tuple[str, float]] = ("h", 1.0)  # in which to show times, and its hours

    @property
    def status(self) -> str | None:
        return self.recommendation.status if self.recommendation else None

    @property
    def label(self) -> str:
        """A group's values."""
        return ", ".join(value or "(empty)" for value in (self.by or {}).values())

    def noting(self, *remarks: Remark) -> "Fit":
        """The same, with further notes and warnings."""
        return replace(self, facts=[*self.facts, *remarks])


@dataclass(frozen=True, kw_only=True)
class GroupFits(Answer):
    """A fit for each group of a log.

    Attributes:
        groups: The fits.
        supported: How many of them the log supports.
        unread: The headers of the columns that were not read.
    """

    log: Internal[str]
    model: str
    rows: Rows
    events: Mapping[str, int]
    supported: int
    tested: int  # the groups that have enough for a test
    # at most, on average, if none has an effect
    by_chance: Annotated[float, named("supported_by_chance")]
    groups: Sequence[Fit] = field(repr=False)
    seed: int
    assumptions: Sequence[str] = ()
    unread: Sequence[str] = ()

    @property
    def status(self) -> str | None:
        return next(
            (
                each
                for each in ("failed", "infeasible")
                if any(g.status == each for g in self.groups)
            ),
            None,
        )
