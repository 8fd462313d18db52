"""A study of a device whose failure stays hidden until a proof test."""

import itertools
import re
from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from dtopt.study.base import MOST_NESTED, Study
from dtopt.study.fields import Amount, Duration, PositiveRate, Probability
from dtopt.study.parts import Effects, Part, Visit
from dtopt.study.protective import Protective
from dtopt.support.errors import InputError, Question, quoted

MOST_CHANNELS = 8


def _read_vote(value: str) -> str:
    match = re.fullmatch(r"([1-9])(?:oo|outof)([1-9])", re.sub(r"[\s-]", "", value.lower()))
    if not match or not int(match[1]) <= int(match[2]) <= MOST_CHANNELS:
        raise InputError(
            f'{quoted(value)} is not k out of n with k ≤ n ≤ {MOST_CHANNELS}; write, say, "2oo3".'
        )
    return f"{match[1]}oo{match[2]}"


Vote = Annotated[str, AfterValidator(_read_vote)]


class ChannelFailure(Part):
    """The rate of one channel, and the effects of each failure that a test finds."""

    rate: PositiveRate
    cost: Amount = 0.0
    labour: Duration = 0.0
    consequence: Amount = 0.0

    @property
    def effects(self) -> Effects:
        return Effects.model_construct(
            cost=self.cost, labour=self.labour, consequence=self.consequence
        )


class ProofTest(Visit):
    """A test that reveals hidden failures."""

    coverage: Probability = 1.0
    """The share of failure modes that this test always reveals."""


class HiddenFailureStudy(Protective, Study):
    """A device of like channels, whose failures only a test reveals."""

    model: Literal["hidden-failure"] = "hidden-failure"
    failure: ChannelFailure
    vote: Vote = "1oo1"
    """How many channels must work out of how many, such as "2oo3"."""
    common_cause: Probability = 0.0
    """The share of failures that strike every channel."""
    inspections: Annotated[tuple[ProofTest, ...], Field(min_length=1, max_length=MOST_NESTED)]

    nesting = "strict"
    inclusive = True
    has_pfd = True

    @property
    def needed(self) -> int:
        return int(self.vote[0])

    @property
    def channels(self) -> int:
        return int(self.vote[-1])

    def check_metric(self, metric: str) -> None:
        self.refuse_failures_found(metric, [self.failure.effects])

    def assumptions(self) -> list[str]:
        return [
            "Each channel fails at a steady rate, and the failure stays hidden until a test that "
            "covers it.",
            "A test always reveals the same share of failure modes, and what it finds is mended "
            "at once.",
            "All channels are tested together, and the device is unavailable while they are.",
            *self._assumptions_of_demands(),
        ]

    def questions(self, given: Collection[str] = ()) -> list[Question]:
        return self._what_a_failure_costs(self.inspections, given)

    @model_validator(mode="after")
    def _covers_everything(self) -> Self:
        for lower, higher in itertools.pairwise(self.inspections):
            if higher.coverage < lower.coverage:
                raise InputError(
                    f"{higher.coverage:g} is less than the {lower.coverage:g} of {lower.name}, "
                    "which it includes. Add that coverage to it, or list the tests from the "
                    "lightest to the fullest.",
                    key=f"inspections.{higher.name}.coverage",
                )
        if (last := self.inspections[-1]).coverage < 1:
            raise InputError(
                f"the last test covers {last.coverage:g}, so some failures would stay hidden for "
                "ever. Add the overhaul or replacement as a last test with coverage = 1.",
                key=f"inspections.{last.name}.coverage",
            )
        return self
