"""Which columns of an asset table set an input, and which are the user's own."""

from collections.abc import Mapping

from dtopt.study.parts import Part
from dtopt.study.paths import Place, can_vary
from dtopt.support.errors import InputError, listed, nearest, quoted, suggestion
from dtopt.tables.numbers import split_header
from dtopt.tables.table import TextTable


def input_columns(table: TextTable, known: Mapping[str, Place]) -> tuple[dict[str, tuple[str, str | None]], list[str]]:
    """The header and the unit of each path, and warnings of other columns that may have been meant as inputs."""
    usable = [
        path
        for path, place in known.items()
        # A lone word such as "component" is more likely a label of the user's than a whole table.
        if can_vary(place)
        and not path.startswith("goal.objective")
        and ("." in path or not isinstance(place.value, Part | None))
    ]
    in_use = [path for path in usable if known[path].value]
    by_lower = {path.lower(): path for path in usable}
    columns: dict[str, tuple[str, str | None]] = {}
    mistakes, doubts = [], []
    for header in table.frame.columns:
        name, unit = (header, None) if header.lower() in by_lower else split_header(header)
        if path := name if name in usable else by_lower.get(name.lower()):
            if path in columns:
                raise InputError(
                    f"{quoted(header)} and {quoted(columns[path][0])} set the same input; keep one.", file=table.path
                )
            columns[path] = header, unit
        elif _looks_like_a_path(name, usable):
            guess = suggestion(nearest(name, usable))
            mistakes.append(f"column {quoted(header)}: unknown path {quoted(name)}.{guess}")
        elif meant := [path for path in in_use if path.endswith(f".{name.lower()}") and not path.startswith("units.")]:
            doubts.append(f"column {quoted(header)} sets no input; to make it, name it {listed(meant, 'or', most=4)}.")
    # A column such as "cost" may well be the user's own, but hardly if nothing else differs by asset.
    if mistakes or (doubts and not columns):
        lines = [f"{table.path}: {line}" for line in mistakes or doubts]
        choices = listed(dict.fromkeys([*in_use, *usable]), "or")
        raise InputError("\n".join([*lines, f"Rename a column of your own; for an input, choose from {choices}."]))
    if not columns:
        return columns, ["No column is named by a path of the study, so every asset is planned alike."]
    return columns, [f"The {doubt}" for doubt in doubts]


def _looks_like_a_path(name: str, paths: list[str]) -> bool:
    root, dot, _ = name.strip(".").partition(".")
    starts_like_one = nearest(root, {path.partition(".")[0] for path in paths}, cutoff=0.75)
    ends_like_one = any(path.endswith(f".{name}") for path in paths)
    return bool((dot and (starts_like_one or ends_like_one)) or nearest(name, paths, cutoff=0.85))
