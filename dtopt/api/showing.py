"""From an answer to what a page shows of it, and to its pictures and files."""

import io
import os
import pickle
import shlex
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from dtopt.api.shown import Shown
from dtopt.engine.results import Answer
from dtopt.report.document import Number
from dtopt.report.documents import document_of
from dtopt.report.drawing import figure_of, styled
from dtopt.report.files import write_report
from dtopt.report.inputs import inputs_table
from dtopt.report.page import assumptions_of
from dtopt.support.progress import track


def command_of(words: Iterable[str]) -> str:
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(["dtopt", *words])


def as_argument(path: str) -> str:
    """A file's name that no command takes for a flag."""
    return f"./{path}" if path.startswith("-") else path


def shown(answer: Answer, words: Iterable[str]) -> Shown:
    document = document_of(answer)
    return Shown(
        replace(document, pictures=(), study=None, assumptions=assumptions_of(document)),
        getattr(answer, "status", None) or "",
        [(picture.title, picture.caption, picture.height) for picture in document.pictures],
        inputs_table(document.study) if document.study else None,
        command_of(words),
        pickle.dumps(answer),
    )


def pictures(result: Shown) -> list[bytes]:
    """Each as an SVG file."""
    drawn, wanted = [], document_of(pickle.loads(result.answer)).pictures
    for picture in track(wanted, "Drawing", len(wanted)):
        with styled(), io.BytesIO() as file:
            figure_of(picture).savefig(file, format="svg", metadata={"Date": None})
            drawn.append(file.getvalue())
    return drawn


def report_file(result: Shown, suffix: str) -> bytes:
    document = document_of(pickle.loads(result.answer))
    return written(suffix, lambda path: write_report(document, path, result.command))


def table_file(result: Shown, number: int) -> bytes:
    """One of its tables as CSV, with every digit."""
    import polars as pl

    from dtopt.tables.writing import write_table

    table, columns = result.document.tables[number], dict[str, list[str]]()
    for at, column in enumerate(table.columns):
        header = column.with_unit or "Row"
        cells = [row[at] for row in table.rows]
        columns[f"{header} #{at + 1}" if header in columns else header] = [
            f"{cell.value:.15g}".replace("inf", "never") if isinstance(cell, Number) else cell for cell in cells
        ]
    return written(".csv", lambda path: write_table(pl.DataFrame(columns), path))


def written(suffix: str, write: Callable[[Path], object]) -> bytes:
    """The bytes of a file that is only for downloading."""
    with tempfile.TemporaryDirectory() as scratch:
        write(path := Path(scratch, f"file{suffix}"))
        return path.read_bytes()
