"""Calls of the api in worker processes, which stay warm, report progress and can be stopped."""

import hashlib
import itertools
import multiprocessing
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from dtopt.api.basics import InputError
from dtopt.api.processes import ProcessExpired, Workers
from dtopt.app import worker
from dtopt.app.forms.fields import Places
from dtopt.app.worker import Refusal, Slate

Value = TypeVar("Value")

WORKERS = 3  # for an answer, its pictures, and long work on another page
MOST_KEPT = 60
_MOST_OPEN = 200
_GRACE = 1.0  # seconds for unwanted work to stop by itself, which saves warming a new worker
_DIED = "The calculation stopped without an answer, perhaps for lack of memory."

# "refused" is bad or unclear input. "dropped" was overtaken by newer input.
JobState = Literal["open", "done", "refused", "crashed", "dropped", "cancelled"]


@dataclass(frozen=True)
class Purpose:
    """What a job is for.

    Attributes:
        slot: Newer work in the same slot overtakes it.
        title: With one, it is listed while it is under way.
        address: Of the page that shows it.
        places: The fields of that page, which its messages name.
    """

    slot: str = ""
    title: str = ""
    address: str = ""
    places: Places = field(default_factory=dict)


@dataclass
class Job(Generic[Value]):
    """One call, and what has come of it.

    Attributes:
        key: Its name in addresses.
        value: The call's answer, once it is done.
        refusal: Why it has none, if it was refused.
        crash: What went wrong, if it crashed.
    """

    key: str
    call: "partial[Value]"
    purpose: Purpose
    state: JobState = field(default="open", init=False)
    value: Value | None = field(default=None, init=False)
    refusal: Refusal = field(default=Refusal(), init=False)
    crash: str = field(default="", init=False)
    slate: Slate = field(default_factory=Slate, init=False)
    future: Future[Any] = field(default_factory=Future, init=False)
    began: float = field(default_factory=time.monotonic, init=False)
    ended: threading.Event = field(default_factory=threading.Event, init=False)

    @property
    def is_open(self) -> bool:
        return not self.ended.is_set()

    @property
    def seconds(self) -> int:
        return int(time.monotonic() - self.began)

    def waited(self, seconds: float | None) -> "Job[Value]":
        """Itself, once it has ended or so many seconds have passed."""
        self.ended.wait(seconds)
        return self

    def result(self) -> Value:
        """Its answer, however long that takes. Raises an InputError if there is none."""
        if self.waited(None).value is None:
            causes = [cause for _, cause in self.refusal.faults]
            causes += [question.text for question in self.refusal.questions]
            raise InputError(causes or self.crash or "This was stopped; try again.")
        assert self.value is not None
        return self.value

    def end(self, state: JobState) -> None:
        """Its worker, if it is still at it, stops at its next report or else is killed."""
        if self.is_open:
            self.state = state
            self.slate.job = 0
            self.ended.set()
            if not self.future.done():
                timer = threading.Timer(_GRACE, self.future.cancel)
                timer.daemon = True
                timer.start()


class Jobs:
    """The same call gets the same job, so a reload neither repeats work nor loses it."""

    def __init__(self, folder: Path) -> None:
        self._jobs: dict[str, Job[Any]] = {}
        self._lock = threading.RLock()
        self._numbers = itertools.count(1)
        self._slates = multiprocessing.RawArray(Slate, _MOST_OPEN)
        turn = multiprocessing.get_context("spawn").Lock()
        self._prepare = partial(worker.prepare, str(folder), self._slates, turn)
        self._workers = Workers(WORKERS, self._prepare)

    def open(self) -> None:
        """Start the workers; or new ones, if the pool has broken."""
        with self._lock:
            if not self._workers.is_working:
                self._workers.shutdown(cancel_futures=True)
                self._workers = Workers(WORKERS, self._prepare)

    def close(self) -> None:
        """End every job, and the workers."""
        with self._lock:
            for job in self._jobs.values():
                job.end("cancelled")
        self._workers.shutdown(cancel_futures=True)

    def get(self, key: str) -> Job[Any] | None:
        """None once it has been forgotten."""
        return self._jobs.get(key)

    def under_way(self) -> list[Purpose]:
        """What the open jobs that have a title are for."""
        with self._lock:
            return [job.purpose for job in self._jobs.values() if job.is_open and job.purpose.title]

    def submit(
        self, call: "partial[Value]", version: object = None, purpose: Purpose | None = None
    ) -> Job[Value]:
        """The job of a call, which is started unless it is held already.

        Args:
            call: A function of `dtopt.api.calls`, with its arguments.
            version: Stands for what the call reads besides its arguments, such as files.
            purpose: What it is for.
        """
        purpose = purpose or Purpose()
        whole = (call.func.__name__, call.args, call.keywords, version)
        key = hashlib.sha256(repr(whole).encode()).hexdigest()[:24]
        with self._lock:
            for other in self._jobs.values():
                if purpose.slot and other.purpose.slot == purpose.slot and other.key != key:
                    other.end("dropped")
            job = self._jobs.pop(key, None)
            if job is None or job.state == "dropped":
                job = self._started(Job(key, call, purpose))
            job.purpose = purpose
            self._jobs[key] = job
            self._forget_old()
            return job

    def cancel(self, job: Job[Any]) -> None:
        """It stays cancelled until it is started `again`."""
        with self._lock:
            job.end("cancelled")

    def again(self, job: Job[Value]) -> Job[Value]:
        """The job, started anew if it has ended without an outcome."""
        with self._lock:
            if job.state in ("cancelled", "dropped", "crashed"):
                job = self._started(replace(job))
                self._jobs[job.key] = job
            return job

    def _started(self, job: Job[Value]) -> Job[Value]:
        free = next((at for at in range(_MOST_OPEN) if not self._slates[at].job), None)
        if free is None:
            raise InputError("Too much is under way. Wait for it, or cancel some of it.")
        self.open()
        job.slate = self._slates[free]
        job.slate.job = next(self._numbers)
        job.slate.task = ""
        labels = {path: place.label for path, place in job.purpose.places.items()}
        job.future = self._workers.submit(worker.outcome, job.call, job.slate.job, free, labels)
        # In a thread of its own, since the pool's threads must never wait for the lock.
        threading.Thread(target=self._await, args=[job], daemon=True).start()
        return job

    def _await(self, job: Job[Any]) -> None:
        state: JobState = "crashed"
        try:
            outcome = job.future.result()
        except ProcessExpired:
            outcome = _DIED
        except Exception as error:
            outcome = f"{type(error).__name__}: {error}"
        else:
            state = "refused" if isinstance(outcome, Refusal) else "done"
        with self._lock:
            if not job.is_open:
                return
            if state == "done":
                job.value = outcome
            elif state == "refused":
                job.refusal = outcome
            else:
                job.crash = outcome
            job.end(state)

    def _forget_old(self) -> None:
        """Many quick answers to typing must not push out the latest answer of another page."""
        ended = [job for job in self._jobs.values() if not job.is_open]
        latest = {job.purpose.slot: job for job in ended if job.purpose.slot}
        overtaken = [job for job in ended if latest.get(job.purpose.slot) is not job]
        for job in [*overtaken[:-MOST_KEPT], *list(latest.values())[:-MOST_KEPT]]:
            del self._jobs[job.key]
