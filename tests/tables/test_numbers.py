from math import nan
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from dtopt.tables.numbers import parse_numbers, split_header, split_units
from dtopt.tables.table import TextTable


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "2.5", None, "-1e-3", ".5"], [1, 2.5, nan, -0.001, 0.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1.234", "0,125"], [1234, 0.125]),
        (["1.234", "7"], [1.234, 7]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1\u00a0234,5", "1’234.5", "−２", "1,5E+3"], [1234.5, 1234.5, -2, 1500]),
    ],
)
def test_values(cells, values):
    parsed = parse_numbers(pl.Series(cells))
    np.testing.assert_array_equal(parsed.values, values)
    assert not parsed.bad.any()


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "n/a", "#DIV/0!", "about 5", "1,2,3", "12 34"]
)
def test_bad_cells(cell):
    parsed = parse_numbers(pl.Series(["1", cell]))
    assert parsed.bad.tolist() == [False, True]
    assert "not a finite number" in parsed.complaint(1, cell)


@pytest.mark.parametrize(
    ("cell", "neighbour", "separator", "value"),
    [
        ("1,500", "3", ",", nan),
        ("1.500", "3", ";", nan),
        ("1.500", "3,5", ";", 1500),
        ("1,500", "3.5", ",", 1500),
    ],
)
def test_the_table_decides_or_the_cell_is_ambiguous(cell, neighbour, separator, value):
    frame = pl.DataFrame({"a": [cell], "b": [neighbour]})
    parsed = parse_numbers(frame["a"], TextTable(frame, np.array([2]), Path("t.csv"), separator))
    np.testing.assert_array_equal(parsed.values, [value])
    assert parsed.ambiguous[0] == np.isnan(value)


def test_units_in_headers_and_cells():
    assert split_header("time [days]") == split_header(" time(days) ") == ("time", "days")
    assert split_header("cost") == ("cost", None)
    numbers, units = split_units(pl.Series(["1,5 h", "2e3/year", "3", "never", None]))
    assert numbers.to_list() == ["1,5", "2e3", "3", "never", None]
    assert units.to_list() == ["h", "/year", None, None, None]
