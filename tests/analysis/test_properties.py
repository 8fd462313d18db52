"""What must hold for any study."""

import math

import numpy as np
import pytest
import random_studies
from hypothesis import given, settings
from hypothesis import strategies as st

import dtopt
from dtopt.engine.registry import model_of

SEEDS = st.integers(0, 10**6)
FAMILIES = {"single_type": 60, "wearing_graph": 10, "hidden_failure": 15, "component": 4}


def for_each_study(family, check):
    settings(max_examples=FAMILIES[family])(
        given(SEEDS)(lambda seed: check(getattr(random_studies, family), seed))
    )()


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize("family", FAMILIES)
def test_the_solvers_agree_and_no_sampled_interval_beats_them(family):
    def check(make, seed):
        study, rng = make(seed), np.random.default_rng(seed)
        result, goal = dtopt.solve(study), study.resolved_goal
        assert result.check.status == "agreed"
        typical = min([*result.intervals.values(), model_of(study).span[1] / 30])
        hours, sampled = typical * np.exp(rng.uniform(-4, 4, 60)), {}
        for name in result.intervals:
            sampled[name] = hours
            hours = hours * (
                np.exp(rng.uniform(-2, 3, 60))
                if study.nesting == "independent"
                else rng.integers(1, 9, 60)
            )
        metrics = dtopt.evaluate(study, sampled)
        assert goal.value(metrics)[metrics.downtime <= 1].min(initial=math.inf) >= goal.value(
            result.metrics
        ) * (1 - 1e-7)

    for_each_study(family, check)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_change_of_units_changes_nothing(family):
    def check(make, seed):
        unit = 1e6 if seed % 2 and family != "single_type" else 1e-3
        plain, scaled = (dtopt.solve(make(seed, each), "grid") for each in (1.0, unit))
        assert scaled.status == plain.status
        assert scaled.intervals == pytest.approx(
            {name: unit * hours for name, hours in plain.intervals.items()}, rel=1e-4
        )
        assert scaled.metrics.downtime == pytest.approx(plain.metrics.downtime, rel=1e-5)

    for_each_study(family, check)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_the_forklifts_in_other_units(solver, unit):
    times = {
        "defects.any.delay.mean": 58.29,
        "defects.any.failure.downtime": 6.5,
        "inspections.OT-1.downtime": 2,
    }
    changes = {path: hours * unit for path, hours in times.items()} | {
        "defects.any.rate": 0.017155 / unit
    }
    result = dtopt.solve(dtopt.load("forklifts").with_values(changes), solver)
    assert result.intervals["OT-1"] == pytest.approx(61.6303 * unit, rel=1e-5)
    assert result.metrics.downtime == pytest.approx(0.07277082895, rel=1e-8)
