"""A log and its fit, as a page shows them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dtopt.api.fits import fitted
from dtopt.api.previews import first_look
from dtopt.api.showing import as_argument, flags_given, shown
from dtopt.api.shown import Preview, Shown
from dtopt.fitting import Fit, GroupFits
from dtopt.report.fit.study_file import study_text
from dtopt.study.files import read_text
from dtopt.tables.logs import LogOptions
from dtopt.tables.logs.codes import meanings_of, plain_code
from dtopt.tables.logs.log import EVENTS
from dtopt.tables.logs.mapping import guessed_codes, guessed_headers
from dtopt.tables.logs.roles import LIFE_ROLES, LOG_ROLES
from dtopt.tables.roles import matches
from dtopt.tables.table import TextTable, plain_header
from dtopt_instances.loading import load


def preview(path: str, sheet: str, encoding: str) -> Preview:
    look = first_look(path, sheet, encoding, _log_roles)
    codes = {code for values in look.values.values() for code in values if code}
    own = meanings_of(LogOptions())
    guesses = {code: event for event, some in guessed_codes(codes).items() for code in some}
    guesses |= {code: EVENTS[own[plain_code(code)]] for code in codes if plain_code(code) in own}
    meanings = {
        name: (role.kind.form if role.kind else "", role.help)
        for name, role in (LIFE_ROLES | LOG_ROLES).items()
    }
    return replace(look, codes=guesses, meanings=meanings)


def answer(path: str, source: str, options: Mapping[str, Any]) -> Shown:
    result = fitted(path, load(source) if source else None, source or None, **options)
    fits = result.groups if isinstance(result, GroupFits) else [result]
    original = read_text(source) if source else ""
    studies = {
        " ".join([Path(path).stem, *(fit.by or {}).values()]): study_text(
            fit if source else _with_goal(fit), original
        )
        for fit in fits
        if fit.study
    }
    words = [
        "fit",
        as_argument(path),
        *flags_given({"study": source and as_argument(source), **options}),
    ]
    return replace(shown(result, words), studies=studies, files=["assets.csv"] * bool(studies))


def _with_goal(fit: Fit) -> Fit:
    """A log puts no price on downtime, so the study aims for the lowest cost only where visits stop
    nothing.
    """
    assert fit.study
    costs, stops = (
        any(getattr(task, key, 0) for task in fit.study.tasks) for key in ("cost", "downtime")
    )
    if stops or not costs:
        return fit
    return replace(fit, study=fit.study.with_values({"goal.objective": "cost"}))


def _log_roles(table: TextTable) -> dict[str, str]:
    frame = table.frame.drop(table.unnamed)
    known = {}
    for roles in (LIFE_ROLES, LOG_ROLES):
        for role in (role for role in roles if role in LOG_ROLES and role != "status"):
            # In a log, a status is no event.
            found = matches(role, frame.columns, roles, {})
            if found and plain_header(found[0]) != "status":
                known[role] = found[0]
    # a time of day, beside its date
    if "time" in known and frame[known["time"]].str.contains(r"^\d\d?:\d\d").all():
        dates = matches("time", frame.columns, LOG_ROLES, {"time": "date"})
        known["time"] = next(iter(dates), known["time"])
    return known | guessed_headers(frame, list(known), list(known.values()))
