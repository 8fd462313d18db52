import json
import os
import shutil
from dataclasses import dataclass
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

from dtopt.cli import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def require(present, what):
    """A missing tool fails the test in CI, and skips it elsewhere."""
    if not present:
        if os.environ.get("CI"):
            pytest.fail(f"{what} is missing, and CI must have it")
        pytest.skip(f"{what} is not installed; see docs/install.md")


def pytest_runtest_setup(item):
    if item.get_closest_marker("ipopt"):
        from dtopt.solvers.ipopt import backend

        require(backend() in ("cyipopt", "casadi"), "IPOPT (cyipopt or CasADi)")
    if item.get_closest_marker("ipopt_program"):
        require(shutil.which("ipopt"), "the ipopt program")


@pytest.fixture(params=["cyipopt", "casadi", "program"])
def route(request, monkeypatch):
    """Each way of reaching IPOPT."""
    name = request.param
    require(
        shutil.which("ipopt") if name == "program" else find_spec(name),
        name.replace("program", "the ipopt program"),
    )
    monkeypatch.setattr("dtopt.solvers.ipopt.program.backend", lambda: name)
    return name


@pytest.fixture(params=["grid", pytest.param("ipopt", marks=pytest.mark.ipopt)])
def solver(request):
    """Each solver alone."""
    return request.param


@pytest.fixture
def chromium():
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    require(path, "Chromium")
    return path


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(
            self.out, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON")
        )


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return Run(exit.value.code or 0, *capsys.readouterr())

    return run
