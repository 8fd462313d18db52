from datetime import UTC, datetime

import polars as pl
import pytest

from dtopt.support.errors import InputError
from dtopt.tables.dates import order_named, parse_dates


def read(*cells, order=None):
    seconds = parse_dates(pl.Series(cells), order, lambda row: f"row {row}").seconds
    return [datetime.fromtimestamp(value, UTC).strftime("%Y-%m-%d %H:%M") for value in seconds]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31", "2024/1/31", "20240131", "31/01/2024", "1/31/2024", "31.01.2024", "31 Jan 2024",
        "31-JAN-2024", "January 31st, 2024", "Wed, 31 Jan 2024", "2024-01-31 00:00:00", "2024年1月31日",
    ],
)  # fmt: skip
def test_days(cell):
    assert read(cell) == ["2024-01-31 00:00"]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T14:30", "2024-01-31 14:30:00.000", "1/31/2024 2:30 PM", "2024-01-31T14:30:00Z",
        "2024-01-31T15:30:00+01:00", "2024-01-31 09:30 -0500", "2024-01-31 20:00+05:30",
        "2024-01-31 15:30 CET",
        "2024-02-01 00:30 UTC+10", "20240131T143000Z",
    ],
)  # fmt: skip
def test_times_and_zones(cell):
    assert read(cell) == ["2024-01-31 14:30"]


def test_twelve_at_night_and_at_noon():
    assert read("2024-01-31 12:10 am", "2024-01-31 12:10 pm") == [
        "2024-01-31 00:10",
        "2024-01-31 12:10",
    ]


def test_one_date_settles_the_order_of_all():
    assert read("01/02/2024", "13/02/2024")[0] == "2024-02-01 00:00"
    assert read("01/02/24", "02/13/24")[0] == "2024-01-02 00:00"
    assert read("02/03/21", "28/03/21", "15/04/21")[0] == "2021-03-02 00:00"


@pytest.mark.parametrize(
    "cells", [("01/02/2024", "03/04/2024"), ("21-03-02", "21-03-28", "21-04-15")]
)
def test_an_open_order_is_asked_for(cells):
    with pytest.raises(InputError, match=r"row 0.*ambiguous.*\n- The day first"):
        read(*cells)


def test_a_stated_order():
    assert read("01/02/2024", order=order_named("Month-First")) == ["2024-01-02 00:00"]
    assert read("21-03-02", order="ymd") == ["2021-03-02 00:00"]


@pytest.mark.parametrize(
    "cell", ["2023-02-29", "2024-13-01", "soon", "2024-01-31 25:00", "2024-01-31 maybe"]
)
def test_what_is_no_date_is_named(cell):
    with pytest.raises(InputError, match=r"row 1: .* is not a date"):
        read("2024-01-01", cell)


def test_two_orders_in_one_column():
    with pytest.raises(InputError, match="one order"):
        read("13/01/2024", "14/01/2024", "01/15/2024")
