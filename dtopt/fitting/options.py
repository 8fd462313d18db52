"""The user's choices for a fit, read and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from dtopt.fitting.families import FAMILIES, LAW_PARAMETERS, Family
from dtopt.fitting.scale import Scale
from dtopt.study.fields import DETECTION, TIME, Kind, keyword
from dtopt.study.quantities import Units
from dtopt.support.errors import InputError, listed, located, unknown
from dtopt.support.options import option

_LAW_KINDS = {
    "shape": Kind("number", low=0.1, high=100, zero=False),
    "scale": TIME,
    "median": TIME,
    "sigma": Kind("number", low=0.01, high=5, zero=False),
}
KINDS = {
    "delay-time": {
        "rate": Kind("rate", zero=False),
        "mean_delay": TIME,
        "detects": Kind("number", low=DETECTION.low, high=1, zero=False),
        "sudden": Kind("number", high=0.999),
        **_LAW_KINDS,
    },
    "component": {"mean_life": TIME, **_LAW_KINDS},
}
MEAN = {"delay-time": "mean_delay", "component": "mean_life"}


@dataclass(frozen=True)
class Options:
    """The keywords of `fit` that steer the estimation."""

    model: str
    families: Sequence[Family]
    fixed: Mapping[str, float]  # under the names that the search uses
    start_state: str | None
    same_day: str
    found_per_inspection: float | None
    seed: int
    scale: Scale = field(default_factory=Scale)


def choice(name: str, word: str, choices: Sequence[str]) -> str:
    """The word as it stands among the choices of the option `name`."""
    if (chosen := str(keyword(word))) not in choices:
        raise InputError(unknown("choice", word, choices), option=name)
    return chosen


def fixed_values(stated: Mapping[str, object], model: str, units: Units) -> dict[str, float]:
    """The parameters that the user fixes, in hours and under the names that the search uses."""
    fixed = {}
    for word, value in stated.items():
        name = word.strip().lower().replace("-", "_")
        name = MEAN[model] if name == "mean" else name
        if name not in KINDS[model]:
            raise InputError(unknown("parameter", word, KINDS[model]), option="fix")
        with located(option="fix", key=name):
            fixed["mean" if name == MEAN[model] else name] = KINDS[model][name].parse(value, units)
    if len({"mean", "scale", "median"} & set(fixed)) > 1:
        raise InputError(
            f"{MEAN[model]}, scale and median each set the size of the law; fix only one.",
            option="fix",
        )
    return fixed


def families_for(laws: Sequence[str], fixed: Mapping[str, float], model: str) -> list[Family]:
    """The laws that were asked for and that have every fixed parameter."""
    offered = [family for family in FAMILIES if model == "delay-time" or not family.has_sudden]
    names = [family.name for family in offered]
    wanted = [
        choice("laws", law, names) for law in ([laws] if isinstance(laws, str) else laws)
    ] or names
    own = set(fixed) & set(LAW_PARAMETERS)
    families = [
        family for family in offered if family.name in wanted and own <= {family.size, family.form}
    ]
    if not families:
        raise InputError(
            f"none of {listed(wanted)} has {listed(sorted(own))}; fix less, or name another "
            f"{option('laws')}.",
            option="fix",
        )
    # the two are then one model
    if "sudden" in fixed and {FAMILIES[0], FAMILIES[1]} <= set(families):
        families.remove(FAMILIES[0 if fixed["sudden"] else 1])
    return families
