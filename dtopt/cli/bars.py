"""Progress on standard error, for work that takes long enough to need it."""

import sys
import time
from typing import Any, Self

# seconds
_QUIET = 1.5
_BETWEEN_LINES = 5.0


class ProgressBar:
    """Shows the outermost task under way: a bar in a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._next = time.monotonic() + _QUIET
        self._open: dict[str, float] = {}
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def update(self, task: str, done: float, total: float) -> None:
        self._open[task] = done / total if done < total else 1.0
        while next(reversed(self._open)) != task:  # the tasks begun inside this one are over
            self._open.popitem()
        if done >= total:
            del self._open[task]
        if not self._open or time.monotonic() < self._next:
            return
        task, share = next(iter(self._open.items()))
        if not sys.stderr.isatty():
            print(f"{task}: {share:.0%}", file=sys.stderr, flush=True)
            self._next = time.monotonic() + _BETWEEN_LINES
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(task, total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=task, completed=share)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
