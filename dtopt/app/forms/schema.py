"""The form of a study, built from the study's JSON Schema and the values that it has now."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from dtopt.app.forms import blocks, words
from dtopt.app.forms.fields import (
    NAMED_BY,
    ChoiceField,
    FieldGroup,
    FieldList,
    FieldPairs,
    FieldVariants,
    FormField,
    SwitchField,
    TextField,
    YesNoField,
    text_of,
)

Schema = dict[str, Any]
ROOT = "f"
_WITHOUT_MONEY = ("graph", "availability")  # these models seldom have costs


@cache
def _schema() -> Schema:
    from dtopt.api.forms import study_schema

    return study_schema()


def models() -> dict[str, Schema]:
    """The schema of each model, by its name."""
    return {
        case["if"]["properties"]["model"]["const"]: _resolved(case["then"])
        for case in _schema()["allOf"]
    }


def model_of(data: Mapping[str, Any]) -> str:
    """The name of a study's model, however it was spelt."""
    return text_of(data.get("model", "delay-time")).strip().lower().replace("_", "-")


def study_form(data: dict[str, Any], inputs: Mapping[str, str]) -> FormField:
    """The form of a study.

    Args:
        data: Its file, parsed. It may have faults.
        inputs: The labels of the paths that may be uncertain.
    """
    return _FormBuilder(data, inputs).group(models()[model_of(data)], data, _Spot(required=True))


def blank_study(model: str) -> dict[str, Any]:
    """The data that an empty form of this model starts from."""
    schema = models()[model]
    lists = [key for key, each in schema["properties"].items() if each.get("type") == "array"]
    rows: dict[str, Any] = {key: [{}] for key in lists if key in schema["required"]}
    goal = {} if model in _WITHOUT_MONEY else {"goal": {"objective": "cost"}}
    return {"format": 1, "model": model, **rows, "inspections": [{"name": "inspection"}], **goal}


def _resolved(schema: Schema) -> Schema:
    if "$ref" not in schema:
        return schema
    return {
        **_schema()["$defs"][schema["$ref"].rpartition("/")[2]],
        **{k: v for k, v in schema.items() if k != "$ref"},
    }


def _forms_of(schema: Schema) -> dict[str, Schema]:
    """The forms that a value may take, by name.

    All that one line of text can say are one form, "value".
    """
    schema = _resolved(schema)
    forms = dict[str, Schema]()
    if others := schema.get("anyOf") or schema.get("oneOf"):
        for name, form in (pair for other in others for pair in _forms_of(other).items()):
            forms[name] = {"examples": schema.get("examples")} | {**forms.get(name, {}), **form}
        return forms
    if "properties" in schema:
        return {schema["properties"].get("law", {}).get("const", "table"): schema}
    if isinstance(kinds := schema.get("type"), list):
        return _forms_of({"anyOf": [schema | {"type": kind} for kind in kinds]})
    kind = {"null": "none", "object": "pairs", "array": "list"}.get(schema.get("type", ""), "value")
    if schema.get("type") in ("number", "integer") or schema.get("const") == 0:
        return {kind: {"numeric": True}}
    return {kind: schema}


def _form_held(value: Any, forms: Mapping[str, Schema]) -> str:
    if isinstance(value, dict):
        return "pairs" if "pairs" in forms else text_of(value.get("law", "table")).strip().lower()
    return "list" if isinstance(value, list) else "value"


@dataclass(frozen=True)
class _Spot:
    """Where a field stands."""

    name: str = ROOT
    path: str = ""
    key: str = ""
    parent: str = ""
    required: bool = False
    help: str = ""

    def into(self, key: str, step: object = None, **more: Any) -> "_Spot":
        path = f"{self.path}.{key}".removeprefix(".")
        return _Spot(f"{self.name}-{key if step is None else step}", path, key, self.key, **more)

    @property
    def about(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "key": self.key,
            "path": self.path,
            "required": self.required,
            "label": words.label_of(self.parent, self.key),
            "help": words.worded(words.HELP, self.parent, self.key, self.help.replace("`", "")),
            "rare": bool({self.key, f"{self.parent}.{self.key}"} & words.RARE),
        }


@dataclass(frozen=True)
class _FormBuilder:
    data: dict[str, Any]
    inputs: Mapping[str, str]

    def field(self, schema: Schema, value: Any, spot: _Spot) -> FormField:
        if "const" in schema:
            fits = value is None or text_of(value).strip().lower().replace("_", "-") == str(
                schema["const"]
            )
            stated = schema["const"] if value is None and spot.required else value
            return FormField(**spot.about, value=stated) if fits else self.misfit(value, spot)
        forms = _forms_of(schema)
        if spot.path in ("works", "blocks") or (spot.key == "group" and "list" in forms):
            return self.structure(value, spot)
        held = None if value is None else _form_held(value, forms)
        if held and held not in forms:
            return self.misfit(value, spot)
        # the same as the table of its two ends
        if "pattern" in forms.get("value", {}) and held != "value":
            del forms["value"]
        if not any("properties" in form for form in forms.values()):
            forms.pop("none", None)
        if len(forms) == 1:
            ((kind, form),) = forms.items()
            return self.of_form(kind, form | {"default": schema.get("default")}, value, spot)
        order = sorted(forms, key=lambda kind: (kind != "none", kind not in ("table", "value")))
        children = []
        for kind in (kind for kind in order if kind != "none"):
            inner = replace(spot, name=f"{spot.name}-{kind}", required=kind != "value")
            form = forms[kind] | {"default": schema.get("default")}
            child = self.of_form(kind, form, value if kind == held else None, inner)
            children.append(
                replace(child, key=kind, help="", required=inner.required or spot.required)
            )
        options = [
            (kind, words.worded(words.FORMS, spot.key, kind, f"{kind.capitalize()} law"))
            for kind in order
        ]
        return FieldVariants(
            **spot.about, value=value, options=options, chosen=held or order[0], children=children
        )

    def structure(self, value: Any, spot: _Spot) -> FormField:
        """The keys whose values list groups and blocks."""
        names = self.names_for("group")
        if spot.key == "group" and blocks.are_names(value):
            return blocks.members_field(value, names, may_be_one=True, **spot.about)
        stated = self.data.get("blocks", {})
        is_plain = isinstance(stated, dict) and all(map(blocks.is_block, stated.values()))
        if is_plain:
            names |= {name: f"{ROOT}-blocks-{at}-name" for at, name in enumerate(stated)}
        if spot.key == "blocks" and is_plain:
            return blocks.block_list(value, names, **spot.about)
        if spot.key == "works" and (value is None or blocks.is_block(value)):
            return blocks.block_field(value, names, **spot.about)
        return self.misfit(value, spot)

    def of_form(self, kind: str, schema: Schema, value: Any, spot: _Spot) -> FormField:
        if "properties" in schema:
            return self.group(schema, value, spot)
        if kind == "pairs":
            return self.pairs(schema, value, spot)
        if kind == "list" and "properties" in _resolved(schema["items"]):
            return self.rows(schema, value, spot)
        default = schema.get("default")
        about = spot.about
        if schema.get("type") == "boolean":
            return self.yes_or_no(value, spot)
        if "enum" in schema:
            chosen = text_of(default if value is None else value)
            options = [
                (each, words.OPTIONS.get(each, each))
                for each in dict.fromkeys([*schema["enum"], chosen])
            ]
            return ChoiceField(**about, value=value, options=options, chosen=chosen)
        if spot.key in words.REFERS_TO and not schema.get("numeric"):
            return self.reference(value, spot)
        examples = schema.get("examples") or [""]
        example = words.worded(words.HINTS, spot.parent, spot.key, examples[0])
        hint = (
            f"e.g. {example}"
            if example
            else ""
            if default in (None, "")
            else text_of(default).removesuffix(".0")
        )
        unit = (
            text_of(self.data.get("currency"))
            if spot.key == "cost" and spot.parent != "objective"
            else ""
        )
        is_amount = spot.key.endswith("cost") and spot.parent != "objective"
        takes = "list" if kind == "list" else "number" if schema.get("numeric") else "text"
        return TextField(
            **about, value=value, hint=hint, unit=unit, takes=takes, is_amount=is_amount
        )

    def yes_or_no(self, value: Any, spot: _Spot) -> FormField:
        if not isinstance(value, bool | None):
            return self.misfit(value, spot)
        if options := words.YES_OR_NO.get(spot.key):
            return YesNoField(**spot.about, value=value, options=options, chosen=text_of(value))
        return SwitchField(**spot.about, value=value)

    def misfit(self, value: Any, spot: _Spot) -> FormField:
        """A key or a value that the schema has no place for still shows, so that it can be mended
        or cleared.
        """
        return TextField(**spot.about, value=value, takes="toml")

    def group(self, schema: Schema, value: Any, spot: _Spot) -> FormField:
        table = value or {}
        known = schema["properties"]
        order = [
            key
            for key in dict.fromkeys([*words.FIRST, *known])
            if key in known and key not in words.LAST
        ]
        children = []
        for key in [*order, *(key for key in words.LAST if key in known)]:
            inner = spot.into(
                key,
                required=key in schema.get("required", ()),
                help=known[key].get("description", ""),
            )
            child = self.field(known[key], table.get(key), inner)
            children.append(
                replace(child, rare=child.rare and words.NEEDED_BY.get(key) not in table)
            )
        strange = [key for key in table if key not in known]
        children += [
            self.misfit(table[key], spot.into(key, f"x{at}")) for at, key in enumerate(strange)
        ]
        return FieldGroup(**spot.about, value=value, children=children)

    def rows(self, schema: Schema, value: Any, spot: _Spot) -> FormField:
        items = value or []
        noun = words.NOUNS.get(spot.key, spot.key.removesuffix("s"))
        if not all(isinstance(item, dict) for item in items):
            return self.misfit(value, spot)
        children = []
        for at, item in enumerate(items):
            ends = [text_of(item[end]) for end in ("from", "to") if end in item]
            name = text_of(item.get("name")).strip()
            step = name[:80] or (".".join(ends) if len(ends) == 2 else str(at + 1))
            inner = replace(
                spot, name=f"{spot.name}-{at}", path=f"{spot.path}.{step}", required=True
            )
            row = self.group(_resolved(schema["items"]), item, inner)
            children.append(
                replace(
                    row, label=name or " → ".join(ends) or f"{noun.capitalize()} {at + 1}", help=""
                )
            )
        _number_twins(children)
        can_grow = len(items) < schema.get("maxItems", len(items) + 1)
        return FieldList(**spot.about, value=value, children=children, noun=noun, can_grow=can_grow)

    def names_for(self, key: str) -> dict[str, str]:
        """The field that holds each name that this key may refer to."""
        names: dict[str, str] = {}
        for source in words.REFERS_TO[key]:
            items = self.data.get(source)
            for at, item in enumerate(items if isinstance(items, list) else ()):
                name = text_of(item.get("name")).strip() if isinstance(item, dict) else ""
                names.setdefault(name or f"#{at + 1}", f"{ROOT}-{source}-{at}-name")
        return names

    def reference(self, value: Any, spot: _Spot) -> FormField:
        options = {NAMED_BY + field: name for name, field in self.names_for(spot.key).items()}
        chosen = next(
            (option for option, name in options.items() if name == text_of(value).strip()),
            text_of(value),
        )
        listed = list(({"": ""} | {chosen: chosen} | options).items())
        return ChoiceField(**spot.about, value=value, options=listed, chosen=chosen)

    def pairs(self, schema: Schema, value: Any, spot: _Spot) -> FormField:
        from dtopt.api.forms import keys_within

        table = value or {}
        entry = schema["additionalProperties"]
        names = self.names_for(spot.key) if spot.key in words.REFERS_TO else {}
        if not (keys := names or keys_within(model_of(self.data)).get(spot.key)):
            return self.open_pairs(value, spot)
        children = []
        for at, key in enumerate(dict.fromkeys([*keys, *table])):
            inner = spot.into(key, at) if re.search(r"\W", key) or names else spot.into(key)
            child = self.field(entry, table.get(key), replace(inner, key="") if names else inner)
            label = key if names else child.label
            rare = child.rare and spot.key == "limits"
            children.append(
                replace(
                    child, key=key, label=label, help="", named_by=names.get(key, ""), rare=rare
                )
            )
        return FieldGroup(**spot.about, value=value, children=children)

    def open_pairs(self, value: Any, spot: _Spot) -> FormField:
        """With a spare row at the end."""
        rows: list[FormField] = []
        for at, (key, held) in enumerate([*(value or {}).items(), (None, None)]):
            name = f"{spot.name}-{at}"
            path = f"{spot.path}.{key}" if key is not None else ""
            cells: list[FormField]
            if spot.key == "uncertain":
                options = list(
                    ({"": "Choose an input"} | {key or "": key or ""} | dict(self.inputs)).items()
                )
                cells = [
                    ChoiceField(
                        name=f"{name}-key",
                        label="Input",
                        value=key,
                        options=options,
                        chosen=key or "",
                    )
                ]
                if held is None or (isinstance(held, list) and len(held) == 2):
                    for label, end in zip(("Low", "High"), held or (None, None), strict=True):
                        cells.append(
                            TextField(
                                name=f"{name}-{label.lower()}",
                                label=label,
                                value=end,
                                takes="number",
                                is_amount=(key or "").endswith("cost"),
                            )
                        )
                else:
                    cells.append(
                        TextField(name=f"{name}-range", label="Range", value=held, takes="toml")
                    )
            else:
                hint = f"e.g. {example}" if (example := words.HINTS.get(spot.key)) else ""
                cells = [
                    TextField(name=f"{name}-key", label="Name", value=key),
                    TextField(
                        name=f"{name}-value", label="One is", value=held, takes="toml", hint=hint
                    ),
                ]
            rows.append(
                FieldGroup(
                    name=name,
                    path=path,
                    label=self.inputs.get(key or "", key or ""),
                    children=cells,
                )
            )
        return FieldPairs(
            **spot.about, value=value, children=rows, noun=words.NOUNS.get(spot.key, "row")
        )


def _number_twins(rows: list[FormField]) -> None:
    """Rows with one name, such as parallel edges, are told apart by their position, as in a
    path.
    """
    total = Counter(row.path for row in rows)
    seen = Counter[str]()
    for row in rows:
        if total[shared := row.path] > 1:
            seen[shared] += 1
            for each, _ in row.walk():
                each.path = each.path.replace(shared, f"{shared}.{seen[shared]}", 1)
