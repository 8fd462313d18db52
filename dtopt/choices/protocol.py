"""What a search over discrete choices asks of the engine, and what it gives back."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from dtopt.study import Goal, Metrics, Plan, Policy
from dtopt.support.arrays import Array
from dtopt.support.facts import Remark

Window = tuple[float, float]  # in hours
# a proof must stand if its cutoffs fall by this share, so that goals side by side can share it
LEEWAY = 0.2


@dataclass(frozen=True)
class Trial:
    """The best point of one plan."""

    plan: Plan
    x: Array  # the plan's variables, in hours
    values: Array  # the study's rows
    objective: float
    violation: float  # the largest share by which a ceiling is exceeded
    runaway: int = 0  # −1 or +1 if it goes on improving towards an interval of zero or of infinity

    @property
    def policy(self) -> Policy:
        """What is done at this point."""
        return self.plan.policy(self.x)

    @property
    def metrics(self) -> Metrics:
        return Metrics.of(self.values)


class Cutoff(NamedTuple):
    """To beat the best trial so far, a plan needs weights · metrics < level."""

    weights: tuple[float, ...]
    level: float


Cutoffs = tuple[Cutoff, ...]


@dataclass(frozen=True)
class Coverage:
    """How far a search went."""

    proven: bool = True
    note: Remark = ""
    # A proof that serves other goals too: every plan was attempted, or every one that could clear
    # the cutoffs.
    basis: Literal["listing", "cutoffs"] | None = None


class PlanSearch(Protocol):
    """What a model's `explore` may ask of the search that it serves."""

    is_shared: bool  # by goals side by side, which can also be searched alone

    @property
    def best(self) -> Trial: ...

    @property
    def goal(self) -> Goal: ...

    @property
    def limited(self) -> bool:
        """Whether the user set any limit on a metric."""

    @property
    def attempts(self) -> int: ...

    @property
    def unbounded(self) -> bool:
        """Whether the best goes on improving as its shortest interval falls to zero."""

    def attempt(self, plan: Plan, near: Window | None = None) -> Trial:
        """Optimise one plan, over all of its range or starting from a window."""

    def improves(self, plan: Plan) -> bool:
        """Whether this fixed plan is at least as good as the best. It is not recorded."""

    def may_clear(self, plan: Plan, near: Window | None, cutoffs: Cutoffs) -> bool:
        """False if the plan surely misses one of the search's cutoffs, at these other levels."""

    def cutoffs(self, gap: float = 0.0) -> Cutoffs:
        """With a gap, what it takes to beat the best by that share."""
