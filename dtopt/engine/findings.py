"""What a cross-check can find, and what it says of its own reach."""

from typing import Literal

from dtopt.support.errors import Location
from dtopt.support.facts import Doubt, Fact

# Why it was skipped


class OneSolver(Fact):
    name: Literal["grid", "ipopt"]


class NoIpopt(Fact):
    remedy: str


class NothingToCheck(Fact):
    because: Literal["limits", "totals", "edge"]  # cannot be met; or the best value is only approached


class TooManyStates(Fact):
    states: int
    most: int


class SolverFailed(Doubt):
    message: str
    kkt_error: float | None = None


class NotInterpolated(Doubt):
    error: float


class SubsetErrs(Doubt):
    """The few scenarios that were solved err by this share at the answer."""

    error: float


# What was found wrong. Each has the asset's row, in a fleet.


class MetricsDiffer(Fact):
    """At the delivered intervals."""

    metric: str
    delivered: float
    checked: float
    row: Location | None = None


class LimitBroken(Fact):
    name: str  # a metric, or the task whose min, max or allowed it is
    row: Location | None = None


class NotOptimal(Fact):
    """By the other path, other intervals are better than the delivered ones."""

    gain: float  # as a share
    row: Location | None = None


class PromiseBroken(Fact):
    key: str
    ratio: float  # of what the formulation gives to what was stated


# What was compared


class PlanEvaluated(Fact):
    """The formulation evaluated the delivered intervals, and tested them against the limits and their neighbours."""


class PromiseKept(Fact):
    key: str


class ChoicesByGrid(Fact):
    with_rivals: bool


class CountsByBoth(Fact):
    """In a finite life, each path searched the number of visits."""


class CheckedApart(Fact):
    """IPOPT solved each independent part of the study alone."""


class RivalsUnsolved(Fact):
    count: int


class NothingFree(Fact):
    """No interval is free, so only evaluations were compared."""


class Interpolated(Fact):
    to: float


class ComparedOn(Fact):
    """A limit leaves one point, so the solvers were compared on its metric."""

    limit: str
    metric: str


class ScenariosSampled(Fact):
    """The solvers were compared on so many weighted scenarios, whose means are those of all around the answer."""

    count: int
    of: int


class AssetsSampled(Fact):
    count: int
    of: int
    by_ipopt: int


class SolvedJointly(Fact):
    assets: int
