"""What a form for a study is built from. It loads NumPy, but no solver."""

from dtopt.report.inputs import input_label
from dtopt.study import METRICS, PER_HOUR
from dtopt.study.base import study_types
from dtopt.study.files import study_in
from dtopt.study.metrics import PFD
from dtopt.study.paths import places, uncertain_inputs
from dtopt.study.schema import study_schema
from dtopt.support.errors import InputError

__all__ = ["METRICS", "keys_within", "study_schema", "uncertain_choices"]


def keys_within(model: str) -> dict[str, tuple[str, ...]]:
    """The keys of the tables whose keys the schema leaves open."""
    return {"objective": PER_HOUR, "limits": (*METRICS, *[PFD] * study_types()[model].has_pfd)}


def uncertain_choices(text: str) -> dict[str, str] | None:
    """The label of each input that may be given a range; None for a study with a fault."""
    try:
        study = study_in(text)
    except InputError:
        return None
    laws = {path: place for path, place in places(study).items() if place.keys[-1] in ("delay", "onset")}
    inputs = uncertain_inputs(study) | {path: place for path, place in laws.items() if place.value}
    return {path: input_label(path, place) for path, place in inputs.items()}
