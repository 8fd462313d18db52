import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running_app import RunningApp

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
# Only the installed copy may be imported, so the editable one in this environment is hidden.
SCRIPT = """
import sys
sys.meta_path[:] = [finder for finder in sys.meta_path if "editable" not in repr(finder).lower()]
if sys.argv[1] == "without":
    sys.modules["cyipopt"], sys.modules["casadi"], sys.executable = None, None, "/nowhere/python"
import dtopt.cli, dtopt_formulations.blocks, dtopt_instances
assert all(module.__file__.startswith(sys.argv[2]) for module in (dtopt, dtopt_formulations, dtopt_instances))
dtopt.cli.main(sys.argv[3:])
"""


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    source, pip = folder / "source", [sys.executable, "-m", "pip", "--quiet"]
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "tests", "docs", "build", "*.egg-info", "__pycache__"),
    )
    if request.param == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, source], check=True)
        (package,) = folder.glob("*.whl")
    elif not shutil.which("git"):
        pytest.skip("git is not installed")
    else:
        git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            subprocess.run([*git, *step], check=True)
        package = f"git+{source.as_uri()}"
    subprocess.run([*pip, "install", "--no-deps", "--target", folder / "site", package], check=True)
    shutil.rmtree(source)
    return folder / "site"


@pytest.mark.parametrize(
    ("cyipopt", "check"),
    [pytest.param("with", "agreed", marks=pytest.mark.ipopt), ("without", "skipped")],
)
def test_an_installed_copy_solves_the_forklifts(installed, tmp_path, cyipopt, check):
    command = [
        sys.executable,
        "-c",
        SCRIPT,
        cyipopt,
        installed,
        "solve",
        "forklifts",
        "--json",
        "--report",
        "page.html",
    ]
    environment = os.environ | {
        "PYTHONPATH": str(installed),
        "PATH": os.defpath if cyipopt == "with" else "",
    }
    result = json.loads(
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, check=True
        ).stdout
    )
    assert (result["intervals_h"]["OT-1"], result["check"]["status"]) == (
        pytest.approx(61.6303),
        check,
    )
    assert "61.63" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("installed", ["wheel"], indirect=True)
@pytest.mark.parametrize(
    ("words", "key"),
    [
        (["programme", "pump-station"], "tasks"),
        (["review", "pump-station", "pump-station-orders"], "modes"),
    ],
)
def test_an_installed_copy_has_its_worksheet_and_its_log(installed, tmp_path, words, key):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, "with", installed, *words, "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        check=True,
    )
    assert len(json.loads(done.stdout)[key]) >= 10


@pytest.mark.parametrize("installed", ["wheel"], indirect=True)
def test_an_installed_copy_runs_the_app(installed, tmp_path, monkeypatch):
    def files(root):
        return {
            path.relative_to(root)
            for path in (root / "dtopt" / "app").rglob("*.*")
            if path.suffix != ".pyc"
        }

    assert files(installed) == files(ROOT)
    (installed / "dtopt" / "app" / "static" / "installed.txt").write_text(
        "this copy", encoding="utf-8"
    )
    monkeypatch.setenv("PYTHONPATH", str(installed))
    monkeypatch.chdir(tmp_path)
    with RunningApp(tmp_path) as app:
        assert app.client.get("/static/installed.txt").text == "this copy"
        assert "61.63" in app.page("/examples/forklifts")
