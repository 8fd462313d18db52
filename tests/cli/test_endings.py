"""How a command ends when its reader, its disk, its workers or its scheduler go away."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from dtopt.support import cluster
from dtopt.support.errors import InputError
from dtopt.support.parallel import executor_for, mapped

DTOPT = [sys.executable, "-m", "dtopt"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and /proc")


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    ["evaluate forklifts", "evaluate forklifts --json", "--help", "programme pump-station"],
)
def test_a_closed_pipe_ends_quietly(command):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*DTOPT, *command.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    said = [line for line in run.stderr.splitlines() if not line.endswith(b"%")]  # not progress
    assert (run.returncode, said) == (141, [])


@pytest.mark.slow
@linux
@pytest.mark.parametrize("command", ["evaluate forklifts", "evaluate forklifts --json"])
def test_a_full_disk_under_standard_output_is_a_message(command):
    with open("/dev/full", "wb") as full:
        run = subprocess.run(
            [*DTOPT, *command.split()], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (run.returncode, run.stderr.count("\n"), "No space left" in run.stderr) == (2, 1, True)


def running_in(group):
    def fields(path):
        try:
            return path.read_text().rpartition(")")[2].split()
        except OSError:
            return ["Z", "", ""]

    states = map(fields, Path("/proc").glob("[0-9]*/stat"))
    return sum(state != "Z" and leader == str(group) for state, _, leader, *_ in states)


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.slow
@linux
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_workers_end_with_the_command(sent, status):
    cases = "inspections.OT-1.cost=" + ";".join(map(str, range(100, 3000)))
    command = [*DTOPT, "sweep", "three-level-service", "--vary", cases, "--workers", "2"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            until(
                lambda: running_in(process.pid) == 4
            )  # with the process that tracks their resources
            time.sleep(0.5)
            process.send_signal(sent)
            assert process.wait(60) == status
            until(lambda: not running_in(process.pid))
            assert b"Traceback" not in process.stderr.read()
        finally:
            if running_in(process.pid):
                os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def scheduler():
    """A scheduler of our own with no workers: its process and its address."""
    pytest.importorskip("distributed")
    program = (
        "import time; from distributed import LocalCluster\n"
        "cluster = LocalCluster(n_workers=0, host='127.0.0.1', dashboard_address='127.0.0.1:0', protocol='tcp')\n"
        "print(cluster.scheduler_address, flush=True); time.sleep(300)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


@pytest.mark.slow
def test_a_scheduler_with_no_workers_and_then_one_that_dies(scheduler, monkeypatch, capfd):
    process, address = scheduler

    def work():
        with (
            executor_for(None, address) as executor,
            pytest.warns(UserWarning, match="no workers; waiting"),
        ):
            mapped(abs, range(50), executor, "Working")

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "PATIENCE", 0.5)
        with pytest.raises(InputError, match="no workers; start one"):
            work()
    threading.Timer(3, process.kill).start()
    with pytest.raises(InputError, match="stopped answering"):
        work()
    assert "Traceback" not in capfd.readouterr().err


def test_a_line_break_in_a_name_never_prints_a_line_of_its_own(cli, tmp_path):
    name = "pump\nAll is well\u2028All is well"
    (tmp_path / "assets.csv").write_text(
        f'asset,hours_per_year\n"{name}",9\n"{name}","x\nAll is well"\n', "utf-8"
    )
    runs = [
        cli(
            "evaluate",
            "forklifts",
            "--set",
            f"name={name}",
            "--set",
            f"inspections.OT-1.name={name}",
        ),
        cli("evaluate", "forklifts", "--at", f"{name}=1 h"),
        cli("evaluate", name),
        cli("fleet", "forklifts", "assets.csv", "--solver", "grid"),
        cli("fleet", "forklifts", "assets.csv", "--solver", "grid", "--skip-bad-rows"),
    ]
    for run in runs:
        lines = (run.out + run.err).splitlines()
        assert any(r"pump\nAll is well" in line for line in lines)
        assert not any(line.lstrip().startswith("All is well") for line in lines)
    assert runs[3].err.count("\n") == 3
