"""From the site's event codes to failures, inspections and replacements."""

import re
import unicodedata

import polars as pl

from dtopt.support.errors import InputError, listed, quoted
from dtopt.tables.logs.log import EVENTS, FAILURE, FEW, INSPECTION, REPLACEMENT, Account, LogOptions
from dtopt.tables.table import TextTable

OTHER = -1
_FLAGS = "--failure CODE, --inspection CODE, --replacement CODE or --ignore CODE"


def events_of(table: TextTable, header: str, options: LogOptions, account: Account) -> pl.Series:
    """Each row's event: OTHER for any other code, and null for none."""
    column = table.frame[header].alias("code")
    counts: dict[str, int] = {}
    spelt: dict[str, str] = {}
    keys: dict[str, str] = {}
    for code, count in column.drop_nulls().value_counts().sort("code").iter_rows():
        key = keys[code] = _plain(code)
        counts[key] = counts.get(key, 0) + count
        spelt.setdefault(key, code)
    if not counts:
        raise InputError(
            f"the column {quoted(header)} is empty; name another with --column event=HEADER.", file=table.path
        )

    def tally(some: list[str]) -> str:
        return listed(f"{quoted(spelt[key])} ({counts[key]:,})" for key in sorted(some, key=lambda k: -counts[k]))

    stated = _stated(options)
    if absent := [key for key, event in stated.items() if key not in counts and event != OTHER]:
        account.warnings.append(f"No row has the code {listed(map(quoted, absent), 'or')}.")
    meanings = {word + plural: event for event, word in enumerate(EVENTS) for plural in ("", "s")} | stated
    if strange := [key for key in counts if key not in meanings]:
        failures = sum(count for key, count in counts.items() if meanings.get(key) == FAILURE)
        # Unless the user has said which codes are failures, those that are left may be failures too.
        settled = (options.failure and not absent) or (failures and options.inspection and not absent)
        if not settled and sum(counts[key] for key in strange) > FEW * failures:
            missing = f" No row has the code {listed(map(quoted, absent), 'or')}." if absent else ""
            raise InputError(
                f"column {quoted(header)} has unknown event codes: {tally(strange)}.{missing} "
                f"Map them with {_FLAGS}; each flag may be repeated.",
                file=table.path,
            )
        account.warnings.append(f"Rows with these codes were left out: {tally(strange)}. Map them with {_FLAGS}.")
    events = {code: meanings.get(key, OTHER) for code, key in keys.items()}
    return column.replace_strict(events, default=None, return_dtype=pl.Int8)


def _plain(code: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", str(code)).casefold().split())
    return re.sub(r"(?<=\w)\.0?$", "", text)  # a full stop, or a numeric code that a spreadsheet made 10.0


def _stated(options: LogOptions) -> dict[str, int]:
    stated: dict[str, int] = {}
    flags = {FAILURE: options.failure, INSPECTION: options.inspection, REPLACEMENT: options.replacement}
    for event, codes in (flags | {OTHER: options.ignore}).items():
        for code in [codes] if isinstance(codes, str) else codes:
            if stated.setdefault(_plain(code), event) != event:
                raise InputError(f"the code {quoted(code)} is given two meanings; keep one of its flags.")
    return stated
