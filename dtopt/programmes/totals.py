"""Limits on a programme's sums: a metric, or the labour of one craft."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtopt.programmes.amounts import Ledger
from dtopt.study import PER_HOUR
from dtopt.study.metrics import COST, LABOUR
from dtopt.study.parts import LIMIT_KINDS
from dtopt.study.quantities import Units
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, located, unknown
from dtopt.tables.worksheets.worksheet import Worksheet

_METRICS = ("cost", "labour", "downtime", "failures")


@dataclass(frozen=True)
class Total:
    """One limit, for each hour. With a `craft`, it is on that craft's labour."""

    metric: int
    limit: float  # in an hour
    craft: str | None = None

    @property
    def name(self) -> str:
        return PER_HOUR[self.metric] if self.craft is None else f"labour.{self.craft}"

    def of(self, account: Ledger) -> float:
        return (
            float(account.total[self.metric])
            if self.craft is None
            else account.labour_by_craft[self.craft]
        )

    def counted(self, amounts: Array, crafts: Array | None = None) -> Array:
        """What each entry of [metric, entry] adds to it.

        Only tasks have `crafts`, and only they take labour.
        """
        return np.asarray(
            amounts[self.metric] * (self.craft is None or crafts is None or crafts == self.craft)
        )


def totals_of(stated: Mapping[str, Any], sheet: Worksheet) -> Sequence[Total]:
    """The limits that the user stated, read and checked against the worksheet's crafts."""
    if not isinstance(stated, Mapping):
        raise InputError(
            'give a limit for each name, as in {"labour.MECH": "400 h/year"}.', option="totals"
        )
    totals: dict[str, Total] = {}
    crafts = {craft.casefold(): craft for craft in sheet.crafts}
    for name, value in stated.items():
        word, dot, craft = (part.strip() for part in str(name).partition("."))
        metric = word.lower().replace("labor", "labour")
        if metric not in _METRICS or (dot and metric != "labour"):
            choices = [*_METRICS, *(f"labour.{craft}" for craft in sheet.crafts)]
            raise InputError(unknown("total", name, choices), option="totals")
        if dot and craft.casefold() not in crafts:
            raise InputError(unknown("craft", craft, sheet.crafts), option="totals")
        with located(option="totals", key=name):
            limit = LIMIT_KINDS[metric].parse(value, Units(currency=sheet.currency))
        total = (
            Total(LABOUR, limit, crafts[craft.casefold()])
            if dot
            else Total(PER_HOUR.index(metric), limit)
        )
        if totals.setdefault(total.name, total) is not total:
            raise InputError(f"{total.name} is given twice; keep one.", option="totals")
    return list(totals.values())


def sums(totals: Sequence[Total], amounts: Array, crafts: Array | None = None) -> Array:
    """[row, entry]: the cost, and then what each total counts."""
    cost = Total(COST, np.inf)
    return np.array([total.counted(amounts, crafts) for total in (cost, *totals)])
