"""No file is lost, and one that cannot be written is found out early."""

import os
import stat
import sys
import tracemalloc
from pathlib import Path

import pytest

from dtopt.support.errors import InputError
from dtopt.support.files import FileKept, check_output, read_bytes, writing

pytestmark = pytest.mark.filterwarnings("error::dtopt.support.files.FileKept")
FULL = Path("/dev/full")


@pytest.fixture(params=["attributes", "cache"])
def folder(request, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    if request.param == "cache":
        monkeypatch.setattr(sys, "platform", "darwin")
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


def write(path, text):
    with writing(path) as scratch:
        scratch.write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_users_file_is_kept_once_and_our_own_is_replaced(folder):
    (path := folder / "orders.csv").write_text("real")
    with pytest.warns(FileKept, match=r"kept as .*orders\.kept-1\.csv"):
        write(path, "first")
    write(path, "second")
    write(path, "third")
    assert contents(folder) == {"orders.csv": "third", "orders.kept-1.csv": "real"}
    for edit in ("THIRD", "THIRD"):
        path.write_text(edit)
        with pytest.warns(FileKept, match="kept-2"):
            write(path, "fourth")
    assert contents(folder) == {
        "orders.csv": "fourth",
        "orders.kept-1.csv": "real",
        "orders.kept-2.csv": "THIRD",
    }


@pytest.mark.parametrize("before", ["", "same"])
def test_nothing_is_kept_where_nothing_would_be_lost(folder, before):
    (folder / "plan.csv").write_text(before)
    write(folder / "plan.csv", "same")
    assert contents(folder) == {"plan.csv": "same"}


def test_a_failure_leaves_the_old_file_alone(folder):
    (folder / "plan.csv").write_text("real")
    with pytest.raises(KeyboardInterrupt), writing(folder / "plan.csv"):
        raise KeyboardInterrupt
    assert contents(folder) == {"plan.csv": "real"}


def test_permissions_and_links_stay(folder):
    path, link, plain = folder / "plan", folder / "link.csv", folder / "plain"
    write(path, "first")
    plain.touch()
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    write(link, "second")
    assert (stat.S_IMODE(path.stat().st_mode), link.is_symlink(), path.read_text()) == (
        0o640,
        True,
        "second",
    )
    path.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write(path, "third")
    assert path.read_text() == "second"


def test_a_name_that_cannot_be_written_is_refused_at_once(folder):
    (folder / "loop.csv").symlink_to(folder / "gone" / "x.csv")
    for name in ("x" * 300 + ".csv", "loop.csv"):
        with pytest.raises(InputError, match="cannot be written"):
            check_output(folder / name)
    with pytest.raises(InputError, match="the same file"):
        check_output(folder / "new.xlsx", [folder / "." / "new.xlsx"])


COMMANDS = {
    "orders.csv": "simulate forklifts --draws 20000 --horizon 100h --log",
    "orders.xlsx": "simulate forklifts --draws 20000 --horizon 100h --log",
    "plan.xlsx": "fleet forklifts assets.csv --solver grid --out",
    "report.xlsx": "evaluate forklifts --report",
    "report.html": "evaluate forklifts --report",
    "report.png": "evaluate forklifts --report",
    "model.gms": "export forklifts --goal cost --out",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_keeps_a_users_file_and_reports_a_full_disk(cli, tmp_path, name):
    (tmp_path / "assets.csv").write_text("asset,hours_per_year\na,2000\n")
    (tmp_path / name).write_text("real")
    command, kept = [*COMMANDS[name].split(), name], name.replace(".", ".kept-1.")
    first, again = cli(*command, "--json"), cli(*command, "--set", "inspections.OT-1.downtime=3 h")
    assert (first.status, again.status, "format" in first.json) == (0, 0, True)
    assert (f"kept as {kept}" in first.err, "kept" in again.err) == (True, False)
    assert (sorted(os.listdir(tmp_path)), Path(kept).read_text()) == (
        sorted(["assets.csv", name, kept]),
        "real",
    )
    if FULL.exists():
        Path(name).unlink()
        Path(name).symlink_to(FULL)
        run = cli(*command)
        assert (
            run.status,
            f"{name}: cannot be written" in run.err,
            "free some space" in run.err,
        ) == (2, True, True)


@pytest.mark.parametrize(
    ("name", "kept"),
    [("model.col", "model.kept-1.col"), ("model.best.sol", "model.best.kept-1.sol")],
)
def test_an_exports_side_files_are_kept_too(cli, tmp_path, name, kept):
    (tmp_path / name).write_text("real")
    assert f"kept as {kept}" in cli("export", "forklifts", "--out", "model.nl").err
    assert (tmp_path / kept).read_text() == "real"


def test_a_small_file_is_read_in_little_memory(tmp_path):
    (path := tmp_path / "small.csv").write_bytes(b"a,b\n")
    tracemalloc.start()
    content = read_bytes(path, 2**30)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (content, peak < 2**22) == (b"a,b\n", True)
