"""Answers for a study that is being edited, each with the command that gives it again."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from dtopt.analysis.pareto import Front
from dtopt.analysis.solve import Result
from dtopt.api import functions
from dtopt.api.flags import flags_of
from dtopt.api.folders import put_text
from dtopt.api.showing import as_argument, shown
from dtopt.api.shown import Edited, Shown, View
from dtopt.api.studies import changed
from dtopt.engine.results import Answer
from dtopt.study import Study, SystemStudy
from dtopt.study.files import study_in
from dtopt.study.metrics import minimised
from dtopt.study.paths import places
from dtopt.support.errors import InputError

_MOST_SETTINGS = 12


def answer(edited: Edited, view: View, metrics: Sequence[str], cautions: Sequence[str]) -> Shown:
    """See `calls.study_answer`."""
    study = study_in(edited.text)
    result: Answer
    flags: list[str] = []
    if view is View.FRONT:
        result, flags = _front(study, metrics)
        words = ["pareto", *metrics]
    elif view is View.SENSITIVITY:
        result = functions.sweep(study)
        words = ["sweep"]
    elif view is View.STAGGERED:
        result, flags = _staggered(study)
        words = ["solve"]
    else:
        result = functions.solve(study)
        words = ["solve"]
    settings = [] if edited.text == edited.saved else _settings(study, edited.saved)
    if settings is None:
        with suppress(OSError):  # the page says that the folder takes no drafts
            put_text(Path(edited.copy), edited.text)
    words.insert(1, as_argument(edited.copy if settings is None else edited.name))
    result = replace(result, warnings=[*cautions, *result.warnings])
    return shown(result, [*words, *(settings or ()), *flags])


def _staggered(study: Study) -> tuple[Result, list[str]]:
    """The best staggered tests, against today's as the study states them; and their flags."""
    today = functions.solve(study, "grid").current
    redundant = [group for group in getattr(study, "groups", ()) if group.units > group.needed]
    paths = [
        f"inspections.{test.name}.staggered"
        for group in redundant
        if isinstance(study, SystemStudy)
        for test in study.inspections_of(group)
        if not test.staggered
    ]
    if not paths:
        raise InputError(
            "no group has spare units that are tested all at once. To stagger the tests of unlike "
            "groups, give one of them an `offset`, such as 0.5."
        )
    result = functions.solve(study.with_values(dict.fromkeys(paths, True)))
    warning = (
        "These intervals hold only if the units are tested in turn, evenly spread over each "
        "interval."
    )
    note = "Today's tests count as the study states them. The command staggers today's too."
    notes = [*[note] * bool(today), *result.notes]
    result = replace(result, current=today, notes=notes, warnings=[warning, *result.warnings])
    return result, flags_of({"set": dict.fromkeys(paths, True)})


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
                return replace(front, notes=[note, *front.notes]), flags_of(
                    {"limit": {name: limit}}
                )
        raise


def _settings(study: Study, saved: str) -> list[str] | None:
    """The flags that turn the saved study into this one, if a few can."""
    with suppress(InputError):
        before = study_in(saved)
        texts = {
            path: _as_typed(value)
            for path, place in places(before).items()
            if (value := _stated(study, place.keys)) is not None
            and value != _stated(before, place.keys)
            and not isinstance(value[0] if isinstance(value, list) and value else value, dict)
        }
        # A row's old name would not be found once the study is saved.
        is_plain = all(
            text.strip() and "=" not in path and not path.endswith((".name", ".from", ".to"))
            for path, text in texts.items()
        )
        if (
            is_plain
            and len(texts) <= _MOST_SETTINGS
            and changed(before, "", texts, None, {}).source == study.source
        ):
            return flags_of({"set": texts})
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
