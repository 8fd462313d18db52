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
    """A warning that comes in words, from a table's reader or an outside model. Plain text is a note."""

    text: str


Remark = Fact | str
