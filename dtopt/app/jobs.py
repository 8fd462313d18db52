"""Calls of the api in worker processes, which stay warm, report progress and can be stopped."""

import hashlib
import multiprocessing
import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from dtopt.app.worker import STOP, work

MOST_WORKERS = 5
MOST_KEPT = 60
_USUAL_WORKERS = 2  # one for answers, and one for their pictures
_LONG = 1.5  # seconds after which work must leave a worker free for the rest of the app
_GRACE = 1.5  # seconds for overtaken work to stop by itself, which saves warming a new worker
_TICK = 0.05
_DIED = "The calculation stopped without an answer, perhaps for lack of memory."

# "refused" is bad input. "dropped" was overtaken by newer input, and "cancelled" by the user.
JobState = Literal["waiting", "running", "done", "refused", "crashed", "dropped", "cancelled"]


@dataclass
class Job:
    key: str
    call: tuple[str, tuple[Any, ...]]  # a function of the api, as "module.name", and its arguments
    slot: str  # newer work in the same slot overtakes it
    title: str = ""
    address: str = ""  # of the page that shows it
    # the id and label for each path and flag
    fields: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    state: JobState = "waiting"
    value: Any = None
    progress: tuple[str, float] | None = None
    began: float = field(default_factory=time.monotonic)
    ended: threading.Event = field(default_factory=threading.Event)

    @property
    def is_open(self) -> bool:
        return not self.ended.is_set()

    @property
    def seconds(self) -> int:
        return int(time.monotonic() - self.began)

    def end(self, state: JobState, value: Any = None) -> None:
        if self.is_open:
            self.state = state
            self.value = value
            self.ended.set()


class Jobs:
    """The same call gets the same job, so a reload neither repeats work nor loses it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._jobs: dict[str, Job] = {}
        self._waiting: deque[Job] = deque()
        self._changed = threading.Condition()
        self._threads: list[threading.Thread] = []
        self._free = 0  # workers that are idle, or warming up
        self._closed = False

    def open(self) -> None:
        with self._changed:
            self._keep_one_free()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for job in self._jobs.values():
                job.end("cancelled")
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def get(self, key: str) -> Job | None:
        return self._jobs.get(key)

    def under_way(self) -> list[Job]:
        with self._changed:
            return [job for job in self._jobs.values() if job.is_open and job.title]

    def submit(
        self, name: str, *arguments: Any, slot: str = "", version: object = None, **about: Any
    ) -> Job:
        """`version` stands for what the call reads besides its arguments, such as files."""
        key = hashlib.sha256(repr((name, arguments, version)).encode()).hexdigest()[:24]
        with self._changed:
            for other in self._jobs.values():
                if slot and other.slot == slot and other.key != key:
                    other.end("dropped")
            job = self._jobs.pop(key, None)
            if job is None or job.state == "dropped":
                job = self._queued(Job(key, (name, arguments), slot, **about))
            self._jobs[key] = job
            self._forget_old()
            return job

    def cancel(self, job: Job) -> None:
        with self._changed:
            job.end("cancelled")

    def allow_again(self, slot: str) -> None:
        """What was cancelled in this slot starts when it is next asked for."""
        with self._changed:
            for job in [
                job for job in self._jobs.values() if job.slot == slot and job.state == "cancelled"
            ]:
                del self._jobs[job.key]

    def again(self, job: Job) -> Job:
        with self._changed:
            if job.state in ("cancelled", "dropped", "crashed"):
                job = self._queued(
                    Job(job.key, job.call, job.slot, job.title, job.address, job.fields)
                )
                self._jobs[job.key] = job
            return job

    def _forget_old(self) -> None:
        """Many quick answers to typing must not push out the latest answer of another page."""
        ended = [job for job in self._jobs.values() if not job.is_open]
        latest = {job.slot: job for job in ended if job.slot}
        overtaken = [job for job in ended if latest.get(job.slot) is not job]
        for job in [*overtaken[:-MOST_KEPT], *list(latest.values())[:-MOST_KEPT]]:
            del self._jobs[job.key]

    def _queued(self, job: Job) -> Job:
        self._waiting.append(job)
        self._changed.notify()
        return job

    def _keep_one_free(self) -> None:
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        if not self._free and len(self._threads) < MOST_WORKERS and not self._closed:
            self._free += 1
            self._threads.append(threading.Thread(target=self._serve, daemon=True))
            self._threads[-1].start()

    def _serve(self) -> None:
        """Keeps one worker, and starts another in its place if it has to be killed and no other is
        free.
        """
        # a fork would inherit the locks of other threads
        context = multiprocessing.get_context("spawn")
        while not self._closed:
            pipe, theirs = context.Pipe()
            process = context.Process(target=work, args=(theirs, str(self._folder)), daemon=True)
            process.start()
            theirs.close()
            try:
                is_sound = self._warmed(pipe)
                while is_sound and (job := self._next()):
                    is_sound = self._run(job, pipe)
                    with self._changed:
                        self._free += 1
            finally:
                process.kill()
                process.join()
                pipe.close()
            with self._changed:
                if self._free > 1:
                    self._free -= 1
                    return

    def _warmed(self, pipe: Any) -> bool:
        try:
            while not self._closed and not pipe.poll(_TICK):
                pass
            return not self._closed and bool(pipe.recv())
        except (EOFError, OSError):  # it cannot start: say so to one job, rather than try for ever
            if job := self._next():
                with self._changed:
                    job.end("crashed", _DIED)
                    self._free += 1
            return False

    def _next(self) -> Job | None:
        with self._changed:
            while not self._closed:
                if not self._waiting:
                    self._changed.wait()
                elif (job := self._waiting.popleft()).is_open:
                    job.state = "running"
                    self._free -= 1
                    if sum(thread.is_alive() for thread in self._threads) < _USUAL_WORKERS:
                        self._keep_one_free()
                    return job
            return None

    def _run(self, job: Job, pipe: Any) -> bool:
        """Whether the worker can take another job."""
        deadline = None
        long_after = time.monotonic() + _LONG
        try:
            pipe.send(job.call)
            while (
                job.state != "cancelled"
                and not self._closed
                and (not deadline or time.monotonic() < deadline)
            ):
                if job.state == "dropped" and not deadline:
                    pipe.send(STOP)
                    deadline = time.monotonic() + _GRACE
                if time.monotonic() > long_after:
                    with self._changed:
                        self._keep_one_free()
                if pipe.poll(_TICK):
                    state, value = pipe.recv()
                    if state != "progress":
                        with self._changed:
                            job.end(state, value)
                        return True
                    job.progress = value
        except (EOFError, OSError):
            with self._changed:
                job.end("crashed", _DIED)
        return False
