"""The six metrics that every model gives, and a goal stated in them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import core_schema

from dtopt.support.errors import InputError, unknown


class Amounts(NamedTuple):
    """What an event, or an hour in a state, adds to each metric.

    Arrays of metrics have their rows in this order.
    """

    downtime: Any = 0.0
    cost: Any = 0.0
    consequence: Any = 0.0
    failures: Any = 0.0
    labour: Any = 0.0


PER_HOUR: tuple[str, ...] = Amounts._fields  # availability follows from downtime
METRICS = ("availability", *PER_HOUR)
PFD = "pfd_avg"  # a further row, in a study that limits it
PFD_HIGH = "pfd_avg_high"  # under ranges, the greater of its mean and its 90 % point
DOWNTIME, COST, CONSEQUENCE, FAILURES, LABOUR = range(len(PER_HOUR))


def metric_named(word: object) -> str:
    """The metric's name, however it was spelt."""
    name = str(word).strip().lower().replace("labor", "labour")
    if name not in METRICS:
        raise InputError(unknown("metric", word, METRICS))
    return name


def limit_named(word: object) -> str:
    """The same, where a limit may also be on PFDavg."""
    name = str(word).strip().lower().replace("_", "").replace(" ", "")
    if name in ("sil", "rrf"):
        raise InputError(
            f"state it as {PFD}: SIL 2, or a risk reduction factor of 100, is {PFD} = 0.01 at most."
        )
    return PFD if name in ("pfdavg", "pfd") else metric_named(word)


def minimised(metric: str) -> str:
    """The metric that is minimised in order to improve this one."""
    return "downtime" if metric == "availability" else metric


@dataclass(frozen=True)
class Metrics:
    """Long-run averages per hour. Each is a float, or an array where the intervals were arrays.

    Attributes:
        downtime: The share of time stopped.
        cost: Money for visits, repairs, failures and lost production.
        consequence: Harm to the supported system and its surroundings.
        failures: Their number.
        labour: Person-hours.
        limited: What else the study's limits are held against, by the name of its row.
    """

    downtime: Any
    cost: Any
    consequence: Any
    failures: Any
    labour: Any
    limited: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, values: Iterable[Any], rows: Sequence[str] = PER_HOUR) -> "Metrics":
        """From a model's values, which have these rows. Further values are passed over."""
        named = {
            row: value if np.ndim(value) else float(value)
            for row, value in zip(rows, values, strict=False)
        }
        return cls(**{name: named.pop(name) for name in PER_HOUR}, limited=named)

    @property
    def availability(self) -> Any:
        """The share of time in service."""
        return 1 - self.downtime

    @property
    def pfd_avg(self) -> Any:
        """The mean probability of failure on demand, in a study that limits it."""
        if PFD not in self.limited:
            raise AttributeError(
                "only a study that limits pfd_avg has it among its metrics; see `details`."
            )
        return self.limited[PFD]

    def __getitem__(self, metric: str) -> Any:
        return getattr(self, metric) if metric in METRICS else self.limited[metric]

    def to_dict(self) -> dict[str, Any]:
        """What the JSON has."""
        return {metric: self[metric] for metric in METRICS} | dict(self.limited)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.any_schema(
            serialization=core_schema.plain_serializer_function_ser_schema(cls.to_dict)
        )


@dataclass(frozen=True)
class Goal:
    """Minimise a weighted sum of per-hour metrics, with ceilings on some of them."""

    weights: Mapping[str, float]
    ceilings: Mapping[str, float] = field(default_factory=dict)

    def value(self, metrics: Metrics | Mapping[str, Any]) -> Any:
        return sum(weight * metrics[name] for name, weight in self.weights.items())

    @property
    def weight_vector(self) -> tuple[float, ...]:
        return tuple(self.weights.get(name, 0.0) for name in PER_HOUR)

    def exceeded(self, metrics: Metrics, slack: float) -> list[str]:
        """The rows that are over their ceilings by more than the share `slack`."""
        return [
            name for name, ceiling in self.ceilings.items() if metrics[name] > ceiling * (1 + slack)
        ]

    def capped(self, ceilings: Mapping[str, float]) -> "Goal":
        """This goal with further ceilings; the lower one counts."""
        tighter = {
            name: min(value, self.ceilings.get(name, value)) for name, value in ceilings.items()
        }
        return Goal(self.weights, {**self.ceilings, **tighter})
