"""What a log's unread columns leave open. Only a column that could change this answer asks."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from dtopt.support.errors import Choice, Location, Question, listed, quoted
from dtopt.tables.columns import Columns
from dtopt.tables.faults import lines_of
from dtopt.tables.filters import commonest, tally
from dtopt.tables.logs.codes import places_of
from dtopt.tables.logs.log import (
    FAILURE,
    FINDING,
    INSPECTION,
    OTHER,
    REPLACEMENT,
    UNEXPLAINED,
    LogOptions,
)
from dtopt.tables.logs.sources import are_numbers
from dtopt.tables.roles import plain
from dtopt.tables.table import RowFilter

_STATUS = r"(?i)^(?!asset|equip).*(status|state|stat\b|sttxt)"
_CALLED_OFF = (
    "cancell?ed|cancel|rejected|void|voided|deleted|skipped|missed|not done|not completed|storniert"
)
_CALLED_OFF_CODES = "can|canc|cncl|dlfl|dlt|ncmp"
_WAITING = "open|created|planned|scheduled|pending|deferred|on hold|crtd|rel|wappr|appr|wsch|wmatl"
_DONE = "teco|clsd|cnf|pcnf|comp|closed?|done|completed?"
# Headers whose cells can look like types, kinds or counts, and are not.
_HARMLESS = re.compile(
    r"(?i)\b(by|id|no|nr|lot|line|site|year|day)\b|inspector|techn|operator|person|crew|shift|team"
    r"|vendor|contractor|supplier|planner|priorit|sever|critical|result|outcome|status|state|note"
    r"|comment|remark|text|descr|cent(re|er)|serial|batch|position|cost|temp|load|make|group|class"
)
_MOST_CODES = 12
_EVENTS = {"task": [INSPECTION], "defect": [FAILURE, FINDING]}


def about_columns(file: Columns, events: pl.Series, options: LogOptions) -> Iterator[Question]:
    """The questions about one file.

    Args:
        file: With the rows that have passed the filters.
        events: Each row's event; UNEXPLAINED may be any.
        options: The user's choices.
    """
    frame = file.table.frame
    asked = ["asset", "defects_found", *["downtime", "cost"] * options.has_study]
    roles = {
        name: role if options.lives or name in asked else replace(role, like="")
        for name, role in file.roles.items()
    }
    idle = [name for name in file.candidates("asset") if frame[name].n_unique() < 2]
    idle += [
        name
        for role in ("defects_found", "count", "entry", "last_good")
        if role in roles
        for name in file.candidates(role)
        if not frame[name].str.contains(r"^[\d\s.,]+[^\d]*$").all()
    ]
    yield from replace(file, roles=roles).having_read(idle).questions
    if options.lives:
        yield from _about_counts(file)
        return
    yield from _about_statuses(file, events, options)
    for role in () if options.of_one_part else _EVENTS:
        if role not in (*file.sources, *file.stated):
            yield from _about_kinds(file, role, events, options)


def _about_statuses(file: Columns, events: pl.Series, options: LogOptions) -> Iterator[Question]:
    """An order that was cancelled, or is still waiting, is neither a visit nor a failure."""
    own = [file.sources["status"].header] if "status" in file.sources else []
    counts = events.is_in([FAILURE, INSPECTION, REPLACEMENT, FINDING, UNEXPLAINED]).fill_null(False)
    # Who keeps some statuses by name has said that those count.
    kept = {plain(each.column) for each in options.table.where}
    others = [] if "status" in file.stated else [*file.unread, *sorted(file.also_read)]
    for header in (name for name in dict.fromkeys([*own, *others]) if plain(name) not in kept):
        cells = file.table.frame[header]
        words = cells.unique().drop_nulls()
        if header in own or re.search(_STATUS, header):
            is_waiting = words.str.contains(rf"(?i)\b({_WAITING})\b")
            undone = is_waiting & ~words.str.contains(rf"(?i)\b({_DONE})\b")
            undone |= words.str.contains(rf"(?i)\b({_CALLED_OFF}|{_CALLED_OFF_CODES})\b")
        else:
            undone = words.str.contains(rf"(?i)^({_CALLED_OFF})$")
        rows = (cells.is_in(words.filter(undone).implode()) & counts).arg_true()
        if not len(rows):
            continue
        left_out = RowFilter(header, list(commonest(cells.gather(rows))))
        filters = [str(each) for each in (*options.table.where_not, left_out)]
        yield Question(
            f"some orders may never have been carried out: {tally(cells.gather(rows), 8)}, the "
            f"first on {lines_of(file.table, rows[:1])}. Do they count?",
            Location(file.table.path, column=header),
            (
                Choice("No: leave them out.", {"where_not": filters}),
                Choice("Yes: every order was carried out.", {"columns": {"status": ""}}),
            ),
        )


def _about_kinds(
    file: Columns, role: str, events: pl.Series, options: LogOptions
) -> Iterator[Question]:
    """Unlike visits, or unlike defects, that are pooled give numbers that fit none of them."""
    scheme = options.scheme
    names = (scheme.tasks if role == "task" else scheme.defects) if scheme else ()
    own = events.is_in([*_EVENTS[role], UNEXPLAINED]).fill_null(False)
    others = ~own & (events != OTHER)
    found = {}
    for header in file.unread:
        column = file.table.frame[header]
        cells = column.filter(own).drop_nulls()
        kinds = cells.n_unique()
        if kinds < (1 if options.own_names else 2):
            continue
        # Codes that stand on these orders alone, or that are the study's own names.
        is_coded = kinds <= _MOST_CODES and not _HARMLESS.search(header)
        is_coded = is_coded and 5 * kinds <= len(cells) >= 0.9 * len(own.arg_true())
        is_coded = is_coded and cells.str.contains(r"^\p{L}[^ ]*( [^ ]+){0,2}$").all()
        is_apart = others.any() and column.filter(others).count() <= 0.05 * len(others.arg_true())
        is_named = len(names) > 1 and kinds <= 1000 and places_of(cells.unique(), names).count() > 1
        if file.roles[role].is_like(header) or (is_coded and is_apart) or is_named:
            found[header] = cells
    # The event codes may tell the study's types apart already.
    codes = file.table.frame[file.sources["event"].header] if "event" in file.sources else None
    if not found or (
        role == "task" and codes is not None and places_of(codes, names).n_unique() > 2
    ):
        return
    what = "types of inspection" if role == "task" else "kinds of defect"
    shown = listed(f"{quoted(header)} holds {tally(cells, 4)}" for header, cells in found.items())
    question = file.question(
        f"{shown}. Are these {what}?", [role], list(found), "No, or they may be pooled."
    )
    # the study has no names for them, but each can be fitted by itself
    if len(names) == 1 and not options.own_names:
        apart = [
            Choice(f"Fit each {quoted(name)} apart.", {"by": [*options.by, name]}) for name in found
        ]
        question = replace(question, choices=(*apart, question.choices[-1]))
    yield question


def _about_counts(file: Columns) -> Iterator[Question]:
    """A table that has each age once, and a column of small whole numbers, may be grouped."""
    frame = file.table.frame
    if "failures" in file.sources:
        rest = [name for name in file.unread if are_numbers(frame[name])]
        if rest and "suspensions" not in (*file.sources, *file.stated):
            text = f"does {listed(map(quoted, rest), 'or')} count the parts that had not failed?"
            yield file.question(text, ["suspensions"], rest, "No: every part failed.")
        return
    if "count" in (*file.sources, *file.stated) or file.candidates("count"):
        return
    if frame.select(each.header for each in file.sources.values()).is_duplicated().any():
        return
    headers = []
    asked = {header for role in file.roles for header in file.candidates(role)}
    for header in (
        name for name in file.unread if name not in asked and not _HARMLESS.search(name)
    ):
        numbers = frame[header].cast(pl.Int64, strict=False).fill_null(0).to_numpy()
        is_numbering = len(set(numbers)) == len(numbers) == np.ptp(numbers) + 1
        if 1 <= numbers.min() <= 5 and numbers.max() > 1 and not is_numbering:
            headers.append(header)
    if headers:
        text = f"does {listed(map(quoted, headers), 'or')} say how many parts each row stands for?"
        yield file.question(text, ["count"], headers, "No: each row is one part.")
