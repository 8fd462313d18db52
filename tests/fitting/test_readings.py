"""From readings of wear to dates."""

import csv
import math
from datetime import date, timedelta

import numpy as np
import pytest

import dtopt

LINER = dtopt.load("chute-liner").with_values({"inspections.thickness.labour": "1 h"})
DAYS = [date(2022, 1, 10) + timedelta(180 * survey) for survey in range(6)]


def thickness(points=40, years=8.0, seed=0, spread=0.3):
    """[point, survey], and each point's life in hours."""
    rng = np.random.default_rng(seed)
    lives = 8760 * years * np.exp(spread * rng.normal(size=points))
    steps = rng.gamma(180 * 24 / (lives[:, None] * 0.15**2), 0.15**2, (points, len(DAYS)))
    return np.round(40 - 30 * steps.cumsum(axis=1) + rng.normal(0, 0.3, steps.shape), 2), lives


def saved(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def long(path, readings):
    return saved(path, [["Asset", "Point", "Date", "Thickness (mm)"], *rows_of(readings)])


@pytest.mark.slow
def test_the_wear_is_recovered_and_a_fast_wearer_comes_sooner(tmp_path):
    readings, lives = thickness(300)
    fit = dtopt.fit(long(tmp_path / "a.csv", readings), LINER)
    for name, truth in {"life": 8 * 8760, "scatter": 0.15, "gauge": 0.3, "spread": 0.3}.items():
        assert fit.estimate[name].low < truth < fit.estimate[name].high, name
    points = {each.point: each for each in fit.assets}
    fitted = np.array([points[f"P{at}"].life_h for at in range(300)])
    assert np.std(np.log(fitted / lives)) < 0.75 * np.std(np.log(lives))
    visits = sorted(
        (each for each in fit.assets if each.action == "visit"), key=lambda each: each.life_h
    )
    assert visits[0].next_h < 0.6 * visits[-1].next_h
    level = fit.to_dict()["rule"]["details"]["act_at"]
    assert {each.point for each in fit.assets if each.action == "renew"} == {
        f"P{at}" for at in np.flatnonzero(readings[:, -1] <= level)
    }


@pytest.mark.slow
def test_a_column_for_each_date_gives_the_same_and_the_plan_goes_into_a_calendar(cli, tmp_path):
    readings, _ = thickness()
    long(tmp_path / "long.csv", readings)
    rows = [["chute", f"P{at}", "x", *own] for at, own in enumerate(readings.tolist())]
    saved(
        tmp_path / "wide.csv",
        [["Asset", "Point", "Remark", *(f"{day:%d.%m.%Y}" for day in DAYS)], *rows],
    )
    flags = ["--study", "chute-liner", "--set", "inspections.thickness.max=9 months", "--json"]
    flags += [
        "--set",
        "inspections.thickness.labour=1 h",
        "--set",
        "wear.repair.labour=8 h",
        "--date-order",
        "dmy",
    ]
    found = cli("fit", "long.csv", *flags).json
    wide = cli("fit", "wide.csv", *flags, "--out", "plan.csv", "--report", "page.html").json
    assert (wide["assets"], wide["unread"]) == (found["assets"], ["Remark"])
    assert max(each["next_h"] for each in found["assets"]) == 9 * 730
    calendar = cli("calendar", "plan.csv", "--start", DAYS[-1], "--json")
    assert (calendar.status, calendar.json["jobs"]) == (0, 40)


def test_no_wear_and_wear_that_speeds_up_get_no_dates(tmp_path):
    rng = np.random.default_rng(1)
    noise = rng.normal(0, 0.2, (12, 6))
    flat = dtopt.fit(long(tmp_path / "a.csv", 39 + noise), LINER, out=tmp_path / "plan.csv")
    assert (flat.verdict, flat.assets, "no wear" in flat.reason) == ("cannot_tell", (), True)
    faster = dtopt.fit(long(tmp_path / "b.csv", 40 - 0.9 * np.arange(6) ** 2 + noise), LINER)
    assert (faster.assets, "speeds up" in faster.reason) == ((), True)
    assert "reached the level" in faster.warnings[0]
    assert not (tmp_path / "plan.csv").exists()


@pytest.mark.slow
def test_a_jump_back_is_a_renewal_and_is_said(tmp_path):
    readings, _ = thickness(years=5)
    plain = dtopt.fit(long(tmp_path / "a.csv", readings), LINER)
    readings[3, 4:] += 40 - readings[3, 4]
    fit = dtopt.fit(long(tmp_path / "b.csv", readings), LINER)
    assert any("chute P3" in note and "renewal" in note for note in fit.notes)
    assert fit.estimate["life"].value == pytest.approx(plain.estimate["life"].value, rel=0.02)


def test_bad_cells_are_named(tmp_path):
    rows = [
        ["asset", "date", "reading", "event"],
        ["a", "2024-01-01", "400", ""],
        ["a", "2025-01-01", "1.2 in", ""],
    ]
    with pytest.raises(dtopt.InputError, match=r"line 3.*not in mm"):
        dtopt.fit(saved(tmp_path / "a.csv", rows), LINER)
    with pytest.raises(dtopt.InputError, match=r"line 2.*far outside"):
        dtopt.fit(saved(tmp_path / "a.csv", rows[:2]), LINER)


def test_readings_past_the_limit_are_refused_only_where_most_are(tmp_path):
    header = ["asset", "date", "reading"]
    inches = [header, ["a", "2024-01-01", "1.5"], ["a", "2025-01-01", "1.2"]]
    with pytest.raises(dtopt.InputError, match=r"line 2.*in the unit of the readings"):
        dtopt.fit(saved(tmp_path / "a.csv", inches), LINER)
    earlier = [header, ["a", "2022-01-01", "35"], ["a", "2023-01-01", "22"]]
    latest = [header, ["a", "2024-01-01", "9"]]
    files = [saved(tmp_path / "b.csv", earlier), saved(tmp_path / "c.csv", latest)]
    assert dtopt.fit(files, LINER).rows.used == 3


@pytest.mark.slow
def test_one_grade_that_is_left_has_the_binomial_estimate(tmp_path):
    rows = [["asset", "time [years]", "grade"]]
    for at in range(50):
        rows += [[f"c{at}", 0, "Good"], [f"c{at}", 2, "fair" if at < 15 else "good"]]
    grades = [{"name": "good", "stay": "1 year"}, {"name": "fair", "stay": "1e6 years"}]
    study = dtopt.load("culvert").with_values(
        {"wear.grades": grades, "inspections.survey.act_at": "fair"}
    )
    fit = dtopt.fit(saved(tmp_path / "a.csv", rows), study)
    assert fit.estimate["stay"]["good"].value == pytest.approx(
        -2 * 8760 / math.log(35 / 50), rel=1e-4
    )
    assert "fair" in fit.warnings[0]


def rows_of(readings):
    return [
        ["chute", f"P{at}", day, value]
        for at, own in enumerate(readings)
        for day, value in zip(DAYS, own, strict=True)
    ]


def test_the_worse_of_two_readings_counts_and_a_stale_point_is_overdue(tmp_path):
    rows = [
        ["Asset", "Point", "Date", "Thickness (mm)"],
        *rows_of(thickness(years=4)[0]),
        ["chute", "P0", DAYS[-1], 9.0],
        ["chute", "stale", DAYS[0] - timedelta(900), 39.0],
        ["chute", "stale", DAYS[0] - timedelta(720), 35.0],
    ]
    fit = dtopt.fit(saved(tmp_path / "a.csv", rows), LINER)
    points = {each.point: each for each in fit.assets}
    assert (points["P0"].reading, points["P0"].action) == (9.0, "renew")
    assert [each.point for each in fit.assets if each.overdue_chance] == ["stale"]
    # 25 mm were left, and 4.4 years at some 7.5 mm a year take 33.
    assert points["stale"].overdue_chance > 0.5 > 0.05 > points["stale"].chance


def test_readings_in_another_unit_are_refused(tmp_path):
    with pytest.raises(dtopt.InputError, match="unit of the readings"):
        dtopt.fit(long(tmp_path / "a.csv", thickness()[0] / 25.4), LINER)


@pytest.mark.slow
def test_very_regular_wear_does_not_renew_a_point_with_years_left(tmp_path):
    rng = np.random.default_rng(0)
    steps = rng.gamma(180 * 24 / (8 * 8760 * 0.03**2), 0.03**2, (30, len(DAYS)))
    fit = dtopt.fit(long(tmp_path / "a.csv", 40 - 30 * steps.cumsum(axis=1)), LINER)
    assert {each.action for each in fit.assets} == {"visit"}  # each has about five years left
    assert all(2 * 8760 < each.next_h < 5.5 * 8760 and each.chance < 0.05 for each in fit.assets)


def test_points_under_an_unknown_header_are_asked_about(tmp_path):
    rows = [["Asset", "Messstelle", "Date", "Thickness (mm)"], *rows_of(thickness()[0])]
    with pytest.raises(dtopt.InputError) as raised:
        dtopt.fit(saved(tmp_path / "a.csv", rows), LINER)
    assert raised.value.questions[0].choices[0].options == {"columns": {"point": "Messstelle"}}
