"""The fitted study as a file, with the user's comments kept and a comment on where its numbers came
from.
"""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import tomlkit

from dtopt.fitting.result import Fit
from dtopt.report.fit.tables import estimates_in
from dtopt.support.errors import InputError, printable

_OPENING = "# Fitted by dtopt fit"
_CLOSING = "# (end of the fit's comment)\n"


def study_text(fit: Fit, original: str = "") -> str:
    """`original` is the text of the study that the fit was given, if there was one."""
    if fit.study is None:
        raise InputError(
            "this log cannot tell, so there is no fitted study to write.", file=fit.log
        )
    # an earlier fit's numbers are replaced
    if original.startswith(_OPENING) and _CLOSING in original:
        original = original.partition(_CLOSING)[2].lstrip("\n")
    # A new key would land below the comments of the next table, so the rate takes the line of the
    # breakdowns.
    document = tomlkit.parse(re.sub(r"(?m)^( *)breakdowns *=.*$", r"\1rate = 0", original))
    _update(document, fit.study.source, depth=0)
    sentences = [
        f"to {fit.log}: {fit.rows.used:,} of {fit.rows.read:,} rows, seed {fit.seed}.",
        *(f"Warning: {warning}" for warning in fit.warnings),
        "Estimates with their 95 % ranges:",
        *(
            f"  {f'{name}, ' * (len(fit.defects) > 1)}{label} = {span.value:.4g} ({span.low:.4g} "
            f"to {span.high:.4g})"
            for name, kind in (fit.defects or {"": fit}).items()
            if kind.verdict == "supported" or not kind.law
            for _, label, span in estimates_in(fit, kind)
        ),
        *fit.sources,
        *fit.notes,
    ]
    lines = [line for sentence in sentences for line in textwrap.wrap(printable(sentence), 105)]
    comment = _OPENING + " " + "\n# ".join(lines).encode(errors="replace").decode()
    return f"{comment}\n{_CLOSING}\n{tomlkit.dumps(document)}"


def _update(table: Any, wanted: Mapping[str, Any], depth: int) -> None:
    """Changes only what differs, so that the rest keeps its comments and its layout."""
    for key in [key for key in table if key not in wanted]:
        del table[key]
    for key, value in wanted.items():
        held = table.get(key)
        if (
            isinstance(value, dict)
            and isinstance(held, Mapping)
            and held.get("law") == value.get("law")
        ):
            _update(held, value, depth + 1)
        elif _is_tables(value) and isinstance(held, list) and len(held) == len(value):
            for old, new in zip(held, value, strict=True):
                _update(old, new, depth + 1)
        elif held != value:
            table[key] = _written(value, depth)


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _written(value: Any, depth: int) -> Any:
    if _is_tables(value):
        return [_written(item, depth) for item in value]
    if isinstance(value, dict):
        table = tomlkit.inline_table() if depth else tomlkit.table()
        table.update({key: _written(item, depth + 1) for key, item in value.items()})
        return table
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    return value
