import math
import re

import pytest

import dtopt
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
    assert (
        UNITS.share("170 h/year")
        == UNITS.rate("170 person-hours per year", of_time=True)
        == 170 / 8760
    )
    assert UNITS.interval("Never") == math.inf


def test_a_part_time_year_scales_working_time_only():
    units = Units(hours_per_year=2190)
    assert (units.time("1 week"), units.time("1 week", working=False), units.time("3 h")) == (
        42,
        168,
        3,
    )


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


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Annual", 8760), ("6 Monthly", 4380), ("6-monthly", 4380), ("Six-Monthly", 4380), ("3-month", 2190),
        ("2 Yearly", 17520), ("500 Hourly", 500), ("Fortnightly", 336), ("semi-annual", 4380), ("Semiannually", 4380),
        ("half-yearly", 4380), ("half a year", 4380), ("Biennial", 17520), ("every month", 730), ("each shift", 12),
        ("every other week", 336), ("every three months", 2190), ("once a year", 8760), ("twice weekly", 84),
        ("4 times a year", 2190), ("four times per year", 2190), ("4 /year", 2190), ("2x/year", 4380),
        ("once every 2 years", 17520), ("1440:30", 1440.5), ("01:30:36", 1.51), ("2 thousand hours", 2000),
        ("10³ h", 1000), ("2 x 10^3 h", 2000),
    ],
)  # fmt: skip
def test_intervals_as_a_register_words_them(text, hours):
    assert UNITS.interval(text) == pytest.approx(hours)


@pytest.mark.parametrize(
    "text", ["biweekly", "Bi-Monthly", "biannual", "bi annually", "triannual", "2 annually"]
)
def test_an_interval_with_two_meanings_is_refused_with_both(text):
    with pytest.raises(InputError, match="ambiguous") as caught:
        UNITS.interval(text)
    longer, shorter = (
        UNITS.interval(hint) for hint in re.findall('"(.*?)"', str(caught.value))[1:]
    )
    assert longer / shorter == pytest.approx(9 if "tri" in text else 4)


@pytest.mark.parametrize(
    ("text", "per_hour"),
    [
        ("500 FIT", 5e-7), ("2.5 per million hours", 2.5e-6), ("2.5 failures/million h", 2.5e-6), ("3 FPMH", 3e-6),
        ("2.5 per 10⁶ h", 2.5e-6), ("2.5/10^6 h", 2.5e-6), ("2.5×10⁻⁶ h⁻¹", 2.5e-6), ("4 per 2 million km", 2e-4),
        ("twice a year", 2 / 8760), ("once in 4 years", 1 / 35040), ("every year", 1 / 8760),
    ],
)  # fmt: skip
def test_rates_as_a_data_sheet_words_them(text, per_hour):
    assert UNITS.rate(text) == pytest.approx(per_hour)
    assert Units(hours_per_year=2000).rate("500 FIT") == pytest.approx(5e-7)


def hints(read, text, **how):
    with pytest.raises(InputError) as caught:
        read(text, **how)
    return re.findall('"(.*?)"', str(caught.value))[1:]


def test_a_hint_never_changes_the_meaning():
    assert hints(UNITS.rate, "4 years") == ["every 4 years"]
    assert hints(UNITS.rate, "4 failures") == ["4 failures/year"]
    assert hints(UNITS.rate, "400 h", of_time=True) == ["400 h/year"]
    assert (
        hints(UNITS.rate, "0.5 %", of_time=True)
        == hints(UNITS.rate, "4 FIT", of_time=True)
        == ["N h/year"]
    )
    assert hints(UNITS.rate, "4 monthly") == hints(UNITS.rate, "4 ppm") == ["N /year"]
    assert (
        hints(UNITS.time, "3 milliseconds")
        == hints(UNITS.time, "2 decades")
        == hints(UNITS.time, "2 /year")
        == []
    )
    with pytest.raises(InputError, match="convert it"):
        UNITS.number("5 USD")


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("1 to 3 months", 730, 2190), ("300 h to 6 weeks", 300, 1008), ("1-3 months", 730, 2190),
        ("1,5 – 3 days", 36, 72), ("between one and three weeks", 168, 504), ("1e-1 to 2 h", 0.1, 2),
    ],
)  # fmt: skip
def test_a_delay_as_a_range(text, low, high):
    study = dtopt.load("forklifts").with_values({"defects.any.delay": text})
    assert (study.defects[0].delay.low, study.defects[0].delay.high) == pytest.approx((low, high))
    changed = study.with_values({"defects.any.delay.low": "1 min"}).defects[0].delay
    assert changed.high == pytest.approx(high)


@pytest.mark.parametrize(
    ("text", "words"),
    [("banana", "is not a time"), ("3 dyas", 'not a time.*"day"'), (True, "is not a time"), ("3 days", "exact time"),
     ("1e-3 h", "exact time"), ("3 to 1 months", "high must be"), ("1 to 3", "no unit")],
)  # fmt: skip
def test_a_delay_that_is_no_law(text, words):
    with pytest.raises(InputError, match=words):
        dtopt.load("forklifts").with_values({"defects.any.delay": text})


def test_an_interval_in_words_is_shown_in_its_unit(cli):
    out = cli("evaluate", "forklifts", "--set", "inspections.OT-1.current=2 Weekly").out
    assert "2 weeks" in out
    assert "Weekly" not in out
