"""A programme, and what it writes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dtopt.report.documents import worded
from dtopt.support.errors import InputError
from dtopt.support.files import PathLike
from dtopt.support.options import option
from dtopt_instances.bundled import WORKSHEETS

if TYPE_CHECKING:
    from dtopt.programmes.result import Programme, WorksheetTemplate
    from dtopt.tables.table import Filters
    from dtopt.tables.worksheets.protection import Protect
    from dtopt.tables.worksheets.rows import SheetSource


def programme(
    worksheet: Any = None,
    allowed: str | Iterable[Any] | None = None,
    totals: Mapping[str, Any] | None = None,
    *,
    defaults: Mapping[str, Any] | None = None,
    mtbf: str | None = None,
    protect: "Protect" = None,
    out: PathLike | None = None,
    template: PathLike | None = None,
    sheet: str | Sequence[str] = (),
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: "Filters" = None,
    where_not: "Filters" = None,
    encoding: str | None = None,
) -> "Programme | WorksheetTemplate":
    """Every task's interval, from a worksheet of failure modes: a file, a bundled name or a data
    frame.

    Args:
        worksheet: Its rows. `template` needs none.
        allowed: The intervals to choose from, like ["1 month", "1 year"].
        totals: Limits on the whole, like {"labour.MECH": "400 h/year"}.
        defaults: What fills empty cells, like {"task_cost": 50}.
        mtbf: What a plain `mtbf` or `rate` column holds: "no-task" or "observed".
        protect: The words that mark a protected mode, like "Criticality=A|B" or {"Criticality":
            ["A", "B"]}.
        out: Where to write the worksheet with its new intervals.
        template: Where to write the worksheet with the columns to fill in.
        sheet, decimal, columns, where, where_not, encoding: How to read the table.

    Returns:
        The programme, which goes into `calendar` as it is; or only the template, if there is
        nothing to plan yet.

    Raises:
        InputError: For bad input. Its `questions` are what the worksheet leaves open.
    """
    from dtopt.programmes import writing
    from dtopt.programmes.planning import plan_programme
    from dtopt.programmes.result import WorksheetTemplate
    from dtopt.tables.table import TableOptions
    from dtopt.tables.worksheets.reading import worksheet_of, worksheet_rows
    from dtopt.tables.writing import check_table_path, write_sheets

    if worksheet is None and (out or not template):
        raise InputError(
            "name a worksheet, such as pump-station, or ask for an empty one with "
            f"{option('template', 'FILE')}."
        )
    source = None if worksheet is None else _source(worksheet)
    inputs = [source] if isinstance(source, str | os.PathLike) else []
    if out and template and Path(out).resolve() == Path(template).resolve():
        raise InputError(
            f"{option('out')} and {option('template')} name the same file; give each its own.",
            file=out,
        )
    for path in filter(None, (out, template)):
        check_table_path(path, inputs)
    reading = TableOptions.of(sheet, decimal, columns, where, where_not, encoding)
    rows = None if source is None else worksheet_rows(source, reading)
    read = None
    obstacles = []
    try:
        read = None if rows is None else worksheet_of(rows, defaults, mtbf, protect)
    except InputError as error:
        if out or not template or error.place.option:
            raise
        obstacles = [" ".join(str(error).split())]
    written = []
    if template:
        write_sheets({"Worksheet": writing.template(rows, read)}, template, inputs)
        written.append(
            f"Wrote {template}: the worksheet with the columns to fill in, and a line of help."
        )
    if read is None or (read.questions and template and not out):
        obstacles += [
            f"Still to be answered: {question}" for question in (read.questions if read else ())
        ]
        return worded(WorksheetTemplate(str(template), warnings=obstacles))
    answer = plan_programme(read, allowed, {} if totals is None else totals)
    if out and answer.plan:
        written.append(f"Wrote {out}. For dated jobs, give it to dtopt calendar with a start date.")
    answer = worded(replace(answer, facts=[*answer.facts, *written]))
    if out and answer.plan:  # from the final answer, which keeps what it works out for the file
        write_plan(answer, out, inputs)
    return answer


def write_plan(answer: "Programme", out: PathLike, inputs: Sequence[PathLike] = ()) -> None:
    """Write the worksheet with its new intervals, never over one of the `inputs`."""
    from dtopt.programmes.writing import planned_worksheet
    from dtopt.tables.writing import write_sheets

    planned = planned_worksheet(answer, is_alone=Path(out).suffix.lower() == ".csv")
    write_sheets({"Worksheet": planned, "Tasks": answer.task_table()}, out, inputs)


def _source(worksheet: Any) -> "SheetSource":
    import polars as pl

    if isinstance(worksheet, str | os.PathLike):
        name = os.fspath(worksheet)
        return name if os.path.isfile(name) else WORKSHEETS.get(name, name)
    if isinstance(worksheet, pl.DataFrame | pl.LazyFrame):
        return worksheet.lazy().collect()
    if hasattr(worksheet, "items"):
        return dict(worksheet.items())
    raise InputError("give a file, a data frame or a mapping of columns.", file="worksheet")
