"""What the pages of logs, worksheets and plans share: choices about a table, and their answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

from starlette.responses import Response

from dtopt.api import calls
from dtopt.api.basics import Question
from dtopt.api.calls import TableType
from dtopt.api.shown import Preview, Shown
from dtopt.app.answers import answer_in
from dtopt.app.choices import Remembered, lapsed, merged
from dtopt.app.folder import TABLE_FILES
from dtopt.app.forms.cautions import questions_on
from dtopt.app.forms.chosen import ENCODINGS, TableChoices
from dtopt.app.forms.fields import ChoiceField, FieldPlace, FormField, Places, places_in
from dtopt.app.jobs import Job, Purpose
from dtopt.app.site import PATIENCE, Ask, address, go_to

Value = TypeVar("Value")
Choices = Mapping[str, str]

_READING_TIME = 1.0  # seconds that a page waits for a look at a table, before it asks again
_UNREAD = "unread-"  # starts the name of a list that gives an unread column its role
_NOT_CHOICES = ("action", "choice-", _UNREAD)


@dataclass
class Sheet:
    """A table, as the form of its page is built from it.

    Attributes:
        name: Of its file.
        chosen: What it holds, and the choices so far.
        answers: To its questions, where no field holds them.
        versions: Of every file that the answer reads.
        is_pending: Whether the form lacks fields that a look will bring.
    """

    ask: Ask
    name: str
    chosen: TableChoices
    answers: list[dict[str, Any]]
    versions: list[object] = field(default_factory=list)
    is_pending: bool = False

    def reads(self, name: str) -> str:
        """The answer is out of date once this table changes. Gives the name back."""
        if name:
            self.versions.append(self.ask.site.folder.version(name, TABLE_FILES))
        return name

    def look(self, call: "partial[Value]", places: Places | None = None) -> Job[Value]:
        """Find something out for the form, which is built again if that takes long."""
        job = self.ask.site.jobs.submit(call, self.versions, Purpose(places=places or {}))
        self.is_pending |= job.waited(_READING_TIME).is_open
        return job

    def options(self, *stated: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords for the api: those of the form that have a value, and the answers."""
        return merged([*(answer["options"] for answer in self.answers), *stated])


@dataclass(frozen=True)
class TableForm:
    """A page's form, and the call that gives its answer.

    Attributes:
        missing: What must be chosen first.
        questions: What must be answered first, besides those about what was typed.
    """

    form: FormField
    call: "partial[Shown]"
    missing: Sequence[str] = ()
    questions: Sequence[Question] = ()

    @property
    def asked(self) -> list[Question]:
        return [*self.questions, *questions_on(self.form)]


@dataclass(frozen=True)
class TableKind:
    """One job that starts from a table.

    Attributes:
        section: The first step of its addresses.
        holds: What the table is.
        doing: Says, before the file's name, that it is under way.
        button: Starts it.
        build: Gives the form.
        go_on: Takes a step, named by a button, from an answer to another page: gives its address.
        starts_at_once: Or only once the user has checked the guesses.
        starts_from: The section whose choices for the same file it takes at first.
    """

    section: str
    holds: TableType
    doing: str
    button: str
    build: Callable[[Sheet], TableForm]
    go_on: Callable[[Ask, str, Job[Shown], str], str] | None = None
    starts_at_once: bool = True
    starts_from: str = ""


def table_page(kind: TableKind, ask: Ask, name: str) -> Response:
    """The address holds the choices of the answer. The form shows the latest that were made."""
    page = _TablePage(kind, ask, name)
    kept = Remembered.of(ask.site.drafts.get(page.base))
    if kept == Remembered() and kind.starts_from and "run" not in ask.query:
        kept = replace(
            Remembered.of(ask.site.drafts.get(address(kind.starts_from, name))), run=None
        )
    run = {key: value for key, value in ask.query.items() if key != "run"}
    if ask.is_post:
        values = {key: text for key, text in ask.posted.items() if not key.startswith(_NOT_CHOICES)}
        kept = replace(kept, values=values)
        if not ask.is_live:
            return go_to(page.acted(kept))
        kept.keep(ask.site.drafts, page.base)
    if "run" in ask.query:
        return page.shown(replace(kept, values=kept.values or run, run=run))
    if not ask.is_post and (kind.starts_at_once or kept.run is not None):
        return go_to(page.address(kept.values if kept.run is None else kept.run))
    return page.shown(replace(kept, run=None))


@dataclass(frozen=True)
class _TablePage:
    kind: TableKind
    ask: Ask
    name: str

    @property
    def base(self) -> str:
        return address(self.kind.section, self.name)

    def address(self, run: Choices | None) -> str:
        if run is None:
            return self.base
        stated = {key: value for key, value in run.items() if value}
        return f"{self.base}?{urlencode({'run': '1'} | stated)}"

    def look(self, choices: Choices, here: str = "") -> Job[Preview]:
        sheet = choices.get("sheet", "")
        encoding = choices.get("encoding", "")
        call = partial(calls.look_at, self.kind.holds, self.name, sheet, encoding)
        version = self.ask.site.folder.version(self.name, TABLE_FILES)
        purpose = Purpose(title=f"Reading {self.name}", address=here or self.base)
        return self.ask.site.jobs.submit(call, version, purpose).waited(_READING_TIME)

    def built(self, choices: Choices, kept: Remembered) -> tuple[Sheet, TableForm] | None:
        """None while the table has not been read."""
        if (table := self.look(choices).value) is None:
            return None
        sheet = Sheet(self.ask, self.name, TableChoices(choices, table), kept.answers)
        sheet.reads(self.name)
        return sheet, self.kind.build(sheet)

    def job(self, kept: Remembered) -> Job[Shown] | None:
        """That of the choices that were run, unless something must be chosen first."""
        if kept.run is None or not (built := self.built(kept.run, kept)):
            return None
        sheet, asked = built
        if asked.missing or asked.asked:
            return None
        title = f"{self.kind.doing} {self.name}"
        purpose = Purpose(self.base, title, self.address(kept.run), _places(asked.form))
        return self.ask.site.jobs.submit(asked.call, sheet.versions, purpose)

    def acted(self, kept: Remembered) -> str:
        """Do what the button asks, and say where to go."""
        posted = self.ask.posted
        action, _, target = posted.get("action", "").partition(" ")
        if (answer := answer_in(posted)) and (built := self.built(kept.values, kept)):
            kept = kept.with_answer(answer, built[1].form)
        elif action == "ask-again":
            answers = [each for at, each in enumerate(kept.answers) if str(at) != target]
            kept = replace(kept, answers=answers)
        elif action == "start-afresh":
            kept = Remembered()
        roles = {
            role: header
            for key, text in posted.items()
            if key.startswith(_UNREAD) and text
            for role, _, header in [text.partition(" ")]
        }
        kept = replace(kept, values=kept.values | roles, carried_from="")
        runs = action not in ("", "update", "start-afresh")
        kept = replace(kept, run=kept.values) if runs else kept
        kept.keep(self.ask.site.drafts, self.base)
        if not runs:
            return self.address(kept.run)
        job = self.job(kept)
        key, _, step = target.partition(" ")
        # Only the answer that the user has seen leads on, and only while it is up to date.
        if action == "go-on" and job and job.key == key and job.value and self.kind.go_on:
            return self.kind.go_on(self.ask, self.name, job, step)
        if job:
            self.ask.site.jobs.again(job)
        return f"{self.address(kept.run)}#answer"

    def shown(self, kept: Remembered) -> Response:
        here = self.address(kept.run)
        context = {"name": self.name, "kind": self.kind, "here": here, "kept": kept}
        if not (built := self.built(kept.values, kept)):
            reading = self.look(kept.values, here)
            template = "parts/table_waiting.html" if self.ask.is_live else "table_unread.html"
            return self.ask.render(template, job=reading, encodings=ENCODINGS, **context)
        sheet, latest = built
        job = self.job(kept)
        is_stale = bool(job and job.call.args != latest.call.args)
        return self.ask.render(
            "parts/table_form.html" if self.ask.is_live else "table.html",
            table=sheet.chosen.table,
            form=latest.form,
            missing=latest.missing,
            asked=latest.asked,
            lapsed=[] if self.ask.is_live else list(lapsed(kept.values, latest.form)),
            is_pending=sheet.is_pending,
            is_stale=is_stale,
            job=job if self.ask.is_live or not job else job.waited(PATIENCE),
            **context,
        )


def _places(form: FormField) -> Places:
    """Also of each option of a choice, and of each role as a message marks it."""
    places = dict(places_in(form))
    for each, _ in form.walk():
        if each.path.startswith("columns."):
            places[f"`{each.path.removeprefix('columns.')}`"] = places[each.path]
        elif isinstance(each, ChoiceField) and each.path:
            for value, words in each.options:
                label = f"{each.label}: {words}"
                places[f"{each.path}.{value}"] = FieldPlace(each, label, label)
    return places
