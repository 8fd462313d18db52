"""Solving again for other inputs, and what is lost by keeping the recommended intervals."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import model_serializer

from dtopt.analysis.solve import Result, solve
from dtopt.engine.check import NUMERICAL_ERRORS, cause_of, require_solver
from dtopt.engine.registry import model_of
from dtopt.engine.results import Answer, Schedule, Status
from dtopt.models.protocol import values_of
from dtopt.study import Study
from dtopt.study.files import typed_value
from dtopt.study.parts import Part
from dtopt.study.paths import Place, can_vary, place_of, places, uncertain_inputs
from dtopt.study.quantities import split_number
from dtopt.study.stated_units import StatedUnits
from dtopt.study.uncertain import values_at
from dtopt.support.errors import InputError, ask, counted, listed, quoted
from dtopt.support.facts import Caution, Remark
from dtopt.support.parallel import mapped
from dtopt.support.serialising import Internal, Serialisable, UnlessEmpty, named, shown_as

MOST_CASES = 10_000
SHIFT = 0.25  # by which each input is moved down and up
RANGE_POINTS = 5
_ENDS = ("low", "high")


@dataclass(frozen=True)
class Row(Serialisable):
    """One case. `regret` is the objective lost per hour by keeping the study's own best
    intervals.
    """

    stated: Internal[Mapping[str, Any]]
    values: Annotated[Mapping[str, Any], named("set")]  # the same in hours
    result: Result | None
    error: UnlessEmpty[str] = ""
    regret: float | None = None
    breaks_limits: bool = False  # whether those intervals would
    end: Internal[str] = ""  # low or high, if an uncertain input is held at that end of its range

    @model_serializer(mode="wrap")
    def _flat(self, serialised: Callable[["Row"], dict[str, Any]]) -> dict[str, Any]:
        own = serialised(self)
        return (
            own.pop("result") or {"status": "failed", "intervals_h": None, "metrics": None}
        ) | own


@dataclass(frozen=True)
class Sweep(Answer):
    study: Internal[Study] = field(repr=False)
    base: Result | None
    rows: tuple[Row, ...]
    # If every input was moved down and up: each one's greater regret, greatest first, as are the
    # rows.
    ranking: Annotated[
        dict[str, float], shown_as(lambda each: [{"path": p, "regret": r} for p, r in each.items()])
    ]

    @property
    def ranked(self) -> bool:
        return bool(self.ranking)

    @property
    def results(self) -> list[Result]:
        return [result for result in (self.base, *(row.result for row in self.rows)) if result]

    @property
    def status(self) -> Status:
        return "failed" if any(result.status == "failed" for result in self.results) else "optimal"


def sweep(
    study: Study,
    vary: Mapping[str, Iterable[Any] | str] | None = None,
    solver: str = "both",
    executor: Executor | None = None,
) -> Sweep:
    require_solver(solver)
    ask(study.questions(given=vary or ()))
    cases = _product(study, vary) if vary else _at_the_ends(study) + _down_and_up(study)
    try:
        ask(study.questions())
        base = solve(study, solver)
    except InputError:
        if not vary:
            raise
        base = None  # the cases may supply what the study lacks
    kept = base.schedule if base and base.status != "infeasible" else None
    rows = mapped(partial(_row, study, solver, kept), cases, executor, "Solving cases")
    if vary and all(row.error for row in rows):
        raise InputError(rows[0].error)
    ranking: dict[str, float] = {}
    if not vary:
        rows[: 2 * len(study.ranges)] = [
            replace(row, end=end) for row, end in zip(rows, _ENDS * len(study.ranges), strict=False)
        ]
        for row in sorted(rows, key=lambda row: -(row.regret or 0.0)):
            ranking.setdefault(next(iter(row.values)), row.regret or 0.0)
        order = {path: position for position, path in enumerate(ranking)}
        rows.sort(key=lambda row: order[next(iter(row.values))])
    held = [
        each.path
        for each in study.ranges
        if any(r.result and each.path not in r.result.study.uncertain for r in rows)
    ]
    said = _cautions(base, rows)
    if held:
        said.append(
            f"A case that sets {listed(held, 'or', most=8)} takes that value as known. The other "
            "ranges stay."
        )
    return Sweep(study, base, tuple(rows), ranking, facts=said)


def _cautions(base: Result | None, rows: list[Row]) -> list[Remark]:
    """The study's own, and one for the cases that have others."""

    def cautions(result: Result | None) -> list[Caution]:
        return [each for each in result.facts if isinstance(each, Caution)] if result else []

    said: list[Remark] = [*cautions(base)]
    known = {each.topic for each in cautions(base)}
    further = [
        new[0]
        for row in rows
        if (new := [each for each in cautions(row.result) if each.topic not in known])
    ]
    if further:
        said.append(
            Caution(f"In {counted(len(further), 'case')}, such as this one: {further[0].text}")
        )
    return said


def _row(study: Study, solver: str, kept: Schedule | None, case: Mapping[str, Any]) -> Row:
    values = {
        path: value if isinstance(value, float | int | bool) else str(value)
        for path, value in case.items()
    }
    try:
        changed = study.with_values(case)
        known = places(changed)
        values = {path: _plain(known[path].value) for path in case}
        result = solve(changed, solver, with_information=False)
    except (InputError, *NUMERICAL_ERRORS) as error:
        return Row(case, values, None, cause_of(error))
    if kept is None or result.status == "infeasible":
        return Row(case, values, result)
    # A week on the plant's calendar stays a week when the machine works other hours in it.
    units = StatedUnits(study)
    reader = replace(study.reader, hours_per_year=changed.hours_per_year)
    scales = {
        name: reader.hours_in(units.unit(name)[0]) / units.unit(name)[1] for name in kept.intervals
    }
    try:
        policy = changed.carried_over(kept.policy, scales)
        metrics = changed.metrics(values_of(model_of(changed), policy))
    except InputError:  # such as separate intervals, in a case that nests them
        return Row(case, values, result)
    goal = changed.resolved_goal
    breaks = bool(goal.exceeded(metrics, 1e-9) or changed.broken_restrictions(policy, 1e-6))
    return Row(
        case,
        values,
        result,
        regret=max(goal.value(metrics) - goal.value(result.metrics), 0.0),
        breaks_limits=breaks,
    )


def _plain(value: Any) -> Any:
    return value.model_dump() if isinstance(value, Part) else value


def _product(study: Study, vary: Mapping[str, Iterable[Any] | str]) -> list[dict[str, Any]]:
    known = places(study)
    options = {}
    for path, given in vary.items():
        place = place_of(path, known)
        if not can_vary(place):
            valid = [other for other, each in known.items() if can_vary(each) and each.value]
            raise InputError(f"{path} cannot vary; choose from {listed(valid, 'or')}.")
        if isinstance(given, str):
            if place.kind and "," in given and not re.search(r";|\.\.", given):
                raise InputError(
                    f"{quoted(given)} would be one value; put semicolons between several.", key=path
                )
            given = [
                value
                for text in given.split(";")
                if text.strip()
                for value in _values(study, path, place, text)
            ]
        options[path] = (
            list(itertools.islice(given, MOST_CASES + 1))
            if isinstance(given, Iterable)
            else [given]
        )
        if not options[path]:
            raise InputError(
                "there are no values to try; give some, as in V1;V2;V3 or LOW..HIGH.", key=path
            )
    _require_few(math.prod(map(len, options.values())))
    return [
        dict(zip(options, values, strict=True)) for values in itertools.product(*options.values())
    ]


def _values(study: Study, path: str, place: Place, text: str) -> list[Any]:
    """One value, or those of a range such as "3 h..10 h:8"."""
    match = re.fullmatch(r"([^{\[]+?)\.\.(.+?)(?::\s*(\d{1,9}))?", text.strip())
    if not match or not place.kind:
        return [typed_value(text)]
    count = int(match[3] or RANGE_POINTS)
    _require_few(count)
    try:
        (low, low_unit) = split_number(match[1])
        (high, unit) = split_number(match[2])
        if low_unit not in ("", unit):
            low, high = (
                place.kind.parse(typed_value(end), study.reader) for end in (match[1], match[2])
            )
    except InputError as error:
        raise InputError(f"in the range {quoted(text)}, {error}", key=path) from None
    spaced = (
        np.geomspace if min(low, high) > 0 and max(low / high, high / low) >= 100 else np.linspace
    )
    numbers = [float(f"{number:.12g}") for number in spaced(low, high, count)]
    return (
        numbers
        if low_unit not in ("", unit)
        else [typed_value(f"{number:.12g} {unit}") for number in numbers]
    )


def _at_the_ends(study: Study) -> list[dict[str, Any]]:
    return [values_at(study, {each: getattr(each, end)}) for each in study.ranges for end in _ENDS]


def _down_and_up(study: Study) -> list[dict[str, Any]]:
    """Each input that has no range, of its own or as a part of its law."""
    ranged = {each.keys for each in study.ranges}
    inputs = {
        path: place
        for path, place in uncertain_inputs(study).items()
        if place.keys not in ranged
        and not (place.keys[:-1] in ranged and place.kind and place.kind.form == "time")
    }
    _require_few(2 * len(inputs))
    cases = []
    for (path, place), factor in itertools.product(inputs.items(), (1 - SHIFT, 1 + SHIFT)):
        assert place.kind
        moved = min(max(place.value * factor, place.kind.low), place.kind.high)
        # structure, not an estimate
        certain = place.value == 1 and place.keys[-1] in ("coverage", "share")
        if moved != place.value and not certain:
            cases.append({path: moved})
    return cases


def _require_few(count: int) -> None:
    if count > MOST_CASES:
        raise InputError(
            f"the sweep has {count:,} cases, and the limit is {MOST_CASES:,}; name fewer values "
            "to vary."
        )
