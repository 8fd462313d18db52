"""Standard output and error, whose reader may leave and whose disk may fill."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast


class OutputLost(Exception):
    """Not an OSError, since Typer and Rich turn a closed pipe into the status 1, which means
    something else here.
    """


class _Guarded:
    def __init__(self, stream: TextIO, vital: bool) -> None:
        self._stream = stream
        self.is_vital = vital
        self._lost: OSError | None = None  # Typer swallows errors while it probes a stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._watched():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._watched():
            self._stream.flush()

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._lost = error
            # What is still buffered would fail again as Python exits.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        if self._lost and self.is_vital:
            raise OutputLost(self._lost.strerror) from self._lost


@contextmanager
def guarded_streams() -> Iterator[None]:
    """A failure of standard output raises OutputLost. One of standard error stops no work."""
    with ExitStack() as stack:
        for stream, redirect, vital in (
            (sys.stderr, redirect_stderr, False),
            (sys.stdout, redirect_stdout, True),
        ):
            if isinstance(stream, io.TextIOWrapper):
                # a name that cannot be shown is no reason to fail
                stream.reconfigure(errors="backslashreplace")
            guarded = _Guarded(stream or io.StringIO(), vital)
            stack.enter_context(redirect(cast(TextIO, guarded)))
            # A library's log handler may keep the stream, and flush it as Python exits.
            stack.callback(setattr, guarded, "is_vital", False)
            stack.callback(guarded.flush)
        yield
