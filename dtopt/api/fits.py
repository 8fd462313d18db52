"""A fit, and what it writes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

import dtopt_instances
from dtopt import fitting
from dtopt.fitting import Fit, GroupFits
from dtopt.fitting.asset_table import asset_table, has_repeats
from dtopt.fitting.readings import WearFit, fit_readings
from dtopt.report.documents import worded
from dtopt.report.fit.study_file import study_text
from dtopt.study import Study, WearStudy
from dtopt.study.files import read_text
from dtopt.support.errors import InputError, ask, counted
from dtopt.support.files import PathLike, check_output, writing
from dtopt.support.options import option
from dtopt.tables.logs.log import paths_in
from dtopt.tables.writing import write_table


def fitted(
    log: PathLike | Sequence[PathLike],
    study: Study | None,
    source: PathLike | None,
    out: PathLike | None = None,
    **options: Any,
) -> Fit | GroupFits | WearFit:
    """Fit a log, and write what was fitted.

    Args:
        log: One or more CSV or Excel files.
        study: Gives the costs, downtimes and goal.
        source: The study's file or bundled name, whose comments a fitted study keeps.
        out: Where to write the fitted study; or, as .csv or .xlsx, an asset table.
        **options: The keywords of `dtopt.fitting.fit`.

    Returns:
        The fit, or one for each group.
    """
    ask(study.questions() if study else ())
    inputs = [*paths_in(log), *paths_in(options.get("only_failures", ())), *filter(None, [source])]
    is_table = out is not None and Path(out).suffix.lower() in (".csv", ".xlsx")
    if out:
        check_output(out, inputs)
        if options.get("by") and not is_table:
            raise InputError(
                f"the groups of {option('by')} go into an asset table; end the name in .csv or "
                ".xlsx.",
                file=out,
            )
    if isinstance(study, WearStudy):
        return _of_readings(paths_in(log), study, out, is_table, inputs, options)
    answer = worded(fitting.fit(log, study, **options))
    if isinstance(answer, GroupFits):
        answer = replace(answer, groups=[worded(group) for group in answer.groups])
    if not out:
        return answer
    fits = answer.groups if isinstance(answer, GroupFits) else [answer]
    written = ""
    if not any(each.study for each in fits):
        written = f"{out} was not written, since the log cannot tell."
    elif is_table:
        write_table(table := asset_table(fits), out, inputs)
        written = f"{out} has {counted(len(table), 'row')}, for `dtopt fleet` with the same study."
        if left_out := sum(not each.study for each in fits):
            written += (
                f" It leaves out the assets of the {counted(left_out, 'group')} that cannot tell."
            )
        if has_repeats(fits):
            written += (
                " An asset has a row for each of its groups, and each row pays for the visits."
            )
    else:
        with writing(out, inputs) as scratch:
            scratch.write_text(study_text(fits[0], _text_of(source)), encoding="utf-8")
    return replace(answer, notes=[*answer.notes, written]) if written else answer


def _of_readings(
    paths: Sequence[PathLike],
    study: WearStudy,
    out: PathLike | None,
    is_table: bool,
    inputs: Sequence[PathLike],
    options: dict[str, Any],
) -> WearFit:
    answer = worded(fit_readings(paths, study, options))
    if not out:
        return answer
    if not answer.study:
        written = f"{out} was not written, since the readings cannot tell."
    elif is_table:
        write_table(plan := answer.plan(), out, inputs)
        written = f"{out} has {counted(len(plan), 'job')}, for `dtopt calendar`."
    else:
        with writing(out, inputs) as scratch:
            scratch.write_text(tomlkit.dumps(answer.study.source), encoding="utf-8")
        written = f"{out} is the study with the fitted wear."
    return replace(answer, notes=[*answer.notes, written])


def _text_of(source: PathLike | None) -> str:
    if source and Path(source).is_file():
        return read_text(source)
    return dtopt_instances.study_text(str(source)) if source in dtopt_instances.STUDIES else ""
