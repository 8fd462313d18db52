"""Systems of blocks, spurious trips and minimal repair."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import dtopt
from dtopt.analysis.evaluate import evaluation
from dtopt.engine.registry import model_of

FIRE = dtopt.load("fire-water")
YEAR = 8760
BRIDGE = {"ab": ["a", "b"], "cd": ["c", "d"], "aed": ["a", "e", "d"], "ceb": ["c", "e", "b"]}


def details(study, changes=None):
    return evaluation(study.with_values(changes or {})).to_dict()["details"]


def hidden(rates, hours, **keys):
    """Groups of one unit that a test mends on the spot, so that U = 1 − exp(−λ·time since it)."""
    return dtopt.Study(
        model="system",
        groups=[{"name": name} for name in rates],
        modes=[{"name": n, "group": n, "rate": rate, "hidden": True} for n, rate in rates.items()],
        inspections=[{"name": n, "group": n, "current": hours[n], "cost": 100} for n in rates],
        **keys,
    )


@pytest.mark.slow
def test_fire_water_today_and_with_an_offset():
    found = details(FIRE)
    assert found["pfd_avg"] == pytest.approx(6.353786284e-3, rel=1e-9)
    assert found["pfh"] == pytest.approx(6.593317445e-6, rel=1e-9)
    offset = details(FIRE, {"inspections.run B.offset": 0.5})
    assert offset["pfd_avg"] == pytest.approx(4.919256934e-3, rel=1e-9)


@pytest.mark.slow
@pytest.mark.ipopt
def test_fire_water_at_least_cost_and_what_staggering_would_gain():
    result = dtopt.solve(FIRE)
    assert (result.check.status, result.proven) == ("agreed", True)
    assert list(result.intervals.values()) == [YEAR, YEAR / 6, YEAR / 4]
    assert result.metrics.cost * YEAR == pytest.approx(4000)
    assert result.metrics.pfd_avg == pytest.approx(4.353890e-3, rel=1e-6)
    assert result.current.metrics.pfd_avg == pytest.approx(6.353786284e-3, rel=1e-9)
    assert any("Staggering the trains" in note for note in result.notes)


def test_a_bridge_equals_the_sum_over_all_its_states():
    rates = dict(zip("abcde", (1e-4, 2e-4, 3e-4, 5e-5, 4e-4), strict=True))
    hours = dict(zip("abcde", (300.0, 600.0, 200.0, 600.0, 300.0), strict=True))
    blocks = {name: {"all": members} for name, members in BRIDGE.items()}
    found = details(hidden(rates, hours, works={"any": list(BRIDGE)}, blocks=blocks))

    def works(up):
        return any(all(name in up for name in path) for path in BRIDGE.values())

    def at(time, rates):
        down = {name: -math.expm1(-rates[name] * (time % hours[name])) for name in rates}
        fails = stops = 0.0
        for up in (set(each) for n in range(6) for each in itertools.combinations(rates, n)):
            chance = math.prod(1 - down[name] if name in up else down[name] for name in rates)
            fails += chance * (not works(up))
            stops += chance * works(up) * sum(rates[name] for name in up if not works(up - {name}))
        return np.array([fails, stops])

    def mean(rates):
        return integrate.quad_vec(at, 0, 600, points=(200, 300, 400), args=(rates,))[0] / 600

    assert [found["pfd_avg"], found["pfh"]] == pytest.approx(mean(rates), rel=1e-9)
    gain = mean(rates)[0] - mean(rates | {"c": 0.0})[0]
    assert found["groups"]["c"]["gain"] == pytest.approx(gain, rel=1e-8)
    cut_sets = {frozenset(names.split(" + ")) for names in found["cut_sets"]}
    assert cut_sets == set(map(frozenset, ["ac", "bd", "aed", "bec"]))
    assert sum(each["share"] for each in found["cut_sets"].values()) == pytest.approx(1)


def test_ten_of_twenty_is_the_binomial_law():
    names = [f"g{number}" for number in range(20)]
    study = hidden(
        dict.fromkeys(names, 1e-3), dict.fromkeys(names, 500.0), works={"need": 10, "of": names}
    )
    expected = integrate.quad(lambda t: stats.binom.sf(10, 20, -math.expm1(-1e-3 * t)), 0, 500)[0]
    assert dtopt.evaluate(study).downtime == pytest.approx(expected / 500, rel=1e-9)


@pytest.mark.slow
@pytest.mark.ipopt
def test_free_intervals_nest_across_the_system_and_beat_a_scan():
    free = FIRE.with_values({f"inspections.{name}.allowed": None for name in FIRE.never})
    result = dtopt.solve(free)
    assert (result.check.status, result.metrics.pfd_avg) == ("agreed", pytest.approx(0.005))
    base = np.geomspace(1000, 3000, 12)
    for valve, diesel in itertools.product((3, 4, 6, 8), (1, 2)):
        others = dtopt.evaluate(
            free, {"valve check": valve * base, "run A": base, "run B": diesel * base}
        )
        assert result.metrics.cost <= others.cost[others.pfd_avg <= 0.005].min(initial=math.inf)


@pytest.mark.slow
def test_too_many_combinations_to_list_still_find_the_best(monkeypatch):
    monkeypatch.setattr("dtopt.choices.dated.MOST_FIXED_PLANS", 10)
    result = dtopt.solve(FIRE, "grid")
    assert (result.metrics.cost * YEAR, result.proven) == (pytest.approx(4000), False)


def test_an_inspection_of_two_groups_in_series_is_paid_once():
    study = hidden({"a": 1e-5, "b": 2e-5}, {"a": 1000.0, "b": 1000.0})
    shared = study.with_values(
        {"inspections": [{"name": "both", "group": ["a", "b"], "cost": 100, "current": 1000}]}
    )
    apart, together = dtopt.evaluate(study), dtopt.evaluate(shared)
    assert (together.cost, together.downtime) == pytest.approx((0.1, apart.downtime))


def tripping(vote, **keys):
    safe = {"name": "low", "rate": 5e-6, "safe": True, "common_cause": 0.05}
    return dtopt.Study(
        model="system",
        groups=[{"name": "sensors", "vote": vote}],
        modes=[
            {"name": "stuck", "rate": 1e-6, "hidden": True},
            safe | {"failure": {"downtime": 8, "cost": 70}},
        ],
        inspections=[{"name": "test", "current": "1 year"}],
        trip={"downtime": 6, "cost": 500},
        downtime_cost=1000.0,
        **keys,
    )


@pytest.mark.parametrize(("vote", "trips"), [("1oo2", 9.75e-6), ("2oo3", 2.510830e-7)])
def test_spurious_trips_and_what_they_cost(vote, trips):
    study = tripping(vote, failed_cost=0.0)
    found = details(study)
    metrics = dtopt.evaluate(study)
    assert found["spurious_trips"] == pytest.approx(trips, rel=1e-6)
    assert metrics.cost == pytest.approx(trips * 6500 + int(vote[-1]) * 5e-6 * 70, rel=1e-6)
    assert metrics.downtime == pytest.approx(found["pfd_avg"] + 6 * trips, rel=1e-6)
    assert [each.place.key for each in tripping(vote).questions()] == ["downtime_cost"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"works": {"all": ["suction valve", "train"]}}, 'works: unknown group or block "train"'),
        ({"works": {"all": ["trains"]}}, "groups.suction valve: it stands in no block"),
        (
            {
                "blocks": FIRE.source["blocks"]
                | {"train A": {"all": ["pump A", "valve A", "trains"]}}
            },
            "contains itself",
        ),
        ({"works": {"need": 3, "of": ["suction valve", "trains"]}}, "needs 3 of only 2"),
        ({"works": None}, "blocks: say what must work"),
        (
            {
                "works": {"need": 2, "of": ["suction valve", "train A", "trains"]},
                "modes": [
                    *FIRE.source["modes"],
                    {"group": "pump A", "name": "x", "rate": 1e-6, "safe": True},
                ],
            },
            "modes.x.safe: .*two or more but not all",
        ),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(dtopt.InputError, match=words):
        FIRE.with_values(changes)


@pytest.mark.slow
def test_the_report_can_be_filed(cli, tmp_path):
    assert cli("solve", "fire-water", "--solver", "grid", "--report", "page.html").status == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for words in (
        "Minimal cut sets",
        "pump A + pump B",
        "PFH",
        "SIL 2",
        "The system",
        "common to several",
    ):
        assert words in page


def patched(onset, **keys):
    part = {"onset": onset, "after_failure": "as-old", "failure": {"cost": 10}}
    return dtopt.Study(
        model="component",
        component=part,
        replacement={"cost": 1000},
        goal={"objective": "cost"},
        **keys,
    )


@pytest.mark.ipopt
def test_minimal_repair_has_its_closed_form():
    result = dtopt.solve(patched({"law": "weibull", "shape": 1.5, "scale": 100}))
    assert (result.check.status, result.never) == ("agreed", None)
    assert result.intervals["replacement"] == pytest.approx(3419.952, abs=1e-3)
    assert result.metrics.cost == pytest.approx(0.8772053, abs=1e-7)


@pytest.mark.ipopt
@pytest.mark.parametrize(
    ("onset", "law"),
    [
        ({"law": "normal", "mean": 500, "sd": 100}, stats.truncnorm(-5, np.inf, 500, 100)),
        ({"law": "gamma", "shape": 60, "scale": 10}, stats.gamma(60, scale=10)),
    ],
)
def test_minimal_repair_under_other_laws(onset, law):
    best = optimize.minimize_scalar(
        lambda age: (1000 - 10 * law.logsf(age)) / age, bounds=(300, 6000)
    )
    result = dtopt.solve(patched(onset))
    assert (result.check.status, result.metrics.cost) == (
        "agreed",
        pytest.approx(best.fun, rel=1e-8),
    )


def test_a_patched_part_that_does_not_wear_is_kept_and_a_lognormal_one_is_refused():
    result = dtopt.solve(patched({"law": "exponential", "mean": 100}), "grid")
    assert (result.status, result.metrics.cost) == ("run_to_failure", pytest.approx(0.1))
    with pytest.raises(dtopt.InputError, match="dies away"):
        patched({"law": "lognormal", "median": 100, "sigma": 0.5})


def test_a_copy_of_a_patched_part_is_still_patched():
    study = patched({"law": "weibull", "shape": 1.5, "scale": 100})
    assert type(pickle.loads(pickle.dumps(study))) is type(study.model_copy()) is type(study)
    # A = η·(c_r / ((β − 1)·c_f))^(1/β)
    plan = dtopt.plan_fleet(study, {"asset": ["a", "b"], "component.failure.cost": [10, 80]})
    assert plan.intervals["replacement"] == pytest.approx([3419.952, 854.988], rel=1e-5)
    assert study.with_values({"component.after_failure": "new"}).kind == "component"


def test_the_cycle_is_drawn_from_the_common_day():
    study = hidden({"a": 1e-5, "b": 2e-5}, {"a": YEAR, "b": YEAR / 3}, works={"any": ["a", "b"]})
    times, down = model_of(study).unavailability_of_whole(study.current)
    expected = np.expm1(-1e-5 * times) * np.expm1(-2e-5 * (times % (YEAR / 3)))
    assert down == pytest.approx(expected, rel=1e-6)


def test_staggering_single_units_points_to_offset():
    study = hidden({"a": 1e-5, "b": 2e-5}, {"a": YEAR, "b": YEAR}, works={"any": ["a", "b"]})
    with pytest.raises(dtopt.InputError, match="offset"):
        study.with_values({"inspections.a.staggered": True})
