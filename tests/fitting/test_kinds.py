"""Several inspection types and defect kinds, and groups."""

import math

import numpy as np
import polars as pl
import pytest
from fit_logs import exponential, plant_log, weibull
from scipy import integrate

import dtopt
from dtopt.fitting.deciding import decided
from dtopt.fitting.decision import decide
from dtopt.fitting.delay_problem import DelayProblem, box_of, process_of
from dtopt.fitting.families import FAMILIES
from dtopt.fitting.history import History
from dtopt.fitting.studies import scheme_of
from dtopt.fitting.surface import Surface
from dtopt.tables.logs import LogOptions, read_log

ONE_LAW = {"laws": ["exponential"]}
WEAR = {"wear": (0.02, exponential(60))}


def study_of(detects, defects=("wear",), **keys):
    effects = {"failure": {"cost": 5000}, "repair": {"cost": 300}}
    return dtopt.Study(
        defects=[
            {"name": name, "rate": "1 /year", "delay": "1 to 3 months", **effects}
            for name in defects
        ],
        inspections=[
            {"name": name, "cost": 100 * (1 + 3 * place), "detects": chances}
            for place, (name, chances) in enumerate(detects.items())
        ],
        goal={"objective": "cost"},
        **keys,
    )


def holds(span, truth):
    return span.low <= truth <= span.high


@pytest.mark.parametrize(("separate", "both"), [(True, 1 - 0.7 * 0.2), (False, 0.8)])
def test_the_likelihood_has_the_chance_of_each_visits_type(saved, separate, both):
    text = "time [h],event\n0,start\n100,end\n20,a\n45,b\n60,a\n80,a\n80,b\n"
    text += "50,failure\n90,failure\n47,finding\n61,finding\n"
    options = LogOptions(scheme=scheme_of(study_of({"a": 1, "b": 1}, separate=separate)))
    history = History.of(read_log(saved(text), options), "new")
    visits, finds = {20: 0.3, 45: 0.8, 60: 0.3, 80: both}, {20: 0, 45: 1, 60: 1, 80: 0}

    def standing(t):
        edges = [0, *(visit for visit in visits if visit < t), t]
        missed = [
            math.prod(1 - visits[visit] for visit in edges[k + 1 : -1])
            for k in range(len(edges) - 1)
        ]
        return 0.1 * 30 * np.dot(missed, np.diff(np.exp((np.array(edges) - t) / 30)))

    expected = sum(math.log(standing(t) / 30) for t in (50, 90))
    expected -= integrate.quad(lambda t: standing(t) / 30, 0, 100, points=list(visits))[0]
    expected += sum(
        finds[t] * math.log(r * standing(t)) - r * standing(t) for t, r in visits.items()
    )
    values = {"rate": 0.1, "mean": 30.0, "sudden": 0.0, "detects.a": 0.3, "detects.b": 0.8}
    assert process_of(FAMILIES[0], values, history).log_likelihood(history) == pytest.approx(
        expected, abs=1e-8
    )


def test_the_fast_surface_follows_the_exact_likelihood_with_two_types(saved, rng):
    log = plant_log(
        rng, WEAR, {"a": (10, {"wear": 0.2}), "b": (45, {"wear": 0.6})}, days=1000, assets=4
    )
    history = History.of(
        read_log(
            saved(log), LogOptions(scheme=scheme_of(study_of({"a": 1, "b": 1}, separate=True)))
        )
    )
    problem = DelayProblem(box_of(FAMILIES[2], history, {}), Surface(history, 0.05, False))
    heights, values = problem(rng.uniform(0.3, 0.6, (6, len(problem.box.bounds))))
    points = [{name: column[row] for name, column in values.items()} for row in range(6)]
    exact = [process_of(FAMILIES[2], point, history).log_likelihood(history) for point in points]
    assert np.diff(heights) == pytest.approx(np.diff(exact), abs=0.05)


@pytest.mark.slow
def test_nested_types_named_in_the_event_column(saved, rng):
    kinds = {"wear": (0.02, exponential(60)), "crack": (0.01, weibull(1, 150))}
    tasks = {"look": ((30, 1), {"wear": 0.5}), "strip": ((30, 4), {"wear": 0.9, "crack": 0.8})}
    log = plant_log(rng, kinds, tasks, days=2000, assets=25)
    log = log.with_columns(event=pl.coalesce("task", "event")).drop("task")
    study = study_of({"look": {"wear": 1}, "strip": 1}, kinds)
    result = dtopt.fit(saved(log), study, out=(out := saved("").with_suffix(".toml")), **ONE_LAW)
    wear, crack = (result.defects[kind].estimate for kind in kinds)
    spans = (
        wear["rate"],
        wear["mean_delay"],
        *wear["detects"].values(),
        crack["rate"],
        crack["detects"]["strip"],
    )
    assert all(map(holds, spans, (0.02 / 24, 60 * 24, 0.5, 0.9, 0.01 / 24, 0.8)))
    assert (crack["detects"]["look"].high, result.warnings) == (0, ())
    assert result.recommendation.current.intervals == pytest.approx(
        {"look": 720, "strip": 2880}, rel=0.04
    )
    assert dtopt.load(out).inspections[0].chance("crack") == 0
    multiple = result.recommendation.intervals["strip"] / result.recommendation.intervals["look"]
    assert multiple == pytest.approx(round(multiple))


@pytest.mark.slow
def test_a_type_whose_effect_the_log_cannot_show_is_neither_credited_nor_dropped(saved, rng):
    kinds = {"wear": (0.02, exponential(60)), "leak": (0.005, exponential(60))}
    log = plant_log(
        rng, kinds, {"vib": (60, {"wear": 0.9}), "oil": (91, {})}, days=2000, assets=12, jitter=0
    )
    study = study_of(
        {"vib": {"wear": 1}, "oil": {"leak": 1}, "x-ray": {"wear": 1}}, kinds, separate=True
    )
    result = dtopt.fit(saved(log), study, **ONE_LAW)
    assert [kind.verdict for kind in result.defects.values()] == ["supported", "cannot_tell"]
    advice = result.recommendation
    assert (advice.held, advice.intervals["oil"], advice.intervals["x-ray"]) == (
        ["oil", "x-ray"],
        91 * 24,
        math.inf,
    )
    assert (result.study.defects[1].sudden, len(result.warnings)) == (1, 2)


@pytest.mark.slow
def test_frequent_visits_that_do_nothing_do_not_hide_rare_ones_that_work(saved, rng):
    log = plant_log(
        rng, WEAR, {"walk": (7, {}), "strip": (120, {"wear": 0.9})}, days=2000, assets=10
    )
    result = dtopt.fit(saved(log), columns={"task": "task"}, **ONE_LAW)
    chances = result.defects["any"].estimate["detects"]
    assert (result.verdict, chances["walk"].high < 0.05, holds(chances["strip"], 0.9)) == (
        "supported",
        True,
        True,
    )


@pytest.mark.slow
def test_by_damage_code_every_group_has_all_visits_and_all_assets(saved, rng, tmp_path):
    kinds = WEAR | {"rare": (0.0002, exponential(1))}
    log = plant_log(rng, kinds, {"inspection": (60, {"wear": 0.9})}, days=2000, assets=12).drop(
        "task"
    )
    result = dtopt.fit(
        saved(log), study_of({"check": 1}), by="defect", out=tmp_path / "a.xlsx", **ONE_LAW
    )
    rare, wear = result.groups
    assert (rare.by, rare.verdict, wear.verdict) == ({"defect": "rare"}, "cannot_tell", "supported")
    for group in result.groups:
        assert (group.events["assets"], group.events["inspections"]) == (
            12,
            (log["event"] == "inspection").sum(),
        )
    assert holds(wear.estimate["rate"], 0.02 / 24)
    assert any("count in every group" in warning for warning in result.warnings)
    assert (
        len(dtopt.plan_fleet(study_of({"check": 1}), tmp_path / "a.xlsx", solver="grid").table)
        == 12
    )


@pytest.mark.slow
def test_a_group_is_fitted_as_it_would_be_alone(saved, rng):
    logs = [
        plant_log(
            rng, WEAR, {"inspection": (60, {"wear": chance})}, days=1500, assets=8, prefix=name
        ).with_columns(site=pl.lit(name))
        for name, chance in (("north", 0.9), ("south", 0.5))
    ]
    path = saved(pl.concat(logs).drop("task", "defect"))
    grouped, alone = (
        dtopt.fit(path, by=["site"], **ONE_LAW).groups[1],
        dtopt.fit(path, where="site=south", **ONE_LAW),
    )
    assert grouped.p_value == pytest.approx(alone.p_value, rel=0.2)
    assert grouped.candidates[0].log_likelihood == pytest.approx(alone.candidates[0].log_likelihood)


@pytest.mark.slow
def test_one_supported_group_among_many_may_be_chance(saved, rng):
    log = plant_log(
        rng,
        {"wear": (0.03, exponential(1))},
        {"inspection": (60, {})},
        days=700,
        assets=40,
        prefix="",
    )
    log = log.drop("task", "defect").filter(pl.col("event") != "finding")
    result = dtopt.fit(
        saved(log), by="asset", fix={"detects": 1, "mean_delay": "20 days"}, **ONE_LAW
    )
    assert (result.tested, result.by_chance) == (40, pytest.approx(1.2))
    assert result.supported <= 4
    assert any("Chance alone" in warning for warning in result.warnings) == bool(result.supported)


@pytest.mark.slow
def test_tasks_that_share_no_defect_are_decided_as_they_would_be_together():
    study = study_of(
        {"vib": {"wear": 0.9}, "oil": {"leak": 0.7}}, ("wear", "leak", "fuse"), separate=True
    )
    plausible = [
        {"defects.wear.rate": f"{n} /year", "defects.leak.rate": f"{7 - n} /year"}
        for n in (2, 3, 4, 5)
    ]
    today = {"vib": 5000.0, "oil": 100.0}
    apart = decided(study, plausible, today)
    together = decide(study, [study.with_values(values) for values in plausible], today)
    assert apart.intervals == pytest.approx(together.intervals, rel=1e-4)
    assert (apart.metrics.cost, apart.today.cost) == pytest.approx(
        (together.metrics.cost, together.today.cost)
    )
    assert apart.ranges["oil"] == pytest.approx(together.ranges["oil"], rel=1e-4)
    assert (apart.status, apart.beats_today) == (together.status, together.beats_today)
