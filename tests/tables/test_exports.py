"""Logs as a plant exports them: several files, findings, groups, statuses and foreign headers."""

import datetime

import numpy as np
import pytest

from dtopt.api.flags import flags_of
from dtopt.support.errors import InputError
from dtopt.tables.logs import (
    FAILURE,
    FINDING,
    INSPECTION,
    LogOptions,
    Scheme,
    read_log,
)
from dtopt.tables.table import TableOptions

VISITS = "asset,time,event,status\nA,2020-01-01,inspection,done\nA,2020-03-01,inspection,done\nA,2020-02-01,inspection,done\n"
TWO_KINDS = Scheme(["vib", "oil"], ["bearing", "seal"], [[True, False], [True, True]])


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(*texts, columns=None, where_not=None, **options):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
        table = TableOptions.of(columns=columns, where_not=where_not)
        return read_log(
            [f"{number}.csv" for number in range(len(texts))], LogOptions(table=table, **options)
        )

    return read


def on_days(days, event="inspection", asset="A"):
    return "".join(
        f"{asset},{datetime.date(2020, 1, 1) + datetime.timedelta(int(day))},{event}\n"
        for day in days
    )


def test_files_with_their_own_headers_and_separators_are_one_log(read):
    failures = "Tag;Raised;cost\na;20.01.2020;1,5\n"
    log = read(
        VISITS,
        failures,
        columns={"asset": "Tag", "time": "Raised"},
        where_not="time=2020-02-01",
        only_failures=["1.csv"],
    )
    assert (log.event.tolist(), log.time.tolist()) == (
        [INSPECTION, FAILURE, INSPECTION],
        [0, 19 * 24, 60 * 24],
    )
    assert (log.names, log.cost[1], log.rows.read, log.warnings) == (["A"], 1.5, 4, ())


def test_a_file_with_no_codes_is_taken_as_failures_only_with_a_warning(read):
    failures = "asset,time\nA,2020-01-20\n"
    assert any("taken as failures" in warning for warning in read(VISITS, failures).warnings)
    with pytest.raises(InputError, match="--only-failures"):
        read(VISITS + "A,2020-01-05,failure,done\n", failures)


def test_a_filter_may_leave_nothing_of_one_file(read):
    log = read(
        "asset,time,event,status\nA,2019-01-01,failure,void\n", VISITS, where_not="status=void"
    )
    assert (log.rows.read, log.rows.dropped) == (4, {"filtered": 1})


def test_exports_that_overlap_count_an_order_once(read):
    assert read(VISITS, VISITS).rows.dropped == {"repeat": 3}


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("asset,time [h],event\nA,5,failure\n", "meter readings"),
        ("time,event\n2020-01-05,failure\n", 'no column "asset"'),
        ("asset,time,event\nA,2020-01-05,failure\nA,soon,failure\n", r"1\.csv: line 3"),
    ],
)
def test_files_that_do_not_fit_together(read, second, message):
    with pytest.raises(InputError, match=message):
        read(VISITS, second)


def test_files_of_different_periods_get_a_warning(read):
    header = "asset,time,event\n"
    log = read(
        header + on_days(range(700, 1400, 10)), header + on_days(range(3, 1400, 10), "failure")
    )
    assert any("--from 2021-12-01" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("header", "cell", "undone"),
    [
        ("System status", "REL  NMAT", True),
        ("System status", "TECO NCMP", True),
        ("System status", "REL CNF", False),
        ("STATUS", "WAPPR", True),
        ("STATUS", "CLOSE", False),
        ("Outcome", "Cancelled", True),
        ("Text", "can is open", False),
    ],
)
def test_orders_that_were_never_carried_out(read, header, cell, undone):
    text = f"asset,time,event,{header}\nA,2020-01-01,inspection,\nA,2020-02-01,inspection,{cell}\n"
    text += "A,2020-03-01,inspection,\n"
    assert read(text, columns={"status": ""}).count(INSPECTION) == 3
    if not undone:
        assert read(text).count(INSPECTION) == 3
        return
    with pytest.raises(InputError, match="on line 3") as caught:
        read(text)
    (question,) = caught.value.questions
    assert read(text, **question.choices[0].options).count(INSPECTION) == 2


@pytest.mark.parametrize(
    ("days", "visits"),
    [
        ([start + day for start in range(0, 300, 30) for day in (0, 1, 4)], 10),
        ([start + day for start in range(0, 70, 7) for day in (0, 1)], 10),
        ([day for day in range(70) if day % 7 < 5], 50),
        ([*range(60), *range(90, 900, 30)], 87),
        ([*range(0, 70, 7), *range(400, 470, 7)], 20),
        (np.unique(np.random.default_rng(1).integers(900, size=60)), None),
    ],
    ids=[
        "over a weekend",
        "weekly",
        "working days",
        "daily and then monthly",
        "campaigns",
        "at random",
    ],
)
def test_a_visit_spread_over_days(read, days, visits):
    text = "asset,time,event\n" + on_days(days)
    assert read(text).count(INSPECTION) == (visits or len(days))
    assert read(text, visit_within="0").count(INSPECTION) == len(days)


def test_a_finding_needs_an_earlier_visit_that_could_see_it(read):
    rows = "1,vib,\n2,finding,seal\n2,finding,bearing\n5,oil,\n5,finding,seal\n6,failure,belt\n7,failure,seal\n"
    log = read("time [d],event,defect\n" + rows, scheme=TWO_KINDS)
    assert log.rows.dropped == {"other_defect": 1, "no_visit": 1}
    assert (
        log.defect[log.event == FINDING].tolist(),
        log.found[log.event == INSPECTION].tolist(),
    ) == ([0, 1], [0, 0])


def test_a_count_is_of_the_kind_on_its_row_or_the_only_one_in_sight(read):
    rows = "1,vib,,2\n5,oil,seal,1\n5,oil,bearing,3\n9,oil,,0\n"
    log = read("time [d],event,defect,defects_found\n" + rows, scheme=TWO_KINDS)
    findings = log.event == FINDING
    assert (log.defect[findings].tolist(), log.found[findings].tolist()) == ([0, 1, 0], [2, 1, 3])
    assert log.count(INSPECTION) == 3


def test_a_class_that_only_some_rows_state_is_the_assets(read):
    rows = "A,1,inspection,\nA,2,failure,Pump\nA,3,failure,PUMP\nB,1,inspection,\nB,4,failure,fan\nC,1,wash,\nC,5,wash,\n"
    groups = read("asset,time [d],event,class\n" + rows, by=["Class"], ignore=["wash"]).groups
    assert [(group.by["Class"], group.names, len(group.time)) for group in groups] == [
        ("", ["C"], 0),
        ("Pump", ["A"], 3),
        ("fan", ["B"], 2),
    ]


def test_too_many_groups_are_refused(read):
    with pytest.raises(InputError, match="1,200 groups"):
        read(
            "time [h],event,order\n" + "".join(f"{n},failure,{n}\n" for n in range(1200)),
            by=["order"],
        )


def test_a_bad_time_in_an_order_that_is_not_used_does_not_stop_the_reading(read):
    log = read(VISITS + "A,soon,wash,done\n", ignore=["wash"])
    assert any('"soon"' in warning for warning in log.warnings)


@pytest.mark.parametrize("words", [("yes", "no"), ("1", "0"), ("F", "S"), ("Failed", "Censored")])
def test_a_life_table_in_the_usual_words(read, words):
    log = read(f"age [h],failed\n70,{words[0]}\n70,{words[0]}\n90,{words[1]}\n", lives=True)
    assert (log.end.tolist(), log.time.tolist(), log.rows.used) == ([70, 70, 90], [70, 70], 3)


@pytest.mark.parametrize(
    ("running", "parts"), [("", [2, 1]), ("50,no,a\n", [3, 1]), ("50,no,\n", [4, 4])]
)
def test_lives_by_make_are_apart_and_lives_by_failure_mode_are_all_at_risk(read, running, parts):
    log = read(
        f"age [h],failed,label\n70,yes,a\n80,yes,a\n90,yes,b\n{running}", lives=True, by=["label"]
    )
    assert [len(group.names) for group in log.groups] == parts


def test_a_life_table_of_dates_is_refused(read):
    with pytest.raises(InputError, match="age of a part"):
        read("time,event\n2020-01-01,failure\n", lives=True)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            "WONUM,ASSETNUM,WORKTYPE,REPORTDATE,ACTSTART\n1,P,EM,2020-01-01,2020-01-02\n2,P,PM,2020-02-01,2020-02-02\n",
            "--column asset=ASSETNUM --column time=ACTSTART --column event=WORKTYPE --failure EM --inspection PM",
        ),
        (
            "Auftrag;Art;Eckstart\n1;PM01;01.01.2020\n2;PM02;13.02.2020\n",
            "--column time=Eckstart --column event=Art --failure PM01 --inspection PM02",
        ),
        ("time,event\n2020-01-01,Corrective\n2020-02-01,Wash\n", "--failure Corrective"),
    ],
)
def test_a_mapping_is_guessed_from_names_and_values(read, text, flags):
    with pytest.raises(InputError) as caught:
        read(text)
    assert " ".join(flags_of(caught.value.questions[0].choices[0].options)) == flags
