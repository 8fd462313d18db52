"""Long work reports here how far it has come; the command line draws that, and Python stays
silent.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Listener = Callable[[str, float, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, done: float, total: float) -> None:
    """Tell the listener, if there is one, how much of the task is done."""
    if listener := _listener.get():
        listener(task, done, total)


def track(items: Iterable[Item], task: str, total: int) -> Iterator[Item]:
    """The items, with a report after each."""
    report(task, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        report(task, done, total)


@contextmanager
def open_ended(task: str) -> Iterator[None]:
    """For work whose total is only a guess: it is done when the block ends, whatever it last
    reported.
    """
    try:
        yield
    finally:
        report(task, 1, 1)


@contextmanager
def reported_to(listener: Listener | None) -> Iterator[None]:
    """Within this, progress goes to the listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
