"""Which columns of an asset table set an input, and which are the user's own."""

import re
from collections.abc import Mapping
from dataclasses import replace

from dtopt.study import Study
from dtopt.study.fields import NUMBER
from dtopt.study.parts import Part
from dtopt.study.paths import Place, can_vary, places
from dtopt.support.errors import InputError, listed, nearest, quoted, suggestion
from dtopt.support.options import option
from dtopt.tables.columns import Columns, TableSource, read_columns
from dtopt.tables.filters import filtered
from dtopt.tables.numbers import split_header
from dtopt.tables.roles import Role, plain
from dtopt.tables.table import TableOptions

_ASSET = Role(
    None,
    "The machine's name.",
    like=r"^(asset|equipment|machine|vehicle|tag)( (tag|id|no|number|code|name))?$",
)


def asset_columns(source: TableSource, study: Study, options: TableOptions) -> Columns:
    """Read an asset table, whose roles are `asset` and the paths of the study.

    Returns:
        The columns, with the rows that pass the filters.
    """
    known = {path: place for path, place in places(study).items() if _is_settable(path, place)}
    # Any path may have a unit in its header, as a law's range does.
    roles = {"asset": _ASSET} | {
        path: Role(place.kind or NUMBER, path, like=_shortenings(path) if place.value else "")
        for path, place in known.items()
    }
    options = replace(options, columns=_stated(options.columns, list(roles)))
    columns = read_columns(source, roles, [["asset"]], options, "assets")
    table = filtered(columns.table, options)
    columns = replace(columns, table=table).having_read(table.filtered_by)
    _refuse_mistakes(columns, [path for path, place in known.items() if place.value])
    return columns


def _is_settable(path: str, place: Place) -> bool:
    # A lone word such as "component" is more likely a label of the user's than a whole table.
    is_table = "." not in path and (isinstance(place.value, Part) or path == "replacement")
    return can_vary(place) and not path.startswith("goal.objective") and not is_table


def _shortenings(path: str) -> str:
    """A pattern for headers such as "Defect rate": the words of a path, with its last key."""

    def words(text: str) -> list[str]:
        return [word.removesuffix("s") for word in re.findall(r"[^\W_]+", text.casefold())]

    if path.startswith("units."):
        return ""
    spare = ["interval"] * path.endswith((".current", ".min", ".max", ".allowed"))
    needed = "".join(rf"(?=.*\b{word}s?\b)" for word in words(path.rpartition(".")[2]))
    units = ["h", "hour", "day", "week", "month", "year", "per", "eur", "usd", "gbp"]
    return rf"^{needed}(({'|'.join([*words(path), *spare, *units])})s?\b ?)+$"


def _stated(stated: Mapping[str, str], roles: list[str]) -> dict[str, str]:
    """By path. A unit may follow the path or the header."""
    by_name = {plain(role): role for role in roles} | {role: role for role in roles}
    headers = {}
    for word, header in stated.items():
        name, unit = (word, None) if plain(word) in by_name else split_header(word)
        if not (role := by_name.get(name) or by_name.get(plain(name))):
            shortened = [
                path for path in roles if Role(None, "", like=_shortenings(path)).is_like(name)
            ]
            raise InputError(
                f"{quoted(word)} is neither asset nor a path of the study."
                f"{suggestion(shortened[:3] or nearest(name, roles))} "
                "The path comes first, as in PATH=HEADER.",
                option="columns",
            )
        if role in headers:
            raise InputError(f"{role} is given twice; keep one.", option="columns")
        headers[role] = f"{split_header(header)[0]} [{unit}]" if header and unit else header
    return headers


def _refuse_mistakes(columns: Columns, in_use: list[str]) -> None:
    """A header that is nearly a path was meant as one."""
    paths = [role for role in columns.roles if role != "asset"]
    names = {header: split_header(header)[0] for header in columns.unread}
    mistakes = [
        f"{columns.table.path}: column {quoted(header)}: unknown path {quoted(name)}."
        + suggestion(nearest(name, paths))
        for header, name in names.items()
        # A twin is judged under the first of its name, and a path's own column may be left out.
        if not re.search(r" #\d+$", header)
        and plain(name) not in map(plain, paths)
        and _looks_like_a_path(name, paths)
    ]
    if mistakes:
        remedy = (
            "Rename a column of your own. For an input, rename it or add "
            f"{option('columns', {'PATH': 'HEADER'})}, from "
            f"{listed(dict.fromkeys([*in_use, *paths]), 'or')}."
        )
        raise InputError([*mistakes, remedy])


def _looks_like_a_path(name: str, paths: list[str]) -> bool:
    root, dot, _ = name.strip(".").partition(".")
    starts_like_one = nearest(root, {path.partition(".")[0] for path in paths}, cutoff=0.75)
    ends_like_one = any(path.endswith(f".{name}") for path in paths)
    return bool((dot and (starts_like_one or ends_like_one)) or nearest(name, paths, cutoff=0.85))
