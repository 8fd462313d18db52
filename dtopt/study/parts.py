"""The parts that studies of every model share: effects, recurring tasks and the stated goal."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from dtopt.study.fields import (
    NUMBER,
    RATE,
    Amount,
    Duration,
    Interval,
    Kind,
    Name,
    Time,
    context_of,
    keyword,
    resolve_interval,
)
from dtopt.study.metrics import METRICS, PFD, limit_named, metric_named, minimised
from dtopt.support.errors import InputError, located, quoted, unknown

MOST_ALLOWED = 200
# The intervals that plants keep.
USUAL_INTERVALS = (
    *("1 week", "2 weeks", "1 month", "2 months", "3 months", "6 months", "1 year"),
    *(f"{count} years" for count in (2, 3, 5, 7, 10, 15, 20, 30)),
)
_SHARE = Kind("share", high=1)
LIMIT_KINDS = dict.fromkeys(METRICS, RATE) | {
    "availability": _SHARE,
    "downtime": _SHARE,
    "labour": Kind("time rate"),
}
LIMIT_KINDS[PFD] = Kind("number", high=1)


class Part(BaseModel):
    """A frozen table that refuses keys it does not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, use_attribute_docstrings=True
    )
    # Keys that say the same thing in different ways: setting one clears the others.
    alternatives: ClassVar[tuple[str, ...]] = ()

    def displaced_by(self, key: str) -> tuple[str, ...]:
        """The keys that setting this one clears."""
        return self.alternatives if key in self.alternatives else ()

    @classmethod
    def valid_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            keys = cls.valid_keys()
            for key in data:
                if key not in keys:
                    raise InputError(unknown("key", key, keys))
        return data


class Effects(Part):
    """What one event brings about. What is left out is zero."""

    downtime: Duration = 0.0
    """How long the machine stops."""
    cost: Amount = 0.0
    """Money spent, apart from the cost of downtime."""
    labour: Duration = 0.0
    """Person-hours."""
    consequence: Amount = 0.0
    """Harm to the supported system and its surroundings, on a scale of your choice."""


class Task(Part):
    """Work that recurs at an interval to be chosen."""

    name: Name
    current: Interval | None = None
    """Today's interval: a time, "never", or a multiple such as "5 x OT-1"."""
    min: Time | None = None
    """The shortest interval that may be chosen."""
    max: Time | None = None
    """The longest interval that may be chosen. It makes the task mandatory."""
    allowed: (
        Annotated[tuple[Interval, ...], Field(min_length=1, max_length=MOST_ALLOWED)] | None
    ) = None
    """The only intervals that may be chosen. The task is mandatory unless "never" is among them."""

    @field_validator("current", mode="before")
    @classmethod
    def _resolve_multiple(cls, value: object, info: ValidationInfo) -> object:
        context = context_of(info)
        name = info.data.get("name", "")
        if value is None:
            return None
        return resolve_interval(name, {**context.current, name: value}, context.units)

    @field_validator("max", mode="before")
    @classmethod
    def _never_is_no_max(cls, value: object) -> object:
        return None if value == math.inf or keyword(value) == "never" else value

    @model_validator(mode="after")
    def _leaves_a_choice(self) -> Self:
        if self.shortest > self.longest:
            raise InputError(
                f"min ({self.min:g} h) is above max ({self.max:g} h); lower min or raise max."
            )
        if self.allowed and not self.choices and self.mandatory:
            raise InputError(
                "no allowed interval lies between min and max; add one, or widen the two."
            )
        return self

    @property
    def shortest(self) -> float:
        return self.min or 0.0

    @property
    def longest(self) -> float:
        return self.max or math.inf

    @property
    def mandatory(self) -> bool:
        return self.max is not None or (self.allowed is not None and math.inf not in self.allowed)

    @property
    def choices(self) -> list[float]:
        """The finite allowed intervals that respect min and max, shortest first."""
        slack = 1 + 1e-12  # "7 days" and "1 week" may differ in the last bit
        finite = {hours for hours in self.allowed or () if hours < math.inf}
        return sorted(
            hours for hours in finite if self.shortest / slack <= hours <= self.longest * slack
        )


class Visit(Effects, Task):
    """A task with effects of its own."""


MetricName = Annotated[str, BeforeValidator(metric_named), WithJsonSchema({"enum": list(METRICS)})]
LimitName = Annotated[str, BeforeValidator(limit_named), WithJsonSchema({"enum": [*METRICS, PFD]})]


class StatedGoal(Part):
    """What to make best, and within which limits."""

    objective: MetricName | dict[MetricName, Amount] = "downtime"
    """A metric, or weights on the per-hour metrics."""
    limits: dict[LimitName, Annotated[float, NUMBER]] = Field(default_factory=dict)
    """A floor on availability, and ceilings on the other metrics."""

    @field_validator("objective", mode="before")
    @classmethod
    def _read_objective(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, Mapping):
            return metric_named(value)
        weights = {
            metric_named(key): NUMBER.parse(w, context_of(info).units) for key, w in value.items()
        }
        if "availability" in weights:
            raise InputError("availability takes no weight; put the weight on downtime.")
        if not any(weights.values()):
            raise InputError(
                "all weights are zero; give at least one metric a weight, such as {cost = 1}."
            )
        return weights

    @field_validator("limits", mode="before")
    @classmethod
    def _read_limits(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, Mapping):
            raise InputError("must be a table, such as {availability = 0.93}.")
        limits = {}
        for key, limit in value.items():
            name = limit_named(key)
            with located(key=name):
                limits[name] = LIMIT_KINDS[name].parse(limit, context_of(info).units)
        return limits

    @property
    def weights(self) -> dict[str, float]:
        """The objective in per-hour metrics, all of them minimised."""
        weights = (
            {minimised(self.objective): 1.0} if isinstance(self.objective, str) else self.objective
        )
        return {name: weight for name, weight in weights.items() if weight}


def require_unique(names: Iterable[str], where: str) -> None:
    """Refuse a name that is used twice under the key `where`."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"the name {quoted(name)} is used twice; rename one.", key=where)
        seen.add(name)
