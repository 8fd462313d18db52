"""The benchmark library: listing, exporting and running its instances.

Listing alone loads no solver.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from dtopt.report.library import WIDE, catalogue_document
from dtopt.support.errors import InputError, located, quoted
from dtopt.support.options import option
from dtopt_instances.catalogue import Record, catalogue
from dtopt_instances.names import EXAMPLES, is_instance
from dtopt_instances.selection import is_pattern, no_instance, select

if TYPE_CHECKING:
    from dtopt.engine.results import Answer
    from dtopt.study import Study

__all__ = ["WIDE", "bench", "catalogue_document", "export", "records"]


def records(patterns: Sequence[str]) -> list[Record]:
    """Those of the instances that match. One that is not in the catalogue is worked out."""
    known = catalogue()
    names = select(patterns or ["all"])
    if all(name in known for name in names):
        return [known[name] for name in names]
    from dtopt.library.reference import record_of

    return [record_of(name) for name in names]


def export(
    source: str | None, out: Path, study: Callable[[str], "Study"], is_changed: bool
) -> "Answer":
    """Of a study, an instance or a pattern; with no source, of the whole library."""
    from dtopt.library.export import export_instance, export_library, export_study
    from dtopt.report.documents import worded

    is_file = source is not None and os.path.exists(source) and not os.path.isdir(source)
    if source is None or (not is_file and is_pattern(source)):
        if is_changed:
            raise InputError(
                f"{option('set')}, {option('goal')} and {option('limit')} change one study; name "
                "it, or leave them out."
            )
        return worded(export_library(select([source or "all"]), out))
    if not is_file and not is_changed and is_instance(source):
        return worded(export_instance(source, out))
    if is_file or is_instance(source) or source in EXAMPLES or os.path.isfile(f"{source}.toml"):
        return worded(export_study(study(source), out, source))
    raise InputError(f"no such file, and {no_instance(source)}", file=source)


def bench(
    patterns: Sequence[str],
    solvers: Sequence[str],
    options: Mapping[str, str],
    time_limit: str,
    tolerance: float,
    out: Path | None,
    executor: Executor | None,
    command: str,
) -> "Answer":
    """Run these solvers on the instances that match, and write the results into the folder
    `out`.
    """
    from dtopt.library import running, saving
    from dtopt.report.documents import document_of, worded
    from dtopt.report.files import write_report
    from dtopt.study.quantities import Units, split_number

    with located(option="time_limit"):
        number, unit = split_number(time_limit)
        if not unit:
            raise InputError(
                f'{quoted(time_limit)} has no unit; write, say, "{number:g} s" or "{number:g} min".'
            )
        seconds = round(Units().time(time_limit) * 3600, 9)
    saving.check_folder(out)
    benchmark = worded(running.bench(patterns, solvers, options, seconds, tolerance, executor))
    folder = saving.save(benchmark, out)
    for name in (saving.PROFILE, saving.PAGE):
        write_report(document_of(benchmark), folder / name, command)
    return replace(benchmark, out=str(folder))
