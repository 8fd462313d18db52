"""The JSON Schema of a study file, for editors."""

from typing import Any

from pydantic.json_schema import models_json_schema

from dtopt.study import Study
from dtopt.study.base import study_types
from dtopt.support.plugins import load_plugins


def study_schema() -> dict[str, Any]:
    """It checks keys and types.

    Units, and rules across keys, are checked when the study is read.
    """
    load_plugins()
    types = study_types()
    references, schema = models_json_schema(
        [(kind, "validation") for kind in types.values()], title="dtopt study"
    )
    default = Study.model_fields["model"].default
    # Choosing by `model` lets an editor complain about one kind of study, not about all of them.
    cases = [
        {
            "if": {
                "properties": {"model": {"const": name}},
                "required": [] if name == default else ["model"],
            },
            "then": references[kind, "validation"],
        }
        for name, kind in sorted(types.items())
    ]
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "type": "object"}
    return head | {"properties": {"model": {"enum": sorted(types)}}, "allOf": cases, **schema}
