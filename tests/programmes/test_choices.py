"""The integer program, against reference values and against trying every programme with formulas of its own."""

import itertools
import math
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import integrate

import dtopt
from dtopt.programmes import amounts, planning
from dtopt.study.stops import paid_intervals

YEAR = 8760
CREWS = {"labour.MECH": "14 h/year", "labour.CBM": "10 h/year"}


def yearly(side):
    return [
        YEAR * value
        for value in (side["cost"], *(side["labour_by_craft"][craft] for craft in ("MECH", "CBM")))
    ]


@pytest.mark.slow
def test_the_pump_station_has_its_reference_values():
    best, limited = dtopt.programme("pump-station"), dtopt.programme("pump-station", totals=CREWS)
    assert yearly(best.current) == pytest.approx([15_830.348, 41.4608, 18], abs=6e-4)
    assert yearly(best.totals) == pytest.approx([12_918.426, 17.9608, 12], abs=6e-4)
    assert yearly(limited.totals) == pytest.approx([13_370.726, 11.9608, 9], abs=6e-4)
    hours = {task["task"]: task["interval_h"] for task in best.tasks}
    assert (hours["rake check"], hours["open and inspect"], hours["replace coupling insert"]) == (
        math.inf,
        YEAR,
        YEAR,
    )
    assert (best.status, limited.status, best.gap, limited.gap) == ("optimal", "at_limit", 0, 0)
    assert best.check.status == limited.check.status == "agreed"
    assert sum(task["saving"] for task in limited.tasks) * YEAR == pytest.approx(
        15_830.348 - 13_370.726, abs=2e-3
    )
    eased = dtopt.programme("pump-station", totals=CREWS | {"labour.MECH": "15 h/year"})
    assert limited.next_hour["labour.MECH"] == pytest.approx(
        13_370.726 - YEAR * eased.totals["cost"], abs=1e-3
    )


@pytest.mark.parametrize(
    ("intervals", "paid"),
    [
        ([168, 2190, 8760], [168]),
        ([168, 730, 8760], [168, 730]),
        ([1460, 2190, 4380, math.inf], [1460, 2190]),
    ],
)
def test_a_stop_is_paid_in_each_interval_that_no_shorter_paid_one_divides(intervals, paid):
    assert paid_intervals(intervals) == paid


@cache
def missed(low, high, wait, visits):
    shape = math.log(math.log(0.1) / math.log(0.9)) / math.log(high / low)
    scale = high / math.log(10) ** (1 / shape)
    ages = scale * (-np.log1p(-(np.arange(40_000) + 0.5) / 40_000)) ** (1 / shape)
    q = 1.0
    for interval, chance in visits:
        whole, part = np.divmod(np.maximum(ages - wait, 0), interval)
        q = q * (1 - chance) ** whole * (1 - chance * part / interval)
    return float(np.mean(q))


@cache
def life(mtbf, shape, age):
    scale = mtbf / math.gamma(1 + 1 / shape)
    length = integrate.quad(lambda t: math.exp(-((t / scale) ** shape)), 0, min(age, 20 * mtbf))[0]
    return math.exp(-((age / scale) ** shape)), length


def by_formulas(rows, hours):
    """Cost, labour and failures in an hour."""
    total, jobs = np.zeros(3), {task: 1 / interval for task, interval in hours.items()}
    for mode in dict.fromkeys(row["mode"] for row in rows):
        own = [row for row in rows if row["mode"] == mode]
        row, interval = own[0], hours[own[0]["task"]]
        rate = 1 / row["mtbf_no_task"]
        if row.get("hidden"):
            s = rate + row["demand_rate"]
            found = rate * -math.expm1(-s * interval) / (s * interval)
            failed = row["demand_rate"] * (rate - found) / s
        elif "shape" in row:
            survives, length = life(row["mtbf_no_task"], row["shape"], interval)
            failed, found, jobs[row["task"]] = (1 - survives) / length, 0, survives / length
        else:
            visits = tuple(
                (hours[each["task"]], each["detects"])
                for each in own
                if hours[each["task"]] < math.inf
            )
            failed = rate * missed(row["pf"], 3 * row["pf"], row["lead_time"], visits)
            found = rate - failed
        cost = failed * (row["failure_cost"] + 40 * row["failure_downtime"]) + found * (
            row["repair_cost"] + 40 * 2
        )
        total += row["quantity"] * np.array([cost, 0, failed])
    tasks = {row["task"]: row for row in rows}
    for name, row in tasks.items():
        total += (
            row["quantity"]
            * jobs[name]
            * np.array([row["task_cost"] + 40 * 0.5, row["task_labour"], 0])
        )
    paid = []
    for interval in sorted(
        hours[name] for name, row in tasks.items() if row["stop"] and hours[name] < math.inf
    ):
        paid += [] if any(interval % shorter == 0 for shorter in paid) else [interval]
    total[0] += sum((rows[0]["stop_cost"] + 40 * 3) / interval for interval in paid)
    return total


def drawn(seed):
    """One mode with three tasks, one with two, a hidden one and one that wears; some tasks share a stop."""
    rng = np.random.default_rng(seed)

    def about(value):
        return float(value * rng.lognormal(0, 0.6))

    stop = {"stop": "isolation", "stop_cost": about(300), "stop_downtime": 3.0}
    tasks = {
        name: {"task": name, "task_cost": about(90), "task_labour": about(1), "task_downtime": 0.5}
        | (stop if name == "a" or rng.random() < 0.6 else {"stop": None})
        for name in "abcde"
    }
    kinds = [
        ({"pf": about(2500), "lead_time": 200.0}, "abc"),
        ({"pf": about(4000), "lead_time": 0.0}, "ca"),
        ({"hidden": "yes", "protected": "no", "demand_rate": about(1e-4), "quantity": 3.0}, "d"),
        ({"shape": 3.0, "quantity": 2.0}, "e"),
    ]
    rows = []
    for number, (kind, names) in enumerate(kinds):
        mode = {
            "asset": "P",
            "mode": str(number),
            "mtbf_no_task": about(30_000),
            "quantity": 1.0,
            "downtime_cost": 40.0,
        }
        mode |= {
            "failure_cost": about(9000),
            "failure_downtime": about(20),
            "repair_cost": about(500),
        }
        mode |= {"repair_downtime": 2.0} | kind
        rows += [
            mode | tasks[name] | {"detects": rng.uniform(0.3, 1) if "pf" in kind else 1.0}
            for name in names
        ]
    return rows


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_programme_within_the_totals_is_cheaper(seed, monkeypatch):
    monkeypatch.setattr(planning, "free_intervals", lambda *_: None)
    rows, allowed = drawn(seed), [1000.0, 2000.0, 3000.0, 12_000.0]
    every = np.array(
        [
            by_formulas(rows, dict(zip("abcde", hours, strict=True)))
            for hours in itertools.product([*allowed, math.inf], repeat=5)
        ]
    )
    _, labour, failures = every[every[:, 0].argmin()]
    for totals, within in [
        ({}, every[:, 0] > 0),
        ({"labour": 0.6 * labour}, every[:, 1] <= 0.6 * labour),
        ({"failures": 0.9 * failures}, every[:, 2] <= 0.9 * failures),
    ]:
        answer = dtopt.programme(pl.DataFrame(rows), allowed, totals)
        delivered = by_formulas(rows, {task["task"]: task["interval_h"] for task in answer.tasks})
        assert delivered[0] == pytest.approx(every[within, 0].min(), rel=1e-12)
        assert [answer.totals[name] for name in ("cost", "labour", "failures")] == pytest.approx(
            delivered, rel=1e-4
        )
        assert answer.check.status == "agreed"


@pytest.mark.slow
def test_a_stop_is_not_paid_at_an_interval_that_no_task_takes():
    """A yearly stop would serve tasks at 2, 3 and 5 years for less than their own stops."""
    fixed = [f"{years} years" for years in (2, 3, 5)]
    sheet = {
        "asset": ["P"] * 3,
        "mode": list("abc"),
        "task": list("abc"),
        "min": ["1 year", *fixed[1:]],
        "max": fixed,
    }
    figures = {
        "mtbf": "9 years",
        "pf": "1 year",
        "failure_cost": 0,
        "task_cost": 100,
        "stop": "s",
        "stop_cost": 900,
    }
    figures["kind"] = "inspection"
    answer = dtopt.programme(sheet, defaults=figures)
    assert answer.totals["cost"] * YEAR == pytest.approx(1000 * (1 / 2 + 1 / 3 + 1 / 5))
    assert (answer.gap, answer.check.status) == (0, "agreed")


@pytest.mark.slow
def test_free_intervals_save_what_solve_finds():
    mode = {
        "asset": ["P"],
        "mode": ["wear"],
        "mtbf": ["2 years"],
        "pf": ["2 to 6 days"],
        "task": ["look"],
    }
    answer = dtopt.programme(
        mode, defaults={"failure_cost": 90_000, "repair_cost": 500, "task_cost": 20}
    )
    defect = {
        "name": "wear",
        "rate": "0.5 /year",
        "delay": "2 to 6 days",
        "failure": {"cost": 90_000},
    }
    study = dtopt.Study(
        defects=[defect | {"repair": {"cost": 500}}],
        inspections=[{"name": "look", "cost": 20}],
        goal={"objective": "cost"},
    )
    assert answer.totals["cost"] - answer.free_saving == pytest.approx(
        dtopt.solve(study, "grid").metrics.cost, rel=1e-3
    )
    assert any(
        "allowed intervals are too long for 1 task" in warning for warning in answer.warnings
    )


@pytest.mark.slow
def test_totals_that_cannot_be_met_name_the_least(cli):
    run = cli(
        "programme",
        "pump-station",
        "--total",
        "labour.MECH=1 h/year",
        "--json",
        "--out",
        "plan.csv",
    )
    assert (run.status, run.json["status"], run.json["tasks"]) == (3, "infeasible", [])
    # The pop test takes 3 h, at most every 2 years.
    assert run.json["conflicts"] == [
        {"name": "labour.MECH", "limit": 1 / YEAR, "best": pytest.approx(1.5 / YEAR)}
    ]
    assert (
        dtopt.programme("pump-station", totals={"labour.MECH": "1.5 h/year"}).status == "at_limit"
    )


@pytest.mark.slow
def test_the_check_catches_a_wrong_count_of_failures(monkeypatch, cli):
    right = amounts.events
    monkeypatch.setattr(amounts, "events", lambda *given: right(*given) * [[1.001], [1], [1]])
    run = cli("programme", "pump-station")
    assert run.status == 1
    assert "Check FAILED" in run.out
    assert "line 2" in run.out


@pytest.mark.slow
def test_the_check_catches_a_stop_that_the_program_counts_wrongly(monkeypatch):
    monkeypatch.setattr(
        "dtopt.programmes.program._divisors", lambda due: {each: frozenset([each]) for each in due}
    )
    sheet = {"asset": ["P"] * 2, "mode": ["a", "b"], "task": ["a", "b"], "stop": ["s", "s"]}
    sheet |= {"pf": ["1 month", "2 years"], "mtbf_no_task": ["1 year"] * 2}
    figures = {"stop_cost": 10, "task_cost": 100, "failure_cost": 9000}
    assert dtopt.programme(sheet, defaults=figures).status == "failed"
