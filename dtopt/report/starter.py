"""The text of a new study file."""

import os
import re
from pathlib import Path

import tomlkit

from dtopt.study import Study
from dtopt.study.files import read_text
from dtopt.study.paths import places
from dtopt_instances import STUDIES, study_text
from dtopt_instances.loading import load

_TEMPLATE = Path(__file__).with_name("templates") / "starter.toml"


def starter_text(like: str | None) -> str:
    """The template, or another study with a key to its keys."""
    if like is None:
        return _TEMPLATE.read_text(encoding="utf-8")
    study = load(like)
    if os.path.isfile(like):
        return read_text(like)
    text = study_text(like) if like in STUDIES else tomlkit.dumps(study.source)
    return f"{text.rstrip()}\n\n# What the keys mean:\n{_glossary(study)}"


def _glossary(study: Study) -> str:
    meanings = {}
    for place in places(study).values():
        field = type(place.owner).model_fields.get(str(place.keys[-1]))
        if field and field.description:
            meanings[place.keys[-1]] = re.sub(r"\s+", " ", field.description)
    return "".join(f"#   {key}: {meaning}\n" for key, meaning in meanings.items())
