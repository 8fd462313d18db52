"""Life tables as they are published, and the questions that a log's unread columns raise."""

from pathlib import Path

import pytest

import dtopt
from dtopt.support.errors import InputError

CASES = Path(__file__).parent / "cases"
SAP = {"time": "Basic start date", "event": "Order Type"}
CODES = {"failure": ["PM01"], "inspection": ["PM02"], "finding": ["PM03"]}


def choices_of(*arguments, **options):
    with pytest.raises(InputError) as caught:
        dtopt.fit(*arguments, **options)
    return [[choice.options for choice in each.choices] for each in caught.value.questions]


@pytest.mark.parametrize(
    ("name", "columns", "shape", "scale"),
    [
        ("counted", {"time": "Hours", "event": "Status"}, 2.9544, 2873.9),
        ("entered-late", {}, 4.2705, 56.519 * 8760),
        ("between-visits", {}, 2.1858, 32.384 * 730),
        ("censored-column", {}, 2.4991, 3385.6),
        ("censored-column", {"event": "censored"}, 2.4991, 3385.6),
    ],
)
def test_a_life_table_gives_its_law(name, columns, shape, scale):
    fit = dtopt.fit(CASES / f"lives-{name}.csv", lives=True, laws=["weibull"], columns=columns)
    estimates = fit.estimate["shape"].value, fit.estimate["scale"].value
    assert estimates == pytest.approx((shape, scale), rel=3e-5)
    assert (fit.unread, fit.warnings) == ([], ())
    assert name != "counted" or fit.events["assets"] == 594


def test_a_constant_rate_counts_only_the_time_that_parts_were_watched(saved):
    log = saved("entry,age [h],failed,qty\n100,150,1,2\n0,200,1,1\n300,400,0,3\n10,20,1,0\n")
    fit = dtopt.fit(log, lives=True, laws=["exponential"])
    assert fit.estimate["mean_life"].value == pytest.approx((2 * 50 + 200 + 3 * 100) / 3)
    assert (fit.exposure, fit.rows.dropped) == (600, {"no_parts": 1})


@pytest.mark.parametrize(
    ("header", "role"),
    [
        ("Anzahl", "count"),
        ("Freq.", "count"),
        ("Age at start", "entry"),
        ("Last inspected", "last_good"),
    ],
)
def test_a_column_that_would_change_a_life_law_asks(saved, header, role):
    log = saved(f"age [h],failed,{header}\n150,no,120\n240,yes,1\n350,no,200\n420,yes,2\n")
    assert choices_of(log, lives=True) == [[{"columns": {role: header}}, {"columns": {role: ""}}]]


def test_all_the_bad_ages_are_listed(saved):
    with pytest.raises(InputError, match=r"(?s)line 2.*line 4.*not between 0 and the part's age"):
        dtopt.fit(saved("entry,age [h],failed\n9,5,1\n1,5,1\n-1,7,0\n"), lives=True)


@pytest.mark.parametrize("last", ["failure", "censored"])
def test_sorted_ages_are_not_taken_for_a_meter(saved, last):
    log = saved(f"time [h],event\n410,failure\n620,failure\n740,failure\n810,failure\n900,{last}\n")
    assert all({"lives": True} in each for each in choices_of(log, model="component"))
    assert dtopt.fit(log, lives=True, laws=["weibull"]).events["assets"] == 5


def test_a_meter_is_one_once_the_user_says_so(saved):
    log = saved("time [h],event\n410,failure\n620,failure\n740,failure\n")
    fit = dtopt.fit(log, model="component", columns={"asset": ""})
    assert fit.events["failed_lives"] == 2


def test_cancelled_orders_ask_and_offer_the_filter():
    assert choices_of(CASES / "cancelled-orders.csv", CASES / "study.toml") == [
        [{"where_not": ["status=cancelled"]}, {"columns": {"status": ""}}]
    ]


@pytest.mark.parametrize(("task", "defect"), [("Activity", "Damage code"), ("Leistung", "Schaden")])
def test_a_logs_own_tasks_and_defects_ask_by_header_or_by_cells(saved, task, defect):
    text = (CASES / "two-classes.csv").read_text()
    log = saved(text.replace("Activity;Damage code", f"{task};{defect}"))
    assert [each[0] for each in choices_of(log, columns=SAP, **CODES)] == [
        {"columns": {"task": task}},
        {"columns": {"defect": defect}},
    ]


def test_harmless_columns_are_listed_and_ask_nothing(saved):
    headers = [
        "Order",
        "Description",
        "Cost center",
        "Priority",
        "Created by",
        "Plant",
        "Work center",
        "Planner group",
        "System status",
        "Location description",
        "Downtime reason",
        "Planned start",
        "Task list",
        "Asset status",
        "Inspector",
        "Failure date known",
        "Material",
    ]
    rows = [
        f"P{n % 2},2020-01-{n + 1:02},{'inspection' if n % 3 else 'failure'},"
        + ",".join(f"{'xyz'[n % 3]}" for _ in headers)
        for n in range(28)
    ]
    log = saved("\n".join([",".join(["asset", "time", "event", *headers]), *rows]))
    fit = dtopt.fit(log, CASES / "study.toml", laws=["exponential"])
    assert fit.to_dict()["unread"] == headers


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("Failed,Suspended", {}),
        ("Failures,Suspensions", {}),
        ("Number failed,Censored", {}),
        ("Kaputt,Heil", {"failures": "Kaputt", "suspensions": "Heil"}),
    ],
)
def test_failed_and_suspended_parts_are_counted_side_by_side(saved, headers, columns):
    log = saved(f"Age [h],{headers}\n100,1,20\n200,3,\n300,0,35\n400,0,0\n")
    fit = dtopt.fit(log, lives=True, laws=["exponential"], columns=columns)
    assert fit.estimate["mean_life"].value == pytest.approx((2100 + 600 + 10_500) / 4)
    assert (fit.events["assets"], fit.rows.used, fit.warnings) == (59, 3, ())


def test_counts_that_may_be_codes_ask(saved):
    log = saved("Age [h],Failed,Removed\n100,1,20\n200,3,10\n300,6,35\n")
    assert choices_of(log, lives=True)[0][0] == {"columns": {"failures": "Failed"}}
    (choices,) = choices_of(log, lives=True, columns={"failures": "Failed"})
    assert choices[0] == {"columns": {"suspensions": "Removed"}}


def test_a_count_beside_a_yes_or_no_is_refused(saved):
    with pytest.raises(InputError, match=r'"35" is neither yes nor no'):
        dtopt.fit(saved("Age [h],Failed,Suspended\n100,yes,35\n200,no,1\n"), lives=True)
