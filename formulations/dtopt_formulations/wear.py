"""Wear that is read, in Pyomo. What is still to come in a life is worked out backwards:

    ahead(cell) = renewed·repair + Σ band·(step + moves·ahead),    life = step(new) +
    moves(new)·ahead

A rule's model expands those totals around its start. Beside it stands a linear program, in which
every cell of the true wear chooses its own interval or a renewal.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import (
    ConcreteModel,
    Constraint,
    Expression,
    NonNegativeReals,
    Objective,
    Var,
    exp,
    quicksum,
)
from scipy.linalg import solve_triangular

from dtopt.laws.wear import WearLaw, wear_law
from dtopt.study import PER_HOUR, Amounts, Goal, Plan, WearStudy
from dtopt.study.rules import Coordinates, bands_of
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import EFFECTS, Formulation, is_downtime, weighted
from dtopt_formulations.interpolants import expansions

_ROUNDING = 1e-14  # of a count in one life
_NEGLIGIBLE = 1e-12  # a chance that the linear program leaves out


class Decisions(NamedTuple):
    """The free numbers of a rule, and their variables."""

    coordinates: Coordinates
    variables: Sequence[Any]


def add_rule(block: Any, coordinates: Coordinates, start: Array, box: Array) -> None:
    """Give the block `coordinate` within the box, `interval`, `band_interval` and `until`."""
    block.coordinate = Var(
        range(len(start)),
        initialize=dict(enumerate(start.tolist())),
        bounds=dict(enumerate(map(tuple, box.tolist()))),
    )
    block.decisions = Decisions(coordinates, list(block.coordinate.values()))
    x = coordinates.numbers(block.decisions.variables, exp)
    bands = range(len(x) // 2)
    block.band_interval = Expression(bands, initialize=dict(enumerate(x[: len(bands)])))
    block.until = Expression(bands, initialize=dict(enumerate(x[len(bands) :])))
    block.interval = Expression(list(coordinates.plan.intervals), initialize=x[0])
    block.log_interval = {}


def events(law: WearLaw, x: Array) -> Array:
    """The visits, repairs and failures of one life, and its hours."""
    intervals, ends = bands_of(x)
    reached = 1 - law.short_of(ends)
    cells = len(reached[0])
    equations = np.eye(cells)
    own = np.outer(reached[-1], [0.0, 1.0, 0.0, 0.0])
    first = None
    for hours, band in zip(intervals.tolist(), -np.diff(reached, axis=0, prepend=1), strict=True):
        moves, failed, lived = law.step(hours)
        step = np.transpose([moves.sum(axis=1), 0 * failed, failed, lived])
        first = first or (step[0], moves[0].copy())
        equations -= band[:, None] * moves
        own += band[:, None] * step
    assert first
    return np.asarray(first[0] + first[1] @ solve_triangular(equations, own, check_finite=False))


def _amounts(study: WearStudy) -> list[Amounts]:
    wear = study.wear
    return [study.amounts(study.visit), study.amounts(wear.repair), study.amounts(wear.failure, 1)]


def values_on(law: WearLaw, study: WearStudy, x: Array) -> Array:
    """[metric, rule] for [number, rule]."""
    totals = np.array([events(law, rule) for rule in x.T])
    return np.asarray((totals[:, :3] @ np.array(_amounts(study))).T / totals[:, 3])


def metrics(block: Any, study: WearStudy, plan: Plan) -> list[Any]:
    """The per-hour metrics of a block from `add_rule`."""
    law = wear_law(study.wear)
    coordinates, variables = block.decisions
    *counts, hours = expansions(
        lambda z: events(law, np.array(coordinates.numbers(z))), variables, _ROUNDING
    )
    block.life = Expression(expr=hours)
    block.visits[study.visit.name] = counts[0] / block.life
    return [total / block.life for total in weighted(counts, _amounts(study))]


def cell_program(study: WearStudy, law: WearLaw, intervals: Sequence[float], goal: Goal) -> Any:
    """The linear program. Its variables are how often each thing is done in a typical life's time.

    `start[k]` puts in a new part, to be read after interval k. `wait[cell, k]` follows a reading
    of that cell, and so does `renew[cell]`.
    """
    steps = [law.step(hours) for hours in intervals]
    cells = range(len(law.levels))
    waiting = np.flatnonzero(law.short_of(np.array([study.wear.latest]))[0] > 0).tolist()
    model = ConcreteModel()
    model.start = Var(range(len(steps)), within=NonNegativeReals, initialize=0.1)
    model.wait = Var(waiting, range(len(steps)), within=NonNegativeReals, initialize=0.01)
    model.renew = Var(cells, within=NonNegativeReals, initialize=0.01)
    begun = [(0, k, each) for k, each in model.start.items()]
    begun += [(cell, k, each) for (cell, k), each in model.wait.items()]
    variables = [each for _, _, each in begun]
    moves, failed, lived = (
        np.array([steps[k][part][cell] for cell, k, _ in begun]) for part in range(3)
    )

    def total(factors: Array) -> Any:
        used = np.flatnonzero(factors > _NEGLIGIBLE).tolist()
        return quicksum(float(factors[at]) * variables[at] for at in used)

    def balance(_: Any, cell: int) -> Any:
        leaving = quicksum(model.wait[cell, :]) if cell in waiting else 0
        return leaving + model.renew[cell] == total(moves[:, cell])

    life = study.wear.typical_life
    model.balance = Constraint(cells, rule=balance)
    model.time = Constraint(expr=total(lived / life) == 1)
    counts = total(1 - failed), quicksum(model.renew.values()), total(failed)
    rows: Mapping[str, Any] = dict(zip(PER_HOUR, weighted(counts, _amounts(study)), strict=True))
    model.metric = Expression(PER_HOUR, rule=lambda _, name: rows[name] / life)
    limited = [name for name in goal.ceilings if not isinstance(rows[name], int | float)]
    model.limit = Constraint(
        limited, rule=lambda _, name: model.metric[name] / (goal.ceilings[name] or 1e-12) <= 1
    )
    largest = max(goal.value(dict(zip(PER_HOUR, each, strict=True))) for each in _amounts(study))
    model.objective = Objective(expr=goal.value(model.metric) * life / largest)
    return model


def _values(study: WearStudy, plan: Plan, x: Array) -> Array:
    return values_on(wear_law(study.wear), study, x)


FORMULATION = Formulation(
    metrics,
    lambda study, plan, goal: [],
    is_local=lambda *_: True,
    values=_values,
    linear=EFFECTS,
    frees=is_downtime,
)
