"""The table [uncertain]: inputs that are known only by their 10 % and 90 % points."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import WithJsonSchema

from dtopt.study.fields import Kind
from dtopt.study.law_specs import LawSpec
from dtopt.study.paths import BY_MODE, Keys, Place, place_of, places
from dtopt.study.quantities import Units, tidy
from dtopt.study.spellings import range_in
from dtopt.support.errors import InputError, listed, located, quoted

MOST_UNCERTAIN = 50
HIGH_SCORE = 1.2815515655446004  # the 90 % point of the standard normal law
LEAST_VARIANCE = 1e-12  # under a square root, so that it has a slope where scenarios do not differ
FACTOR = Kind("number", low=1e-6, high=1e6, zero=False)
_CHOSEN = ("current", "min", "max", "allowed", "offset", "crews", "horizon", "hours_per_year")

_END = {"type": ["number", "string"]}
_RANGE = [
    {"type": "array", "items": _END, "minItems": 2, "maxItems": 2},
    {"type": "string"},
    {"type": "object"},
]
StatedRanges = Annotated[
    dict[str, Any], WithJsonSchema({"type": "object", "additionalProperties": {"anyOf": _RANGE}})
]


@dataclass(frozen=True)
class UncertainInput:
    """The ends are in hours, like every value. Those of a whole law are factors on its times."""

    path: str
    keys: Keys
    kind: Kind
    low: float
    high: float
    # the study's own value, which the range replaces; none if it is left at its default
    stated: float | None

    @property
    def is_factor(self) -> bool:
        return self.kind == FACTOR  # a copy, once it has been sent to another process

    @property
    def excludes_stated(self) -> bool:
        return self.stated is not None and not self.low * (1 - 1e-9) <= self.stated <= self.high * (
            1 + 1e-9
        )

    @property
    def is_chance(self) -> bool:
        return self.kind.high <= 1


def flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """By path. TOML makes tables within tables of a dotted key that has no quotes."""
    found: dict[str, Any] = {}
    for key, value in table.items():
        path = f"{prefix}{key}".strip()
        for inner, ends in (
            flattened(value, f"{path}.") if _holds_paths(value) else {path: value}
        ).items():
            if inner in found:
                raise InputError("this has two ranges; keep one.", key=f"uncertain.{inner}")
            found[inner] = ends
    return found


def _holds_paths(value: object) -> bool:
    if not isinstance(value, Mapping) or not value:
        return False
    return set(value) != {"low", "high"} or any(
        isinstance(end, list) or _text_ends(end) for end in value.values()
    )


def _text_ends(value: object) -> dict[str, str] | None:
    return range_in(tidy(value)) if isinstance(value, str) else None


def read_ranges(study: Any) -> tuple[UncertainInput, ...]:
    """In the order of their paths, so that the order in the file does not change the answer."""
    if len(study.uncertain) > MOST_UNCERTAIN:
        raise InputError(
            f"there are too many ranges; the limit is {MOST_UNCERTAIN}. Keep those that `sweep` "
            "ranks highest.",
            key="uncertain",
        )
    known = places(study)
    found = []
    for path in sorted(study.uncertain):
        with located(key="uncertain"):
            place = place_of(path, known, offered=may_be_uncertain(known))
        with located(key=f"uncertain.{path}"):
            kind = _kind(study, path, place, known)
            low, high = _ends(study.uncertain[path], kind, study.reader)
        is_stated = kind is not FACTOR and _is_stated(study, place.keys)
        found.append(
            UncertainInput(path, place.keys, kind, low, high, place.value if is_stated else None)
        )
    return tuple(found)


def _is_stated(study: Any, keys: Keys) -> bool:
    try:
        study.stated_at(keys)
    except (KeyError, TypeError):
        return False
    return True


def may_be_uncertain(known: Mapping[str, Place], within: str = "") -> Iterator[str]:
    """The paths that can take a range."""
    for path, place in known.items():
        is_number = isinstance(place.value, LawSpec) or (place.kind and place.value)
        if is_number and path.startswith(within) and not _is_chosen(place):
            yield path


def _is_chosen(place: Place) -> bool:
    return place.keys[0] in ("goal", "units") or (
        place.keys[-1] in _CHOSEN and set(BY_MODE).isdisjoint(place.keys)
    )


def _kind(study: Any, path: str, place: Place, known: Mapping[str, Place]) -> Kind:
    if isinstance(place.value, LawSpec):
        return FACTOR
    if _is_chosen(place) or (place.keys == ("discount",) and study.life < math.inf):
        raise InputError(
            "you set this yourself, so it takes no range. To try several values, use `sweep `."
        )
    if not place.kind:
        inner = listed(may_be_uncertain(known, f"{path}."), "or")
        raise InputError(
            "this is not a number, so it takes no range; "
            f"{f'choose {inner}' if inner else 'leave it out'}."
        )
    if len(place.keys) > 1 and place.keys[-2] in BY_MODE:
        if path.removesuffix(f".{place.keys[-1]}") in study.uncertain:
            raise InputError(f"`{place.keys[-2]}` as a whole has a range too; keep one of the two.")
        return place.kind
    if place.value is not None:
        return place.kind
    owner = path.rpartition(".")[0]
    others = [
        other for other in may_be_uncertain(known, owner) if known[other].owner is place.owner
    ]
    others = [
        other
        for other in others
        if not place.owner.alternatives or known[other].keys[-1] in place.owner.alternatives
    ]
    if isinstance(place.owner, LawSpec):
        others.append(f"factors such as [0.5, 2] on {owner}")
    remedy = f"put the range on {listed(others, 'or')}" if others else "state it first"
    raise InputError(f"the study states no such value; {remedy}.")


def _as_pair(stated: Any) -> Any:
    ends = _text_ends(stated) or stated
    return [ends["low"], ends["high"]] if isinstance(ends, Mapping) and ends else ends


def _ends(stated: Any, kind: Kind, units: Units) -> tuple[float, float]:
    ends = _as_pair(stated)
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"give two values, its 10 % and 90 % points, as in {_example(kind)}.")
    if kind is FACTOR:
        ends = [end.strip(" x×") if isinstance(end, str) else end for end in ends]
    try:
        low, high = (kind.parse(end, units) for end in ends)
    except InputError:
        if kind is not FACTOR:
            raise
        raise InputError(
            "a whole law takes two factors on its times, as in [0.5, 2] for half to twice as long. "
            "For a range of times, add one of the law's keys to the path, such as mean or scale."
        ) from None
    if low > high:
        raise InputError(
            f"the range is reversed: {quoted(ends[0])} is above {quoted(ends[1])}. Put the lower "
            "end first."
        )
    if low < high and (low <= 0 or high == 1 == kind.high):
        end, instead = (ends[0], "above zero") if low <= 0 else (ends[1], "below 1, such as 0.99")
        raise InputError(
            "one case in ten lies beyond each end of a range, and none can lie beyond "
            f"{quoted(end)}. Give an end {instead}."
        )
    return low, high


def _example(kind: Kind) -> str:
    examples = {
        "time": '["30 h", "120 h"]',
        "rate": '["2 /year", "6 /year"]',
        "time rate": '["20 h/year", "60 h/year"]',
    }
    return examples.get(kind.form) or ("[0.6, 0.9]" if kind.high <= 1 else "[0.5, 2]")


def with_ranges(source: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Put into the source the values that are ranges, and give the others.

    An input that is set loses its range.
    """
    others = {path: value for path, value in values.items() if not path.startswith("uncertain.")}
    ranges = ranges_left(source.pop("uncertain", {}), others)
    if isinstance(others.get("uncertain"), Mapping):
        ranges = flattened(others.pop("uncertain"))
    ranges |= {
        path.removeprefix("uncertain."): ends
        for path, ends in values.items()
        if path.startswith("uncertain.")
    }
    source |= {"uncertain": ranges} if ranges else {}
    return others


def ranges_left(ranges: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """Those that no value at the `given` paths replaces."""
    return {
        path: ends
        for path, ends in ranges.items()
        if not any(_replaces(other, path) for other in given)
    }


def _replaces(given: str, ranged: str) -> bool:
    (table, _, key) = given.rpartition(".")
    (own_table, _, own_key) = ranged.rpartition(".")
    says_the_same = table == own_table and {key, own_key} <= {"rate", "breakdowns", "after"}
    return (
        f"{ranged}.".startswith(f"{given}.")
        or says_the_same
        or (own_key in BY_MODE and table == ranged)
    )


def stated_ends(study: Any, each: UncertainInput) -> list[Any]:
    """In the user's own words."""
    return list(_as_pair(study.uncertain[each.path]))


def values_at(study: Any, drawn: Mapping[UncertainInput, float]) -> dict[str, Any]:
    """What `with_values` takes to hold these inputs at these values.

    A whole law is restated with its times scaled.
    """
    values: dict[str, Any] = {
        each.path: value for each, value in drawn.items() if not each.is_factor
    }
    known = places(study) if len(values) < len(drawn) else {}
    for each in (each for each in drawn if each.is_factor):
        law = known[each.path].value.model_dump()
        for key in law:
            law[key] = values.pop(path := f"{each.path}.{key}", law[key])
            law[key] = (
                law[key] * drawn[each]
                if (kind := known[path].kind) and kind.form == "time"
                else law[key]
            )
        values[each.path] = law
    return values
