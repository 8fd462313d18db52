"""A Dask cluster as an executor that says so when it has no workers, or has gone."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from dtopt.support.errors import InputError
from dtopt.support.options import option

Value = TypeVar("Value")

PATIENCE = 30.0  # seconds with no worker; a cluster that grows on demand needs some to start one
_CONNECT = 10
_POLL = 1.0


class Cluster(Executor):
    """The executor of a Dask `client`, whose scheduler is at `address`."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._executor = client.get_executor(pure=False)

    def submit(
        self, function: Callable[..., Value], /, *arguments: Any, **keywords: Any
    ) -> Future[Value]:
        try:
            future: Future[Value] = self._executor.submit(function, *arguments, **keywords)
        except Exception:
            if self._client.status == "running":
                raise
            raise self._gone() from None
        return future

    def wait_for(self, future: Future[Any]) -> None:
        """Until it is done. Raises an InputError if the cluster cannot finish it."""
        from distributed import KilledWorker

        idle_since = None
        while not future.done():
            with suppress(TimeoutError, CancelledError):
                future.exception(_POLL)
            if future.done() or self._has_workers():
                idle_since = None
            elif idle_since is None:
                idle_since = time.monotonic()
                message = (
                    f"the Dask scheduler at {self._address} has no workers; waiting {PATIENCE:g} "
                    "s for one."
                )
                warnings.warn(message, stacklevel=2)
            elif time.monotonic() - idle_since > PATIENCE:
                raise InputError(
                    f"the Dask scheduler at {self._address} has no workers; "
                    f"start one with `dask worker {self._address}`.",
                    option="scheduler",
                )
        if future.cancelled() or isinstance(future.exception(), CancelledError | ConnectionError):
            raise self._gone()
        if isinstance(future.exception(), KilledWorker):
            raise InputError(
                "Dask's workers died at this work; give them more memory, and see their logs."
            )

    def _has_workers(self) -> bool:
        try:
            if self._client.status == "running":
                return bool(self._client.nthreads())
        except (OSError, AttributeError):  # the client drops its scheduler as the connection goes
            pass
        raise self._gone()

    def _gone(self) -> InputError:
        return InputError(
            f"the Dask scheduler at {self._address} stopped answering before the work was done; "
            f"start it again, or use {option('workers')}.",
            option="scheduler",
        )


@contextmanager
def cluster_at(address: str) -> Iterator[Cluster]:
    """The cluster of the scheduler at this address, for the length of a block."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'this needs Dask; run pip install ".[dask]" in a clone of dtopt.', option="scheduler"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); check it.", option="scheduler"
        ) from None
    # Dask logs a traceback for each piece of work that a lost scheduler held.
    logs = {
        log: log.level
        for log in map(
            logging.getLogger, ("distributed", "distributed.client", "tornado", "asyncio")
        )
    }
    for log in logs:
        log.setLevel(logging.CRITICAL)
    try:
        yield Cluster(client, address)
    finally:
        with suppress(OSError):
            client.close(timeout=2)
        for log, level in logs.items():
            log.setLevel(level)
