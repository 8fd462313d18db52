"""What the analyses have to say beside their numbers."""

from typing import Literal

from dtopt.engine.results import Schedule
from dtopt.support.facts import Doubt, Fact

Whose = Literal["given", "today", "chosen", "nearest"]


class Overstopped(Doubt):
    """The stops would take more than all of the time."""

    whose: Whose
    downtime: float


class Snapped(Fact):
    task: str
    hours: float
    multiple: int
    base: str


class Drifting(Doubt):
    whose: Whose
    schedule: Schedule


class RulesBroken(Fact):
    whose: Whose
    limits: list[str]
    restrictions: list[tuple[str, str]]  # tasks, each with min, max or allowed


class Dropped(Fact):
    tasks: list[str]
    restricted: bool  # not every interval was open to them


class OnlyInside(Fact):
    tasks: list[str]


class RestrictionsCost(Fact):
    loss: float
    free: Schedule


class LimitsCost(Fact):
    loss: float


class CannotRunToFailure(Fact):
    downtime: float


class UnrevealedToday(Fact):
    modes: list[str]


class CurrentUnset(Fact):
    tasks: list[str]


class NoTrade(Fact):
    """One schedule is best for each of these metrics."""

    metrics: tuple[str, ...]


class Compromise(Fact):
    """The point nearest to the ideal was chosen."""


class PointsUnproven(Fact):
    pass


class TodayOnFront(Fact):
    metrics: tuple[str, ...]
    better: int  # points that beat today in all of them
    points: int


class YearsAsSpent(Fact):
    """The totals of single years are not discounted, and come from all of the life."""


class SimulationDiffers(Doubt):
    metrics: list[str]


class SimulationBreaksPromise(Doubt):
    key: str
    ratio: float


class CasesDoubted(Doubt):
    """Cases of a sweep have a warning that the study itself has not."""

    count: int
    first: Doubt


class RangesHeld(Fact):
    """In the cases of a sweep that set them, these uncertain inputs count as known."""

    paths: list[str]


class ScenariosSimulated(Fact):
    count: int
    has_log: bool


class ScenariosWritten(Fact):
    count: int
