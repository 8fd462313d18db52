"""Which rows say that their mode is protected: that money alone must not cut back its tasks."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import (
    Choice,
    InputError,
    Location,
    Question,
    listed,
    nearest,
    quoted,
    unknown,
)
from dtopt.tables.faults import lines_of
from dtopt.tables.filters import header_for
from dtopt.tables.roles import Role, matches
from dtopt.tables.table import TableOptions, plain_header
from dtopt.tables.texts import as_text
from dtopt.tables.worksheets.roles import ROLES
from dtopt.tables.worksheets.rows import AS_GIVEN, SheetRows

# What a cell says. Of several cells about one mode, the highest holds.
SILENT, UNPROTECTED, UNCLEAR, PROTECTED, STATUTORY = range(5)
Protect = str | Iterable[str] | Mapping[str, str | Iterable[str]] | None

_WORDS = {
    **dict.fromkeys(
        ("economic", "operational", "nonoperational", "production", "none", "na", ""), SILENT
    ),
    **dict.fromkeys(("no", "false"), UNPROTECTED),
    **dict.fromkeys(("yes", "true", "safety", "environmental"), PROTECTED),
    **dict.fromkeys(("statutory", "legal"), STATUTORY),
}
# Beside other words these are ranks or codes, as in 1 to 5, or the S, E, O and N of RCM.
_MARKS = dict.fromkeys(("n", "0"), UNPROTECTED) | dict.fromkeys(
    ("y", "x", "1", "✓", "✔"), PROTECTED
)
_OF_LAW = re.compile(r"(?i)statut|legal|legislat|mandatory|regulat|compliance|(?<![a-z])law")
_SPEAKS_OF_IT = Role(
    None,
    "",
    like=r"^(?!.*\b(non|not|notes?|instructions?|precautions?|procedures?|plan|ppe|permits?|stock|"
    r"factor|date|entity|owner|officer|contact|(pm|schedule) compliance|compliance rate)\b)"
    r".*\b(statut\w+|legal\w*|legislat\w+|law|mandatory|regulat(ory|ions?|ed)|compliance|safety|"
    r"environmental|hseq?|qhse|ehs|sheq|sce|sece|sil|psm|loler|puwer|pssr|osha|gmp)\b",
)
_TELLING_CELL = (
    r"(?i)(^|[^-\w ]|\b(is|a|by) )\s*(statutory|regulatory|legal requirement|safety.critical)\b|"
    r"(^|[,;/&+])\s*(safety|legal|environmental|compliance|hse|ehs|sce)\s*($|[,;/&+])"
)
_MOST_WORDS = 12


@dataclass(frozen=True)
class Protection:
    """What the rows say, in every column that speaks of protection.

    Attributes:
        rows: The worksheet's rows.
        by_header: For each such column, the level of each row, from SILENT to STATUTORY.
    """

    rows: SheetRows
    by_header: Mapping[str, Array]

    @property
    def levels(self) -> Array:
        """The highest of each row."""
        return np.asarray(
            np.max([np.full(len(self.rows.passed), SILENT), *self.by_header.values()], axis=0)
        )

    def questions(self, matters: Array) -> Iterator[Question]:
        """One for each column with an unclear word on a row where that `matters`."""
        table = self.rows.table
        highest = self.levels
        for header, levels in self.by_header.items():
            at_most = STATUTORY if _OF_LAW.search(header) else PROTECTED
            unclear = np.flatnonzero(matters & (levels == UNCLEAR) & (highest < at_most))
            if not len(unclear):
                continue
            words = (
                as_text(table.frame[header]).gather(unclear).unique(maintain_order=True).to_list()
            )
            every = "|".join(words) if len(words) <= _MOST_WORDS else "*"
            choices = [
                Choice("Protect these modes.", {"protect": [f"{header}={every}"]}),
                Choice(
                    f"Protect some: name their words, as in {header}={words[0]}.",
                    {"protect": None},
                    ("protect",),
                ),
                Choice("Protect none of them: money may decide.", {"protect": [f"{header}="]}),
            ]
            yield Question(
                f"does {listed(map(quoted, words), 'or', _MOST_WORDS)} "
                f"({lines_of(table, unclear)}) mark a mode whose tasks must not be cut back to "
                "save money?",
                Location(table.path, column=header),
                tuple(choices),
            )


def protection_in(rows: SheetRows, protect: Protect) -> Protection:
    """Read the columns of the role `protected`, others that speak of it, and those in which
    `protect` names the words that mean yes.
    """
    named: dict[str, list[str]] = {}
    options = TableOptions(columns={role: source.header for role, source in rows.sources.items()})
    for column, words in _pairs(protect):
        named.setdefault(header_for(column, rows.table, options, "protect"), []).extend(words)
    own = _headers(rows)
    others = {} if rows.stated.get("protected") == "" else other_columns(rows)
    by_header = {}
    for header in dict.fromkeys([*own, *others, *named]):
        if others.get(header) is False and header not in named:
            levels = np.where(_tells(rows, header), UNCLEAR, SILENT)
        else:
            has_role = header in own or others.get(header, False)
            levels = _levels(rows, header, named.get(header), has_role)
        if header in others:  # its "no" does not free a hidden mode
            levels = np.where(levels == UNPROTECTED, SILENT, levels)
        by_header[header] = levels
    return Protection(rows, by_header)


def other_columns(rows: SheetRows) -> dict[str, bool]:
    """Those with no role that speak of protection: by their header (True), or by a cell alone."""
    columns = replace(rows.columns, also_read=frozenset(_headers(rows)))
    found = {}
    for header in columns.unread:
        if header.endswith(AS_GIVEN) or not rows.table.frame[header].count():
            continue
        is_other = "%" in header or any(role.is_like(header) for role in ROLES.values())
        is_named = _SPEAKS_OF_IT.is_like(header) and not is_other
        if is_named or _tells(rows, header).any():
            found[header] = is_named
    return found


def _tells(rows: SheetRows, header: str) -> Array:
    cells = as_text(rows.table.frame[header])
    return cells.str.contains(_TELLING_CELL).fill_null(False).to_numpy()


def level_of(text: str, marks: Mapping[str, int] = _MARKS) -> int:
    """What one cell says. It may list several classes, as "Safety, environmental" does."""
    known = {**_WORDS, **marks}
    return max(known.get(re.sub(r"[\s.–—-]", "", part), UNCLEAR) for part in _parts(text))


def _parts(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text).casefold().replace("n/a", "")
    return [part.strip() for part in re.split(r"[,;/&+|]|\band\b", plain)]


def _headers(rows: SheetRows) -> list[str]:
    """A worksheet may have both a Consequence and a Statutory column, and neither may be passed
    over.
    """
    source = rows.sources.get("protected")
    if not source:
        return []
    if "protected" in rows.stated or plain_header(source.header) == "protected":
        return [source.header]
    taken = {other.header for other in rows.sources.values() if other is not source}
    return [
        each
        for each in rows.table.frame.columns
        if each not in taken and matches("protected", [each], ROLES, {})
    ]


def _pairs(protect: Protect) -> Iterator[tuple[str, list[str]]]:
    entries = [protect] if isinstance(protect, str) else protect or ()
    for entry in entries:
        column, equals, typed = str(entry).partition("=")
        if isinstance(entries, Mapping):
            column = entry
            stated = entries[entry]
            typed = (
                "|".join(map(str, stated))
                if isinstance(stated, list | tuple | set)
                else str(stated)
            )
        elif not equals or not column.strip():
            cause = f"{quoted(entry)}: give a column and its words, as in Criticality=A|B."
            raise InputError(cause, option="protect")
        yield column.strip(), [word.strip() for word in typed.split("|") if word.strip()]


def _levels(rows: SheetRows, header: str, protecting: list[str] | None, has_role: bool) -> Array:
    cells = as_text(rows.table.frame[header]).fill_null("")
    texts = cells.unique(maintain_order=True).to_list()
    levels = {text: level_of(text) for text in texts}
    if UNCLEAR in levels.values():
        levels = {text: level_of(text, {}) for text in texts}
    if protecting is not None:
        chosen = _matched(texts, protecting, header)
        for text, level in levels.items():
            if text in chosen:
                levels[text] = max(level, PROTECTED)
            elif level == UNCLEAR or not has_role:  # "no" under "Spared" says nothing of protection
                levels[text] = SILENT
    found = cells.replace_strict(levels, return_dtype=pl.Int64).to_numpy()
    if _OF_LAW.search(header):  # a mode that no law covers may still be dangerous
        return np.select([found == PROTECTED, found == UNPROTECTED], [STATUTORY, SILENT], found)
    return found


def _matched(texts: list[str], words: list[str], header: str) -> set[str]:
    """The cells that the words name.

    A misspelt word would leave its modes unprotected, and so is refused.
    """
    texts = [text for text in texts if text]
    by_word = {}
    for word in words:
        pattern = re.compile(".*".join(map(re.escape, word.casefold().split("*"))), re.DOTALL)
        by_word[word] = [
            text for text in texts if any(map(pattern.fullmatch, [text.casefold(), *_parts(text)]))
        ]
    chosen = {text for own in by_word.values() for text in own}
    others = [text for text in texts if text not in chosen]
    for word in (word for word, own in by_word.items() if not own):
        is_within = any(word.casefold() in re.findall(r"\w+", text.casefold()) for text in others)
        if not chosen or is_within or nearest(word, others):
            raise InputError(
                unknown(f"word under {quoted(header)}:", word, texts), option="protect"
            )
    return chosen
