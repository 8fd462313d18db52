"""What a worker process does: one call of the api after another, with reports of its progress."""

import os
import signal
import threading
import time
import traceback
from contextlib import suppress
from importlib import import_module
from multiprocessing import parent_process, set_start_method
from multiprocessing.connection import Connection
from typing import Any

from dtopt.api.basics import InputError, reported_to

STOP = "stop"
_BETWEEN_REPORTS = 0.1  # seconds


class _Stopped(BaseException):
    """Nobody wants this answer any more."""


def work(pipe: Connection, folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # it starts no process. Pyomo's lock would otherwise be reported as leaked when it is killed
    if os.name == "posix":
        set_start_method("fork", force=True)
    os.chdir(folder)  # so that messages name files as the commands do
    with suppress(EOFError, OSError):
        import_module("dtopt.api.edited").warm_up()
        pipe.send("ready")
        while True:
            if (call := pipe.recv()) != STOP:  # which may come just after its job has ended
                pipe.send(_outcome(call[0], call[1], pipe))


def _outcome(name: str, arguments: tuple[Any, ...], pipe: Connection) -> tuple[str, Any]:
    shares: dict[str, float] = {}
    reported = ""
    next_report = 0.0

    def listen(task: str, done: float, total: float) -> None:
        """Reports the outermost task that is under way."""
        nonlocal reported, next_report
        if pipe.poll():
            raise _Stopped
        shares[task] = done / total if done < total else 1.0
        while next(reversed(shares)) != task:
            shares.popitem()
        if done >= total:
            del shares[task]
        outermost = next(iter(shares.items()), ("", 0.0))
        if outermost[0] != reported or time.monotonic() > next_report:
            pipe.send(("progress", outermost if shares else None))
            reported = outermost[0]
            next_report = time.monotonic() + _BETWEEN_REPORTS

    module, function = name.split(".")
    try:
        with reported_to(listen):
            return "done", getattr(import_module(f"dtopt.api.{module}"), function)(*arguments)
    except _Stopped:
        return "dropped", None
    except InputError as error:
        return "refused", [
            (each.place, getattr(each, "fault", each.cause)) for each in (error, *error.others)
        ]
    except Exception as error:
        traceback.print_exc()
        return "crashed", f"{type(error).__name__}: {error}"


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)
