"""What the pricing of a fleet needs of its assets, however they are solved."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from dtopt.analysis.problems import condensed, sketched
from dtopt.engine.batches.single import Choices
from dtopt.engine.registry import space_of
from dtopt.engine.space import DecisionSpace
from dtopt.reductions.scenarios import with_common_sketch
from dtopt.study import Study
from dtopt.study.metrics import PFD_HIGH
from dtopt.support.arrays import Array

_MOST_REMEMBERED = 2000
_CONDENSED: dict[str, Study] = {}


def space_of_asset(study: Study, values: Mapping[str, Any]) -> DecisionSpace:
    """The decisions of the asset with these values, over a few scenarios of the ranges that they
    leave.
    """
    asset = study.with_values(values)
    if not asset.ranges:
        return space_of(asset)
    if PFD_HIGH not in asset.rows:
        return space_of(with_common_sketch(asset) or sketched(asset))
    # A 90 % point takes all the scenarios to find, and each asset is asked for several times.
    if (key := repr(asset.source)) not in _CONDENSED:
        if len(_CONDENSED) >= _MOST_REMEMBERED:
            _CONDENSED.clear()
        _CONDENSED[key] = condensed(asset)
    return space_of(_CONDENSED[key])


class Members(Protocol):
    """Some of a fleet's assets: a `Batch`, or those that need a search."""

    # whether an asset's intervals come from a list, so that none lies between two of them
    is_listed: Array
    today: Choices  # NaN where an asset states no current intervals

    def best(self, weights: Array) -> Choices:
        """Each asset's least weighted metrics, within its own limits."""

    def options(self) -> Iterator[tuple[Choices, Array]]:
        """The choices that are known apart from the best, each with the assets to which it is
        open.
        """

    def at(self, some: Array, hours: Array) -> Array:
        """[metric, asset] for some of the members; infinite where an asset's own limits are
        broken.
        """

    def without_optimum(self, choices: Choices) -> Array:
        """Which assets have run to an interval of zero, to standstill or past their own limits."""

    def suspects(self) -> Array:
        """A few members that between them have every kind of warning that any has."""
