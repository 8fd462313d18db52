"""Today's interval, and what a fitted study states."""

import tomllib
from pathlib import Path

import pytest
from fit_logs import exponential, plant_log

import dtopt
from dtopt.fitting.spacings import spacings_in
from dtopt.tables.logs import read_log

CHANGED = Path(__file__).parents[1] / "cases" / "logs" / "programme-changed.csv"
STUDY = """downtime_cost = "200 /h"
goal = { objective = "cost" }

[[defects]]
name = "wear"
rate = "3 per year"
delay = { low = "2 weeks", high = "3 months" }
failure = { downtime = "16 h", cost = 4000 }
repair = { downtime = "2 h", cost = 600 }

[[inspections]]
name = "inspection"
downtime = "1 h"
cost = 150
"""


def study(**values):
    return dtopt.Study(**tomllib.loads(STUDY)).with_values(values)


@pytest.mark.slow
def test_today_is_the_recent_spacing():
    """The visits were quarterly, and have been monthly for the last two years."""
    result = dtopt.fit(CHANGED, study(), laws=["exponential"])
    advice = result.recommendation
    assert advice.today / 24 == pytest.approx(30, abs=0.5)
    assert (advice.today_metrics.cost - advice.metrics.cost) * 8760 < 100
    assert result.study.tasks[0].current == advice.today


@pytest.mark.slow
def test_a_stated_current_holds_with_the_logs_beside_it():
    result = dtopt.fit(
        CHANGED, study(**{"inspections.inspection.current": "3 months"}), laws=["exponential"]
    )
    assert result.recommendation.today == 2190
    assert result.comparison["spacing_h"].observed / 24 == pytest.approx(30, abs=0.5)
    assert any("far from the log's recent spacing" in warning for warning in result.warnings)


def test_the_last_six_gaps_of_each_asset_are_pooled(saved):
    visits = {"A": [0, 500, 1000, *range(1010, 1061, 10)], "B": [0, 40, 80]}
    rows = [f"{asset},{time},inspection\n" for asset, times in visits.items() for time in times]
    log = read_log(saved("asset,time [h],event\nA,5,failure\n" + "".join(rows)))
    assert spacings_in(log)["inspection"].recent == (6 * 10 + 2 * 40) / 8


@pytest.mark.slow
def test_a_fitted_study_with_several_inspections_says_whether_they_are_separate(
    saved, rng, tmp_path
):
    tasks = {"inspection": ((30, 1), {"wear": 0.8}), "service": ((30, 3), {"wear": 0.8})}
    log = plant_log(rng, {"wear": (0.02, exponential(60))}, tasks, days=1500, assets=25)
    (tmp_path / "study.toml").write_text(
        f'{STUDY}\n[[inspections]]\nname = "service"\ndowntime = "4 h"\ncost = 900\n'
    )
    dtopt.fit(
        saved(log), tmp_path / "study.toml", laws=["exponential"], out=tmp_path / "fitted.toml"
    )
    assert tomllib.loads((tmp_path / "fitted.toml").read_text())["separate"] is False


@pytest.mark.slow
def test_a_visit_is_not_lengthened_while_the_log_cannot_tell_of_one_of_its_defects(saved, rng):
    kinds = {"wear": (0.02, exponential(60)), "crack": (0.0001, exponential(60))}
    log = plant_log(
        rng, kinds, {"inspection": (30, {"wear": 0.9, "crack": 0.9})}, days=1500, assets=25
    )
    source = tomllib.loads(STUDY)
    source["defects"].append(source["defects"][0] | {"name": "crack"})
    source["inspections"][0]["cost"] = 5000  # so dear that the wear alone would not pay for it
    result = dtopt.fit(saved(log), dtopt.Study(**source), laws=["exponential"])
    assert [kind.verdict for kind in result.defects.values()] == ["supported", "cannot_tell"]
    assert result.recommendation.interval.value == pytest.approx(result.recommendation.today)
