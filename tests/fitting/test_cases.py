"""Made-up logs, each with one kind of trap, run as a user would."""

import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest

import dtopt

CASES = Path(__file__).with_name("cases")
EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
STUDY = ("--study", "study.toml")
ONE_LAW = ("--law", "exponential")
# By class and kind: defects a year, mean delay in days, and the type that finds it with its chance.
TRUTH = {
    "PUMP": {"BRG": (1.0, 45, "VIB", 0.9), "SEAL": (1.5, 90, "MECH", 0.85), "ELEC": (0.3,)},
    "FAN": {"BRG": (0.6, 100, "VIB", 0.9), "SEAL": (0.8, 120, "MECH", 0.85), "ELEC": (0.2,)},
}


@pytest.fixture
def fit(cli, tmp_path):
    for folder in (CASES, EXAMPLES):
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)

    def fit(*arguments):
        run = cli("fit", *arguments, "--json")
        assert run.status == 0, run.err
        return run.json

    return fit


def warned(answer, words):
    return any(words in warning for warning in answer["warnings"])


def yearly(answer):
    return 8760 * answer["failure_rate"]["value"]


def holds(span, truth):
    return span["low"] <= truth <= span["high"]


@pytest.mark.slow
def test_visits_that_lapse_as_failures_rise(fit):
    answer = fit("rate-drifts.csv", *STUDY, *ONE_LAW)
    assert (answer["verdict"], answer["recommendation"], answer["drift"]) == (
        "cannot_tell",
        None,
        True,
    )
    assert warned(answer, "stand for the whole of 2021-01-01 to 2023-12-22")
    assert (
        sum(period["observed"] for period in answer["periods"])
        == answer["comparison"]["failures"]["observed"]
    )


@pytest.mark.slow
def test_follow_up_orders(fit):
    answer = fit("follow-up-orders.csv", *STUDY, *ONE_LAW)
    assert answer["verdict"] == "cannot_tell"
    assert warned(answer, "--merge-within")


@pytest.mark.slow
def test_both_costs_come_from_the_log(fit):
    answer = fit("half-the-costs.csv", *STUDY, *ONE_LAW, "--fix", "detects=1")
    # The mean over what is uncertain lies a little off the optimum of the best fit.
    assert answer["recommendation"]["intervals_h"]["inspection"] == pytest.approx(166, rel=0.05)
    assert warned(answer, "the study's defects.wear.repair.cost")


@pytest.mark.slow
def test_a_failures_cost_from_the_log_beside_a_visits_from_the_study(fit):
    log = pl.read_csv("half-the-costs.csv")
    log.with_columns(pl.when(pl.col("event") == "failure").then("cost")).write_csv("half.csv")
    assert warned(
        fit("half.csv", *STUDY, *ONE_LAW), "inspections.inspection.cost = 150 from the study"
    )


@pytest.mark.slow
def test_cancelled_orders(fit):
    answer = fit("cancelled-orders.csv", *ONE_LAW, "--where", "status=done")
    assert (answer["warnings"], answer["rows"]["dropped"]) == ([], {"filtered": 83})
    assert answer["estimate"]["detects"]["value"] > 0.9


@pytest.mark.slow
def test_one_visit_over_three_days(fit):
    text = (
        Path("study.toml")
        .read_text()
        .replace("breakdowns", "rate")
        .replace('current = "3 months"', "")
    )
    Path("study.toml").write_text(text)
    answer = fit("one-visit-three-days.csv", *STUDY, *ONE_LAW)
    today = answer["recommendation"]["current"]
    assert (today["intervals_h"], answer["rows"]["dropped"]) == (
        {"inspection": 720},
        {"same_visit": 250},
    )
    assert 8760 * today["metrics"]["failures"] == pytest.approx(12.4, rel=0.1)
    assert answer["warnings"] == []


@pytest.mark.slow
@pytest.mark.parametrize("law", ["exponential", "lognormal"])
def test_a_law_has_one_maximum(fit, law):
    answers = (
        fit("law-alone.csv", *flags)
        for flags in (["--law", law], ["--law", law, "--law", "weibull"])
    )
    alone, among = (next(c for c in answer["candidates"] if c["law"] == law) for answer in answers)
    assert alone == among
    assert alone["log_likelihood"] > -1021.55


def test_any_order_shows_that_its_asset_was_running(fit):
    answer = fit("other-orders.csv", "--ignore", "service")
    assert (yearly(answer), answer["events"]["assets"]) == (pytest.approx(10 / 12), 6)


def test_a_placeholder_date(fit):
    answer = fit("placeholder-date.csv", *ONE_LAW)
    assert yearly(answer) == pytest.approx(5.64, abs=0.005)
    assert warned(answer, "1900-01-01")


@pytest.mark.parametrize("file", ["life-table.csv", "life-table-with-ids.csv"])
def test_a_life_table(fit, file):
    answer = fit(file, "--lives")
    assert (answer["verdict"], answer["law"], answer["warnings"]) == ("supported", "weibull", [])
    values = [answer["estimate"][name]["value"] for name in ("shape", "mean_life")]
    assert values == pytest.approx([2.85, 4220], rel=2e-3)


def test_a_life_table_that_is_not_called_one(fit, cli):
    assert "--lives" in cli("fit", "life-table.csv", "--model", "component").err
    assert "--lives" in cli("fit", "life-table-with-ids.csv", "--model", "component").err
    answer = fit(
        "life-table-with-ids.csv", "--model", "component", "--start-state", "new", "--from", "0"
    )
    assert yearly(answer) == pytest.approx(
        24 * 8760 / pl.read_csv("life-table.csv")["time [h]"].sum()
    )


def test_three_failures_are_too_few(fit):
    answer = fit("three-of-200.csv", "--model", "component")
    assert (answer["verdict"], "too few" in answer["reason"]) == ("cannot_tell", True)


def test_a_file_of_failures(fit, cli):
    assert "--only-failures FILE" in cli("fit", "failures-only.csv", "--model", "component").err
    assert (
        fit("--only-failures", "failures-only.csv", "--model", "component")["events"]["failures"]
        == 3
    )


@pytest.mark.slow
def test_two_classes_give_back_their_truth_and_a_table_for_fleet(fit):
    columns = [
        "time=Basic start date",
        "asset=Equipment",
        "event=Order Type",
        "task=Activity",
        "defect=Damage code",
    ]
    answer = fit(
        *("orders.csv", "--study", "plant.toml", "--by", "Object type", "--out", "assets.csv"),
        *("--failure", "PM01", "--inspection", "PM02", "--finding", "PM03", "--workers", "1"),
        *(word for column in columns for word in ("--column", column)),
    )
    assert (answer["warnings"], answer["supported"], answer["supported_by_chance"]) == (
        [],
        2,
        pytest.approx(0.06),
    )
    for group in answer["groups"]:
        for kind, (rate, *warning) in TRUTH[group["by"]["Object type"]].items():
            found = group["defects"][kind]
            assert holds(found["estimate"]["rate"], rate / 8760)
            chances = {
                task: span for task, span in found["estimate"]["detects"].items() if span["high"]
            }
            assert (found["verdict"], list(chances)) == (
                "supported" if warning else "cannot_tell",
                warning[1:2],
            )
            if warning:
                assert holds(found["estimate"]["mean_delay"], 24 * warning[0])
                assert holds(chances[warning[1]], warning[2])
    plan = dtopt.plan_fleet("plant.toml", "assets.csv", solver="grid").table
    assert len(plan) == 80
    for group in answer["groups"]:
        for task, (low, high) in group["recommendation"]["range_h"].items():
            own = plan.filter(pl.col("Object type") == group["by"]["Object type"])[f"{task} [h]"]
            assert own.is_between(low, high).all()


@pytest.mark.slow
def test_a_mapping_is_proposed_and_not_applied(fit, cli):
    run = cli("fit", "orders.csv", "--study", "plant.toml", *ONE_LAW, "--where", "Object type=FAN")
    assert (run.status, run.out) == (2, "")
    guess = shlex.split(run.err.splitlines()[-3])
    answer = fit(
        "orders.csv", "--study", "plant.toml", *ONE_LAW, "--where", "Object type=FAN", *guess
    )
    assert [kind["verdict"] for kind in answer["defects"].values()] == [
        "supported",
        "supported",
        "cannot_tell",
    ]
    assert any("defects.BRG.repair.cost = 900" in line for line in answer["assumptions"])


def test_groups_ask_for_a_study_only_if_there_is_none(fit, cli, tmp_path):
    (tmp_path / "dated.toml").write_text(
        'horizon = "9 years"\nlast_visit = "new"\n' + (tmp_path / "study.toml").read_text()
    )
    arguments = (
        "fit",
        "cancelled-orders.csv",
        "--where",
        "status=done",
        "--by",
        "status",
        "--workers",
        "1",
        *ONE_LAW,
    )
    assert "add --study" in cli(*arguments).out
    dated = cli(*arguments, "--study", "dated.toml").out
    assert "dtopt solve" in dated
    assert "add --study" not in dated
