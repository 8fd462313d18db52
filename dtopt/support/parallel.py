"""Independent pieces of work, done here or through an executor, with the same results either way."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from typing import TypeVar

from dtopt.support import progress
from dtopt.support.errors import InputError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

MOST_BATCHES = 200
MOST_WORKERS = 256


def mapped(
    function: Callable[[Item], Answer], items: Iterable[Item], executor: Executor | None, task: str
) -> list[Answer]:
    """The function of each item, in order. With an executor, both must be picklable."""
    items = list(items)
    size = max(1, len(items) // MOST_BATCHES)
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    answers: list[Answer] = []
    futures = []
    try:
        if executor:
            futures = [executor.submit(_each, function, batch) for batch in batches]
        for position in progress.track(range(len(batches)), task, len(batches)):
            answers += futures[position].result() if executor else _each(function, batches[position])
    except BrokenExecutor:
        raise InputError("a worker process died, perhaps for lack of memory; try fewer workers.") from None
    finally:
        for future in futures:
            future.cancel()
    return answers


def _each(function: Callable[[Item], Answer], batch: Sequence[Item]) -> list[Answer]:
    with progress.reported_to(None):
        return [function(item) for item in batch]


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """Local processes, a Dask cluster, or None to work in this process."""
    if workers is not None and scheduler:
        raise InputError("give either --workers or --scheduler, not both.")
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"{workers} is out of range; give from 1 to {MOST_WORKERS}.", flag="--workers")
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask; run pip install ".[dask]" in a clone of dtopt.') from None
        try:
            client = Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler} ({error}); check it.", flag="--scheduler"
            ) from None
        with client:
            yield client.get_executor(pure=False)
    elif workers and workers > 1:
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context

        # A forked child would inherit the locks of Polars' threads.
        with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as pool:
            yield pool
    else:
        yield None
