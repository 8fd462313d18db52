"""The fields of a form about one table, whose options come from what the table holds."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

from dtopt.api.shown import Preview
from dtopt.app.forms.fields import (
    ChoiceField,
    FieldGroup,
    FormField,
    KeptField,
    SwitchField,
    TextField,
)
from dtopt.app.forms.words import ROLES

MOST_FILTERS = 6
_MOST_FILES = 20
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
_NO_FILE = "(none)"
_BARE = re.compile(r"\d[\d., ]*")
_GROUPED = re.compile(r"^[1-9]\d{0,2}(,\d{3})+(?![\d,])")
_HOURS = re.compile(r"(?i)(\d[\d., ]*?) ?(h|hrs?|hours?)")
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

    def kept(self, prefix: str) -> list[KeptField]:
        """Fields that hold on to the choices whose names start so, while theirs cannot be shown."""
        names = (name for name in self.values if name.startswith(prefix) and self[name])
        return [KeptField(name=name, value=self[name]) for name in names]

    def text(
        self, name: str, label: str, path: str = "", example: str = "", **about: Any
    ) -> TextField:
        """A field to type in. `path` is the option that it sets."""
        hint = f"e.g. {example}" if example else ""
        return TextField(
            name=name, label=label, path=path, value=self[name] or None, hint=hint, **about
        )

    def switch(self, name: str, label: str, path: str = "", **about: Any) -> SwitchField:
        """A field to tick. `path` is the option that it sets."""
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
        options = {} if guess else {"": "(work it out)"}
        options |= {each: each for each in (_NO_COLUMN, *self.table.headers)}
        name = f"column-{role}"
        field = self.choice(
            name, label, options, f"columns.{role}", guess, none=_NO_COLUMN, **about
        )
        return field, field.chosen if field.chosen in self.table.headers else ""

    def has_none(self, role: str) -> bool:
        """Whether the user has said that no column holds the role."""
        return self[f"column-{role}"] == _NO_COLUMN

    def file(self, name: str, label: str, files: Sequence[str], **about: Any) -> ChoiceField:
        """One of these tables of the folder, or one that is uploaded there and then."""
        options = {"": _NO_FILE} | {file: file for file in files}
        return self.choice(name, label, options, takes_upload=True, **about)

    def files(self, name: str, label: str, files: Sequence[str], **about: Any) -> list[ChoiceField]:
        """The lists that hold a file, and one spare."""
        fields = [self.file(f"{name}-{at}", label, files, **about) for at in range(_MOST_FILES)]
        spare = [field for field in fields if not field.chosen][:1]
        return [field for field in fields if field.chosen] + spare

    def crews(
        self, crafts: Sequence[str] | None, path: str, unit: str
    ) -> tuple[list[FormField], dict[str, str]]:
        """A field for each craft's hours, and the hours that are stated, by craft.

        While the `crafts` are not known, they are those that have hours already.
        """
        crafts = self.named("hours") if crafts is None else crafts
        fields: list[FormField] = []
        stated: dict[str, str] = {}
        for craft in dict.fromkeys([*crafts, *self.named("hours")]):
            name = name_for("hours", craft)
            field, hours = self.amount(name, craft, f"{path}.{craft}", unit)
            fields.append(field if craft in crafts else KeptField(name=name, value=field.value))
            stated |= {craft: hours} if hours and craft in crafts else {}
        return fields, stated

    def amount(
        self, name: str, label: str, path: str, unit: str, **about: Any
    ) -> tuple[TextField, str]:
        """A field whose label names its unit; and its value, with what it leaves out of that."""
        field = self.text(name, label, path, unit=unit.replace("/", " a ").strip(), **about)
        field.is_amount = "," not in field.text and not unit.startswith("h")
        text = _GROUPED.sub(lambda number: number[0].replace(",", ""), field.text)
        if _BARE.fullmatch(text):
            text = f"{text} {unit}"
        elif hours := _HOURS.fullmatch(text):
            text = f"{hours[1]} {unit}" if unit.startswith("h") else text
        return field, text

    def as_worksheet(self, usual: Collection[str]) -> tuple[FormField, FormField, dict[str, Any]]:
        """The sections on its columns and its rows, and the keywords that read it so."""
        (column_fields, columns) = self._roles(usual)
        (filters, stated) = self.filters()
        file_fields, reading = self.reading()
        return (
            FieldGroup(
                name="s-columns",
                label="Which column is which?",
                path="columns",
                children=column_fields,
            ),
            FieldGroup(
                name="s-rows", label="Which rows?", path="where", children=[filters, *file_fields]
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
        changed = {
            role
            for role in stated
            if stated[role] != self.table.roles.get(role, "") or self.has_none(role)
        }
        shared = {headers[role] for role in changed} - {""}
        return fields, {
            role: stated[role] for role in stated if role in changed or headers[role] in shared
        }

    def filters(self) -> tuple[FormField, dict[str, list[str]]]:
        """The rows in use and one spare; and their `where` and `where_not`."""
        rows: list[FormField] = []
        stated: dict[str, list[str]] = {"where": [], "where_not": []}
        columns = {"": "(choose a column)"} | {header: header for header in self.table.headers}
        hows = {"where": "Keep only", "where_not": "Leave out"}
        used = [at for at in range(MOST_FILTERS) if self[f"filter-{at}"]]
        for at in [*used, *[at for at in range(MOST_FILTERS) if at not in used][:1]]:
            column = self.choice(f"filter-{at}", "Filter on", columns)
            cells: list[FormField] = [column]
            if column.chosen:
                how = self.choice(f"filter-{at}-how", "Then", hows)
                field, values = self._filter_values(f"filter-{at}", column.chosen)
                field.path = f"{how.chosen}.{column.chosen}"
                cells += [how, field]
                stated[how.chosen] += [f"{column.chosen}={values}"] * (values is not None)
            rows.append(FieldGroup(name=f"filters-{at}", children=cells))
        return FieldGroup(name="filters", children=rows), stated

    def _filter_values(self, prefix: str, header: str) -> tuple[FormField, str | None]:
        """Ticks for a column's few values, or else a text; and the values, with bars between."""
        name = f"{prefix}-{self.table.headers.index(header)}"
        # The column may stand elsewhere in the next export.
        start = re.compile(rf"^{prefix}-\d+")
        moved = TableChoices({start.sub(name, k): v for k, v in self.values.items()}, self.table)
        if header not in self.table.values:
            help = "Whole cells, with | between them. A * stands for any text."
            typed = moved.text(name, "Rows with", example="PUMP*|FAN*", help=help)
            return typed, typed.text or None
        ticks = {
            value: moved.switch(
                name_for(name, value), f"{value or '(empty)'} ({count:,})", key=value
            )
            for value, count in self.table.values[header].items()
        }
        ticked = [value for value, tick in ticks.items() if tick.value]
        group = FieldGroup(name=name, label="Rows with", children=[*ticks.values()])
        return group, "|".join(ticked) if ticked else None

    def reading(self) -> tuple[list[FormField], dict[str, Any]]:
        """How the file itself is read."""
        marks = {"": "Work it out", "point": "A point: 1,234.5", "comma": "A comma: 1.234,5"}
        decimal = self.choice("decimal", "Decimal mark", marks, "decimal", rare=True)
        encoding = self.choice("encoding", "Text encoding", ENCODINGS, "encoding", rare=True)
        fields: list[FormField] = [decimal, encoding]
        if self.table.sheets:
            sheets = {name: name for name in self.table.sheets}
            fields.insert(0, self.choice("sheet", "Sheet", sheets, "sheet", guess=self.table.sheet))
        sheet = [self.table.sheet] if self.table.sheet else []
        return fields, {"sheet": sheet, "decimal": decimal.chosen, "encoding": encoding.chosen}
