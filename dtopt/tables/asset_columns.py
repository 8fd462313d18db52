"""Which columns of an asset table set an input, and which are the user's own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from dtopt.study import Study
from dtopt.study.parts import Part
from dtopt.study.paths import Place, can_vary, places
from dtopt.support.errors import InputError, listed, nearest, quoted, suggestion, unknown
from dtopt.tables.filters import header_named
from dtopt.tables.numbers import split_header
from dtopt.tables.table import TextTable


@dataclass(frozen=True)
class InputColumn:
    header: str
    unit: str | None


def input_columns(
    table: TextTable, study: Study, stated: Mapping[str, str], name_column: str
) -> tuple[dict[str, InputColumn], list[str]]:
    """The column of each path, and warnings of other columns that may have been meant as inputs."""
    known = places(study)
    usable = [path for path, place in known.items() if _is_settable(path, place)]
    mapped = _mapped(table, stated, usable)
    columns = {path: column for path, column in mapped.items() if column}
    taken = {name_column, *(column.header for column in columns.values())}
    by_lower = {path.lower(): path for path in usable}
    others = {}
    for header in (header for header in table.frame.columns if header not in taken):
        name, unit = (header, None) if header.lower() in by_lower else split_header(header)
        if not (path := name if name in usable else by_lower.get(name.lower())):
            if not re.search(r" #\d+$", header):  # a twin is judged under the first of its name
                others[header] = name
        elif path in columns and path not in mapped:
            raise InputError(
                f"{quoted(header)} and {quoted(columns[path].header)} set the same input; keep "
                "one.",
                file=table.path,
            )
        elif path not in mapped:
            columns[path] = InputColumn(header, unit)
    for column in columns.values():
        table.require_single(column.header)
    in_use = [path for path in usable if known[path].value]
    unset = [
        path
        for path in in_use
        if path not in columns and path not in mapped and not path.startswith("units.")
    ]
    _refuse_mistakes(table, others, usable, in_use, unset if not columns else [])
    warnings = [
        (
            f"The column {quoted(header)} sets no input. If it should, add --column "
            f"{quoted(f'{meant[0]}={header}')}"
        )
        + (f", or the same for {listed(meant[1:], 'or', most=3)}." if meant[1:] else ".")
        for header, name in others.items()
        if (meant := [path for path in unset if _shortens(name, path)])
    ]
    if not columns:
        warnings.append(
            "No column sets an input, so every asset is planned as the study's one machine. Name "
            "a column by a path, such as "
            f"{next((path for path in unset if '.' in path), 'hours_per_year')}, or add --column "
            "PATH=HEADER."
        )
    return columns, warnings


def _is_settable(path: str, place: Place) -> bool:
    # A lone word such as "component" is more likely a label of the user's than a whole table.
    is_table = "." not in path and (isinstance(place.value, Part) or path == "replacement")
    return can_vary(place) and not path.startswith("goal.objective") and not is_table


def stated_column(table: TextTable, role: str, stated: str) -> InputColumn:
    """The column that --column names. The user may add a unit that the file leaves out."""
    if (header := header_named(stated, table, "--column")) is None:
        raise InputError(
            unknown("column", stated, table.frame.columns), file=table.path, flag=f"--column {role}"
        )
    return InputColumn(header, split_header(stated)[1] or split_header(header)[1])


def _mapped(
    table: TextTable, stated: Mapping[str, str], paths: list[str]
) -> dict[str, InputColumn | None]:
    """None for a path that the user leaves to the study."""
    by_lower = {path.lower(): path for path in paths} | {path: path for path in paths}
    mapped: dict[str, InputColumn | None] = {}
    for role, header in stated.items():
        if role.lower() == "asset":
            continue
        name, unit = (role, None) if role.lower() in by_lower else split_header(role)
        if not (path := by_lower.get(name) or by_lower.get(name.lower())):
            guesses = [path for path in paths if _shortens(name, path)][:3] or nearest(
                name, ["asset", *paths]
            )
            raise InputError(
                f"{quoted(role)} is neither asset nor a path of the study.{suggestion(guesses)} "
                "The path comes first, as in PATH=HEADER.",
                flag="--column",
            )
        if path in mapped:
            raise InputError(f"{path} is given twice; keep one.", flag="--column")
        column = stated_column(table, path, header) if header else None
        mapped[path] = column and InputColumn(column.header, unit or column.unit)
    return mapped


def _refuse_mistakes(
    table: TextTable,
    others: Mapping[str, str],
    usable: list[str],
    in_use: list[str],
    unset: list[str],
) -> None:
    mistakes = [
        f"column {quoted(header)}: unknown path {quoted(name)}.{suggestion(nearest(name, usable))}"
        for header, name in others.items()
        if _looks_like_a_path(name, usable)
    ]
    # A column such as "cost" may well be the user's own, but hardly if nothing else differs by
    # asset.
    mistakes = mistakes or [
        f"column {quoted(header)} sets no input; to make it, name it {listed(meant, 'or', most=4)}."
        for header, name in others.items()
        if (meant := [path for path in unset if path.endswith(f".{name.lower()}")])
    ]
    if mistakes:
        choices = listed(dict.fromkeys([*in_use, *usable]), "or")
        remedy = (
            "Rename a column of your own. For an input, rename it or add --column PATH=HEADER, "
            f"from {choices}."
        )
        raise InputError([*(f"{table.path}: {line}" for line in mistakes), remedy])


def _looks_like_a_path(name: str, paths: list[str]) -> bool:
    root, dot, _ = name.strip(".").partition(".")
    starts_like_one = nearest(root, {path.partition(".")[0] for path in paths}, cutoff=0.75)
    ends_like_one = any(path.endswith(f".{name}") for path in paths)
    return bool((dot and (starts_like_one or ends_like_one)) or nearest(name, paths, cutoff=0.85))


def _shortens(name: str, path: str) -> bool:
    """Whether a header such as "Defect rate" is made of the words of a path, and has its last
    key.
    """

    def words(text: str) -> set[str]:
        return {word.removesuffix("s") for word in re.findall(r"[^\W_]+", text.lower())}

    spare = {"interval"} if path.endswith((".current", ".min", ".max", ".allowed")) else set()
    return words(path.rpartition(".")[2]) <= words(name) <= words(path) | spare
