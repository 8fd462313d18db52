"""A system's blocks: the fields that build them, and the diagram that they make."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from dtopt.app.forms.fields import (
    ChoiceField,
    FieldGroup,
    FormField,
    Posted,
    SwitchField,
    TextField,
    text_of,
)

# By the key that lists its members, when a block works.
_RULES = {"all": "All of these work", "any": "Any of these works", "of": "Enough of these work"}
_MOST_BOXES = 300

Names = Mapping[str, str]  # the field that holds each name


@dataclass(kw_only=True)
class Members(FieldGroup):
    """Ticks for names that other fields hold, which it follows.

    Attributes:
        may_be_one: Whether a single name stands without a list.
    """

    may_be_one: bool = False

    @property
    def if_left_empty(self) -> str:
        return "" if self.value else "Tick at least one."

    def read(self, posted: Posted) -> Any:
        ticked = [
            posted.get(tick.named_by, tick.key).strip()
            for tick in self.children
            if posted.get(tick.name)
        ]
        if set(ticked) == {name.strip() for name in _names_in(self.value)}:
            return self.value
        return ticked[0] if self.may_be_one and len(ticked) == 1 else ticked or None


@dataclass(kw_only=True)
class BlockField(FieldGroup):
    """One block. Its last children are its rule, how many it needs, and its members."""

    def read(self, posted: Posted) -> Any:
        rule, need, members = (child.read(posted) for child in self.children[-3:])
        if not members and not self.required:
            return None
        needs = {"need": need} if rule == "of" and need is not None else {}
        return needs | {rule: members or []}


@dataclass(kw_only=True)
class BlockList(FormField):
    """The blocks, by name. It carries out the buttons that add and remove them."""

    widget = "blocks"

    def read(self, posted: Posted) -> Any:
        table: dict[str, Any] = {}
        for row in self.children:
            if posted.get("action") != f"remove {row.name}":
                name = text_of(row.children[0].read(posted))
                while name in table:  # an error to show, not a block to lose
                    name = f"{name} (again)"
                table[name] = row.read(posted)
        if posted.get("action") == f"add {self.name}":
            names = (f"block {number}" for number in itertools.count(len(table) + 1))
            table[next(name for name in names if name not in table)] = {"all": []}
        return table if table or self.value == {} else None


def is_block(value: Any) -> bool:
    """Whether the fields can show it whole."""
    shapes = ({"all"}, {"any"}, {"of"}, {"need", "of"})
    if not isinstance(value, dict) or set(value) not in shapes:
        return False
    members = value[_rule_of(value)]
    return isinstance(members, list) and are_names(members)


def are_names(value: Any) -> bool:
    """Whether ticks can show it whole."""
    names = _names_in(value)
    return all(isinstance(name, str) for name in names) and len(set(names)) == len(names)


def members_field(value: Any, names: Names, **about: Any) -> Members:
    """With a tick for each of the `names`, and for any other that the `value` lists."""
    held = [name.strip() for name in _names_in(value)]
    ticks: list[FormField] = [
        SwitchField(
            name=f"{about['name']}-{at}",
            key=name,
            label=name,
            value=name in held,
            named_by=names.get(name, ""),
        )
        for at, name in enumerate(dict.fromkeys([*names, *held]))
    ]
    return Members(**about, value=value, children=ticks)


def block_field(value: Any, names: Names, **about: Any) -> BlockField:
    """The field of `works`, or of one block, whose members are among the `names`."""
    block = value or {"all": None}
    rule = _rule_of(block)
    name = about["name"]
    options = list(_RULES.items())
    children = [
        ChoiceField(
            name=f"{name}-rule", label="It works if", options=options, value=rule, chosen=rule
        ),
        TextField(name=f"{name}-need", label="How many?", value=block.get("need"), takes="number"),
        members_field(block[rule], names, name=f"{name}-members"),
    ]
    return BlockField(**about, value=value, children=children)


def block_list(value: Any, names: Names, **about: Any) -> BlockList:
    """The field of `blocks`."""
    rows: list[FormField] = []
    for at, (label, block) in enumerate((value or {}).items()):
        name = f"{about['name']}-{at}"
        others = {key: held for key, held in names.items() if key != label}
        path = f"{about['path']}.{label}"
        row = block_field(block, others, name=name, label=label, path=path, required=True)
        row.children.insert(0, TextField(name=f"{name}-name", label="Name", value=label))
        rows.append(row)
    return BlockList(**about, value=value, children=rows)


@dataclass(frozen=True)
class Box:
    """A part of a block diagram.

    Attributes:
        rule: "all" for members in series, "any" or "of" side by side; for a group, "group"; and
            "unknown" for a name that leads nowhere.
        remark: Such as a group's vote.
    """

    name: str
    rule: str
    remark: str = ""
    members: list["Box"] = field(default_factory=list)

    def names(self) -> Iterator[str]:
        yield self.name
        for member in self.members:
            yield from member.names()


def diagram_of(data: Mapping[str, Any]) -> tuple[Box, list[Box]] | None:
    """A system's whole, and what is not in it yet.

    A study with faults is drawn as far as it goes.
    """
    if not isinstance(rows := data.get("groups"), list):
        return None
    groups = {text_of(row.get("name")).strip(): row for row in rows if isinstance(row, dict)}
    groups.pop("", None)
    blocks = data["blocks"] if isinstance(data.get("blocks"), dict) else {}
    drawn = itertools.count()

    def box(name: str, block: Any, within: frozenset[str]) -> Box:
        if block is None and name in groups:
            standby = "standby" * (groups[name].get("standby") is True)
            return Box(name, "group", f"{text_of(groups[name].get('vote'))} {standby}".strip())
        if not is_block(block) or name in within or next(drawn) > _MOST_BOXES:
            return Box(name, "unknown", "?")
        rule = _rule_of(block)
        names = [each.strip() for each in block[rule]]
        members = [box(each, blocks.get(each), within | {name}) for each in names]
        needs = f"{text_of(block.get('need', '?'))} of {len(members)}" * (rule == "of")
        return Box(name, rule, needs, members)

    whole = box("", data.get("works", {"all": list(groups)}), frozenset())
    others = [box(name, blocks.get(name), frozenset()) for name in (*blocks, *groups)]
    placed = {*whole.names()}
    placed |= {name for each in others for member in each.members for name in member.names()}
    return (whole, [each for each in others if each.name not in placed]) if groups else None


def _rule_of(block: Mapping[str, Any]) -> str:
    return next(rule for rule in _RULES if rule in block)


def _names_in(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value] * (value is not None)
