"""Graphs in series, each in a block of its own.

pfd_avg = 1 − Π(1 − U),    failures = Σ F·Π(1 − U of the others)
downtime = pfd_avg + Σ inspection.downtime/T + spurious trips·trip.downtime
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from pyomo.core import Block, Param, value

from dtopt.study import Goal, Plan
from dtopt.study.composed import ComposedStudy, DatedGraph
from dtopt.study.metrics import DOWNTIME, FAILURES, PFD
from dtopt.study.paths import Place
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import (
    EFFECTS,
    INTERPOLATED_TO,
    Formulation,
    Window,
    base_interval,
    weighted,
)
from dtopt_formulations.dated.collocation import ELEMENTS, add_cycle, variables_of
from dtopt_formulations.dated.periodic import Periodic
from dtopt_formulations.interpolants import add_interpolants

# Of a group, past which it is interpolated: in a check, and in a model whose inputs are to be
# changed.
MOST_VARIABLES = 4_000
MOST_VARIABLES_WITH_PARAMS = 50_000
# each element is a dense block to IPOPT, so with more states than this a variable counts for more
_MANY_STATES = 40

periodic_of = lru_cache(maxsize=64)(Periodic)


def metrics(block: Any, study: ComposedStudy, plan: Plan, has_states: bool = True) -> list[Any]:
    """The study's rows."""
    own = add_groups(block, study, plan, has_states)
    return rows_of(study, own, *_in_series(own), block.interval)


def add_groups(block: Any, study: ComposedStudy, plan: Plan, has_states: bool) -> list[Any]:
    """Give the block `group`. For each group, the metrics of its own graph."""
    block.group = Block([dated.name for dated in study.graphs])
    has_params = block.component("input") is not None
    # where the inputs may be changed, with room to spare
    meshes = ELEMENTS[2:] if has_params else ELEMENTS
    own = []
    errors = []
    for dated in study.graphs:
        variable, factors = shape_of(dated, plan)
        scale, logarithm, window = base_interval(block, plan, variable)
        periodic = periodic_of(dated, factors)
        group = block.group[dated.name]
        crowding = max(1.0, periodic.count / _MANY_STATES) ** 2
        most = MOST_VARIABLES_WITH_PARAMS if has_params else MOST_VARIABLES / crowding
        if has_states and (elements := _elements(periodic, window, meshes, most)):
            own.append(add_cycle(group, dated, periodic, scale, value(scale), elements))
            continue
        totals, error = add_interpolants(
            group, np.vectorize(periodic.totals, signature="()->(m)"), logarithm, window
        )
        own.append(totals)
        errors.append(error)
    if errors:
        block.interpolation_error = Param(initialize=max(errors))
        block.interpolated_groups = Param(initialize=len(errors))
    return own


def values(study: ComposedStudy, plan: Plan, x: Array, whole: Array | None = None) -> Array:
    """The rows as numbers. `whole` is PFDavg and the stops, if the groups are not in series."""
    own = []
    for dated in study.graphs:
        variable, factors = shape_of(dated, plan)
        scales = np.ones(x.shape[1]) if variable is None else x[variable]
        tracked = progress.track(scales.tolist(), "Scanning the Pyomo model", len(scales))
        own.append(np.transpose([periodic_of(dated, factors).totals(scale) for scale in tracked]))
    pfd, failures = _in_series(own) if whole is None else whole
    intervals = {name: hours for name, hours in plan.hours(x).items() if name not in plan.dropped}
    return np.array(np.broadcast_arrays(*rows_of(study, own, pfd, failures, intervals), x[0]))[:-1]


def shape_of(dated: DatedGraph, plan: Plan) -> tuple[int | None, tuple[float, ...]]:
    """The plan's variable that the group's intervals are multiples of, and those multiples."""
    own = [plan.intervals[name] for name in dated.tasks]
    return next((variable for variable, _ in own if variable is not None), None), tuple(
        factor for _, factor in own
    )


def _elements(periodic: Periodic, window: Window, meshes: Sequence[int], most: float) -> int | None:
    """The fewest that are right across the window, unless they take too many variables."""
    for elements in (1,) if periodic.is_steady else meshes:
        if variables_of(periodic, elements) > most:
            break
        scales = {window[0], math.sqrt(window[0] * window[1]), window[1]}
        ruled, exact = (
            np.array([periodic.totals(scale, *rule) for scale in scales])
            for rule in ([elements], [])
        )
        if np.allclose(ruled, exact, rtol=INTERPOLATED_TO, atol=1e-30):
            return elements
    return None


def _in_series(own: Sequence[Any]) -> tuple[Any, Any]:
    pfd = 0.0
    failures = 0.0
    up = 1.0
    for totals in own:
        down = totals[DOWNTIME]
        pfd = pfd * (1 - down) + down
        failures = failures * (1 - down) + up * totals[FAILURES]
        up = up * (1 - down)
    return pfd, failures


def rows_of(
    study: ComposedStudy, own: Sequence[Any], pfd: Any, failures: Any, intervals: Mapping[str, Any]
) -> list[Any]:
    """From the groups' own metrics, and those of the whole."""
    visits = [each for each in study.inspections if each.name in intervals]
    stop = study.amounts(study.failure.effects, failures=1)
    counts = [pfd, failures, 1.0, *(1 / intervals[each.name] for each in visits)]
    rows = weighted(
        counts, [study.while_failed, stop, study.of_safe_failures, *map(study.amounts, visits)]
    )
    for row in set(range(len(rows))) - {DOWNTIME, FAILURES}:
        rows[row] = rows[row] + sum(totals[row] for totals in own)
    return [*rows, pfd] if PFD in study.rows else rows


def windows(study: ComposedStudy, plan: Plan, goal: Goal) -> list[Window]:
    """The range of the base interval, from the graphs' own times."""
    times = [1 / rate for dated in study.graphs for rate in dated.rates.values() if rate] or [1.0]
    rarest = max(factor for variable, factor in plan.intervals.values() if variable is not None)
    return [(min(min(times), max(times) / 1e4) / rarest, 30 * max(times))]


def _frees(study: Any, place: Place) -> bool:
    """A repair that takes no time has no state, so it cannot be given one."""
    is_time = place.keys[-1] in ("after", "downtime")
    return is_time and (place.keys[0] != "modes" or place.value > 0)


_WITH_STATES = Formulation(
    metrics,
    windows,
    width=2.0,
    has_states=True,
    values=values,
    linear=EFFECTS | {"rate"},
    frees=_frees,
)
FORMULATION = replace(
    _WITH_STATES, interpolated=replace(_WITH_STATES, metrics=partial(metrics, has_states=False))
)
