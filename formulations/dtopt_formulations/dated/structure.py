"""Graphs in any structure, on one calendar.

Each group has its block, as in a series. PFDavg and the stops are means over time of the structure
function, which are integrated here and enter the model as interpolants in ln T.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core import Block, Param

from dtopt.study import Plan
from dtopt.study.composed import ComposedStudy
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt_formulations.blocks import EFFECTS, base_interval, interpolation_error
from dtopt_formulations.dated import series
from dtopt_formulations.interpolants import add_interpolants
from dtopt_formulations.quadrature import panel_rule

_ORDER = 8


def whole(study: ComposedStudy, plan: Plan, scale: float) -> Array:
    """PFDavg and the stops that failures begin, when the plan's variable has this value."""
    cycle, seen = study.common_cycle(plan.factors)
    graphs = {
        dated.name: (series.periodic_of(dated, series.shape_of(dated, plan)[1]), own)
        for dated, own in zip(study.graphs, seen, strict=True)
    }
    lengths = cycle.lengths[cycle.gaps] * scale
    speed = sum(periodic.leaving.max() for periodic, _ in graphs.values())
    doublings = 2 + math.ceil(math.log2(max(lengths.max() * speed, 1)))
    nodes, _ = panel_rule(np.array([0.0, 1.0]), _ORDER)
    _, weights = panel_rule(np.append(0, 2.0 ** np.arange(-doublings, 1)), _ORDER)
    courses = [
        periodic.course(own, scale, nodes, doublings)
        for periodic, own in map(graphs.__getitem__, study.structure.groups)
    ]
    in_gaps, at_visits = (np.swapaxes(each, 0, 1) for each in zip(*courses, strict=True))
    is_gap = lengths > 0
    down, stops = in_gaps[:, :, is_gap].reshape(2, len(graphs), -1)
    weights = np.outer(lengths[is_gap], weights).ravel()
    fails, critical = study.structure.chances(down)
    day = np.maximum.accumulate(np.arange(len(is_gap)) * is_gap)  # the first visit of each one's
    _, critical_at_visits = study.structure.chances(at_visits[0][:, day])
    failures = np.sum(stops * critical @ weights) + np.sum(at_visits[1] * critical_at_visits)
    return np.asarray(np.array([fails @ weights, failures]) / lengths.sum())


def metrics(block: Any, study: ComposedStudy, plan: Plan, has_states: bool = True) -> list[Any]:
    """The study's rows."""
    own = series.add_groups(block, study, plan, has_states)
    _, logarithm, window = base_interval(block, plan)
    block.whole = Block()
    (pfd, failures), error = add_interpolants(
        block.whole, lambda scales: _of_each(study, plan, scales).T, logarithm, window
    )
    if plan.bounds:
        error = max(error, interpolation_error(block) or 0.0)
        block.del_component("interpolation_error")
        block.interpolation_error = Param(initialize=error)
    return series.rows_of(study, own, pfd, failures, block.interval)


def _of_each(study: ComposedStudy, plan: Plan, scales: Array) -> Array:
    tracked = progress.track(scales.tolist(), "Scanning the Pyomo model", len(scales))
    return np.transpose([whole(study, plan, scale) for scale in tracked])


def values(study: ComposedStudy, plan: Plan, x: Array) -> Array:
    """The rows as numbers."""
    return series.values(study, plan, x, _of_each(study, plan, x[0]))


FORMULATION = replace(
    series.FORMULATION,
    metrics=metrics,
    interpolated=replace(series.FORMULATION, metrics=partial(metrics, has_states=False)),
    values=values,
    linear=EFFECTS,
    frees=lambda study, place: place.keys[-1] == "downtime" and place.keys[0] != "modes",
)
