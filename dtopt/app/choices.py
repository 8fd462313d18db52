"""What is remembered for a table: the choices in its form, and the answers to its questions."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any
from urllib.parse import unquote

from dtopt.app.answers import Answer
from dtopt.app.drafts import Drafts
from dtopt.app.forms.fields import FIELDS, ChoiceField, FormField, TextField

_FILTERS = ("where", "where_not")
# The page alone says which files are read and written.
_OF_FILES = ("out", "plans", "template", "report", "study", "like", "only_failures")


@dataclass(frozen=True)
class Remembered:
    """The record of one table's page.

    Attributes:
        values: What the form holds, by the names of its fields.
        run: What it held for the latest answer, if there is one.
        answers: Those that no field can hold, each an `Answer` as a dict.
        carried_from: The file that they were made for, until the user has gone on with them.
    """

    values: dict[str, str] = field(default_factory=dict)
    run: dict[str, str] | None = None
    answers: list[dict[str, Any]] = field(default_factory=list)
    carried_from: str = ""

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Remembered":
        return cls(**{key: record[key] for key in cls.__annotations__ if key in record})

    def keep(self, drafts: Drafts, address: str) -> None:
        drafts.put(address, asdict(self))

    def with_answer(self, answer: Answer, form: FormField) -> "Remembered":
        """What a field can show goes there, so that the form never contradicts an answer."""
        values = self.values | answer.options.get(FIELDS, {})
        unplaced = []
        for path, value, options in _settings(answer.options):
            fits = (_typed_into(each, path, value) for each, _ in form.walk())
            if typed := next(filter(None, fits), None):
                values |= typed
            else:
                unplaced.append(options)
        rest = merged(unplaced)
        answers = [*self.answers, asdict(Answer(rest, answer.text))] if rest else self.answers
        return replace(self, values=values, answers=answers)


def _settings(options: Mapping[str, Any]) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each thing that an answer sets: the path of a field for it, its value, and its options."""
    for keyword, value in options.items():
        if keyword in _FILTERS:
            for each in _listed(value):
                column, _, cells = each.partition("=")
                yield f"{keyword}.{column}", cells, {keyword: [each]}
        elif keyword in (FIELDS, *_OF_FILES):
            continue
        elif isinstance(value, dict):
            for entry, item in value.items():
                yield f"{keyword}.{entry}", item, {keyword: {entry: item}}
        else:
            yield keyword, value, {keyword: value}


def merged(stated: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The keywords that have a value. Lists and tables are joined; otherwise the last holds."""
    options: dict[str, Any] = {}
    for each in stated:
        for keyword, value in each.items():
            earlier = options.get(keyword)
            if isinstance(earlier, dict) and isinstance(value, dict):
                # A header that has been given its unit keeps it.
                units = {k: v for k, v in earlier.items() if str(v).startswith(f"{value.get(k)} [")}
                options[keyword] = earlier | value | units
            elif earlier and (isinstance(earlier, list) or isinstance(value, list)):
                options[keyword] = list(dict.fromkeys([*_listed(earlier), *_listed(value)]))
            elif value:
                options[keyword] = value
    return options


def lapsed(values: Mapping[str, str], form: FormField) -> Iterator[str]:
    """The remembered choices for which the table no longer has the column or the value."""
    fields = {each.name: each for each, _ in form.walk()}
    for name, value in values.items():
        own = fields.get(name)
        if value and isinstance(own, ChoiceField) and own.chosen != value:
            yield f"{own.label}: “{value}”"
        elif value and own is None and (tick := re.fullmatch(r"(filter-\d+)-\d+-(.*)", name)):
            still = re.compile(rf"{tick[1]}-\d+-{re.escape(tick[2])}")
            if not any(map(still.fullmatch, fields)):
                yield f"the filter's value “{unquote(tick[2])}”"


def _typed_into(own: FormField, path: str, value: Any) -> dict[str, str]:
    """What the field would post if it held the option of this path; nothing if it cannot."""
    if isinstance(own, ChoiceField) and own.path:
        # A switch of the api may be one of a list's options, as `lives` is of `model`.
        is_switch = value is True and not own.path.startswith("columns.")
        wanted = path if is_switch else (value or own.none) if own.path == path else ""
        return {own.name: wanted} if wanted in [each for each, _ in own.options if each] else {}
    if own.path != path:
        return {}
    if isinstance(own, TextField):
        return {own.name: value} if value and isinstance(value, str) else {}
    if path.startswith(_FILTERS) and own.children:
        return {tick.name: "on" * (tick.key in value.split("|")) for tick in own.children}
    return {own.name: "on"} if own.widget == "switch" and value is True else {}


def _listed(value: Any) -> list[Any]:
    """Filters come as lists of COLUMN=A|B, or by column."""
    if isinstance(value, dict):
        return [f"{column}={'|'.join(_listed(cells))}" for column, cells in value.items()]
    return value if isinstance(value, list) else [value] * bool(value)
