"""What `dtopt fit` writes."""

from dataclasses import replace
from pathlib import Path

from dtopt import instances
from dtopt.fitting import Fit, study_text
from dtopt.study.files import read_text
from dtopt.support.files import PathLike, writing


def saved(fit: Fit, out: Path, source: str | None, inputs: list[PathLike]) -> Fit:
    """Write the fitted study, with the comments of the `source` study; or say why there is none."""
    if not fit.study:
        return replace(fit, notes=[*fit.notes, f"{out} was not written, since the log cannot tell."])
    with writing(out, inputs) as scratch:
        scratch.write_text(study_text(fit, _text_of(source)), encoding="utf-8")
    return fit


def _text_of(source: str | None) -> str:
    if source and Path(source).is_file():
        return read_text(source)
    return instances.study_text(source) if source and source in instances.STUDIES else ""
