import csv
import itertools
import math
import os
import signal
import threading
import time

import numpy as np
import openpyxl
import pytest
from fleet_tables import assert_rows_equal_solve, assets_of, table
from random_studies import CLOCKS, LAWS, law
from scipy.optimize import linprog

import dtopt
from dtopt.engine.batches import single as batch
from dtopt.fleets import checking
from dtopt.study.files import typed_value

BASE = dtopt.load("forklifts").with_values({"clock": "calendar", "inspections.OT-1.labour": 3})
RATE, VISIT = "defects.any.rate", "inspections.OT-1"


@pytest.fixture
def no_loop(monkeypatch):
    monkeypatch.setattr(
        "dtopt.fleets.fleet.SeparateMembers", lambda *_: pytest.fail("solved one at a time")
    )


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("name", LAWS)
def test_each_row_equals_solve(no_loop, name, clock):
    seed = len(name + clock)
    study = BASE.with_values(
        {
            "clock": clock,
            "defects.any.delay": law(np.random.default_rng(seed), 80, name),
            "defects.any.sudden": 0.1,
            "goal.objective": ["cost", "downtime"][seed % 2],
        }
    )
    columns = table(
        12,
        seed,
        **{
            RATE: (0.002, 0.04),
            f"{VISIT}.detects": (0.05, 1),
            f"{VISIT}.downtime": (0.2, 3),
            "defects.any.repair.cost": (0, 2800),
        },
    )
    columns |= {
        f"{VISIT}.min": [None, 90.0, None] * 4,
        f"{VISIT}.max": [None, None, None, 400.0] * 3,
    }
    assert_rows_equal_solve(study, columns)


@pytest.mark.parametrize(
    "columns",
    [
        {
            f"{VISIT}.allowed": ['["1 day", "1 week"]', '["2 days", "never"]', None] * 2,
            RATE: [0.002] * 3 + [0.03] * 3,
        },
        {
            "defects.any.breakdowns": [0.004, None, 0.01] * 2,
            f"{VISIT}.current": [50.0, 80.0, math.inf] * 2,
            "clock": ["operating"] * 3 + [None] * 3,
        },
        {
            "defects.any.delay.law": ["weibull", None, "normal"] * 2,
            "defects.any.delay.shape": [2.0, None, None] * 2,
            "defects.any.delay.scale": [70.0, None, None] * 2,
            "defects.any.delay.sd": [None, None, 9.0] * 2,
        },
        {
            "defects.any.delay.low": [20.0, 40.0, None] * 2,
            "defects.any.delay.high": [90.0, 200.0, None] * 2,
        },
        {
            "goal.limits.failures": [0.005, None, 0.1] * 2,
            "goal.limits.labour": [None, 0.02, None] * 2,
        },
        {
            "hours_per_year": [2000.0, None, 6000.0] * 2,
            "defects.any.delay.mean": [None] * 3 + [50.0] * 3,
        },
    ],
)
def test_assets_may_differ_in_more_than_numbers(no_loop, columns):
    study = BASE.with_values(
        {RATE: "150 /year", "defects.any.delay.mean": "3 days", f"{VISIT}.current": "4 days"}
    )
    plan = dtopt.plan_fleet(study, {"asset": list("abcdef"), **columns}, solver="grid")
    typed = {
        path: [typed_value(cell) if isinstance(cell, str) else cell for cell in cells]
        for path, cells in columns.items()
    }
    for row, asset in enumerate(assets_of(study, typed)):
        alone = dtopt.solve(asset, "grid")
        assert (plan.intervals["OT-1"][row], plan.current_metrics.cost[row]) == pytest.approx(
            (alone.intervals["OT-1"], alone.current.metrics.cost), rel=1e-5
        )


@pytest.mark.parametrize("clock", ["calendar", "operating"])
@pytest.mark.parametrize("name", LAWS)
def test_age_replacement_is_vectorised(no_loop, name, clock):
    changes = {
        "clock": clock,
        "component.onset": law(np.random.default_rng(1), 900, name, (1.5, 4)),
        "component.failure.downtime": 30,
    }
    assert_rows_equal_solve(
        dtopt.load("age-replacement").with_values(changes),
        table(8, **{"component.failure.cost": (0.5, 30)}),
    )


@pytest.mark.parametrize("vote", ["1oo1", "1oo2", "2oo3", "3oo3"])
def test_one_proof_test_is_vectorised(no_loop, vote):
    test = {"name": "test", "cost": 2000, "downtime": 2, "current": "1 year"}
    study = dtopt.load("shutdown-valve").with_values(
        {"vote": vote, "inspections": [test], "failed_cost": 400.0}
    )
    columns = table(
        9, **{"failure.rate": (1e-6, 1e-4), "common_cause": (0, 0.2), "failure.cost": (0, 1e5)}
    )
    columns["goal.limits.pfd_avg"] = [None, 0.002, 0.1] * 3
    columns["failed_cost"], columns["inspections.test.max"] = (
        [400.0] * 7 + [1.0] * 2,
        [None] * 7 + [9e4] * 2,
    )
    assert_rows_equal_solve(study, columns)
    with pytest.raises(dtopt.InputError, match=r"line 2.*hidden for ever"):
        dtopt.plan_fleet(
            study, {"asset": ["a", "b"], "inspections.test.coverage": [1, 0.9]}, solver="grid"
        )


def test_the_plan_of_proof_tests_has_each_assets_pfd(cli, tmp_path):
    (tmp_path / "a.csv").write_text("asset,failure.rate [/h],vote\nA,1e-6,\nB,3e-4,\nC,1e-6,1oo2\n")
    tests = 'inspections=[{name = "test", downtime = "8 h", allowed = ["1000 h"]}]'
    run = cli(
        "fleet",
        "shutdown-valve",
        "a.csv",
        "--set",
        tests,
        "--set",
        "failed_cost=400/h",
        "--solver",
        "grid",
        "--out",
        "plan.csv",
    )
    with (tmp_path / "plan.csv").open() as file:
        found = [float(row["pfd_avg"]) for row in csv.DictReader(file)]
    assert found == pytest.approx([1e-3 / 2, 1 + math.expm1(-0.3) / 0.3, 1e-6 / 3], rel=1e-3)
    assert '0.136, on "B". Assets: 1 short of SIL 1, 1 in the band of SIL 3' in " ".join(
        run.out.split()
    )


def test_long_arrays_give_what_short_ones_do(no_loop, monkeypatch):
    study = BASE.with_values({"defects.any.delay": {"law": "weibull", "shape": 2, "scale": 90}})
    columns = table(4000, **{"defects.any.delay.shape": (0.6, 8), f"{VISIT}.detects": (0.3, 1)})
    long = dtopt.plan_fleet(study, columns, solver="grid")
    monkeypatch.setattr(batch, "_CHUNK", 500)
    short = dtopt.plan_fleet(study, columns, solver="grid")
    assert long.metrics.downtime == pytest.approx(short.metrics.downtime, rel=1e-10)


OTHERS = [
    ("three-level-service", {"defects.filters.rate": (0.004, 0.012)}, {"failures": 0.85}),
    ("shutdown-valve", {"failure.rate": (1e-6, 1e-5)}, {"downtime": 0.5}),
    ("wearing-unit", {"transitions.good.worn.after": (1500, 3000)}, {"cost": 0.93}),
]


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize(("name", "ranges", "shares"), OTHERS)
def test_any_model_alone_and_under_a_total(name, ranges, shares):
    study, columns = dtopt.load(name), table(2, **ranges)
    free = assert_rows_equal_solve(study, columns)
    totals = {metric: share * free.totals[metric] for metric, share in shares.items()}
    plan = dtopt.plan_fleet(study, columns, totals)
    assert (plan.status, plan.check.status, plan.gap < 1e-3) == ("at_limit", "agreed", True)
    assert all(plan.totals[metric] <= total * (1 + 1e-9) for metric, total in totals.items())


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize(
    "shares", [{"labour": 0.7}, {"labour": 0.05}, {"failures": 0.8}, {"labour": 0.9, "cost": 1.003}]
)
def test_totals_are_met_at_ipopts_joint_optimum(shares):
    columns = table(25) | {
        "hours_per_year": np.linspace(2000, 8760, 25).tolist(),
        "defects.any.repair.cost": np.linspace(0, 2400, 25).tolist(),
    }
    free = dtopt.plan_fleet(BASE, columns, solver="grid")
    totals = {metric: share * free.totals[metric] for metric, share in shares.items()}
    plan = dtopt.plan_fleet(BASE, columns, totals)
    assert (
        plan.check.status,
        "joint" in plan.check.scope,
        plan.gap < 1e-9,
        plan.check.difference < 1e-8,
    ) == (
        "agreed",
        True,
        True,
        True,
    )
    assert plan.totals["labour"] == pytest.approx(
        np.sum(3 / plan.intervals["OT-1"] * columns["hours_per_year"]) / 8760
    )
    for metric, total in totals.items():
        assert plan.totals[metric] <= total * (1 + 1e-9)
        tighter, eased = (
            dtopt.plan_fleet(BASE, columns, totals | {metric: total * k}, solver="grid")
            for k in (1 - 1e-5, 1 + 1e-5)
        )
        slope = (tighter.totals["downtime"] - eased.totals["downtime"]) / (2e-5 * total)
        assert plan.prices[metric] == pytest.approx(slope, rel=1e-2, abs=1e-9)


@pytest.mark.parametrize("clock", ["calendar", "christer-waller"])
def test_frequencies_are_blended_where_an_interval_jumps_to_never(clock):
    plan = dtopt.plan_fleet(
        BASE.with_values({"clock": clock}),
        {"asset": list("abcd")},
        {"labour": 12 / 20_000},
        solver="grid",
    )
    assert (plan.intervals["OT-1"], plan.gap) == (
        pytest.approx([20_000 - 2 * (clock != "calendar")] * 4),
        pytest.approx(0, abs=1e-9),
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_the_linear_relaxation_and_the_plan_that_of_enumeration(seed):
    options, rng = [24.0, 48.0, 96.0, 400.0, math.inf], np.random.default_rng(seed)
    study = BASE.with_values({f"{VISIT}.allowed": options})
    columns = table(
        5,
        seed,
        **{RATE: (0.004, 0.03), "defects.any.repair.cost": (0, 2400), f"{VISIT}.labour": (1, 5)},
    )
    metrics = ["labour", "failures", "cost"][: 1 + seed % 3]
    values = np.array(
        [
            [dtopt.evaluate(asset, {"OT-1": options})[name] for name in ("downtime", *metrics)]
            for asset in assets_of(study, columns)
        ]
    )
    sums = np.array(
        [
            values[range(5), :, choice].sum(axis=0)
            for choice in itertools.product(range(5), repeat=5)
        ]
    )
    limits = 1.04 * sums[rng.integers(len(sums)), 1:]
    plan = dtopt.plan_fleet(
        study, columns, dict(zip(metrics, limits.tolist(), strict=True)), solver="grid"
    )
    flat = values.transpose(1, 0, 2).reshape(len(metrics) + 1, -1)
    relaxed = linprog(
        flat[0],
        flat[1:] / limits[:, None],
        np.ones(len(limits)),
        np.kron(np.eye(5), np.ones(5)),
        np.ones(5),
    ).fun
    assert all(plan.totals[name] <= limit for name, limit in zip(metrics, limits, strict=True))
    assert plan.totals["downtime"] * (1 - plan.gap) == pytest.approx(relaxed, rel=1e-7)
    assert plan.totals["downtime"] == pytest.approx(
        sums[np.all(sums[:, 1:] <= limits, axis=1), 0].min(), rel=1e-4
    )


def test_a_total_of_zero_costs_what_the_first_hour_would_gain():
    plan = dtopt.plan_fleet(
        BASE, {"asset": ["a", "b"], RATE: [0.01, 0.02]}, {"labour": 0}, solver="grid"
    )
    assert (plan.totals["labour"], plan.prices["labour"]) == (
        0,
        pytest.approx((6.5 * 0.02 * 58.29 - 2) / 3, rel=1e-4),
    )


def test_a_total_can_give_a_goal_its_optimum():
    """Rounds that stop nothing would be made all the time, were it not for the crew."""
    plan = dtopt.plan_fleet(
        BASE.with_values({f"{VISIT}.downtime": 0}),
        {"asset": ["a", "b"]},
        {"labour": "876 h/year"},
        solver="grid",
    )
    assert plan.intervals["OT-1"] == pytest.approx([60, 60])


@pytest.mark.ipopt
def test_a_large_fleet_is_checked_on_a_sample_and_a_wrong_plan_fails(monkeypatch):
    monkeypatch.setattr(checking, "MOST_JOINT", 1)
    monkeypatch.setattr(checking, "SAMPLE", 3)
    assert "a sample of" in dtopt.plan_fleet(BASE, table(20), {"labour": 0.3}).check.scope
    balance = batch.balance_points
    monkeypatch.setattr(batch, "balance_points", lambda *arguments: 1.1 * balance(*arguments))
    assert dtopt.plan_fleet(BASE, table(20)).status == "failed"


@pytest.mark.ipopt
def test_a_fault_in_a_few_assets_is_found_beyond_those_that_ipopt_solves(monkeypatch):
    monkeypatch.setattr(checking, "MOST_JOINT", 1)
    monkeypatch.setattr(checking, "BY_IPOPT", 0)
    columns, balance = table(30), batch.balance_points
    assert "every asset" in dtopt.plan_fleet(BASE, columns).check.scope

    def wrong_in_the_middle(*arguments):
        points = balance(*arguments)
        return np.where(
            points == np.sort(points, axis=None)[points.size // 2], 1.02 * points, points
        )

    monkeypatch.setattr(batch, "balance_points", wrong_in_the_middle)
    assert "better than the delivered" in dtopt.plan_fleet(BASE, columns).check.reason


def test_totals_that_cannot_be_met(cli, tmp_path):
    (tmp_path / "a.csv").write_text("asset\na\nb\n")
    run = cli("fleet", "forklifts", "a.csv", "--total", "cost=60 /h", "--out", "plan.csv", "--json")
    assert (run.status, run.json["conflicts"][0]["best"]) == (3, pytest.approx(2 * 34.93705038))
    assert not (tmp_path / "plan.csv").exists()


BAD = f"""asset,{RATE} [/year],{VISIT}.min,{VISIT}.max,{VISIT}.downtime
good,150,,,
negative,-3,,,
words,many,,,
crossed,150,2 weeks,1 week,
good,150,,,
bare,150,40,,
free,150,,,0 h
Total,900,,,
shifted,150,5,,,x
"""


def test_all_bad_rows_are_reported_at_once(cli, tmp_path):
    (tmp_path / "a.csv").write_text(BAD)
    run = cli("fleet", "forklifts", "a.csv", "--out", "plan.csv")
    assert (run.status, (tmp_path / "plan.csv").exists()) == (2, False)
    expected = [
        (3, RATE, "negative"),
        (4, RATE, "number"),
        (5, "OT-1: min", "above max"),
        (6, "asset", "already"),
        (7, ".min", "no unit"),
        (8, "", "interval of zero"),
        (9, "asset", "totals"),
        (10, "", "6 cells"),
    ]
    for message, (line, column, cause) in zip(run.err.splitlines()[1:], expected, strict=True):
        assert all(part in message for part in (f"line {line}", column, cause)), message
    run = cli("fleet", "forklifts", "a.csv", "--out", "plan.csv", "--skip-bad-rows", "--json")
    assert (run.status, run.json["assets"], run.json["skipped"], run.err.count("skipped:")) == (
        0,
        1,
        8,
        8,
    )


@pytest.mark.parametrize(
    "header",
    [
        "defects.any.rte [/year]",
        "defect.any.rate",
        "delay.mean",
        "rate [/year]",
        RATE,
    ],
)
def test_a_misspelt_path_or_a_missing_unit_is_an_error(cli, tmp_path, header):
    (tmp_path / "a.csv").write_text(f"asset,{header}\na,100\n")
    run = cli("fleet", "forklifts", "a.csv")
    assert (run.status, header in run.err) == (2, True)


def test_a_column_named_like_an_input_asks_and_may_be_kept(cli, tmp_path):
    (tmp_path / "a.csv").write_text(f"asset,{RATE} [/year],cost,,bought\na,100,9,mine,2020-01-05\n")
    command = ("fleet", "forklifts", "a.csv", "--out", "plan.xlsx", "--json")
    (question,) = cli(*command).json["questions"]
    none = [f"--column={path}=" for path in question["choices"][-1]["options"]["columns"]]
    assert cli(*command, *none).json["unread"] == ["cost", "(no header 4)", "bought"]
    *_, cost, unnamed, bought = openpyxl.load_workbook(tmp_path / "plan.xlsx").active[2]
    assert (cost.value, unnamed.value, bought.is_date, bought.value.day) == (9, "mine", True, 5)


def test_money_may_carry_the_sign_of_the_studys_currency():
    study = dtopt.load("forklifts").with_values({"currency": "EUR"})
    assets = {"asset": ["a", "b", "c"], "inspections.OT-1.cost": ["400", "€400", "400 €"]}
    assert len(set(dtopt.plan_fleet(study, assets, solver="grid").metrics.cost.round(9))) == 1
    with pytest.raises(dtopt.InputError, match="line 2"):
        dtopt.plan_fleet(study.with_values({"currency": "PLN"}), assets, solver="grid")
    with pytest.raises(dtopt.InputError, match=r"line 2.*set the study's `currency`"):
        dtopt.plan_fleet(study.with_values({"currency": ""}), assets, solver="grid")


def test_the_plan_keeps_order_columns_and_text(cli, tmp_path):
    text = f"Fleet list\r\n\r\nmodel;Asset;{RATE} [/h];note\r\nX-1;=cmd|x;0,017155;-5\r\n@Y;Wózek 叉车;0,001;007\r\n"
    (tmp_path / "a.csv").write_bytes(text.encode("utf-16"))
    for name in ("plan.csv", "plan.xlsx"):
        assert cli("fleet", "forklifts", "a.csv", "--out", name).status == 0
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        first, second = csv.DictReader((line.replace(",", ".") for line in file), delimiter=";")
    assert list(first)[:3] == ["asset", "OT-1 [h]", "availability"]
    assert (first["asset"], float(first["OT-1 [h]"]), first["note"]) == (
        "'=cmd|x",
        pytest.approx(61.6303),
        "-5",
    )
    assert float(first["saving in downtime [h/year]"]) == pytest.approx(
        (0.0766671176 - 0.07277082895) * 8760
    )
    assert (second["asset"], second["OT-1 [h]"], second["model"], second["note"]) == (
        "Wózek 叉车",
        "never",
        "'@Y",
        "007",
    )
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["B2"].data_type) == ("=cmd|x", "s", "n")
    assert cli("fleet", "forklifts", "a.csv", "--out", "a.csv").status == 2


@pytest.mark.slow
def test_results_are_identical_on_local_processes_and_on_a_cluster_that_loses_a_worker(
    cli, tmp_path
):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "a.csv").write_text(
        "asset,failure.rate [/year]\n" + "".join(f"v{n},{n / 500}\n" for n in range(1, 41))
    )

    def plan(*options):
        run = cli(
            "fleet",
            "shutdown-valve",
            "a.csv",
            "--out",
            "plan.csv",
            "--json",
            "--solver",
            "grid",
            *options,
        )
        return run.json, (tmp_path / "plan.csv").read_bytes()

    alone = plan()
    assert plan("--workers", 2) == alone
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "silence_logs": 50,
    }
    with distributed.LocalCluster(**options) as cluster:
        killed = []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                killed.extend(
                    [
                        worker.pid
                        for worker in list(cluster.scheduler.workers.values())
                        if worker.processing
                    ][:1]
                )
                time.sleep(0.01)
            os.kill(killed[0], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        assert plan("--scheduler", cluster.scheduler_address) == alone
        killer.join()
        assert killed


@pytest.mark.parametrize(
    ("delay", "mean"),
    [
        ({"law": "weibull", "shape": 15, "scale": 100}, 100 * math.gamma(1 + 1 / 15)),
        ({"law": "gamma", "shape": 3750, "scale": 0.04}, 150),
        ({"law": "normal", "mean": 100, "sd": 6}, 100),
    ],
)
@pytest.mark.parametrize("detects", [0.3, 1])
def test_sharp_laws_up_to_the_edge_of_paying(no_loop, delay, mean, detects):
    """The slope of the objective is then a staircase, whose last tread is at the height of the visit's cost."""
    study = BASE.with_values(
        {"defects.any.delay": delay, f"{VISIT}.detects": detects, f"{VISIT}.max": 1000}
    )
    stops = (
        6.5 * 0.017155 * detects * mean * np.array([0.13, 0.53, 0.9, 1 - 1e-4, 1 - 1e-6, 1 - 1e-9])
    )
    plan = dtopt.plan_fleet(
        study, {"asset": list("abcdef"), f"{VISIT}.downtime": stops}, solver="grid"
    )
    for stop, downtime in zip(stops, plan.metrics.downtime, strict=True):
        curve = dtopt.evaluate(
            study.with_values({f"{VISIT}.downtime": stop}), {"OT-1": np.geomspace(10, 1000, 3000)}
        )
        assert downtime <= curve.downtime.min() * (1 + 1e-9)


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_total_that_pushes_an_asset_towards_standstill_on_the_operating_clock():
    defect = {
        "name": "any",
        "rate": 0.003,
        "delay": {"law": "gamma", "shape": 10.4, "scale": 28.8},
        "sudden": 0.2,
        "failure": {"downtime": 20, "cost": 5000},
        "repair": {"cost": 300},
    }
    visit = {"name": "visit", "downtime": 0.462, "cost": 101}
    study = dtopt.Study(
        clock="operating", defects=[defect], inspections=[visit], goal={"objective": "cost"}
    )
    assets = {
        "asset": list("abcde"),
        RATE: [0.00167, 0.00834, 0.00326, 0.00162, 0.00047],
        "defects.any.failure.cost": [615, 9590, 4070, 1070, 1360],
    }
    plan = dtopt.plan_fleet(study, assets, {"failures": 0.002852951})
    assert (plan.check.status, plan.check.difference < 1e-6, plan.gap < 1e-6) == (
        "agreed",
        True,
        True,
    )


def test_a_total_of_zero_that_conflicts_with_another():
    idle = BASE.with_values({f"{VISIT}.downtime": 20})
    plan = dtopt.plan_fleet(
        idle, {"asset": ["a", "b"]}, {"labour": 0.0, "failures": 0.02}, solver="grid"
    )
    assert (plan.status, plan.totals["downtime"] <= 2 + 1e-9) == ("infeasible", True)


def test_an_asset_that_the_totals_would_abandon_is_no_bad_row():
    valve = dtopt.load("shutdown-valve").with_values({"inspections.full-test.labour": 8})
    with pytest.raises(dtopt.InputError, match=r"within the totals .* availability"):
        dtopt.plan_fleet(
            valve, {"asset": ["a", "b"]}, {"labour": 0.0}, skip_bad_rows=True, solver="grid"
        )
