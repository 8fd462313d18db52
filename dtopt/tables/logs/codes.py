"""From the site's event codes to failures, inspections, findings and replacements."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import polars as pl

from dtopt.support.errors import Choice, InputError, Location, Question, listed, quoted
from dtopt.support.options import option
from dtopt.tables.columns import Columns
from dtopt.tables.logs.log import (
    END,
    EVENTS,
    FAILURE,
    FEW,
    FINDING,
    INSPECTION,
    OTHER,
    REPLACEMENT,
    UNEXPLAINED,
    Account,
    LogOptions,
)
from dtopt.tables.logs.mapping import guessed_codes
from dtopt.tables.logs.sources import AS_LIVES, LogFiles, are_numbers
from dtopt.tables.logs.values import Cells
from dtopt.tables.roles import rank_of

_KEYWORDS = ("failure", "inspection", "finding", "replacement", "ignore")
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0")
_LIFE_ENDS = {
    FAILURE: ("failed", "fail", "f", *_YES[:4]),
    END: (
        "censored",
        "suspended",
        "suspension",
        "running",
        "survived",
        "in service",
        "s",
        "c",
        *_NO,
    ),
    REPLACEMENT: ("replaced", "removed"),
}


def events_of(files: LogFiles, options: LogOptions, account: Account) -> pl.Series:
    """Each row's event: OTHER for any other code, and null for none.

    A file with no codes holds failures.
    """
    column = _codes(files, options)
    header = files.header("event") or files.header("censored")
    uncoded = pl.concat(
        [pl.repeat(not _has_codes(f), len(f.table.frame), eager=True) for f in files.files]
    )
    counts: dict[str, int] = {}
    spelt: dict[str, str] = {}
    keys: dict[str, str] = {}
    for code, count in column.drop_nulls().value_counts().sort("code").iter_rows():
        key = keys[code] = plain_code(code)
        counts[key] = counts.get(key, 0) + count
        spelt.setdefault(key, code)
    if header and not counts:
        raise InputError(
            f"the column {quoted(header)} is empty; name another with "
            f"{option('columns', {'event': 'HEADER'})}.",
            file=files.paths,
        )

    stated = _stated(options)
    if absent := [key for key, event in stated.items() if key not in counts and event != OTHER]:
        causes = "its spelling" + ", and the filters" * ("filtered" in account.dropped)
        account.warnings.append(
            f"No row has the code {listed(map(quoted, absent), 'or')}; check {causes}."
        )
    meanings = meanings_of(options)
    failures = sum(count for key, count in counts.items() if meanings.get(key) == FAILURE)
    _check_uncoded(files, options, failures, account)
    if strange := [key for key in counts if key not in meanings]:
        failures += int(uncoded.sum())
        tally = listed(
            f"{quoted(spelt[key])} ({counts[key]:,})"
            for key in sorted(strange, key=lambda k: -counts[k])
        )
        # Unless the user has said which codes are failures, those that are left may be failures
        # too.
        settled = (options.failure and not absent) or (
            failures and options.inspection and not absent
        )
        if not settled and sum(counts[key] for key in strange) > FEW * failures:
            missing = f" No row has the code {listed(map(quoted, absent), 'or')}." if absent else ""
            text = f"there are unknown event codes: {tally}.{missing} What do they mean?"
            choices = _choices([spelt[key] for key in strange], options, may_guess=not absent)
            if options.lives and files.header("event") and are_numbers(column):
                counting = {"columns": {"failures": header}}
                choices = (Choice("They count the parts that failed.", counting), *choices)
            account.questions.append(
                Question(text, Location(files.paths, column=header or ""), choices)
            )
            meanings |= dict.fromkeys(strange, UNEXPLAINED)
        elif options.lives:
            meanings |= dict.fromkeys(strange, END)
            account.notes.append(f"Parts with these codes are taken as not failed: {tally}.")
        else:
            account.warnings.append(
                f"Rows with these codes were left out: {tally}. Map them with "
                f"{listed(map(option, _KEYWORDS), 'or')}."
            )
    events = {code: meanings.get(key, OTHER) for code, key in keys.items()}
    return column.replace_strict(events, default=None, return_dtype=pl.Int8).set(uncoded, FAILURE)


def _has_codes(file: Columns) -> bool:
    return bool({"event", "censored"} & set(file.sources))


def _codes(files: LogFiles, options: LogOptions) -> pl.Series:
    """In a column that says whether a part is censored, yes is no failure."""
    codes = files.cells("event").alias("code")
    header = files.header("event") or ""
    roles = files.files[0].roles
    if options.lives and not options.failure and rank_of(header, "censored", roles) is not None:
        marks = codes
    elif files.header("censored"):
        marks = files.cells("censored").alias("code")
    else:
        return codes
    words = dict.fromkeys((*_LIFE_ENDS[END], *_YES), "censored") | dict.fromkeys(_NO, "failure")
    said = marks.replace(
        {mark: words.get(plain_code(mark), mark) for mark in marks.drop_nulls().unique()}
    )
    if marks is codes:
        return said
    for file in files.files:
        if {"event", "censored"} <= set(file.sources):
            _check_marks(file, {*words, *_usual_meanings(options)})
    # Beside an event, only a yes says anything.
    return said.zip_with(said.eq_missing("censored") | codes.is_null(), codes)


def _check_marks(file: Columns, known: set[str]) -> None:
    cells = Cells(file.table, file.sources["censored"], np.arange(len(file.table.frame)))
    strange = [mark for mark in cells.texts.drop_nulls().unique() if plain_code(mark) not in known]
    counting = option("columns", {"failures": file.sources["event"].header})
    cells.refuse(
        cells.texts.is_in(strange).fill_null(False).to_numpy(),
        f"is neither yes nor no; write one. If both columns count parts, add {counting}.",
    )


def _choices(codes: list[str], options: LogOptions, may_guess: bool) -> tuple[Choice, ...]:
    choices = []
    if not options.lives and {*map(plain_code, codes)} <= {*sum(_LIFE_ENDS.values(), ())}:
        choices.append(AS_LIVES)
    if may_guess and (guess := guessed_codes(codes)):
        text = "A guess from the usual names; check what each means at your site."
        stated = {event: getattr(options, event) for event in guess}
        own = {event: [each] if isinstance(each, str) else each for event, each in stated.items()}
        choices.append(Choice(text, {event: [*own[event], *guess[event]] for event in guess}))
    others = listed(map(option, _KEYWORDS[1:]), "or")
    text = f"Name the codes of failures, and any others with {others}."
    return (*choices, Choice(text, {"failure": None}, ("failure",)))


def meanings_of(options: LogOptions) -> dict[str, int]:
    """The event of each plain code."""
    return _usual_meanings(options) | _stated(options)


def plain_code(code: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", str(code)).casefold().split())
    # a full stop, or a numeric code that a spreadsheet made 10.0
    return re.sub(r"(?<=\w)\.0?$", "", text)


def places_of(cells: pl.Series, names: Iterable[str]) -> pl.Series:
    """Each cell's place among the names; null for any other."""
    known = {plain_code(name): place for place, name in enumerate(names)}
    places = {cell: known.get(plain_code(cell)) for cell in cells.drop_nulls().unique()}
    return cells.replace_strict(places, default=None, return_dtype=pl.Int64).cast(pl.Int64)


def _usual_meanings(options: LogOptions) -> dict[str, int]:
    meanings = {word + plural: event for event, word in enumerate(EVENTS) for plural in ("", "s")}
    if options.lives:
        return meanings | {word: event for event, words in _LIFE_ENDS.items() for word in words}
    return (
        dict.fromkeys(map(plain_code, options.scheme.tasks if options.scheme else ()), INSPECTION)
        | meanings
    )


def _check_uncoded(files: LogFiles, options: LogOptions, failures: int, account: Account) -> None:
    """Where the other files hold no failures, one file with no codes can only be the failures."""
    uncoded = [
        file.table.path
        for file in files.files
        if not _has_codes(file) and "failures" not in file.sources
    ]
    if len(uncoded) <= len(options.only_failures):
        return
    remedy = (
        f"Name the column with {option('columns', {'event': 'HEADER'})} or, if every row is a "
        f"failure, give it as {option('only_failures', 'FILE')}"
    )
    if failures or len(uncoded) > 1:
        raise InputError(
            f'there is no column "event". {remedy}.', file=", ".join(map(str, uncoded))
        )
    account.warnings.append(
        f'{uncoded[0].name} has no column "event", so its rows are taken as failures. {remedy}.'
    )


def _stated(options: LogOptions) -> dict[str, int]:
    stated: dict[str, int] = {}
    by_event = {
        FAILURE: options.failure,
        INSPECTION: options.inspection,
        REPLACEMENT: options.replacement,
    }
    for event, codes in (by_event | {FINDING: options.finding, OTHER: options.ignore}).items():
        for code in [codes] if isinstance(codes, str) else codes:
            if stated.setdefault(plain_code(code), event) != event:
                raise InputError(f"the code {quoted(code)} is given two meanings; keep one.")
    return stated
