"""What every model in the registry must pass. A new one needs only a bundled study."""

from dataclasses import replace

import pytest

import dtopt
from dtopt import laws
from dtopt.engine.check import ipopt_path
from dtopt.engine.registry import REGISTRY
from dtopt.models.delay_time.life import FiniteLife
from dtopt.reductions import breakdowns, reduced
from dtopt.study import PER_HOUR, Study
from dtopt.study.paths import places
from dtopt.study.system_parts import UnitGroup
from dtopt_formulations.life import sums
from dtopt_instances import STUDIES

pytestmark = pytest.mark.ipopt

WEIBULL = {"law": "weibull", "shape": 1.8, "scale": "90 h"}
BUNDLED = {name: dtopt.load(name) for name in STUDIES}
SAMPLES = BUNDLED | {
    "breakdowns": BUNDLED["forklifts"].with_values(
        {"defects.any.breakdowns": "70 /year", "defects.any.delay": WEIBULL}
    ),
    "lost production": BUNDLED["forklifts"].with_values(
        {"downtime_cost": "300 /h", "goal.objective": "cost"}
    ),
    "lost production of a part": BUNDLED["age-replacement"].with_values(
        {"downtime_cost": "0.2 /h", "component.failure.downtime": "30 h"}
    ),
    "fixed dates": BUNDLED["wearing-unit"].with_values(
        {"visits": "fixed", "inspections.check.offset": 0.25}
    ),
    "lead time": BUNDLED["pump-motor"].with_values({"defects.bearing.lead_time": "3 weeks"}),
    "a life with breakdowns, alarms and a reserve": BUNDLED["ageing-vessel"].with_values(
        {
            "defects.pit.breakdowns": "0.05 /year",
            "downtime_cost": "100 /h",
            "reserve": "20 h",
            "inspections.survey.false_alarm": {"chance": 0.1, "downtime": "30 h", "cost": 9000},
        }
    ),
    # Its units fail so often that a wrong vote cannot hide in the simulation's scatter.
    "two of three": Study(
        model="system",
        groups=[{"name": "sensors", "vote": "2oo3"}],
        modes=[{"name": "stuck", "rate": 1e-4, "hidden": True, "failure": {"downtime": 8}}],
        inspections=[{"name": "test", "cost": 300}],
        failed_cost=20.0,
        goal={"objective": "cost"},
    ),
    "minimal repair": BUNDLED["age-replacement"].with_values(
        {"component.after_failure": "as-old", "component.failure.downtime": 2, "clock": "operating"}
    ),
    "grades that are followed": BUNDLED["culvert"].with_values({"inspections.survey.follow": True}),
    "unlike trains with spares, defects and trips": Study(
        model="system",
        works={"any": ["pumps", "diesel"]},
        groups=[{"name": "pumps", "vote": "1oo2", "standby": True}, {"name": "diesel"}],
        modes=[
            {
                "group": "pumps",
                "name": "seized",
                "rate": 2e-3,
                "hidden": True,
                "failure": {"downtime": 30},
            },
            {
                "group": "pumps",
                "name": "worn",
                "rate": 5e-3,
                "delay": {"law": "exponential", "mean": 300},
            }
            | {"failure": {"downtime": 30, "cost": 50}, "repair": {"downtime": 30}},
            {
                "group": "diesel",
                "name": "dead",
                "rate": 3e-3,
                "hidden": True,
                "failure": {"downtime": 9},
            },
            {
                "group": "diesel",
                "name": "starts",
                "rate": 1e-3,
                "safe": True,
                "failure": {"cost": 40},
            },
        ],
        inspections=[
            {
                "name": "round",
                "group": "pumps",
                "cost": 9,
                "detects": {"worn": 0.8},
                "allowed": [100],
            },
            {
                "name": "run",
                "group": ["pumps", "diesel"],
                "cost": 30,
                "offset": 0.3,
                "allowed": [150, 250],
            },
        ],
        trip={"downtime": 1, "cost": 90},
        failed_cost=10.0,
        goal={"objective": "cost"},
    ),
    "a discounted part": BUNDLED["bearing"].with_values({"discount": "20 %/month"}),
    "alarms, a wait and a reserve": BUNDLED["three-level-service"].with_values(
        {
            "clock": "christer-waller",
            "reserve": "3 h",
            "downtime_cost": "200 /h",
            f"defects.{BUNDLED['three-level-service'].defects[0].name}.lead_time": "30 h",
            "inspections.OT-1.false_alarm": {
                "chance": 0.2,
                "downtime": "2 h",
                "cost": 90,
                "consequence": 1,
            },
        }
    ),
}
ONE_OF_EACH = {study.kind: study for study in BUNDLED.values()}
STEADY = [kind for kind in REGISTRY if kind != "finite-life"]  # whose faults are planted below
ONE_OF_EACH["minimal-repair"] = SAMPLES["minimal repair"]
ONE_OF_EACH["wear"] = BUNDLED["culvert"].with_values({"wear.failure.downtime": 50})
ONE_OF_EACH["structure"] = SAMPLES["unlike trains with spares, defects and trips"]
ONE_OF_EACH["system"] = BUNDLED["cooling-fans"]


class NonconformingError(Exception):
    pass


def conform(study):
    """NumPy against Pyomo against simulation, at the delivered intervals."""
    result = dtopt.solve(study)
    if result.check.status != "agreed":
        raise NonconformingError(f"check: {result.check}")
    by_pyomo = ipopt_path(reduced(study)).values(result.policy)
    given = {"dates": result.dates} if result.dates else {"at": result.intervals}
    run = dtopt.simulate(study, draws=400_000, **given)
    for name, formulated in zip(study.rows, by_pyomo, strict=True):
        if formulated != pytest.approx(result.metrics[name], rel=1e-7):
            raise NonconformingError(f"formulation: {name}")
    for name in PER_HOUR:
        if (
            abs(run.metrics[name] - result.metrics[name])
            > 4 * run.standard_errors[name] + 1e-9 * result.metrics[name]
        ):
            raise NonconformingError(f"simulation: {name}")
    if run.warnings:
        raise NonconformingError(f"simulation: {run.warnings}")


def test_every_model_has_a_sample():
    assert set(ONE_OF_EACH) == set(REGISTRY)


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_the_three_paths_agree_at_the_delivered_intervals(name):
    conform(SAMPLES[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_a_change_of_the_unit_of_time_changes_nothing(name):
    study, unit = SAMPLES[name], 3600.0
    powers = {"time": 1, "interval": 1, "rate": -1}
    changes = {
        path: place.value * unit ** powers[place.kind.form]
        for path, place in places(study).items()
        if place.kind and place.value and place.kind.form in powers
    }
    changes |= {
        path: [hours * unit for hours in place.value]
        for path, place in places(study).items()
        if place.keys[-1] == "allowed" and place.value
    }
    plain, scaled = dtopt.solve(study, "grid"), dtopt.solve(study.with_values(changes), "grid")
    assert scaled.intervals == pytest.approx(
        {task: hours * unit for task, hours in plain.intervals.items()}, rel=1e-5
    )
    assert scaled.metrics.downtime == pytest.approx(plain.metrics.downtime, rel=1e-5)
    assert scaled.metrics.cost * unit == pytest.approx(plain.metrics.cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("model", STEADY)
@pytest.mark.parametrize("metric", ["downtime", "failures"])
def test_a_fault_in_the_numpy_path_is_caught(model, metric, monkeypatch):
    kind, study = REGISTRY[model].model, ONE_OF_EACH[model]
    rates = kind.rates

    def faulty(*arguments):
        values = rates(*arguments).copy()
        values[PER_HOUR.index(metric)] *= 1.0001
        return values

    monkeypatch.setattr(kind, "rates", faulty)
    with pytest.raises(NonconformingError, match="check"):
        conform(study)


@pytest.mark.slow
@pytest.mark.parametrize("model", STEADY)
def test_a_fault_in_the_pyomo_path_is_caught(model, monkeypatch):
    study = ONE_OF_EACH[model]
    model = reduced(study).kind
    right = REGISTRY[model].formulation()

    def skewed(form):
        return replace(
            form,
            metrics=lambda *arguments: [1.0001 * metric for metric in form.metrics(*arguments)],
            for_search=form.for_search and skewed(form.for_search),
        )

    faulty = skewed(right)
    monkeypatch.setitem(REGISTRY, model, replace(REGISTRY[model], formulation=lambda: faulty))
    with pytest.raises(NonconformingError, match="check"):
        conform(study)


@pytest.mark.slow
def test_a_fault_in_either_path_of_a_finite_life_is_caught(monkeypatch):
    per_hour, with_slopes = sums.per_hour, FiniteLife.with_slopes

    def off_course(model, dates):
        values, slopes = with_slopes(model, dates)
        return values, 0 * slopes

    for fault in (
        (sums, "per_hour", lambda *given: 1.0001 * per_hour(*given)),
        (FiniteLife, "with_slopes", off_course),
    ):
        with monkeypatch.context() as patched:
            patched.setattr(*fault)
            with pytest.raises(NonconformingError, match="disagreed"):
                conform(SAMPLES["ageing-vessel"])


@pytest.mark.parametrize("name", ["lost production", "lost production of a part"])
def test_amounts_that_drop_the_cost_of_downtime_are_caught(name, monkeypatch):
    amounts = Study.amounts
    monkeypatch.setattr(
        Study,
        "amounts",
        lambda study, event, failures=0: amounts(study, event, failures)._replace(cost=event.cost),
    )
    with pytest.raises(NonconformingError):
        conform(SAMPLES[name])


@pytest.mark.parametrize("name", ["breakdowns", "age-replacement", "bearing"])
def test_a_partial_mean_that_is_too_high_is_caught(name, monkeypatch):
    partial_mean = laws.Weibull.partial_mean
    monkeypatch.setattr(laws.Weibull, "partial_mean", lambda law, x: 1.2 * partial_mean(law, x))
    with pytest.raises((NonconformingError, dtopt.InputError)):
        conform(SAMPLES[name])


def test_a_rate_that_does_not_give_the_breakdowns_is_caught_by_both_witnesses(monkeypatch):
    with_rates = breakdowns._with_rates
    monkeypatch.setattr(
        breakdowns,
        "_with_rates",
        lambda study, rates: with_rates(study, [2 * rate for rate in rates]),
    )
    result = dtopt.solve(SAMPLES["breakdowns"])
    assert (result.status, result.check.status) == ("failed", "disagreed")
    assert "give 2 times the stated breakdowns" in result.check.reason
    assert (
        "times the stated `breakdowns`"
        in dtopt.simulate(SAMPLES["breakdowns"], draws=50_000).warnings[0]
    )
    with pytest.raises(NonconformingError):
        conform(SAMPLES["breakdowns"])


def test_two_of_three_composed_as_one_of_three_is_caught(monkeypatch):
    monkeypatch.setattr(UnitGroup, "needed", property(lambda group: 1))
    with pytest.raises(NonconformingError, match="simulation"):
        conform(SAMPLES["two of three"].with_values({"name": "composed anew"}))
