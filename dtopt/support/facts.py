"""What an answer has to say beside its numbers, as data. `dtopt.report` puts it into words."""

from dataclasses import dataclass
from typing import dataclass_transform


@dataclass_transform(frozen_default=True)
class Fact:
    """Becomes a note. Every subclass is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class Doubt(Fact):
    """Becomes a warning: the answer may be wrong for this input."""


class Caution(Doubt):
    """A warning: the answer may be wrong for this input. Plain text is a note.

    Attributes:
        text: The cause and the remedy.
        topic: What it is about. Of many cases or assets with one topic, only the first is shown.
        member: In a batch, the first member that it applies to.
    """

    text: str
    topic: str = ""
    member: int = 0


class OfStatedValues(str):
    """A note that quotes figures of the stated values, and so is left out where ranges replace
    those.
    """


Remark = Fact | str
