"""From the site's event codes to failures, inspections, findings and replacements."""

import re
import unicodedata
from collections.abc import Iterable

import polars as pl

from dtopt.support.errors import InputError, listed, quoted
from dtopt.tables.logs.log import (
    END,
    EVENTS,
    FAILURE,
    FEW,
    FINDING,
    INSPECTION,
    OTHER,
    REPLACEMENT,
    Account,
    LogOptions,
)
from dtopt.tables.logs.mapping import UnmappedError, code_flags
from dtopt.tables.logs.sources import LogFiles

_FLAGS = "--failure CODE, --inspection CODE, --finding CODE, --replacement CODE or --ignore CODE"
_LIFE_ENDS = {
    FAILURE: ("failed", "fail", "f", "yes", "y", "true", "1"),
    END: (
        "censored",
        "suspended",
        "suspension",
        "running",
        "survived",
        "in service",
        "s",
        "c",
        "no",
        "n",
        "false",
        "0",
    ),
    REPLACEMENT: ("replaced", "removed"),
}


def events_of(files: LogFiles, options: LogOptions, account: Account) -> pl.Series:
    """Each row's event: OTHER for any other code, and null for none.

    A file with no codes holds failures.
    """
    column = files.cells("event").alias("code")
    header = files.header("event")
    uncoded = pl.concat(
        [pl.repeat("event" not in f.columns, len(f.table.frame), eager=True) for f in files.files]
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
            f"the column {quoted(header)} is empty; name another with --column event=HEADER.",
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
            fault = f"column {quoted(header)} has unknown event codes: {tally}.{missing} "
            guess = [] if absent else code_flags(spelt[key] for key in strange)
            raise UnmappedError(
                f"{fault}Map them with {_FLAGS}; each flag may be repeated.", guess, files.paths
            )
        if options.lives:
            meanings |= dict.fromkeys(strange, END)
            account.notes.append(f"Parts with these codes are taken as not failed: {tally}.")
        else:
            account.warnings.append(
                f"Rows with these codes were left out: {tally}. Map them with {_FLAGS}."
            )
    events = {code: meanings.get(key, OTHER) for code, key in keys.items()}
    return column.replace_strict(events, default=None, return_dtype=pl.Int8).set(uncoded, FAILURE)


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
    uncoded = [file.table.path for file in files.files if "event" not in file.columns]
    if len(uncoded) <= len(options.only_failures):
        return
    remedy = (
        "Name the column with --column event=HEADER or, if every row is a failure, give it as "
        "--only-failures FILE"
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
    flags = {
        FAILURE: options.failure,
        INSPECTION: options.inspection,
        REPLACEMENT: options.replacement,
    }
    for event, codes in (flags | {FINDING: options.finding, OTHER: options.ignore}).items():
        for code in [codes] if isinstance(codes, str) else codes:
            if stated.setdefault(plain_code(code), event) != event:
                raise InputError(
                    f"the code {quoted(code)} is given two meanings; keep one of its flags."
                )
    return stated
