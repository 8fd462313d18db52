"""A first look at a table, for a person who is to match its columns; and a fit as a page shows it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from dtopt.api.fits import fitted
from dtopt.api.showing import as_argument, shown, written
from dtopt.api.shown import Preview, Shown
from dtopt.fitting import Fit, GroupFits
from dtopt.fitting.asset_table import asset_table
from dtopt.instances.loading import load
from dtopt.report.fit.study_file import study_text
from dtopt.study.files import read_text
from dtopt.support.files import read_bytes
from dtopt.tables import markup
from dtopt.tables.logs import LogOptions
from dtopt.tables.logs.codes import meanings_of, plain_code
from dtopt.tables.logs.columns import ROLES
from dtopt.tables.logs.log import EVENTS
from dtopt.tables.logs.mapping import code_flags, guessed_headers
from dtopt.tables.numbers import split_header
from dtopt.tables.reading import MOST_BYTES, read_table
from dtopt.tables.table import TableOptions, TextTable, plain_header
from dtopt.tables.workbooks import is_workbook, sheets_of
from dtopt.tables.writing import write_table

FIRST_ROWS, MOST_VALUES = 6, 60
_FLAGS = {"columns": "column", "laws": "law", "start": "from", "end": "to"}


def first_look(path: str, sheet: str, encoding: str, guess: Callable[[pl.DataFrame], dict[str, str]]) -> Preview:
    """Its header is the widest of its first rows."""
    sheets = _sheets(path)
    sheet = sheet if sheet in sheets else next(iter(sheets), "")
    table: TextTable = read_table(path, lambda _: True, TableOptions.of([sheet] if sheet else (), encoding=encoding))
    frame = table.frame.drop(table.unnamed)
    values = {
        column.name: dict(column.alias("cell").fill_null("").value_counts().sort("cell").iter_rows())
        for column in frame
        if column.n_unique() <= MOST_VALUES
    }
    rows = frame.head(FIRST_ROWS).fill_null("").rows()
    return Preview(frame.columns, rows, len(frame), values, sheets, sheet, guess(frame), {}, table.warnings)


def log_preview(path: str, sheet: str, encoding: str) -> Preview:
    look = first_look(path, sheet, encoding, _log_roles)
    codes = {code for values in look.values.values() for code in values if code}
    flags, own = code_flags(codes), meanings_of(LogOptions())
    guesses = {code: flag.removeprefix("--") for flag, code in zip(flags[::2], flags[1::2], strict=True)}
    guesses |= {code: EVENTS[own[plain_code(code)]] for code in codes if plain_code(code) in own}
    return replace(look, codes=guesses)


def fit_shown(path: str, source: str, options: Mapping[str, Any]) -> Shown:
    answer = fitted(path, load(source) if source else None, source or None, **options)
    fits = answer.groups if isinstance(answer, GroupFits) else [answer]
    original = read_text(source) if source else ""
    studies = {
        " ".join([Path(path).stem, *(fit.by or {}).values()]): study_text(fit if source else _with_goal(fit), original)
        for fit in fits
        if fit.study
    }
    files = {}
    if studies:
        files["assets.csv"] = written(".csv", lambda out: write_table(asset_table(fits), out))
    words = ["fit", as_argument(path), *flags_of({"study": source and as_argument(source), **options})]
    return replace(shown(answer, words), studies=studies, files=files)


def _with_goal(fit: Fit) -> Fit:
    """A study that has only the log's own costs aims for the lowest cost."""
    assert fit.study
    if not any(getattr(task, "cost", 0) for task in fit.study.tasks):
        return fit
    return replace(fit, study=fit.study.with_values({"goal.objective": "cost"}))


def flags_of(options: Mapping[str, Any], names: Mapping[str, str] = _FLAGS) -> list[str]:
    """The flags that stand for these keywords."""
    words = []
    for keyword, value in options.items():
        flag = "--" + names.get(keyword, keyword).replace("_", "-")
        values = [f"{key}={each}" for key, each in value.items()] if isinstance(value, Mapping) else value
        if value is True:
            words.append(flag)
        elif value:
            words += [word for each in ([values] if isinstance(values, str) else values) for word in (flag, each)]
    return words


def named_headers(headers: Sequence[str], roles: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """The header that has each role's own name, or one of its other names."""
    by_name = {plain_header(split_header(header)[0]): header for header in reversed(headers)}
    found = {role: [by_name.get(plain_header(name)) for name in (role, *others)] for role, others in roles.items()}
    return {role: header for role, each in found.items() if (header := next(filter(None, each), None))}


def _log_roles(frame: pl.DataFrame) -> dict[str, str]:
    roles = {**ROLES, "time": (*ROLES["time"], "age", "life"), "event": (*ROLES["event"], "failed")}
    known = named_headers(frame.columns, roles)
    if "time" in known and frame[known["time"]].str.contains(r"^\d\d?:\d\d").all():  # a time of day, beside its date
        known |= named_headers(frame.columns, {"time": ()} | {"date": ()})
        known["time"] = known.pop("date", known["time"])
    open_roles = [role for role in ROLES if role not in (*known, "defects_found")]
    return known | guessed_headers(frame, open_roles, list(known.values()))


def _sheets(path: str) -> list[str]:
    """Those with rows, if there are several."""
    with suppress(ValueError):  # reading the table says what is wrong
        if is_workbook(raw := markup.unpacked(read_bytes(path, MOST_BYTES))):
            names = [name for name, sheet in sheets_of(raw, ()) if len(sheet.rows) > 1]
            return names if len(names) > 1 else []
    return []
