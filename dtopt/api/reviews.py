"""A review, and what it writes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dtopt.report.documents import worded
from dtopt.support.files import PathLike
from dtopt_instances.bundled import LOGS, WORKSHEETS

if TYPE_CHECKING:
    from dtopt.api.shown import Shown
    from dtopt.reviews.result import Review
    from dtopt.tables.worksheets.protection import Protect


def review(
    worksheet: Any,
    log: PathLike | Sequence[PathLike],
    *,
    by: str | Sequence[str] = (),
    out: PathLike | None = None,
    allowed: str | Iterable[Any] | None = None,
    totals: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    mtbf: str | None = None,
    protect: "Protect" = None,
    **reading: Any,
) -> "Review":
    """Set a worksheet against its log, and update its figures.

    Args:
        worksheet: A file, a bundled name or a data frame, as for `programme`.
        log: One or more CSV or Excel files, as for `fit`, or a bundled name.
        by: Columns of the worksheet. Modes of one name pool their evidence within each value.
        out: Where to write the worksheet with its new figures.
        allowed: The intervals to choose from, as for `programme`.
        totals: Limits on the whole, as for `programme`.
        defaults: What fills the worksheet's empty cells.
        mtbf: What a plain `mtbf` or `rate` column holds: "no-task" or "observed".
        protect: The words that mark a protected mode, like "Criticality=A|B".
        **reading: `fit`'s keywords for reading a log, such as `failure`, `start`, `end`, `columns`
            and `where`. A role or a filter goes to the table that has its column.

    Returns:
        Predicted against actual, the failures that no mode explains, the jobs done against those
        due, the intervals that would move, and the new `worksheet`.

    Raises:
        InputError: For bad input. Its `questions` are what the two tables leave open.
    """
    from dtopt.programmes.planning import plan_programme
    from dtopt.reviews.reading import read_inputs
    from dtopt.reviews.reviewing import review_of, with_moves
    from dtopt.tables.logs.log import LogOptions, paths_in
    from dtopt.tables.writing import check_table_path, write_sheets

    is_file = isinstance(worksheet, str | os.PathLike)
    source = _file(worksheet, WORKSHEETS) if is_file else worksheet
    logs = [_file(path, LOGS) for path in paths_in(log)]
    options = LogOptions.of(**reading)
    files = [*[source] * is_file, *logs, *options.only_failures]
    if out:
        check_table_path(out, files)
    columns = [by] if isinstance(by, str) else by
    inputs = read_inputs(source, logs, columns, options, defaults, mtbf, protect)
    answer = with_moves(
        review_of(inputs),
        inputs,
        defaults,
        lambda sheet: plan_programme(sheet, allowed, totals or {}),
    )
    if out:
        write_sheets({"Worksheet": answer.worksheet}, out, files)
        written = f"Wrote {out}. For the new intervals, give it to dtopt programme."
        answer = replace(answer, facts=[*answer.facts, written])
    return worded(answer)


def shown_review(worksheet: str, logs: Sequence[str], options: Mapping[str, Any]) -> "Shown":
    """A review as a page shows it. `options` are the keywords of `review`."""
    from dtopt.api.showing import as_argument, flags_given, shown

    words = ["review", *map(as_argument, [worksheet, *logs]), *flags_given(options)]
    return shown(review(worksheet, logs, **options), words)


def _file(name: PathLike, bundled: Mapping[str, PathLike]) -> PathLike:
    return name if os.path.isfile(name) else bundled.get(os.fspath(name), name)
