"""Which studies a log can inform, and where the fitted numbers go in them."""

from collections.abc import Mapping

from dtopt.fitting.families import Family
from dtopt.study import ComponentStudy, DelayTimeStudy, Study
from dtopt.support.errors import InputError, listed

_ANY_LAW = {"law": "exponential", "mean": "1 h"}


def check_study(study: Study, model: str) -> None:
    if study.model != model:
        raise InputError(
            f"the study's model is {study.model}, but the fit's is {model}. "
            "A log informs a delay-time study, or a component study with --model component.",
            flag="--study",
        )
    if isinstance(study, DelayTimeStudy):
        for what, parts in (("inspection types", study.inspections), ("defect kinds", study.defects)):
            if len(parts) > 1:
                raise InputError(
                    f"the study has several {what} ({listed(part.name for part in parts)}), "
                    "but the log would pool them, and its numbers would fit none. "
                    "Use a study with one, and the log's rows for that one.",
                    flag="--study",
                )
    if isinstance(study, ComponentStudy):
        if study.inspections or study.component.delay:
            raise InputError(
                "the study has an inspection or a delay, but a log of lives cannot split a life "
                "into onset and delay. Use a study with neither, such as age-replacement.",
                flag="--study",
            )
        if not study.replacement:
            raise InputError("the study has no [replacement], so there is no age to choose; add one.", flag="--study")


def blank_study(model: str, name: str, spacing: float | None) -> Study:
    """A study with no costs or downtimes, to hold what the log gives."""
    if model == "component":
        return Study(format=1, name=name[:200], model=model, component={"onset": _ANY_LAW}, replacement={})
    defect = {"name": "any", "rate": "1 /h", "delay": _ANY_LAW}
    visit = {"name": "inspection", "current": f"{spacing:.6g} h"}
    return Study(format=1, name=name[:200], model=model, defects=[defect], inspections=[visit])


def with_law(study: Study, family: Family, values: Mapping[str, float]) -> Study:
    law = {key: value if isinstance(value, str) else stated(key, value) for key, value in family.spec(values).items()}
    if not isinstance(study, DelayTimeStudy):
        return study.with_values({"component.onset": law})
    defect, visit = f"defects.{study.defects[0].name}", f"inspections.{study.inspections[0].name}"
    numbers = {f"{defect}.rate": "rate", f"{defect}.sudden": "sudden", f"{visit}.detects": "detects"}
    changes = {path: stated(name, values[name]) for path, name in numbers.items()}
    return study.with_values({f"{defect}.delay": law, **changes})


def stated(path: str, value: float) -> str | float:
    """A value as a study file has it, with its unit."""
    key = path.rpartition(".")[2]
    unit = "/h" if key == "rate" else "h" if key in ("mean", "scale", "median", "downtime") else None
    return f"{value:.6g} {unit}" if unit else float(f"{value:.6g}") * (value > 1e-12)
