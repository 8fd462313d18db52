"""What every reduction does."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from dtopt.study import Intervals, Study
from dtopt.support.facts import Caution, Remark


class Promise(NamedTuple):
    """That a metric of this study is 1 at these intervals.

    Both paths read a reduction, so each must confirm it.
    """

    key: str  # the input that rests on it
    study: Study
    hours: Intervals
    metric: str
    tolerance: float


class Reduction(ABC):
    """Turns the studies that it accepts into simpler ones, and says what their answers mean."""

    @abstractmethod
    def accepts(self, study: Study) -> bool: ...

    @abstractmethod
    def apply(self, study: Any) -> Study:
        """The simpler study, which has the same tasks and the same metrics."""

    def invert(self, study: Any, simpler: Any, hours: Intervals) -> Sequence[Remark]:
        """What the simpler study's answer means for the stated one, beyond its intervals and
        metrics.
        """
        return []

    def cautions(self, study: Any, simpler: Any) -> list[Caution]:
        """What is implausible in the simpler study. In a batch, each names a member that has it."""
        return []

    def promises(self, study: Any, simpler: Any) -> list[Promise]:
        return []


class Step(NamedTuple):
    """One reduction, with the study before and after it."""

    reduction: Reduction
    study: Study
    simpler: Study
