import pytest

import dtopt

VISIT = "inspections.OT-1.downtime"


@pytest.mark.slow
@pytest.mark.parametrize("text", ["1 h;3 h;4 h;5 h;6 h", "60 min;3..6 h:4", "1h;180 min..6 h:4"])
def test_the_forklifts_over_the_visits_downtime(cli, text):
    rows = cli("sweep", "forklifts", "--vary", f"{VISIT}={text}", "--json").json["rows"]
    assert [row["set"] for row in rows] == [{VISIT: hours} for hours in (1, 3, 4, 5, 6)]
    assert [row["intervals_h"]["OT-1"] for row in rows] == pytest.approx(
        [39.0589, 84.0012, 108.9428, 139.8191, 184.6328], rel=1e-5
    )


@pytest.mark.slow
def test_whole_laws_times_another_input(cli):
    laws = (
        '{law = "exponential", mean = "58.29 h"}; {law = "weibull", shape = 1, scale = "58.29 h"}'
    )
    rows = cli(
        "sweep",
        "forklifts",
        "--vary",
        f"defects.any.delay={laws}",
        "--vary",
        "clock=calendar;christer-waller",
        "--json",
    ).json["rows"]
    assert [row["intervals_h"]["OT-1"] for row in rows] == pytest.approx(
        [65.1917, 61.6303] * 2, rel=1e-5
    )


def test_a_case_that_fails_marks_its_own_row():
    rows = dtopt.sweep("forklifts", {VISIT: ["-1 h", 0, 2, 9]}, solver="grid").to_dict()["rows"]
    assert [row["status"] for row in rows] == ["failed", "failed", "optimal", "run_to_failure"]
    assert ("negative" in rows[0]["error"], "min" in rows[1]["error"]) == (True, True)


def test_inputs_are_ranked_by_the_regret_of_keeping_the_interval():
    study = dtopt.load("milling-machine")
    answer = dtopt.sweep(study, solver="grid")
    assert set(answer.ranking) == {
        "downtime_cost", "defects.any.rate", "defects.any.delay.mean", "defects.any.sudden",
        "defects.any.failure.downtime", "inspections.PM.downtime", "inspections.PM.detects",
    }  # fmt: skip
    regrets = list(answer.ranking.values())
    assert (regrets, regrets[-1]) == (sorted(regrets, reverse=True), pytest.approx(0, abs=1e-15))
    (row,) = dtopt.sweep(study, {"inspections.PM.downtime": [11]}, solver="grid").rows
    kept = dtopt.evaluate(row.result.study, {"PM": 513.727}).downtime
    assert row.regret == pytest.approx(kept - 0.09573202822, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["wearing-unit", "shutdown-valve", "age-replacement", "transport-electronics"]
)
def test_every_model_can_be_ranked(name):
    answer = dtopt.sweep(name, solver="grid")
    assert not [row.error for row in answer.rows if row.error]
    assert answer.rows[0].regret + answer.rows[1].regret > 0


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("name=a;b", "cannot vary.*defects.any.rate"),
        ("nope=1", "defects.any.rate"),
        (f"{VISIT}=1;2", "no unit"),
        (f"{VISIT}=1..2 h:99999", "limit"),
    ],
)
def test_messages(vary, words):
    with pytest.raises(dtopt.InputError, match=words):
        dtopt.sweep("forklifts", dict([vary.split("=")]), solver="grid")


def test_the_summary_says_what_it_leaves_out_and_commas_do_not_list(cli):
    path = "inspections.OT-1.downtime"
    assert (
        "leaves out 2 of the 3 cases"
        in cli("sweep", "forklifts", "--vary", f"{path}=1;20;2 h", "--solver=grid").out
    )
    run = cli("sweep", "forklifts", "--vary", "inspections.OT-1.cost=100,2000")
    assert (run.status, "semicolons" in run.err) == (2, True)
