"""Running a solver in a process of its own, and ending it with all that it started."""

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

from dtopt.support.processes import ProcessExpired, Workers

Value = TypeVar("Value")

LOG = "output.log"
STARTED = "started"  # this file is there while the solver is at work
_GROUP = "group"  # this one holds the id of the process group
_SETUP_LIMIT = 600.0  # seconds, for building the model and handing the answer back
_POLL = 0.01
_LOG_BYTES = 100_000


@dataclass(frozen=True)
class Ending(Generic[Value]):
    """How a call ended.

    Attributes:
        answer: What it returned, or None if it failed.
        timed_out: Whether it was stopped at the time limit.
        status: The exit status of a process that died; below zero for a signal.
        log: The end of what it printed.
    """

    answer: Value | None
    timed_out: bool
    status: int
    log: str


def run_alone(call: Callable[[], Value], time_limit: float) -> Ending[Value]:
    """Make a call in a new process and an empty folder, where no stray options file can steer it.

    Args:
        call: It must be picklable.
        time_limit: In seconds. It counts while the call keeps the file `STARTED`.

    Returns:
        How it ended.
    """
    with (
        tempfile.TemporaryDirectory(prefix="dtopt-", ignore_cleanup_errors=True) as name,
        Workers(1, _use_one_thread) as workers,
    ):
        folder = Path(name)
        future = workers.submit(_call_in, folder, call)
        solving = False
        since = time.monotonic()
        timed_out = False
        try:
            while not timed_out and not wait([future], _POLL).done:
                if (folder / STARTED).exists() != solving:
                    solving = not solving
                    since = time.monotonic()
                timed_out = time.monotonic() - since > (time_limit if solving else _SETUP_LIMIT)
            error = None if timed_out else future.exception()
            answer = None if timed_out or error else future.result()
            status = error.exitcode if isinstance(error, ProcessExpired) else int(bool(error))
            return Ending(answer, timed_out, status, _tail(folder / LOG))
        finally:
            with suppress(OSError, ValueError):  # it has not started, or has gone
                os.killpg(int((folder / _GROUP).read_text()), signal.SIGKILL)


def output_of(command: Sequence[str], time_limit: float) -> str:
    """What a program prints, or nothing if it fails or takes more than so many seconds."""
    ending = run_alone(partial(_succeeds, command), time_limit)
    return ending.log if ending.answer else ""


def _succeeds(command: Sequence[str]) -> bool:
    Path(STARTED).touch()
    return subprocess.call(command, stdin=subprocess.DEVNULL) == 0


def _use_one_thread() -> None:
    """Times are compared, so no solver gets more than one core."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def _call_in(folder: Path, call: Callable[[], Value]) -> Value:
    os.chdir(folder)
    os.setsid()
    Path(_GROUP).write_text(str(os.getpid()))
    with open(LOG, "wb") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    try:
        return call()
    except Exception:
        traceback.print_exc()
        raise
    finally:  # the process is killed, so nothing else would write out what a solver has printed
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)


def _tail(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LOG_BYTES))
        return file.read(_LOG_BYTES).decode(errors="replace")
    return ""
