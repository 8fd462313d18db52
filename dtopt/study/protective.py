"""A protective function: its failure stops nothing, and a demand that meets it does the harm."""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Self

from pydantic import Field, model_validator

from dtopt.study.fields import Amount, Duration, Rate, RunningCost
from dtopt.study.metrics import Amounts
from dtopt.study.parts import Effects, Part
from dtopt.support.errors import Choice, InputError, Location, Question


class Demand(Part):
    """How often the function is called on, and the effects of a demand that finds it failed."""

    rate: Rate | None = None
    """How often the function is called on, such as "every 10 years"."""
    cost: Amount = 0.0
    """The loss when it is called on and does not work."""
    labour: Duration = 0.0
    consequence: Amount = 0.0

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if self.model_fields_set and self.rate is None:
            raise InputError(
                'give the `rate` at which the function is called on, such as "every 10 years".'
            )
        return self


class Protective(Part):
    """The keys of a study whose equipment may stand failed and unseen."""

    demand: Demand = Field(default_factory=Demand)
    failed_cost: RunningCost | None = None
    """Money for each unit of time that the function is failed, such as the price of another
    safeguard.
    """

    if TYPE_CHECKING:
        downtime_cost: float

    @property
    def is_protective(self) -> bool:
        """Whether the study says what a failed function costs, so that it is not billed as lost
        production.
        """
        return self.demand.rate is not None or self.failed_cost is not None

    @property
    def while_failed(self) -> Amounts:
        """What one hour in which the function does not work adds to each metric."""
        if not self.is_protective:
            return Amounts(downtime=1.0, cost=self.downtime_cost)
        demands = 0.0 if self.demand.rate is None else self.demand.rate
        failed_cost = 0.0 if self.failed_cost is None else self.failed_cost
        return Amounts(
            downtime=1.0,
            cost=failed_cost + demands * self.demand.cost,
            consequence=demands * self.demand.consequence,
            labour=demands * self.demand.labour,
        )

    def refuse_failures_found(self, metric: str, found: Iterable[Effects]) -> None:
        """Refuse a metric that counts the failures that tests find, each of which has one of these
        effects.
        """
        if (
            metric == "consequence"
            and self.demand.consequence
            and not any(each.consequence for each in found)
        ):
            return
        if metric in ("failures", "consequence"):
            raise InputError(
                f"{metric} counts the failures that tests find, so testing less would seem to "
                "improve it. Use downtime instead; or put the harm under `demand`, and use cost "
                "or consequence.",
                key="goal",
            )

    def _assumptions_of_demands(self) -> list[str]:
        stops = (
            "A failed function stops nothing, so production is lost only while a test stops the "
            "plant."
        )
        reveals = "A demand does not reveal the failure that it meets, which errs on the safe side."
        return [stops] * self.is_protective + [reveals] * bool(self.demand.rate)

    def _what_a_failure_costs(
        self, stops: Iterable[Effects], given: Collection[str]
    ) -> list[Question]:
        """A `downtime_cost` beside stops that are planned is lost production, which an unseen
        failure is not.
        """
        has_downtime_cost = self.downtime_cost or "downtime_cost" in given
        is_answered = self.is_protective or {"demand", "demand.rate", "failed_cost"} & set(given)
        if is_answered or not has_downtime_cost or not any(each.downtime for each in stops):
            return []
        text = (
            "It is lost while a test stops the plant, but a hidden failure stops nothing. "
            "What does it cost to have the function failed and unseen?"
        )
        choices = (
            Choice(
                'The harm of a demand that meets it: give how often one comes, such as "every 10 '
                'years", and its loss.',
                {"demand.rate": None, "demand.cost": None},
                ("demand.rate", "demand.cost"),
            ),
            Choice(
                'Money for each hour that it is failed, such as "50 /h". If production is really '
                "lost all that time, give the same amount as downtime_cost.",
                {"failed_cost": None},
                ("failed_cost",),
            ),
        )
        return [Question(text, Location(key="downtime_cost"), choices)]
