"""What an answer has to say beside its numbers. Plain text is a note, and a `Caution` a warning."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caution:
    """A warning: the answer may be wrong for this input.

    Attributes:
        text: The cause and the remedy.
        topic: What it is about. Of many cases or assets with one topic, only the first is shown.
        member: In a batch, the first member that it applies to.
    """

    text: str
    topic: str = ""
    member: int = 0


class OfStatedValues(str):
    """A note with figures of the stated values, which is left out where ranges replace those."""


Remark = Caution | str
