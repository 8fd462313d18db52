"""What a fit has to say beside its numbers. Times are hours, and rates are per hour."""

from collections.abc import Mapping, Sequence
from typing import Literal

from dtopt.fitting.evidence import Evidence
from dtopt.support.facts import Doubt, Fact

# The grounds of a verdict.


class NothingToFit(Fact):
    lacks: Literal["failures", "inspections", "detection", "law"]
    has_replacements: bool = False


class Timing(Fact):
    evidence: Evidence
    chance: float  # allowing for the number of tests
    # "several" is a kind that would pass alone, but not as one of all that were tried.
    outcome: Literal["supported", "unclear", "no_law", "several"]
    spacing: float
    counted: bool
    coarse: bool


class KindVerdicts(Fact):
    supported: Sequence[str]
    unclear: Sequence[str]
    unseen: Sequence[str]  # by any inspection of the study


class Ageing(Fact):
    outcome: Literal["changes", "falls", "told", "constant", "too_few", "same_ages", "no_law"]
    failures: int
    chance: float = 1.0
    form: str = ""  # the parameter that was fixed


# Assumptions.


class DelayPremises(Fact):
    starts_new: bool
    same_day: str
    has_replacements: bool
    failures_alone: bool


class LifePremises(Fact):
    start_state: str | None


class WorkingYear(Fact):
    hours: float


class BoundingFailures(Fact):
    count: int


class ValueSources(Fact):
    values: Mapping[str, tuple[float, int]]  # by path: the log's mean, and the rows behind it
    has_study: bool


# The log against the model.


class ManyBounding(Doubt):
    count: int


class UnlikeAssets(Doubt):
    most: tuple[str, float, float]  # an asset, its events, and those expected
    least: tuple[str, float, float]


class Scatter(Fact):
    dispersion: float


class FailuresAtVisits(Doubt):
    count: int


class FollowUpOrders(Doubt):
    count: int


class PromptedVisits(Doubt):
    count: int
    lag: float


class Drift(Doubt):
    """Moments are dates, or hours on the meter."""

    start: str | float
    end: str | float
    since: str | float  # when the recent part begins
    extremes: tuple[float, float]  # the rates of the periods
    recent: float
    # with its 95 % range, if a steady one accounts for the drift
    growth: tuple[float, float, float] | None = None
    now: float = 1.0  # by that growth, the rate at the end over its mean


class ShapeMisfit(Doubt):
    pass


class TotalMisfit(Doubt):
    what: Literal["failures", "defects_found"]
    observed: float
    predicted: float


class SteadyMisfit(Doubt):
    observed: float
    predicted: float


class SpacingDiffers(Doubt):
    task: str
    current: float
    spacing: float


class ManyReplacements(Doubt):
    pass


class LivesLeftOut(Fact):
    count: int
    why: Literal["unknown", "instant"]


class LivesFound(Doubt):
    count: int


class LivesUnclosed(Doubt):
    count: int
    assets: int


# The search and its ranges.


class LawFailed(Fact):
    law: str


class Unsettled(Doubt):
    pass


class AtBound(Fact):
    parameter: str
    what: Literal["estimate", "range"]


class LawLeads(Fact):
    """Of a log whose timing shows nothing."""


class Barely(Fact):
    widening: float


class RestsOnGuess(Doubt):
    finds: float
    uneven: bool


class GuessUnused(Fact):
    pass


# The study and the advice.


class VisitAlone(Fact):
    effect: str
    repair: str  # the path


class Unsplit(Doubt):
    effect: str
    repair: str


class MixedSources(Doubt):
    effect: str
    from_log: Mapping[str, float]
    from_study: Mapping[str, float]


class Held(Doubt):
    task: str
    in_log: bool


class PartlyKnown(Fact):
    task: str
    kinds: Sequence[str]


class BeyondTheLog(Fact):
    task: str
    seen: tuple[float, float]  # the usual spacings, or the longest life twice


class NoAdvice(Doubt):
    cause: str


class NotWritten(Fact):
    file: str


class TableWritten(Fact):
    file: str
    assets: int
    left_out: int  # groups
    repeats: bool  # an asset stands in several groups


class MayBeChance(Doubt):
    supported: int
    tested: int


class RangesInFit(Fact):
    fitted: list[str]  # whose ranges in [uncertain] the log's estimates replace
    kept: list[str]
