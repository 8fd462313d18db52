import json

import numpy as np
import pytest
from fit_logs import delay_log, exponential

import dtopt
from dtopt.cli import main
from dtopt.fitting import ranking

QUICK = ["--law", "exponential", "--fix", "detects=1"]
ORDERS = """Work orders;;
Raised;Type;Cost
01.02.2020;Corrective;ask Jo
03.04.2020;Service;130
05.06.2020;Corrective;410,5
07.08.2020;Service;130
09.10.2020;Corrective;90
"""
MAPPED = [
    "--column",
    "time=Raised",
    "--column",
    "event=Type",
    "--column",
    "cost=",
    "--failure",
    "Corrective",
]


@pytest.fixture
def run_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(ranking, "DRAWS", 40)
    log = delay_log(
        np.random.default_rng(3), 0.017155, exponential(58.29), spacing=100, cycles=60, assets=5
    )
    log.write_csv("log.csv")
    (tmp_path / "orders.csv").write_text(ORDERS)

    def run_fit(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["fit", *arguments])
        return stop.value.code, *capsys.readouterr()

    return run_fit


@pytest.mark.slow
def test_json_has_the_keys_of_the_contract_and_matches_python(run_fit):
    status, out, _ = run_fit("log.csv", *QUICK, "--json")
    data = json.loads(out)
    assert (status, data["verdict"], data["rows"]["dropped"]) == (0, "supported", {})
    assert all(
        {"law", "log_likelihood", "aic"} <= set(candidate) for candidate in data["candidates"]
    )
    assert data["estimate"]["detects"] == {"value": 1, "low": 1, "high": 1}
    in_python = dtopt.fit("log.csv", laws=["exponential"], fix={"detects": 1}).to_dict()
    # The assumptions name options, which each spells in its own way.
    assert data == in_python | {"assumptions": data["assumptions"]}


@pytest.mark.slow
def test_from_a_log_to_a_study_that_solves(run_fit, tmp_path):
    change = ["--set", "inspections.OT-1.cost=400"]
    status, out, _ = run_fit(
        "log.csv",
        *QUICK,
        "--study",
        "forklifts",
        *change,
        "--out",
        "fitted.toml",
        "--report",
        "fit.html",
    )
    assert status == 0
    assert out.splitlines()[1].startswith("Supported.")
    assert "Do OT-1 every" in out
    fitted = dtopt.load("fitted.toml")
    assert fitted.inspections[0].cost == 400
    assert dtopt.solve(fitted, "grid").intervals["OT-1"] == pytest.approx(61.63, rel=0.15)
    assert "failures since the last inspection" in (tmp_path / "fit.html").read_text(
        encoding="utf-8"
    )


def test_an_export_is_asked_about_step_by_step_and_cannot_tell(run_fit, tmp_path):
    for flags, remedy in (
        ([], "--column time="),
        (MAPPED[:6], "--failure "),
        (MAPPED, "--date-order dmy"),
    ):
        status, _, error = run_fit("orders.csv", *flags)
        assert (status, remedy in error) == (2, True)
    flags = [
        *MAPPED,
        "--inspection",
        "Service",
        "--date-order",
        "dmy",
        "--study",
        "forklifts",
        "--out",
        "fitted.toml",
    ]
    status, out, _ = run_fit("orders.csv", *flags, *QUICK)
    assert (status, (tmp_path / "fitted.toml").exists()) == (0, False)
    assert out.splitlines()[1].startswith("This log cannot tell.")
    assert "What to record next" in out
    assert "Do OT-1" not in out


def test_limits_that_cannot_be_met(run_fit):
    status, out, _ = run_fit(
        "log.csv", *QUICK, "--study", "forklifts", "--limit", "availability=0.99"
    )
    assert (status, "The limits cannot be met" in out) == (3, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "log.csv"], "never overwritten"),
        (["--out", "a.html", "--report", "a.html"], "the same file"),
        (["--goal", "cost"], "add --study"),
        (["--study", "three-level-service"], "--column task=HEADER"),
        (["--study", "shutdown-valve"], "the study's model is hidden-failure"),
    ],
)
def test_refusals(run_fit, flags, message):
    status, out, error = run_fit("log.csv", *flags)
    assert (status, out, message in error) == (2, "", True)
