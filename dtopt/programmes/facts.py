"""What the answer about a programme has to say beside its numbers."""

from collections.abc import Mapping
from typing import Literal

from dtopt.support.facts import Doubt, Fact


class SomeRows(Fact):
    """Something that holds for `count` modes or tasks, of which the first stand on these
    `lines`.
    """

    what: str
    count: int
    lines: str


class RowsDoubted(SomeRows, Doubt):
    pass


class Defaulted(Doubt):
    counts: Mapping[str, int]


class NothingChosen(Doubt):
    """Every task lacks a figure."""


class SearchEnded(Doubt):
    outcome: Literal["none found", "unproven"]


class WantsShorter(Doubt):
    """With free intervals, tasks are done much more often than the allowed ones permit, and that
    matters.
    """

    count: int
    asset: str
    task: str
    interval: str


class Written(Fact):
    path: str
    is_template: bool
