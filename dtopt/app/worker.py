"""What a worker process does around each call: it reports progress, and stops when it is told."""

import ctypes
import os
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from multiprocessing.synchronize import Lock
from typing import Any, TypeVar

from dtopt.api import calls
from dtopt.api.basics import InputError, Location, Question, reported_to, spelled_by

Value = TypeVar("Value")

_MOST_LETTERS = 80
_MOST_WARMING = 15  # seconds


class Slate(ctypes.Structure):
    """Memory that the app shares with its workers. It needs no lock, so a worker may be killed.

    Attributes:
        job: The number of the job that has it. Work on any other job stops.
        task: What is under way, if the job says.
        share: How much of that is done.
    """

    _fields_ = (
        ("job", ctypes.c_long),
        ("task", ctypes.c_wchar * _MOST_LETTERS),
        ("share", ctypes.c_double),
    )


@dataclass(frozen=True)
class Refusal:
    """Why input has no answer yet: faults, each with its place and cause; or else questions."""

    faults: Sequence[tuple[Location, str]] = ()
    questions: Sequence[Question] = ()


class _Stopped(BaseException):
    """Nobody wants this answer any more."""


_slates: list[Slate] = []


def prepare(folder: str, slates: Any, turn: Lock) -> None:
    """Make a new worker ready. It works in the folder, so that messages name files plainly."""
    os.chdir(folder)
    _slates.extend(slates)
    has_turn = turn.acquire(timeout=_MOST_WARMING)  # one at a time, so that the first is ready soon
    calls.warm_up()
    if has_turn:
        turn.release()


def outcome(
    call: Callable[[], Value], number: int, slate_number: int, labels: Mapping[str, str]
) -> Value | Refusal | None:
    """Make a job's call.

    Args:
        call: A function of the api, with its arguments.
        number: Of the job.
        slate_number: Where it reports.
        labels: Of the page's fields, by path, for the messages that name an option.

    Returns:
        The call's answer, why it has none, or None if it was stopped.
    """
    slate = _slates[slate_number]
    shares: dict[str, float] = {}

    def listen(task: str, done: float, total: float) -> None:
        """Reports the outermost task that is under way."""
        if slate.job != number:
            raise _Stopped
        shares[task] = done / total if done < total else 1.0
        while next(reversed(shares)) != task:
            shares.popitem()
        if done >= total:
            del shares[task]
        outermost, slate.share = next(iter(shares.items()), ("", 0.0))
        slate.task = outermost[: _MOST_LETTERS // 2]  # on Windows a letter may take two places

    try:
        with reported_to(listen), spelled_by(partial(as_label, labels)):
            return call() if slate.job == number else None
    except _Stopped:
        return None
    except InputError as error:
        if error.questions:
            return Refusal(questions=error.questions)
        return Refusal([(each.place, each.cause) for each in (error, *error.others)])
    except Exception:
        traceback.print_exc()
        raise


def as_label(labels: Mapping[str, str], keyword: str, value: Any) -> str:
    """The app's spelling of an option in a message: the label of the field that sets it."""
    entries = list(value) if isinstance(value, Mapping) else [value]
    own = [labels[path] for entry in entries if (path := f"{keyword}.{entry}") in labels]
    found = own or [labels.get(keyword) or keyword.replace("_", " ").capitalize()]
    return " and ".join(f"“{label}”" for label in found)
