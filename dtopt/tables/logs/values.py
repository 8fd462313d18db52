"""The times, counts, downtimes and costs in a log's cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dtopt.study.quantities import YEAR, Units
from dtopt.support.arrays import Array
from dtopt.support.errors import Choice, InputError, Location, Question, located, quoted
from dtopt.support.options import option
from dtopt.tables.columns import Source
from dtopt.tables.dates import DAY, ORDERS, look_like_dates, parse_dates
from dtopt.tables.faults import Faults
from dtopt.tables.logs.log import Account
from dtopt.tables.numbers import parse_numbers, split_units
from dtopt.tables.table import TextTable

LARGEST = 1e15
_NOT_RECORDED = r"(?i)^(n/?a|#n/a|nan|null|none|unknown|[-–—?]+)$"
# As databases write a date that was never set, and as a spreadsheet shows a date of zero.
_NO_DATE = r"^(0+[-./]0+[-./]0+|(0?0[-./]0?1|0?1[-./]0?0)[-./]1900|1900-01-00)([ T][0-9:.]+)?$"
_MONEY = r"^([kKmM] ?)?(\p{Sc}|[A-Z]{3}|zł)$|000|thousand"
_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class Timescale:
    """How the log counts time: in seconds since 1970, or in the unit of a meter."""

    hours: float  # the working hours in one count
    dated: bool
    units: Units
    order: str | None = None

    def moment(self, value: str | float | None, keyword: str) -> float | None:
        """The count at one end of the window. A day includes its evening."""
        if value is None:
            return None
        if self.dated:
            text = str(value).strip()
            order = None if re.match(r"\d{4}", text) else self.order
            seconds = float(
                parse_dates(pl.Series([text]), order, lambda _: Location(option=keyword)).seconds[0]
            )
            return seconds + (DAY - 1 if keyword == "end" and ":" not in text else 0)
        return self.span(value, keyword)

    def span(self, value: str | float, keyword: str) -> float:
        with located(option=keyword):
            hours = self.units.time(0.0 if value == "0" else value)
        if not abs(hours) <= LARGEST:
            raise InputError(
                f"{quoted(value)} is out of range; give a finite time.", option=keyword
            )
        return float(f"{hours / self.hours:.14g}")  # so that "3 days" equals a reading of 3


@dataclass(frozen=True)
class Cells:
    """One column, in the rows that are still in use."""

    table: TextTable
    column: Source
    rows: Array

    @property
    def texts(self) -> pl.Series:
        return recorded(self.table.frame[self.column.header].gather(self.rows))

    def place(self, position: int) -> Location:
        return self.table.place(int(self.rows[position]), self.column.header)

    def refuse(self, wrong: Array, complaint: str) -> None:
        """Raise for all the cells that are `wrong`. The complaint follows each one's text."""
        if wrong.any():
            texts = self.texts.fill_null("")
            self._refuse(
                wrong,
                lambda position: (
                    f"{quoted(texts[position]) if texts[position] else 'an empty cell'} {complaint}"
                ),
            )

    def _refuse(self, wrong: Array, cause: Callable[[int], str]) -> None:
        positions = dict(
            zip(self.rows[wrong].tolist(), np.flatnonzero(wrong).tolist(), strict=True)
        )
        faults = Faults(self.table)
        faults.add(positions, lambda row: cause(positions[row]), self.column.header)
        faults.refuse()

    def numbers(self, texts: pl.Series) -> Array:
        parsed = parse_numbers(texts, self.table)
        if parsed.bad.any():
            stated = self.texts
            self._refuse(parsed.bad, lambda position: parsed.complaint(position, stated[position]))
        self.refuse(np.abs(parsed.values) > LARGEST, f"is out of range; give at most {LARGEST:g}.")
        return parsed.values

    def measured(self, units: Units, working: bool) -> tuple[Array, Array]:
        """The numbers, and the hours in each one's unit: NaN where neither cell nor header gives
        one.
        """
        texts, own = split_units(self.texts)
        numbers = self.numbers(texts)
        names = own.fill_null(self.column.unit or "")
        hours = {"": np.nan}
        for name in names.unique(maintain_order=True):
            try:
                hours[name] = units.hours_in(name, working) if name else np.nan
            except InputError as error:
                position = int((names == name).arg_max() or 0)
                raise InputError(error, self.place(position)) from None
        return numbers, names.replace_strict(hours, return_dtype=pl.Float64).to_numpy()


def recorded(texts: pl.Series) -> pl.Series:
    """The cells, with those that stand for "not recorded" made empty."""
    return texts.set(texts.str.contains(_NOT_RECORDED).fill_null(False), None)


def recorded_times(texts: pl.Series) -> pl.Series:
    """The same, for times. Eight zeros are no date, though they are a meter reading."""
    texts = recorded(texts)
    unset = texts.str.contains(_NO_DATE)
    if (zeros := texts == "00000000").any() and look_like_dates(texts.filter(~zeros)):
        unset |= zeros
    return texts.set(unset.fill_null(False), None)


def times(
    cells: Cells, order: str | None, units: Units, account: Account
) -> tuple[Array, Timescale]:
    """Each row's time in hours, and the scale that they are on."""
    texts = cells.texts
    header = cells.column.header
    second = units.hours_per_year / YEAR / 3600
    is_meter = (
        cells.column.unit is not None and texts.cast(pl.Float64, strict=False).null_count() == 0
    )
    if (
        not is_meter
        and look_like_dates(texts)
        and not texts.str.contains(r"^\d{1,3}([. ]\d{3}){2}").any()
    ):
        dates = parse_dates(texts, order, cells.place)
        if dates.order:
            account.assumptions.append(f"Dates have the {ORDERS[dates.order]}.")
        if dates.mixed_zones:
            account.warnings.append(
                "Only some times have a time zone; the others are taken as UTC. Give all or none "
                "a zone."
            )
        return dates.seconds, Timescale(second, True, units, order or dates.order)
    numbers, hours = cells.measured(units, working=True)
    if (
        np.isnan(hours).all()
        and "date" in header.lower()
        and ((numbers > 20_000) & (numbers < 80_000)).all()
    ):
        account.notes.append(f"The numbers in {quoted(header)} are taken as spreadsheet dates.")
        return np.round((numbers - _SERIAL_OF_1970) * DAY), Timescale(second, True, units, order)
    if len(bare := np.flatnonzero(np.isnan(hours))):
        raise InputError(
            f"{quoted(texts[int(bare[0])])} has no unit; put one in the header, or add "
            f"{option('columns', {'time': f'{header} [h]'})}. Spreadsheet serial dates count in "
            "[days].",
            cells.place(bare[0]),
        )
    return numbers * (hours / hours.min()), Timescale(float(hours.min()), False, units)


def counts(cells: Cells, what: str = "defects", most: float = 1e6) -> Array:
    """Whole numbers up to `most`. Any other cell is refused."""
    numbers = cells.numbers(cells.texts)
    wrong = (numbers < 0) | (numbers > most) | (numbers % 1 > 0)
    cells.refuse(wrong, f"is not a count of {what}; write a whole number.")
    return numbers


def downtimes(cells: Cells, units: Units, account: Account) -> Array:
    """In hours."""
    header = cells.column.header
    parts = cells.texts.str.extract_groups(r"^([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9]))?$")
    hour, minute, second = (part.cast(pl.Float64) for part in parts.struct.unnest())
    downtime = (hour + minute / 60 + second.fill_null(0) / 3600).to_numpy(writable=True)
    rest = np.isnan(downtime)
    others = replace(cells, rows=cells.rows[rest])
    numbers, hours = others.measured(units, working=False)
    others.refuse(numbers < 0, "is negative; a downtime is zero or more.")
    if (np.isnan(hours) & (numbers > 0)).any():
        choices = [
            Choice(f"{unit.capitalize()}.", {"columns": {"downtime": f"{header} [{unit}]"}})
            for unit in ("hours", "minutes", "days")
        ]
        choices.append(Choice("Leave it unread.", {"columns": {"downtime": ""}}))
        place = Location(cells.table.path, column=header)
        account.questions.append(Question("what unit are these in?", place, tuple(choices)))
        return np.full(len(downtime), np.nan)
    downtime[rest] = numbers * np.nan_to_num(hours)
    return downtime


def costs(cells: Cells, units: Units) -> Array:
    """A credit is negative. One currency may stand in the header or beside the numbers."""
    texts = cells.texts
    sign = r"\p{Sc}|\b[A-Z]{3}\b|zł"
    currencies = texts.str.extract(f"({sign})")
    if len(named := currencies.drop_nulls()):
        other = (currencies != named[0]).fill_null(False).to_numpy()
        cells.refuse(other, f"is not in {named[0]}, as other costs are; use one currency.")
        texts = texts.str.replace(rf"\s*(?:{sign})\s*", "")
    # it may also be a remark, as in "Cost (actual)"
    header = pl.Series([cells.column.unit], dtype=pl.String)
    for currency in [*header.filter(header.str.contains(_MONEY)), *named[:1]]:
        if units.currency and not units.is_currency(currency):
            raise InputError(
                f"{cells.table.path}: column {quoted(cells.column.header)} is in "
                f"{quoted(currency)}, but the study is in {units.currency}. Convert one of them, "
                f"or leave the column out with {option('columns', {'cost': ''})}."
            )
    return cells.numbers(_with_plain_signs(texts))


def _with_plain_signs(texts: pl.Series) -> pl.Series:
    """Accounts write a credit as 80,00- or (80.00), and nothing as a dash beside the currency."""
    credits = texts.str.replace(r"^\(\s*([\d.,][^()]*?)\s*\)$|^([\d.,].*?)\s*[-−]$", "-${1}${2}")
    return credits.str.replace(r"^[-–—−]\?*$", "0")
