"""A fit, as a page shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from dtopt.api.fits import fitted
from dtopt.api.folders import put_text
from dtopt.api.previews import first_look
from dtopt.api.showing import as_argument, flags_given, shown
from dtopt.api.shown import Edited, Preview, Shown
from dtopt.fitting import Fit, GroupFits
from dtopt.fitting.readings import WearFit
from dtopt.report.fit.study_file import study_text
from dtopt.study.files import study_in
from dtopt.tables.readings import ROLES as READING_ROLES
from dtopt.tables.roles import matches


def readings_preview(path: str, sheet: str, encoding: str) -> Preview:
    """Its roles are left to the fit, which also knows a table with a column for each survey."""

    def is_header(cells: Sequence[str]) -> bool:
        return any(matches(role, cells, READING_ROLES, {}) for role in ("asset", "point", "time"))

    return first_look(path, sheet, encoding, lambda _: {}, is_header=is_header)


def fit(logs: Sequence[str], edited: Edited | None, options: Mapping[str, Any]) -> Shown:
    """See `calls.fit`. Each supported fit comes with the text of its study."""
    source = ""
    if edited:
        source = edited.name if edited.text == edited.saved else edited.copy
        if source == edited.copy:
            put_text(Path(source), edited.text)
    result = fitted(logs, study_in(edited.text) if edited else None, source or None, **options)
    stem = Path([*logs, *options.get("only_failures", ())][0]).stem
    if isinstance(result, WearFit):
        studies = {stem: tomlkit.dumps(result.study.source)} if result.study else {}
        files = ["due.csv"] * any(point.due for point in result.assets)
    else:
        studies = {
            " ".join([stem, *(each.by or {}).values()]): study_text(each, edited.text)
            if edited
            else study_text(_with_goal(each), "")
            for each in (result.groups if isinstance(result, GroupFits) else [result])
            if each.study
        }
        files = ["assets.csv"] * bool(studies)
    flags = flags_given({"study": source and as_argument(source), **options})
    words = ["fit", *map(as_argument, logs), *flags]
    return replace(shown(result, words), studies=studies, files=files, leads_with_table=True)


def _with_goal(fit: Fit) -> Fit:
    """A log puts no price on downtime, so the aim is the lowest cost only if visits stop
    nothing.
    """
    assert fit.study
    costs, stops = (
        any(getattr(task, key, 0) for task in fit.study.tasks) for key in ("cost", "downtime")
    )
    if stops or not costs:
        return fit
    return replace(fit, study=fit.study.with_values({"goal.objective": "cost"}))
