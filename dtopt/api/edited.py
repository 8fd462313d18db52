"""Answers for a study that is being edited, each with the command that gives it again."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import tomlkit

from dtopt.api import functions
from dtopt.api.showing import as_argument, pictures, shown
from dtopt.api.shown import Shown
from dtopt.api.studies import changed
from dtopt.instances import study_text
from dtopt.study import Study
from dtopt.study.files import study_in
from dtopt.study.paths import places
from dtopt.support.errors import InputError

_MOST_SETTINGS = 12


def answer(text: str, verb: str, metrics: Sequence[str], source: str, saved: str, draft: str) -> Shown:
    """`verb` is solve, pareto or sweep. `source` names the study whose text is `saved`; `draft` is a file of `text`."""
    study = study_in(text)
    result = getattr(functions, verb)(study, *metrics)
    settings = [] if text == saved else _settings(study, saved)
    return shown(result, [verb, as_argument(draft if settings is None else source), *metrics, *(settings or ())])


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
        is_plain = not any("=" in path for path in texts) and all(text.strip() for text in texts.values())
        if is_plain and len(texts) <= _MOST_SETTINGS and changed(before, "", texts, None, {}).source == study.source:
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
