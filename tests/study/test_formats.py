import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

import dtopt
from dtopt.report.starter import starter_text
from dtopt.study.schema import study_schema
from dtopt_instances import STUDIES, study_text

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("name", "metric", "value"),
    [
        ("milling-machine", "downtime", 0.1222425596),
        ("three-level-service", "cost", 23.39986768),
        ("transport-electronics", "availability", 0.999959307369),
        ("shutdown-valve", "cost", 2.189022755),
    ],
)
def test_format_1_still_means_the_same(name, metric, value):
    assert dtopt.solve(HERE / "format-1" / f"{name}.toml", "grid").metrics[metric] == pytest.approx(
        value, rel=1e-8
    )


def test_a_format_1_graph_has_its_earlier_answer_with_random_visits():
    study = dtopt.load(HERE / "format-1" / "wearing-unit.toml").with_values({"visits": "random"})
    assert dtopt.solve(study, "grid").metrics.downtime == pytest.approx(0.0184567844, rel=1e-8)


def test_a_format_1_component_still_means_the_same():
    assert dtopt.evaluate(HERE / "format-1" / "bearing.toml").cost == pytest.approx(
        1.0892768, rel=1e-7
    )


@pytest.mark.parametrize(
    "text", [*map(study_text, STUDIES), starter_text(None)], ids=[*STUDIES, "starter"]
)
def test_the_schema_accepts_good_studies_and_refuses_bad_ones(text):
    validator, study = Draft202012Validator(study_schema()), tomllib.loads(text)
    validator.validate(study)
    for mistake in (
        {"nmae": "x"},
        {"model": "other"},
        {"downtime_cost": 5},
        {"goal": {"objective": "speed"}},
    ):
        assert not validator.is_valid(study | mistake)


def test_the_published_schema_is_current():
    """If this fails, run: ./run dtopt schema > docs/study.schema.json"""

    def keys(schema):
        return {name: sorted(part["properties"]) for name, part in schema["$defs"].items()}

    assert keys(json.loads((HERE.parents[1] / "docs" / "study.schema.json").read_text())) == keys(
        study_schema()
    )
