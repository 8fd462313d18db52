"""A fit, as a page shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dtopt.api.fits import fitted
from dtopt.api.showing import as_argument, flags_given, shown
from dtopt.api.shown import Shown
from dtopt.fitting import Fit, GroupFits
from dtopt.report.fit.study_file import study_text
from dtopt.study.files import read_text
from dtopt_instances.loading import load


def fit(logs: Sequence[str], source: str, options: Mapping[str, Any]) -> Shown:
    """See `calls.fit`. Each supported fit comes with the text of its study."""
    study = load(source) if source else None
    result = fitted(logs, study, source or None, **options)
    fits = result.groups if isinstance(result, GroupFits) else [result]
    original = read_text(source) if source else ""
    stem = Path([*logs, *options.get("only_failures", ())][0]).stem
    studies = {
        " ".join([stem, *(each.by or {}).values()]): study_text(
            each if source else _with_goal(each), original
        )
        for each in fits
        if each.study
    }
    flags = flags_given({"study": source and as_argument(source), **options})
    words = ["fit", *map(as_argument, logs), *flags]
    return replace(
        shown(result, words),
        studies=studies,
        files=["assets.csv"] * bool(studies),
        leads_with_table=True,
    )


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
