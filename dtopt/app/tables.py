"""What the pages of logs and worksheets share: a form of choices about one table, and an answer for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from starlette.responses import Response

from dtopt.api.shown import Preview
from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.fields import ChoiceField, FieldGroup, FormField, SwitchField, TextField, places_in
from dtopt.app.jobs import Job
from dtopt.app.site import Ask, address, go_to, waited

MOST_FILTERS = 6
_NOT_CHOICES = ("action", "run")


@dataclass(frozen=True)
class Chosen:
    """The choices so far, by the name of their field. Its methods make the fields that show them."""

    values: Mapping[str, str]
    table: Preview

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "").strip()

    def text(self, name: str, label: str, path: str = "", example: str = "", **about: Any) -> TextField:
        hint = f"e.g. {example}" if example else ""
        return TextField(name=name, label=label, path=path, value=self[name] or None, hint=hint, **about)

    def switch(self, name: str, label: str, path: str = "", **about: Any) -> SwitchField:
        return SwitchField(name=name, label=label, path=path, value=bool(self[name]) or None, **about)

    def choice(
        self, name: str, label: str, options: Mapping[str, str], path: str = "", guess: str = "", **about: Any
    ) -> ChoiceField:
        chosen = next((each for each in (self.values.get(name, guess), guess) if each in options), next(iter(options)))
        value = chosen if chosen != next(iter(options)) else None
        listed = list(options.items())
        return ChoiceField(name=name, label=label, path=path, options=listed, chosen=chosen, value=value, **about)

    def column(self, role: str, label: str, **about: Any) -> ChoiceField:
        options = {"": "(none)"} | {header: header for header in self.table.headers}
        return self.choice(
            f"column-{role}", label, options, f"--column {role}", self.table.roles.get(role, ""), **about
        )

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
                how = self.choice(f"filter-{at}-how", "Then", {"where": "Keep only", "where_not": "Leave out"})
                name = f"filter-{at}-{self.table.headers.index(header)}"
                ticks = {
                    value: self.switch(f"{name}-{value}", f"{value or '(empty)'} ({count:,})")
                    for value, count in self.table.values.get(header, {}).items()
                }
                typed = self.text(name, "Rows with one of these words", example="PUMP|FAN")
                cells += [how, FieldGroup(name=name, label="Rows with", children=[*ticks.values()]) if ticks else typed]
                if values := [value for value, tick in ticks.items() if tick.value] or typed.text.split():
                    stated[how.chosen].append(f"{header}={'|'.join(values) if ticks else typed.text}")
            rows.append(FieldGroup(name=f"filters-{at}", children=cells))
        return FieldGroup(name="filters", children=rows), stated

    def reading(self) -> tuple[list[FormField], dict[str, Any]]:
        """How the file itself is read."""
        marks = {"": "Work it out", "point": "A point: 1,234.5", "comma": "A comma: 1.234,5"}
        decimal = self.choice("decimal", "Decimal mark", marks, "--decimal", rare=True)
        encoding = self.text("encoding", "Text encoding", "--encoding", "cp1250", rare=True)
        fields: list[FormField] = [decimal, encoding]
        if self.table.sheets:
            fields.insert(0, self.choice("sheet", "Sheet", {name: name for name in self.table.sheets}, "--sheet"))
        sheet = [self.table.sheet] if self.table.sheet else []
        return fields, {"sheet": sheet, "decimal": decimal.chosen, "encoding": encoding.text}


@dataclass(frozen=True)
class TableForm:
    form: FormField
    call: Sequence[Any]  # of the api, which gives the answer
    version: object = None  # of any other file that it reads
    missing: Sequence[str] = ()  # what must be chosen first


def table_page(
    ask: Ask, section: str, name: str, preview: str, build: Callable[[Chosen], TableForm], **context: Any
) -> Response:
    """The address holds the choices of the answer that it shows. The form shows the latest that were typed."""
    site, base = ask.site, address(section, name)
    version = site.folder.version(name, TABLE_FILES)
    draft = site.drafts.get(base)
    if ask.is_post:
        values = {key: value for key, value in ask.posted.items() if key not in _NOT_CHOICES}
        if ask.posted.get("action") == "run":
            site.drafts.put(base, {"values": values, "run": values})
            site.jobs.allow_again(base)
            return go_to(_address(base, values) + "#answer")
        site.drafts.put(base, {"values": values, "run": draft.get("run")})
        if not ask.is_live:
            return go_to(base if ask.query.get("run") is None else _address(base, _run_values(ask) or {}))
    else:
        values = draft.get("values", {})
    if (run := _run_values(ask)) is None and not ask.is_post and draft.get("run") and not ask.query:
        return go_to(_address(base, draft["run"]))
    if run is not None and not ask.is_post and _address(base, run) != _address(base, draft.get("run") or {}):
        values = run

    def look(choices: Mapping[str, str]) -> Job:
        arguments = (name, choices.get("sheet", ""), choices.get("encoding", "").strip())
        here = base if run is None else _address(base, run)
        return waited(site.jobs.submit(preview, *arguments, version=version, title=f"Reading {name}", address=here), 2)

    reading, job = look(values), None
    context |= {"name": name, "base": base, "reading": reading, "values": values}
    context["here"] = base if run is None else _address(base, run)
    if reading.state != "done":
        return ask.render("table_unread.html", **context)
    built = build(Chosen(values, reading.value))
    is_stale = False
    if run is not None and (first := look(run)).state == "done":
        asked = build(Chosen(run, first.value))
        is_stale = asked.call != built.call
        if not asked.missing:
            about = {"title": f"{context['doing']} {name}", "address": context["here"], "slot": base}
            job = site.jobs.submit(*asked.call, version=(version, asked.version), fields=places_in(asked.form), **about)
            job = job if ask.is_live else waited(job)
    context |= {"table": reading.value, "form": built.form, "missing": built.missing, "job": job, "is_stale": is_stale}
    return ask.render("parts/table_form.html" if ask.is_live else "table.html", **context)


def _run_values(ask: Ask) -> dict[str, str] | None:
    return {key: value for key, value in ask.query.items() if key != "run"} if "run" in ask.query else None


def _address(base: str, values: Mapping[str, str]) -> str:
    """An empty choice of a column is a choice too, since it overrides a guess."""
    kept = {key: value for key, value in values.items() if value or key.startswith(("column-", "code-"))}
    return f"{base}?{urlencode({'run': '1'} | kept)}"
