"""A log and its fit, as a page shows them."""

from collections.abc import Mapping, Sequence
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
from dtopt.tables.logs.columns import ROLES
from dtopt.tables.logs.log import EVENTS
from dtopt.tables.logs.mapping import code_flags, guessed_headers
from dtopt.tables.numbers import split_header
from dtopt.tables.table import TextTable, plain_header
from dtopt_instances.loading import load


def preview(path: str, sheet: str, encoding: str) -> Preview:
    look = first_look(path, sheet, encoding, _log_roles)
    codes = {code for values in look.values.values() for code in values if code}
    flags = code_flags(codes)
    own = meanings_of(LogOptions())
    guesses = {
        code: flag.removeprefix("--") for flag, code in zip(flags[::2], flags[1::2], strict=True)
    }
    guesses |= {code: EVENTS[own[plain_code(code)]] for code in codes if plain_code(code) in own}
    return replace(look, codes=guesses)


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


def _named_headers(headers: Sequence[str], roles: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The header that has each role's own name, or one of its other names."""
    by_name = {plain_header(split_header(header)[0]): header for header in reversed(headers)}
    found = {
        role: [by_name.get(plain_header(name)) for name in (role, *others)]
        for role, others in roles.items()
    }
    return {
        role: header for role, each in found.items() if (header := next(filter(None, each), None))
    }


def _log_roles(table: TextTable) -> dict[str, str]:
    frame = table.frame.drop(table.unnamed)
    roles = {**ROLES, "time": (*ROLES["time"], "age", "life"), "event": (*ROLES["event"], "failed")}
    known = _named_headers(frame.columns, roles)
    # a time of day, beside its date
    if "time" in known and frame[known["time"]].str.contains(r"^\d\d?:\d\d").all():
        known["time"] = _named_headers(frame.columns, {"date": ()}).get("date", known["time"])
    open_roles = [role for role in ROLES if role not in (*known, "defects_found")]
    return known | guessed_headers(frame, open_roles, list(known.values()))
