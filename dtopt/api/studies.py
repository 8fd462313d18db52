"""Studies as a front end has them: by name, with changes that were typed as text, and as files."""

import os
from collections.abc import Mapping
from pathlib import Path

from dtopt.study import Study
from dtopt.study.files import typed_value
from dtopt.study.metrics import limit_named
from dtopt.study.schema import study_schema
from dtopt.support.errors import InputError, located
from dtopt.support.files import writing
from dtopt_instances.loading import load

__all__ = ["Study", "changed", "load", "study_schema", "typed_value", "write_starter"]


def changed(
    study: Study,
    source: str,
    settings: Mapping[str, str],
    goal: str | None,
    limits: Mapping[str, str],
) -> Study:
    """A study with the changes of a command line.

    Args:
        study: As it was loaded.
        source: Its name, for messages.
        settings: The text that was typed for each path.
        goal: The objective in place of its own, if any.
        limits: The text that was typed for each metric.

    Returns:
        The changed copy.
    """
    with located(file=f"{source}, as changed on the command line"):
        texts = {**settings, **({"goal.objective": goal} if goal else {})}
        texts |= {f"goal.limits.{limit_named(name)}": value for name, value in limits.items()}
        labels = {
            path: text.strip('"')
            for path, text in texts.items()
            if path.endswith(("name", "currency"))
        }
        return study.with_values(
            {path: labels.get(path) or typed_value(text) for path, text in texts.items()}
        )


def write_starter(file: Path, like: str | None) -> None:
    """Write a study to start from.

    Args:
        file: Which must not exist.
        like: The bundled study to copy; or None for one with a comment on each key.
    """
    from dtopt.report.starter import starter_text

    if os.path.lexists(file):
        raise InputError(
            "this file exists already, and is left as it is; choose another name.", file=file
        )
    text = starter_text(like)
    with writing(file) as scratch:
        scratch.write_text(text, encoding="utf-8")
