"""What the pricing of a fleet needs of its assets, however they are solved."""

from collections.abc import Iterator
from typing import Protocol

from dtopt.engine.batch import Choices
from dtopt.support.arrays import Array


class Members(Protocol):
    """Some of a fleet's assets: a `Batch`, or those that need a search."""

    is_listed: Array  # whether an asset's intervals come from a list, so that none lies between two of them
    today: Choices  # NaN where an asset states no current intervals

    def best(self, weights: Array) -> Choices:
        """Each asset's least weighted metrics, within its own limits."""

    def options(self) -> Iterator[tuple[Choices, Array]]:
        """The choices that are known apart from the best, each with the assets to which it is open."""

    def at(self, some: Array, hours: Array) -> Array:
        """[metric, asset] for some of the members; infinite where an asset's own limits are broken."""

    def without_optimum(self, choices: Choices) -> Array:
        """Which assets have run to an interval of zero, to standstill or past their own limits."""

    def suspects(self) -> Array:
        """A few members that between them have every kind of doubt that any has."""
