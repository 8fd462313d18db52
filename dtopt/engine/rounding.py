"""The nearest intervals that a planner would type, such as 4 weeks or 250 h."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dtopt.choices.protocol import Window
from dtopt.engine.trials import target_of
from dtopt.models.protocol import Model
from dtopt.solvers.grid import Target
from dtopt.study import Plan, Policy, Study
from dtopt.study.stated_units import StatedUnits
from dtopt.support.arrays import Array

_DIGITS = (1, 1.2, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 7.5, 8, 9, 10)  # times a power of ten
# Up to the last of each, these are the counts that plants use. Past it, the digits above serve.
_COUNTS = {
    "days": (1, 2, 3, 4, 5, 6, 7, 10, 14, 21, 28, 30, 45, 60, 75, 90, 120, 150, 180, 240, 270, 365),
    "weeks": (1, 2, 3, 4, 5, 6, 8, 10, 12, 13, 16, 20, 26, 32, 39, 52, 78, 104),
    "months": (1, 1.5, 2, 3, 4, 5, 6, 8, 9, 12, 15, 18, 24, 30, 36, 48, 60, 72, 84, 96, 120),
    "quarters": (1, 2, 3, 4, 6, 8, 12, 16, 20),
    "years": (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10),
}
_WHOLE = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)
_SMALLER = {
    "years": "months",
    "quarters": "months",
    "months": "weeks",
    "weeks": "days",
    "days": "days",
}
_MOST_COMBINATIONS = 64
_LITTLE = 0.02


def round_intervals(
    study: Study, model: Model, plan: Plan, hours: Sequence[float]
) -> Policy | None:
    """Of the round intervals next to these values of the plan's variables, the best that keep the
    limits.

    Nested intervals keep their multiples. Where the roundest would break a limit or lose much,
    finer ones are tried.
    """
    units = StatedUnits(study)
    target = target_of(study.resolved_goal, study)
    found = None
    enough = (1 + _LITTLE) * target.objective(model.rates(plan, np.array(hours)[:, None]))[0]
    for digits in range(5):
        options = [
            round_options(units, name, interval, bounds, digits)
            for name, interval, bounds in zip(plan.owners, hours, plan.bounds, strict=True)
        ]
        if all(options) and (x := best_combination(model, plan, target, options)) is not None:
            found = study.policy(plan.policy(x))
            if target.objective(model.rates(plan, x[:, None]))[0] <= enough:
                break
    return found


def round_options(
    units: StatedUnits, task: str, hours: float, bounds: Window, digits: int
) -> list[float]:
    """The nearer first. A min or a max that the user typed is round enough.

    With 0 digits they are the usual counts of the task's unit, and with 1 whole counts of the next
    smaller unit.
    """
    unit, size = units.unit(task, hours)
    if digits == 1 and unit in _SMALLER:
        size = units.study.reader.hours_in(_SMALLER[unit])
        ladder = [way(hours / size) * size for way in (math.floor, math.ceil)]
    else:
        ladder = [count * size for count in _counts(hours / size, unit, digits)]
    ladder += [
        each
        for each in bounds
        if each in units.texts[task] or (math.isclose(each, hours) and digits > 3)
    ]
    below = max((each for each in ladder if each <= hours * (1 + 1e-9)), default=0.0)
    above = min((each for each in ladder if each >= hours * (1 - 1e-9)), default=0.0)
    kept = {
        each
        for each in (below, above)
        if each and bounds[0] * (1 - 1e-12) <= each <= bounds[1] * (1 + 1e-12)
    }
    if len(units.study.tasks) == 1:  # its visits may have rules beyond the bounds of its interval
        kept = {each for each in kept if not units.study.broken_restrictions({task: each}, 1e-10)}
    return sorted(kept, key=lambda each: abs(math.log(each / hours)))


def _counts(count: float, unit: str, digits: int) -> Sequence[float]:
    power = 10.0 ** math.floor(math.log10(count))
    if digits > 1:
        step = power / 10 ** (digits - 1)
        return [float(f"{way(count / step) * step:.{digits}g}") for way in (math.floor, math.ceil)]
    if unit in _COUNTS and 1 <= count <= _COUNTS[unit][-1]:
        return _COUNTS[unit]
    return [
        float(f"{each * power:.2g}")
        for each in (_WHOLE if power == 1 else _DIGITS)
        if power != 10 or each != 7.5
    ]


def best_combination(
    model: Model, plan: Plan, target: Target, options: Sequence[Sequence[float]]
) -> Array | None:
    """Of few combinations all are compared.

    Of many, one interval at a time is changed while that gains.
    """
    if math.prod(map(len, options)) <= _MOST_COMBINATIONS:
        points = np.transpose(list(itertools.product(*options)))
        values = model.rates(plan, points)
        best = target.best(values)
        return None if target.violation(values)[best] else points[:, best]
    points = np.transpose(
        [[pick(some) for some in options] for pick in (lambda some: some[0], min, max)]
    )
    for _ in range(2 * len(options)):
        values = model.rates(plan, points)
        x = points[:, (best := target.best(values))]
        is_feasible = not target.violation(values).min()
        if not best and points.shape[1] > 3:
            break
        others = np.array(
            [
                some[-1] if each == some[0] else some[0]
                for each, some in zip(x, options, strict=True)
            ]
        )
        points = np.column_stack(
            [x, np.where(np.eye(len(x), dtype=bool), others[:, None], x[:, None])]
        )
    return x if is_feasible else None
