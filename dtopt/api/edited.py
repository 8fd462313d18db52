"""Answers for a study that is being edited, each with the command that gives it again."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import tomlkit

from dtopt.analysis.pareto import Front
from dtopt.api import functions
from dtopt.api.showing import as_argument, pictures, shown
from dtopt.api.shown import Shown
from dtopt.api.studies import changed
from dtopt.study import Study
from dtopt.study.files import study_in
from dtopt.study.metrics import minimised
from dtopt.study.paths import places
from dtopt.support.errors import InputError
from dtopt_instances import study_text

_MOST_SETTINGS = 12


def answer(
    text: str, verb: str, metrics: Sequence[str], source: str, saved: str, draft: str
) -> Shown:
    """`verb` is solve, pareto or sweep.

    `source` names the study whose text is `saved`; `draft` is a file of `text`.
    """
    study = study_in(text)
    result, limit = (
        _front(study, metrics) if verb == "pareto" else (getattr(functions, verb)(study), [])
    )
    settings = [] if text == saved else _settings(study, saved)
    return shown(
        result,
        [
            verb,
            as_argument(draft if settings is None else source),
            *metrics,
            *(settings or ()),
            *limit,
        ],
    )


def _front(study: Study, metrics: Sequence[str]) -> tuple[Front, list[str]]:
    """Where visits can go on improving one metric, the front ends at a limit on the other.

    Also that limit's flag.
    """
    try:
        return functions.pareto(study, *metrics), []
    except InputError:
        for name in map(minimised, metrics):
            with suppress(InputError):
                best = functions.solve(study.with_values({"goal.objective": name}), "grid")
                most = max(
                    2 * best.metrics[name], 1.2 * best.current.metrics[name] if best.current else 0
                )
                unit = "h/year" if name in ("downtime", "labour") else "/year"
                limit = f"{float(f'{most * study.reader.hours_per_year:.2g}'):.10g} {unit}"
                front = functions.pareto(changed(study, "", {}, None, {name: limit}), *metrics)
                note = (
                    f"More visits would go on helping, so the front is shown only up to {limit} "
                    f"of {name}."
                )
                return replace(front, notes=[note, *front.notes]), ["--limit", f"{name}={limit}"]
        raise


def check(text: str) -> None:
    study_in(text)


def warm_up() -> None:
    """Load everything that a first answer and its pictures need."""
    pictures(answer(text := study_text("forklifts"), "solve", (), "", text, ""))


def _settings(study: Study, saved: str) -> list[str] | None:
    """The --set flags that turn the saved study into this one, if a few can."""
    with suppress(InputError):
        before = study_in(saved)
        texts = {
            path: _as_typed(value)
            for path, place in places(before).items()
            if (value := _stated(study, place.keys)) is not None
            and value != _stated(before, place.keys)
            and not isinstance(value[0] if isinstance(value, list) and value else value, dict)
        }
        is_plain = not any("=" in path for path in texts) and all(
            text.strip() for text in texts.values()
        )
        if (
            is_plain
            and len(texts) <= _MOST_SETTINGS
            and changed(before, "", texts, None, {}).source == study.source
        ):
            return [word for path, text in texts.items() for word in ("--set", f"{path}={text}")]
    return None


def _stated(study: Study, keys: Sequence[Any]) -> Any:
    try:
        return study.stated_at(tuple(keys))
    except (KeyError, IndexError, TypeError):
        return None


def _as_typed(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return value if isinstance(value, str) else tomlkit.item(value).as_string()
