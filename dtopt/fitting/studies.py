"""Which studies a log can inform, and where the fitted numbers go in them."""

import math
from collections.abc import Mapping
from typing import Any

from dtopt.fitting.delays import KindFit
from dtopt.fitting.families import Family
from dtopt.fitting.ranking import Draw
from dtopt.study import ComponentStudy, DelayTimeStudy, Study
from dtopt.support.errors import InputError
from dtopt.support.options import option
from dtopt.tables.logs import Scheme

_ANY_LAW = {"law": "exponential", "mean": "1 h"}


def check_study(study: Study, model: str) -> None:
    """Refuse a study that a fit of this model cannot inform."""
    if study.model != model:
        raise InputError(
            f"the study's model is {study.model}, but the fit's is {model}. A log informs a "
            f"delay-time study, or a component study with {option('model', 'component')}.",
            option="study",
        )
    if isinstance(study, ComponentStudy):
        if study.inspections or study.component.delay:
            raise InputError(
                "the study has an inspection or a delay, but a log of lives cannot split a life "
                "into onset and delay. Use a study with neither, such as age-replacement.",
                option="study",
            )
        if not study.replacement:
            raise InputError(
                "the study has no [replacement], so there is no age to choose; add one.",
                option="study",
            )


def scheme_of(study: Study | None) -> Scheme | None:
    """A `detects` of 0 stays 0.

    A study with one type and one kind has nothing else to fit, whatever it states.
    """
    if not isinstance(study, DelayTimeStudy):
        return None
    detects = [
        [bool(task.chance(defect.name)) for defect in study.defects] for task in study.inspections
    ]
    tasks, defects = ([part.name for part in parts] for parts in (study.inspections, study.defects))
    return Scheme(
        tasks, defects, [[True]] if detects == [[False]] else detects, nested=study.inclusive
    )


def blank_study(model: str, name: str, scheme: Scheme) -> Study:
    """A study with no costs or downtimes, to hold what the log gives."""
    keys = {
        "format": 1,
        "name": name.rpartition(".")[0].encode(errors="replace").decode()[:200],
        "model": model,
    }
    if model == "component":
        return Study(**keys, component={"onset": _ANY_LAW}, replacement={})
    return Study(
        **keys,
        **({"separate": True} if len(scheme.tasks) > 1 else {}),
        defects=[{"name": defect, "rate": "1 /h", "delay": _ANY_LAW} for defect in scheme.defects],
        inspections=[{"name": task} for task in scheme.tasks],
    )


def law_values(family: Family, values: Mapping[str, float]) -> dict[str, str | float]:
    """A fitted law's keys, as a study states them."""
    return {
        key: value if isinstance(value, str) else stated(key, value)
        for key, value in family.spec(values).items()
    }


def defect_values(
    scheme: Scheme, name: str, kind: KindFit, draw: Draw | None = None
) -> dict[str, Any]:
    """By path: those of the best fit, or of a draw.

    Where the log cannot tell, the visits get no credit.
    """
    defect = f"defects.{name}"
    sorts = kind.history.sorts
    if not kind.supported:
        rate = max(kind.findings.failure_rate.value, 0.5 / kind.history.exposure)
        is_seen = scheme.sees[:, list(scheme.defects).index(name)].any()
        return {f"{defect}.rate": stated("rate", rate)} | (
            {f"{defect}.sudden": 1.0} if is_seen else {}
        )
    family, values = draw or (kind.fits[0].family, kind.fits[0].values)
    changes: dict[str, Any] = {
        f"{defect}.{key}": stated(key, values[key]) for key in ("rate", "sudden")
    }
    changes[f"{defect}.delay"] = law_values(family, values)
    chance = 0.0
    for task, parameter in zip(sorts.tasks, sorts.parameters, strict=True):
        chance = max(values[parameter], chance if scheme.nested else 0.0)
        changes[f"inspections.{task}.detects" + (f".{name}" if len(scheme.defects) > 1 else "")] = (
            stated("", chance)
        )
    return changes


def held_at(study: Study, intervals: Mapping[str, str]) -> Study:
    """The study in which these tasks have no other choice."""
    source = study.source
    for task in source["inspections"]:
        if task["name"] in intervals:
            task["allowed"] = [intervals[task["name"]]]
            for key in ("min", "max"):
                task.pop(key, None)
    return Study(**source) if intervals else study


def stated_interval(hours: float, day: float) -> str:
    """In days for a log with dates.

    It has the digits for nested intervals to stay whole multiples.
    """
    return "never" if hours == math.inf else f"{hours / day:.9g} days" if day else f"{hours:.9g} h"


def stated(path: str, value: float) -> str | float:
    """A value as a study file has it, with its unit."""
    key = path.rpartition(".")[2]
    unit = (
        "/h" if key == "rate" else "h" if key in ("mean", "scale", "median", "downtime") else None
    )
    return f"{value:.6g} {unit}" if unit else float(f"{value:.6g}") * (value > 1e-12)
