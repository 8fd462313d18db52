"""Exports with empty cells, missing columns and missing periods."""

import datetime

import pytest

from dtopt.fitting.spacings import spacings_in
from dtopt.tables.logs import FAILURE, LogOptions, read_log
from dtopt.tables.table import TableOptions

MARKED = """asset,time [h],event,status,class,damage
P,0,start,,,
P,100,inspection,done,pump,
P,200,inspection,cancelled,pump,
P,300,failure,done,pump,seal
P,1000,end,,,
F,0,start,,,
F,100,inspection,done,fan,
F,400,failure,done,fan,belt
F,2000,end,,,
"""


def read(paths, where=None, where_not=None, **options):
    pooled = {"status": "", "defect": ""}
    return read_log(
        paths,
        LogOptions(
            table=TableOptions.of(columns=pooled, where=where, where_not=where_not), **options
        ),
    )


def weekly(days):
    first = datetime.date(2020, 1, 1)
    rows = [
        f"{asset},{first + datetime.timedelta(day)},inspection\n"
        for day in days[::7]
        for asset in "AB"
    ]
    return "asset,time,event\n" + "".join(rows)


@pytest.mark.parametrize(
    ("filters", "windows", "events"),
    [
        ({"where": ["status=done"]}, {"F": 2000, "P": 1000}, 4),
        ({"where_not": ["status=cancelled|"]}, {"F": 2000, "P": 1000}, 4),
        ({"where": ["class=pump"]}, {"P": 1000}, 3),
        ({"where_not": ["class=pump"]}, {"F": 2000}, 2),
        ({"where": ["class=pump", "status=done"]}, {"P": 1000}, 2),
    ],
)
def test_start_and_end_rows_go_with_their_asset(saved, filters, windows, events):
    log = read(saved(MARKED), **filters)
    assert dict(zip(log.names, log.end - log.start, strict=True)) == windows
    assert (len(log.time), log.rows.read, log.rows.used) == (events, 9, events + 2 * len(windows))


def test_a_filter_on_the_class_reaches_a_file_without_it(saved):
    paths = [
        saved(MARKED),
        saved("asset,time [h],event\nP,500,failure\nf,600,failure\nF,700,failure\n"),
    ]
    pumps = read(paths, where=["class=pump"])
    assert (pumps.names, pumps.count(FAILURE)) == (["P"], 2)
    assert read(paths, where=["status=done"]).count(FAILURE) == 5


def test_a_filter_that_takes_every_visit_says_how_to_keep_them(saved):
    assert any(
        "'damage=seal|'" in warning
        for warning in read(saved(MARKED), where=["damage=seal"]).warnings
    )
    log = read(saved(MARKED), where=["damage=seal|", "status=done"])
    assert (len(log.time), log.count(FAILURE), log.warnings) == (3, 1, ())


def test_a_filter_on_a_rare_damage_code_keeps_the_assets_that_never_had_it(saved):
    visits = "".join(f"{asset},{hour},inspection\n" for asset in range(40) for hour in (0, 900))
    failures = "".join(
        f"{asset},{hour},failure,belt\n" for asset in range(40) for hour in (300, 600)
    )
    header = "asset,time [h],event"
    paths = [
        saved(f"{header}\n{visits}"),
        saved(f"{header},damage\n{failures}7,450,failure,seal\n"),
    ]
    log = read(paths, where=["damage=seal"])
    assert (len(log.names), log.count(FAILURE)) == (40, 1)


@pytest.mark.parametrize(
    ("days", "window", "remedy"),
    [
        ([*range(364), *range(731, 1095)], {}, "--to 2020-12-23 or --from 2022-01-01"),
        (range(731, 1095), {"start": "2021-01-01"}, "give --from 2022-01-01"),
        (range(364), {"end": "2021-06-01"}, "give --to 2020-12-23"),
    ],
)
def test_a_period_that_the_export_does_not_cover_is_named(saved, days, window, remedy):
    (warning,) = read(saved(weekly(days)), **window).warnings
    assert remedy in warning


def test_yearly_rounds_leave_no_blank_period(saved):
    rows = [
        f"A{n},{year}-03-{n:02},inspection\n" for year in range(2019, 2024) for n in range(1, 29)
    ]
    assert not read(saved("asset,time,event\n" + "".join(rows))).warnings


def test_todays_interval_has_few_digits(saved):
    log = read(saved("time,event\n2020-01-01 08:00,inspection\n2020-01-31 16:41,inspection\n"))
    assert spacings_in(log)["inspection"].typical / 24 == pytest.approx(30.36, rel=1e-12)


def test_a_log_that_cannot_tell_says_what_its_ranges_and_steps_are_for(saved, cli):
    rows = [f"{100 * n},inspection,\n" for n in range(12)]
    rows += [f"{100 * n + 50},failure,{'belt' if n % 3 else 'gear'}\n" for n in range(11)]
    path = saved("time [h],event,damage\n" + "".join(rows))
    run = cli("fit", str(path), "--law", "exponential", "--column", "defect=damage")
    assert "gear: what the log leaves open, if inspections do work" in run.out
    assert "For belt: More failures" in run.out
