"""Running a job in a process of its own, and ending it with all that it started."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

JOB = "job.json"
ANSWER = "answer.json"
LOG = "output.log"
STARTED = "started"  # this file is there while the solver is at work
_SETUP_LIMIT = 600.0  # seconds, for building the model and handing the answer back
_POLL = 0.01
_LOG_BYTES = 100_000
# Times are compared, so no solver gets more than one core.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Ending:
    answer: dict[str, Any] | None
    timed_out: bool
    status: int | None
    log: str


def run_job(job: Mapping[str, Any], time_limit: float) -> Ending:
    with _started([sys.executable, "-m", "dtopt.library.worker"], job) as (process, folder):
        solving = False
        since = time.monotonic()
        timed_out = False
        while process.poll() is None and not timed_out:
            time.sleep(_POLL)
            if (folder / STARTED).exists() != solving:
                solving = not solving
                since = time.monotonic()
            timed_out = time.monotonic() - since > (time_limit if solving else _SETUP_LIMIT)
        answered = process.returncode == 0 and (folder / ANSWER).exists()
        answer = json.loads((folder / ANSWER).read_text()) if answered else None
        return Ending(answer, timed_out, process.returncode, _tail(folder / LOG))


def output_of(command: Sequence[str], time_limit: float) -> str:
    """What a program prints, or nothing if it fails or takes too long."""
    with suppress(OSError, subprocess.TimeoutExpired), _started(command, {}) as (process, folder):
        if process.wait(time_limit) == 0:
            return _tail(folder / LOG)
    return ""


@contextmanager
def _started(
    command: Sequence[str], job: Mapping[str, Any]
) -> Iterator[tuple["subprocess.Popen[bytes]", Path]]:
    """It starts in an empty folder, where no stray options file can steer it."""
    with tempfile.TemporaryDirectory(prefix="dtopt-", ignore_cleanup_errors=True) as folder:
        Path(folder, JOB).write_text(json.dumps(job))
        with (
            open(Path(folder, LOG), "wb") as log,
            subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | _ONE_THREAD,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            ) as process,
        ):
            try:
                yield process, Path(folder)
            finally:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)


def _tail(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LOG_BYTES))
        return file.read(_LOG_BYTES).decode(errors="replace")
    return ""
