"""The fields of a form about one table, whose options come from what the table holds."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

from dtopt.api.shown import Preview
from dtopt.app.forms.fields import ChoiceField, FieldGroup, FormField, SwitchField, TextField
from dtopt.app.forms.words import ROLES

MOST_FILTERS = 6
ENCODINGS = {
    "": "Work it out",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1256": "Arabic",
    "gb18030": "Chinese, simplified",
    "big5": "Chinese, traditional",
    "cp932": "Japanese",
    "cp949": "Korean",
}
_NO_COLUMN = "(none)"
_BARE = re.compile(r"\d[\d., ]*")
_TIMES = ("minutes", "hours", "days", "weeks", "months", "years")
_UNITS = {"time": _TIMES, "interval": _TIMES, "rate": ("/hour", "/day", "/month", "/year")}


def name_for(prefix: str, cell: str) -> str:
    """Of the field for one of the user's values. It is also an id, which takes no space."""
    return f"{prefix}-{quote(cell, safe='', errors='replace')}"


@dataclass(frozen=True)
class TableChoices:
    """The choices so far, by the name of their field.

    Its methods make the fields that show them.
    """

    values: Mapping[str, str]
    table: Preview

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "").strip()

    def named(self, prefix: str) -> list[str]:
        """The user's values that have a field with something in it.

        What was typed for them must not lapse.
        """
        start = f"{prefix}-"
        return [
            unquote(name.removeprefix(start))
            for name in self.values
            if name.startswith(start) and self[name]
        ]

    def text(
        self, name: str, label: str, path: str = "", example: str = "", **about: Any
    ) -> TextField:
        hint = f"e.g. {example}" if example else ""
        return TextField(
            name=name, label=label, path=path, value=self[name] or None, hint=hint, **about
        )

    def switch(self, name: str, label: str, path: str = "", **about: Any) -> SwitchField:
        return SwitchField(
            name=name, label=label, path=path, value=bool(self[name]) or None, **about
        )

    def choice(
        self,
        name: str,
        label: str,
        options: Mapping[str, str],
        path: str = "",
        guess: str = "",
        **about: Any,
    ) -> ChoiceField:
        """An empty value is no choice, so the guess holds, also once the file has changed."""
        chosen = next(
            (each for each in (self.values.get(name) or guess, guess) if each in options),
            next(iter(options)),
        )
        value = chosen if chosen != next(iter(options)) else None
        listed = list(options.items())
        return ChoiceField(
            name=name, label=label, path=path, options=listed, chosen=chosen, value=value, **about
        )

    def column(self, role: str, label: str, **about: Any) -> tuple[ChoiceField, str]:
        """The field, and the header that is chosen."""
        guess = self.table.roles.get(role, "")
        options = {_NO_COLUMN if guess else "": _NO_COLUMN} | {
            header: header for header in self.table.headers
        }
        field = self.choice(f"column-{role}", label, options, f"--column {role}", guess, **about)
        return field, field.chosen if field.chosen in self.table.headers else ""

    def amount(
        self, name: str, label: str, path: str, unit: str, **about: Any
    ) -> tuple[TextField, str]:
        """A field whose label names its unit, so that a bare number will do; and its value with
        that unit.
        """
        field = self.text(name, label, path, unit=unit.replace("/", " a ").strip(), **about)
        return field, f"{field.text} {unit}" if _BARE.fullmatch(field.text) else field.text

    def as_worksheet(self, usual: Collection[str]) -> tuple[FormField, FormField, dict[str, Any]]:
        """The sections on its columns and its rows, and the keywords that read it so."""
        (column_fields, columns) = self._roles(usual)
        (filters, stated) = self.filters()
        file_fields, reading = self.reading()
        return (
            FieldGroup(
                name="s-columns",
                label="Which column is which?",
                path="--column",
                children=column_fields,
            ),
            FieldGroup(
                name="s-rows", label="Which rows?", path="--where", children=[filters, *file_fields]
            ),
            {
                key: value
                for key, value in (reading | {"columns": columns} | stated).items()
                if value
            },
        )

    def _roles(self, usual: Collection[str]) -> tuple[list[FormField], dict[str, str]]:
        """The column of each role of a worksheet, and those that dtopt would not take by itself."""
        fields: list[FormField] = []
        headers = {}
        stated = {}
        for role, (kind, help) in self.table.meanings.items():
            label = ROLES.get(role, role.replace("_", " ").capitalize())
            field, header = self.column(
                role, label, rare=role not in usual, help=help * (role not in usual)
            )
            fields.append(field)
            headers[role] = stated[role] = header
            cells = (
                [row[self.table.headers.index(header)] for row in self.table.first_rows]
                if header
                else []
            )
            if kind in _UNITS and any(_BARE.fullmatch(cell) and cell != "0" for cell in cells):
                units = {"": "As the file says"} | {
                    unit: unit.replace("/", "per ") for unit in _UNITS[kind]
                }
                fields.append(unit := self.choice(f"unit-{role}", f"“{header}” is in", units))
                stated[role] += f" [{unit.chosen}]" * bool(unit.chosen)
        changed = {role for role in stated if stated[role] != self.table.roles.get(role, "")}
        shared = {headers[role] for role in changed} - {""}
        return fields, {
            role: stated[role] for role in stated if role in changed or headers[role] in shared
        }

    def filters(self) -> tuple[FormField, dict[str, list[str]]]:
        """The rows in use and one spare; and their `where` and `where_not`."""
        rows: list[FormField] = []
        stated: dict[str, list[str]] = {"where": [], "where_not": []}
        columns = {"": "(choose a column)"} | {header: header for header in self.table.headers}
        used = [at for at in range(MOST_FILTERS) if self[f"filter-{at}"] in self.table.headers]
        for at in [*used, *[at for at in range(MOST_FILTERS) if at not in used][:1]]:
            column = self.choice(f"filter-{at}", "Filter on", columns)
            cells: list[FormField] = [column]
            if header := column.chosen:
                how = self.choice(
                    f"filter-{at}-how", "Then", {"where": "Keep only", "where_not": "Leave out"}
                )
                name = f"filter-{at}-{self.table.headers.index(header)}"
                ticks = {
                    value: self.switch(name_for(name, value), f"{value or '(empty)'} ({count:,})")
                    for value, count in self.table.values.get(header, {}).items()
                }
                typed = self.text(name, "Rows with one of these words", example="PUMP|FAN")
                cells += [
                    how,
                    FieldGroup(name=name, label="Rows with", children=[*ticks.values()])
                    if ticks
                    else typed,
                ]
                if (
                    values := [value for value, tick in ticks.items() if tick.value]
                    or typed.text.split()
                ):
                    stated[how.chosen].append(
                        f"{header}={'|'.join(values) if ticks else typed.text}"
                    )
            rows.append(FieldGroup(name=f"filters-{at}", children=cells))
        return FieldGroup(name="filters", children=rows), stated

    def reading(self) -> tuple[list[FormField], dict[str, Any]]:
        """How the file itself is read."""
        marks = {"": "Work it out", "point": "A point: 1,234.5", "comma": "A comma: 1.234,5"}
        decimal = self.choice("decimal", "Decimal mark", marks, "--decimal", rare=True)
        encoding = self.choice("encoding", "Text encoding", ENCODINGS, "--encoding", rare=True)
        fields: list[FormField] = [decimal, encoding]
        if self.table.sheets:
            sheets = {name: name for name in self.table.sheets}
            fields.insert(
                0, self.choice("sheet", "Sheet", sheets, "--sheet", guess=self.table.sheet)
            )
        sheet = [self.table.sheet] if self.table.sheet else []
        return fields, {"sheet": sheet, "decimal": decimal.chosen, "encoding": encoding.chosen}
