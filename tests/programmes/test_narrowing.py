"""What prices rule out, against the integer program of every interval."""

import numpy as np
import polars as pl
import pytest

import dtopt
from dtopt.programmes import choosing, lots, missed, planning, risks
from dtopt.programmes.intervals import allowed_hours, candidates_of
from dtopt.programmes.narrowing import Narrowing
from dtopt.programmes.options import options_of
from dtopt.programmes.reduction import events
from dtopt.programmes.totals import totals_of
from dtopt.tables.table import TableOptions
from dtopt.tables.worksheets.reading import worksheet_of, worksheet_rows
from dtopt.tables.worksheets.worksheet import WARNS

ALLOWED = ["1 week", "1 month", "2 months", "3 months", "1 year", "2 years", "3 years", "5 years"]


def drawn(seed, assets=6):
    """Shared modes, stops and routes within and across assets; limits; repairs that cost most."""
    rng = np.random.default_rng(seed)

    def about(value):
        return float(value * rng.lognormal(0, 0.8))

    def sometimes(chance, **cells):
        return cells if rng.random() < chance else {}

    stops = {name: {"stop": str(name), "stop_cost": about(400)} for name in range(assets)}
    rows = []
    for asset in range(assets):
        tasks = {
            name: {"task": name, "task_cost": about(90), "task_labour": about(1)}
            | {"craft": "AB"[rng.integers(2)], "task_downtime": about(0.2)}
            | sometimes(0.45, **stops[asset if rng.random() < 0.7 else 0])
            | sometimes(0.08, route=f"R{rng.integers(2)}")
            | sometimes(0.2, current=f"{rng.integers(3, 40)} weeks")
            | sometimes(0.1, max="2 years")
            for name in "abcdef"
        }
        teams = [rng.permutation(list("abcd"))[: rng.choice([1, 1, 2, 2, 3])] for _ in range(4)]
        for number, names in enumerate([*teams, "e", "f"]):
            mode = {"asset": f"P{asset}", "mode": str(number), "mtbf_no_task": about(30_000)}
            mode |= {"failure_cost": about(9000), "failure_downtime": about(10)}
            mode |= {"downtime_cost": 20.0} | sometimes(0.05, risk_limit=0.5 / mode["mtbf_no_task"])
            if number == 5:
                mode |= {"shape": 3.0}
            else:
                mode |= {"repair_cost": about(1500), "repair_downtime": about(4)}
            if number == 4:
                mode |= {"hidden": "yes", "protected": "no", "demand_rate": about(1e-4)}
            if number < 4:
                mode |= {"pf": about(2500)}
                mode |= sometimes(0.3, lead_time=mode["pf"] * rng.uniform(0.1, 0.9))
            for name in names:
                detects = min(rng.uniform(0.2, 1.2), 1.0) if number < 4 else 1.0
                rows.append(mode | tasks[name] | {"detects": detects})
    return pl.DataFrame(rows, infer_schema_length=None)


def read(frame):
    rows = worksheet_rows(frame, TableOptions.of((), None, None, None, None, None))
    return worksheet_of(rows, None, None, None)


def test_the_quick_bounds_hold_the_share_that_is_missed():
    sheet = read(drawn(0, 40))
    modes = np.flatnonzero(sheet.modes["kind"] == WARNS)
    tasks, detects = (own[:, modes] for own in sheet.slots)
    hours = np.exp(np.random.default_rng(0).uniform(4, 12, tasks.shape))
    hours[tasks < 0] = np.inf
    delays, chances = missed.delays_of(sheet, modes)
    q = np.prod(
        [missed.passing(delays, *own) for own in zip(hours[..., None], detects, strict=True)], 0
    )
    low, high = missed.shares(q, chances)[:, 0] + 1 - chances.sum(axis=2)
    exact = events(sheet, modes, hours)[0] / sheet.modes["rate"][modes]
    assert np.all((low <= exact + 1e-9) & (exact <= high + 1e-9) & (high - low < 0.005))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_best_choice_is_left_at_any_prices_within_the_range(seed):
    sheet = read(drawn(seed))
    totals = totals_of(dict.fromkeys(["labour.A", "downtime", "failures"], 1.0), sheet)
    candidates = candidates_of(sheet, allowed_hours(ALLOWED))
    ceilings, _ = risks.ceilings_of(sheet, candidates)
    rng = np.random.default_rng(seed)
    low = np.array([1, 60, 300, 4000]) * rng.lognormal(0, 1, 4) * (rng.random(4) < 0.8)
    high = low * rng.choice([1, 1.1, 2], 4)
    left = Narrowing(sheet, candidates, totals, ceilings).candidates(low, high)
    assert np.count_nonzero(left > 0) < np.count_nonzero(candidates > 0)
    every, few = (options_of(sheet, own, totals, ceilings) for own in (candidates, left))
    for _ in range(3):
        weights = np.where(rng.random(4) < 0.5, low, high)
        best, found = (
            choosing._Program(own.weighted(weights)).solved(np.empty(0)) for own in (every, few)
        )
        assert found.amounts[0] == pytest.approx(best.amounts[0], rel=1e-8)


def stated(frame, names):
    sheet = read(frame)
    totals = totals_of(dict.fromkeys(names, 1.0), sheet)
    candidates = candidates_of(sheet, allowed_hours(ALLOWED[1::2]))
    return sheet, candidates, totals, risks.ceilings_of(sheet, candidates)[0]


@pytest.mark.slow
@pytest.mark.parametrize("lot", [30_000, 20])
@pytest.mark.parametrize("shares", [(0.7, 0.6), (0.99, 5.0), (0.0, 0.8), (5.0, 5.0)])
def test_the_bound_by_prices_holds_for_every_interval(monkeypatch, shares, lot):
    frame = drawn(2, 12).with_columns(stop=pl.col("asset") + pl.col("stop"))
    # With no hours at all, nothing may force a task to be done.
    frame = frame if shares[0] else frame.drop("risk_limit", "max")
    problem = stated(frame, ["labour.A", "labour.B"])
    whole = choosing.Chooser(*problem)
    limits = whole.within(np.full(2, 1e9)).amounts[1:] * shares
    best = whole.within(limits)
    least = whole.least(np.ones(2))
    monkeypatch.setattr(choosing, "WHOLE_UP_TO", 5)
    monkeypatch.setattr(choosing, "_WHOLE_AT_NEED", 5)
    monkeypatch.setattr(lots, "_LOT", lot)
    chooser = choosing.Chooser(*problem)
    priced = chooser.within(limits)
    assert best.gap == 0
    assert priced.bound * (1 - 1e-9) <= best.amounts[0] <= priced.amounts[0] * (1 + 1e-9)
    assert priced.bound > whole._whole.relaxed(limits)[0] * (1 - 1e-4)
    assert np.all(priced.amounts[1:] <= limits * (1 + 1e-8) + 1e-15)
    assert chooser.least(np.ones(2)) == pytest.approx(least)


def test_prices_that_are_guessed_badly_give_the_same_bound(monkeypatch):
    problem = stated(drawn(3, 6).drop("route", "max", "risk_limit", strict=False), ["labour"])
    whole = choosing.Chooser(*problem)
    limits = whole.within(np.array([1e9])).amounts[1:] * 0.6
    best = whole.within(limits)
    right = Narrowing.response
    monkeypatch.setattr(Narrowing, "response", lambda self, prices: right(self, prices * 10))
    monkeypatch.setattr(choosing, "WHOLE_UP_TO", 5)
    monkeypatch.setattr(choosing, "_WHOLE_AT_NEED", 5)
    priced = choosing.Chooser(*problem).within(limits)
    assert 0.99 * best.amounts[0] < priced.bound <= best.amounts[0]
    assert priced.prices == pytest.approx(best.prices, rel=0.06)


@pytest.mark.slow
def test_a_programme_by_prices_is_within_its_gap_of_the_whole(monkeypatch):
    sheet = drawn(1, 8)
    monkeypatch.setattr(planning, "free_intervals", lambda *_: None)
    monkeypatch.setattr(planning, "_MOST_TO_SOLVE_AGAIN", 0)
    monkeypatch.setattr("dtopt.programmes.checking.MOST_CHECKED", 8)
    crafts = dtopt.programme(sheet, ALLOWED).totals["labour_by_craft"]
    totals = {f"labour.{craft}": 0.7 * hours for craft, hours in crafts.items()}
    whole = dtopt.programme(sheet, ALLOWED, totals)
    unmet = dtopt.programme(sheet, ALLOWED, totals | {"failures": 1e-9})
    monkeypatch.setattr(choosing, "WHOLE_UP_TO", 5)
    monkeypatch.setattr(choosing, "_WHOLE_AT_NEED", 5)
    priced = dtopt.programme(sheet, ALLOWED, totals)
    cost = priced.totals["cost"]
    assert (whole.gap, priced.check.status) == (0, "agreed")
    assert cost * (1 - priced.gap) < whole.totals["cost"] <= cost * (1 + 1e-12)
    assert cost < 1.01 * whole.totals["cost"]
    (conflict,) = dtopt.programme(sheet, ALLOWED, totals | {"failures": 1e-9}).conflicts
    assert (conflict.name, conflict.best) == ("failures", pytest.approx(unmet.conflicts[0].best))
