import math

import pytest

from dtopt import InputError
from dtopt.study.quantities import Unitless, Units

UNITS = Units({"km": "0.01 h", "shift": "0.5 day"}, currency="PLN")


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("90 min", 1.5), ("2 h", 2), ("2H", 2), ("3 Days", 72), ("1,5 weeks", 252), ("1 month", 730), ("2 yrs", 17520),
        ("1 500 h", 1500), ("1,500.5 h", 1500.5), ("1.500,5 h", 1500.5), ("0,017 h", 0.017), ("1e3 hours", 1000),
        ("2\u00a0h", 2), ("500 km", 5), ("3 shifts", 36), ("weekly", 168), ("every 2 weeks", 336), ("30 s", 1 / 120),
    ],
)  # fmt: skip
def test_times(text, hours):
    assert UNITS.time(text) == pytest.approx(hours)


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [
        ("0.017 /h", 0.017), ("3 per year", 3 / 8760), ("every 4 years", 1 / 35040), ("2 /1000 km", 0.2),
        ("4 times a year", 4 / 8760), ("876 PLN/year", 0.1), ("2 failures per week", 2 / 168),
    ],
)  # fmt: skip
def test_rates(text, per_hour):
    assert UNITS.rate(text) == pytest.approx(per_hour)


def test_shares_and_never():
    assert UNITS.share("2 %") == UNITS.share(0.02) == 0.02
    assert UNITS.share("170 h/year") == UNITS.rate("170 person-hours per year", of_time=True) == 170 / 8760
    assert UNITS.interval("Never") == math.inf


def test_a_part_time_year_scales_working_time_only():
    units = Units(hours_per_year=2190)
    assert (units.time("1 week"), units.time("1 week", working=False), units.time("3 h")) == (42, 168, 3)


@pytest.mark.parametrize(
    ("value", "words"),
    [("1,500 h", "ambiguous"), ("3 m", "ambiguous"), ("3", "no unit"), (Unitless(3), "no unit"), ("3 dyas", "day"),
     ("nan h", "finite"), ("1.2.3 h", "not a number"), (True, "not a number")],
)  # fmt: skip
def test_refusals(value, words):
    with pytest.raises(InputError, match=words):
        UNITS.time(value)


def test_units_defined_by_each_other_are_refused():
    with pytest.raises(InputError, match="unknown unit"):
        Units({"lap": "2 leg", "leg": "3 lap"}).time("1 lap")
