"""Worker processes that can be stopped in the middle of their work."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from multiprocessing.context import SpawnContext
from typing import Any, TypeVar

from pebble import ProcessExpired, ProcessPool

__all__ = ["ProcessExpired", "Workers"]

Value = TypeVar("Value")

_MOST_ON_WINDOWS = 61  # it waits on at most 63 handles, as Python's own pool notes


class _Spawning(SpawnContext):
    """A forked child would inherit the locks of other threads, such as Polars'.

    It keeps the pool's locks, which pebble would delete under a worker that is still starting.
    """

    def __init__(self) -> None:
        self._locks: list[Any] = []

    def RLock(self) -> Any:
        self._locks.append(super().RLock())
        return self._locks[-1]


class Workers(Executor):
    """A pool of processes. They leave Ctrl-C to their parent, and end with it however that ends.

    Cancelling a running future ends its process, and another takes its place. The future of one
    that dies raises `ProcessExpired`.

    Args:
        count: How many; Windows gets at most 61.
        prepare: What each calls before its first piece of work.
    """

    def __init__(self, count: int, prepare: Callable[[], object] | None = None) -> None:
        count = min(count, _MOST_ON_WINDOWS) if os.name == "nt" else count
        # Dask's workers are daemons, which may have no children lest those outlive them.
        multiprocessing.current_process().daemon = False
        self._pool: Any = ProcessPool(
            count, initializer=_start, initargs=[prepare], context=_Spawning()
        )

    @property
    def is_working(self) -> bool:
        """Whether it takes work. The first use of this starts the processes."""
        return bool(self._pool.active)

    def submit(
        self, function: Callable[..., Value], /, *arguments: Any, **keywords: Any
    ) -> Future[Value]:
        future: Future[Value] = self._pool.schedule(function, arguments, keywords)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """With `cancel_futures`, work that is under way is stopped too. It always waits."""
        if cancel_futures:
            self._pool.stop()
        else:
            self._pool.close()
        self._pool.join()

    def __exit__(self, *error: object) -> None:
        """Nobody wants the work that is left at the end of the block."""
        self.shutdown(cancel_futures=True)


def _start(prepare: Callable[[], object] | None) -> None:
    # A handler in Python would have to wait for a solver's return.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if os.name == "posix":  # Pyomo's lock would otherwise be reported as leaked by a killed worker
        multiprocessing.set_start_method("fork", force=True)
    if prepare:
        prepare()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    if os.name == "posix" and os.getpgrp() == os.getpid():  # with the programs that it has started
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
