"""The kinds of field. Each holds the value that it was built from, and reads its new one from a
posted form.

None is a key that is left out. A field that was not touched gives back exactly what it held.
"""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import tomlkit

Posted = Mapping[str, str]
MARK_OR_THOUSANDS = re.compile(r"([1-9]\d{0,2})[.,](\d{3})(?![\d.,]|[eE][-+\d])")
FIELDS = "fields"  # the key of an answer that gives the text of some fields, by their names
NAMED_BY = "@"  # an option that starts so stands for the text in another field, and follows it


def text_of(value: Any) -> str:
    """A value as a field shows it: text as it is, and anything else as TOML."""
    if value is None or isinstance(value, str):
        return value or ""
    holder: Any = tomlkit.inline_table()
    holder["value"] = value
    return str(holder.item("value").as_string())


@dataclass(kw_only=True)
class FormField:
    """A value that is not shown, and what all fields have."""

    widget: ClassVar[str] = "fixed"
    name: str  # in the form, and its id on the page
    key: str = ""
    label: str = ""
    value: Any = None
    help: str = ""
    path: str = ""  # by which errors name it: a path in the study, or an option
    required: bool = False
    rare: bool = False  # it is folded away while it is empty
    more: str = ""  # what its rare fields are called together, if their labels will not do
    named_by: str = ""  # the field whose text is this one's key
    children: list["FormField"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return text_of(self.value)

    @property
    def if_left_empty(self) -> str:
        """What to say of a fault here, if nothing has been filled in; and otherwise nothing."""
        return "Fill this in." if self.required and self.value is None else ""

    def read(self, posted: Posted) -> Any:
        """Its value in the posted form."""
        return self.value

    def walk(self, trail: tuple[str, ...] = ()) -> Iterator[tuple["FormField", tuple[str, ...]]]:
        """Itself and all within it, each with the labels that lead to it."""
        trail = (*trail, self.label) if self.label and self.label not in trail[-1:] else trail
        yield self, trail
        for child in self.children:
            yield from child.walk(trail)


@dataclass(kw_only=True)
class FormNote(FormField):
    """Words among the fields: its `help`, or a link to its `value`."""

    widget = "note"
    tone: str = ""  # "warning" or "bad"


@dataclass(kw_only=True)
class TextField(FormField):
    """One line to type in."""

    widget = "text"
    hint: str = ""
    unit: str = ""
    takes: str = "text"  # or "number" too, "list" with semicolons between, or any "toml"
    is_amount: bool = False  # it may be in the thousands

    @property
    def text(self) -> str:
        is_list = self.takes == "list" and self.value is not None
        return "; ".join(map(text_of, self.value)) if is_list else text_of(self.value)

    def read(self, posted: Posted) -> Any:
        typed = posted.get(self.name, self.text).strip()
        if typed == re.sub("[\r\n]", "", self.text).strip():  # a browser drops line breaks
            return self.value
        if not typed:
            return None
        if self.takes == "list":
            return [part.strip() for part in typed.split(";") if part.strip()]
        if self.is_amount and MARK_OR_THOUSANDS.fullmatch(typed):  # it stays as text, and is asked
            return typed
        if self.takes == "toml" or (
            self.takes == "number" and re.fullmatch(r"[-+\d.eE]{1,30}", typed)
        ):
            try:
                return tomllib.loads(f"value = {typed}")["value"]
            except (ValueError, RecursionError):
                pass
        return typed


@dataclass(kw_only=True)
class ChoiceField(FormField):
    """A list to choose from."""

    widget = "choice"
    options: Sequence[tuple[str, str]]  # each as it is posted, and as it is shown
    chosen: str = ""
    none: str = ""  # the option that says outright that there is none
    takes_upload: bool = False  # its options are the folder's tables

    @property
    def if_left_empty(self) -> str:
        return "" if self.chosen or dict(self.options).get("") else "Choose one."

    def read(self, posted: Posted) -> Any:
        choice = posted.get(self.name, self.chosen)
        if choice.startswith(NAMED_BY) and choice[1:] in posted:
            named = posted[choice[1:]].strip()
            return self.value if named == self.text.strip() else named
        return self.value if choice == self.chosen else choice or None


@dataclass(kw_only=True)
class YesNoField(ChoiceField):
    """For a key where "no" says more than leaving it out."""

    def read(self, posted: Posted) -> Any:
        return {"true": True, "false": False}.get(posted.get(self.name, self.chosen))


@dataclass(kw_only=True)
class KeptField(FormField):
    """What was typed for a field that does not apply just now, and may again."""

    widget = "kept"


@dataclass(kw_only=True)
class SwitchField(FormField):
    """A tick."""

    widget = "switch"

    def read(self, posted: Posted) -> Any:
        return self.name in posted or (False if self.required or self.value is False else None)


@dataclass(kw_only=True)
class FieldGroup(FormField):
    """A table, with a child for each key."""

    widget = "group"

    @property
    def if_left_empty(self) -> str:
        return "Fill this in." if self.required and not self.value else ""

    def read(self, posted: Posted) -> Any:
        table = {
            posted.get(child.named_by, child.key).strip() if child.named_by else child.key: value
            for child in self.children
            if (value := child.read(posted)) is not None
        }
        return table if table or self.required or self.value == {} else None


@dataclass(kw_only=True)
class FieldList(FormField):
    """A list of tables, with a child for each row."""

    widget = "list"
    noun: str = ""
    can_grow: bool = True

    @property
    def if_left_empty(self) -> str:
        return "" if self.children else "Add at least one."

    def read(self, posted: Posted) -> Any:
        return [child.read(posted) for child in self.children] or self.value


@dataclass(kw_only=True)
class FieldVariants(ChoiceField):
    """A value with several forms, such as a law.

    Each child is one form, with the key of its option.
    """

    widget = "variants"

    def read(self, posted: Posted) -> Any:
        choice = posted.get(self.name, self.chosen)
        return next((child.read(posted) for child in self.children if child.key == choice), None)

    def walk(self, trail: tuple[str, ...] = ()) -> Iterator[tuple[FormField, tuple[str, ...]]]:
        yield self, (trail := (*trail, self.label))
        for child in self.children:
            if child.key == self.chosen:
                yield from child.walk(trail)


@dataclass(kw_only=True)
class FieldPairs(FormField):
    """A table whose keys the user chooses. Each child holds a key's field and then its values'."""

    widget = "pairs"
    noun: str = ""

    def read(self, posted: Posted) -> Any:
        table = {}
        for row in self.children:
            key, *values = (child.read(posted) for child in row.children)
            if key is not None or any(value is not None for value in values):
                stated = ["" if value is None else value for value in values]
                # a second row for one key is an error to show, not a row to lose
                while text_of(key) in table:
                    key = f"{text_of(key)} (again)"
                table[text_of(key)] = stated if len(stated) > 1 else stated[0]
        return table if table or self.value == {} else None


@dataclass(frozen=True)
class FieldPlace:
    """A field that a message may name.

    Attributes:
        label: What a sentence calls it.
        trail: The labels that lead to it.
    """

    field: FormField
    label: str
    trail: str


Places = Mapping[str, FieldPlace]


def places_in(form: FormField) -> dict[str, FieldPlace]:
    """The fields of a form, by their paths."""
    return {
        each.path: FieldPlace(each, each.label, " · ".join(trail[1:][-3:] or trail))
        for each, trail in form.walk()
        if each.path and each.widget != "fixed"
    }
