"""The commands, and what happens around each: progress, errors and the exit status."""

import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Annotated

import typer

from dtopt import __version__
from dtopt.api.basics import FileKept, InputError, printable, reported_to, spelled_by
from dtopt.api.flags import as_flag
from dtopt.cli import (
    bench,
    browser,
    calendar,
    evaluate,
    export,
    fit,
    fleet,
    init,
    instances,
    pareto,
    programme,
    review,
    schema,
    simulate,
    solve,
    sweep,
)
from dtopt.cli.bars import ProgressBar
from dtopt.cli.questions import show_questions
from dtopt.cli.streams import OutputLost, guarded_streams

_PIPE_CLOSED = 141  # as a shell reports any program that SIGPIPE ends

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    browser.app,
    solve.solve,
    evaluate.evaluate,
    init.init,
    pareto.pareto,
    sweep.sweep,
    simulate.simulate,
    fit.fit,
    fleet.fleet,
    programme.programme,
    calendar.calendar,
    review.review,
    instances.instances,
    export.export,
    bench.bench,
    schema.schema,
):
    app.command()(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"dtopt {__version__}")
        raise typer.Exit


@app.callback()
def dtopt(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Decide how often to inspect equipment. To see an answer, try: dtopt solve forklifts"""


def _show_warning(message: object, *where: object, **how: object) -> None:
    print(f"warning: {printable(str(message))}", file=sys.stderr)


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Python would otherwise stop dead, and leave its workers and scratch files behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _run(arguments: list[str]) -> None:
    try:
        with ProgressBar() as bar, reported_to(bar.update), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("always", FileKept)
            app(arguments, prog_name="dtopt", obj=(arguments, bar))
    except InputError as error:
        if error.questions:
            show_questions(error.questions, as_json="--json" in arguments)
        else:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 0 for an answer, 1 if the solvers disagree, 2 for bad input or a question, 3 for
    unmet limits.
    """
    # The matrices are small. Threads that spin for them made a sweep three times slower on a busy
    # machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the OpenBLAS that IPOPT uses may heed only this
    # Searching the libraries' objects for garbage, while they load and again at the exit, took a
    # tenth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        words = list(sys.argv[1:] if arguments is None else arguments)
        spelling = partial(as_flag, words[0] if words else "")
        with _unwinding_on_sigterm(), guarded_streams(), spelled_by(spelling):
            _run(words)
    except OutputLost as lost:
        # the reader, such as `head`, has seen enough
        if isinstance(lost.__cause__, BrokenPipeError):
            sys.exit(_PIPE_CLOSED)
        with guarded_streams():
            print(
                f"error: standard output cannot be written ({lost}); send it elsewhere.",
                file=sys.stderr,
            )
        sys.exit(2)
