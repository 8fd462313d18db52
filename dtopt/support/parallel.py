"""Independent pieces of work, done here or through an executor, with the same results either
way.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from dtopt.support import progress
from dtopt.support.cluster import Cluster, cluster_at
from dtopt.support.errors import InputError
from dtopt.support.options import option

Item = TypeVar("Item")
Answer = TypeVar("Answer")

MOST_BATCHES = 200
MOST_WORKERS = 256
_MOST_THREADS = 4
_DIED = "a worker process died, perhaps for lack of memory; try fewer workers."


def mapped(
    function: Callable[[Item], Answer], items: Iterable[Item], executor: Executor | None, task: str
) -> list[Answer]:
    """The function of each item.

    Args:
        function: With an executor, it and the items must be picklable.
        items: The pieces of work.
        executor: What shares the work, or None to do it in this process.
        task: What the progress is reported as.

    Returns:
        The answers, in the order of the items.
    """
    items = list(items)
    size = max(1, len(items) // MOST_BATCHES)
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    answers: list[Answer] = []
    futures = []
    try:
        if executor:
            futures = [executor.submit(_each, function, batch) for batch in batches]
        for position in progress.track(range(len(batches)), task, len(batches)):
            if isinstance(executor, Cluster):
                executor.wait_for(futures[position])
            answers += (
                futures[position].result() if executor else _each(function, batches[position])
            )
    except BrokenExecutor:
        raise InputError(_DIED) from None
    finally:
        for future in futures:
            future.cancel()
    return answers


def in_threads(
    function: Callable[[Item], Answer], items: Sequence[Item], task: str = ""
) -> Iterator[Answer]:
    """The function of each item, in order, for work that lets go of the interpreter's lock."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        answers = pool.map(function, items)
        yield from progress.track(answers, task, len(items)) if task else answers
    finally:
        pool.shutdown(cancel_futures=True)


def _each(function: Callable[[Item], Answer], batch: Sequence[Item]) -> list[Answer]:
    with progress.reported_to(None):
        return [function(item) for item in batch]


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """What shares the work of a block.

    Args:
        workers: A number of local processes.
        scheduler: Or the address of a Dask scheduler.

    Returns:
        The executor, or None to work in this process.
    """
    if workers is not None and scheduler:
        raise InputError(f"give either {option('workers')} or {option('scheduler')}, not both.")
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise InputError(
            f"{workers} is out of range; give from 1 to {MOST_WORKERS}.", option="workers"
        )
    if scheduler:
        with cluster_at(scheduler) as cluster:
            yield cluster
    elif workers and workers > 1:
        from dtopt.support.processes import ProcessExpired, Workers

        try:
            with Workers(workers) as pool:
                yield pool
        except ProcessExpired:
            raise InputError(_DIED) from None
    else:
        yield None
