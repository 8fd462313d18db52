"""The downloads of an answer that a page shows."""

import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path

import polars as pl

from dtopt.api.shown import Shown
from dtopt.report.document import Number
from dtopt.report.documents import document_of
from dtopt.report.files import write_report
from dtopt.tables.writing import write_sheets, write_table


def report_file(result: Shown, suffix: str) -> bytes:
    """The answer's report, in the format of this suffix."""
    document = document_of(pickle.loads(result.answer))
    return written(suffix, lambda path: write_report(document, path, result.command))


def table_file(result: Shown, number: int) -> bytes:
    """One of its tables as CSV, with every digit."""
    table = result.document.tables[number]
    columns = dict[str, list[str]]()
    for at, column in enumerate(table.columns):
        header = column.with_unit or "Row"
        cells = [row[at] for row in table.rows]
        columns[f"{header} #{at + 1}" if header in columns else header] = [
            f"{cell.value:.15g}".replace("inf", "never") if isinstance(cell, Number) else cell
            for cell in cells
        ]
    return written(".csv", lambda path: write_table(pl.DataFrame(columns), path))


def own_file(result: Shown, name: str) -> bytes:
    """The file of an answer."""
    from dtopt.api.calendars import write_jobs
    from dtopt.api.programmes import write_plan
    from dtopt.fitting.asset_table import asset_table

    if name in result.written:
        return result.written[name]
    answer = pickle.loads(result.answer)
    writers: dict[str, Callable[[Path], object]] = {
        "assets": lambda path: write_table(asset_table(getattr(answer, "groups", [answer])), path),
        "plan": lambda path: write_plan(answer, path),
        "jobs": lambda path: write_jobs(answer, path),
        "due": lambda path: write_table(answer.plan(), path),
        "reviewed": lambda path: write_sheets({"Worksheet": answer.worksheet}, path),
        "plans": lambda path: write_table(answer.plans, path),
    }
    return written(Path(name).suffix, writers[Path(name).stem])


def written(suffix: str, write: Callable[[Path], object]) -> bytes:
    """The bytes of a file that is only for downloading."""
    with tempfile.TemporaryDirectory() as scratch:
        write(path := Path(scratch, f"file{suffix}"))
        return path.read_bytes()
