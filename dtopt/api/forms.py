"""What a form for a study is built from. It loads NumPy, but no solver."""

import tomllib
from collections.abc import Mapping
from typing import Any

from dtopt.report.inputs import in_words, input_label
from dtopt.study import METRICS, PER_HOUR
from dtopt.study.base import study_types
from dtopt.study.files import study_in
from dtopt.study.law_specs import LawSpec
from dtopt.study.metrics import PFD
from dtopt.study.paths import changed, places
from dtopt.study.schema import study_schema
from dtopt.study.uncertain import may_be_uncertain
from dtopt.support.errors import InputError

__all__ = ["METRICS", "keys_within", "study_schema", "uncertain_choices", "with_values"]


def keys_within(model: str) -> dict[str, tuple[str, ...]]:
    """The keys of the tables whose keys the schema leaves open."""
    return {"objective": PER_HOUR, "limits": (*METRICS, *[PFD] * study_types()[model].has_pfd)}


def with_values(text: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The data of a study's text, with values put in at their paths. They are not checked."""
    return changed(study_in(text), tomllib.loads(text), values)


def uncertain_choices(text: str) -> dict[str, str] | None:
    """The label of each input that may be given a range; None for a study with a fault."""
    try:
        # a faulty range is mended by choosing from these
        study = study_in(text, without=["uncertain"])
    except InputError:
        return None
    known = places(study)
    labels = {}
    for path in may_be_uncertain(known):
        try:
            stated = study.stated_at(known[path].keys)
        except (KeyError, TypeError):
            stated = known[path].value
        now = "as factors" if isinstance(known[path].value, LawSpec) else f"now {in_words(stated)}"
        labels[path] = f"{input_label(path, known[path])} ({now})"
    return labels
