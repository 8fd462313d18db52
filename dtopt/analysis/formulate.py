"""A study as a Pyomo model that the user can extend."""

import warnings
from collections.abc import Mapping
from typing import Any

from pyomo.core import ConcreteModel, Param
from pyomo.core.base.block import BlockData

from dtopt.analysis.problems import condensed
from dtopt.engine.check import ipopt_path
from dtopt.engine.registry import model_of
from dtopt.reductions import completed, reduced
from dtopt.study import Study
from dtopt.study.paths import all_replaced, places
from dtopt.support.errors import InputError
from dtopt_formulations.blocks import (
    INTERPOLATED_TO,
    add_limits,
    add_objective,
    interpolation_error,
)


def formulate(
    study: Study, like: Mapping[str, Any] | None = None, block: Any = None, params: bool = True
) -> Any:
    """The Pyomo model of one discrete choice.

    Args:
        study: As it was stated.
        like: Intervals with the whole multiples that are wanted; by default the best ones.
        block: Onto which it is built, with no objective; by default a new model.
        params: Whether the numbers that can be are mutable Params. Those of scenarios cannot.
    """
    if not study.tasks:
        raise InputError(
            "the study has no inspections, so its model would have no interval; add one."
        )
    if block is not None and not (
        isinstance(block, BlockData) and block.parent_component().is_constructed()
    ):
        cause = "give one Block of a ConcreteModel, such as model.machine or model.machines[name]."
        raise InputError(cause, option="block")
    if block is not None and block.component("valid_range") is not None:
        raise InputError(
            "this block already holds a dtopt model; use a new pyomo.environ.Block for each study."
        )
    params = params and not study.is_uncertain
    study = condensed(study)
    path = ipopt_path(model_of(study).study)
    model = ConcreteModel(name=study.name or "dtopt") if block is None else block
    symbolic = (
        reduced(_with_params(model, completed(study), path.formulation.linear))
        if params
        else path.study
    )
    path.build(model, study, symbolic, like)
    if (error := interpolation_error(model) or 0.0) > INTERPOLATED_TO:
        warnings.warn(
            f"this model's interpolants are right to only {error:.0e}; check its answer with "
            "dtopt.evaluate.",
            stacklevel=3,
        )
    if params and model.component("interpolated_groups") is not None:
        warnings.warn(
            "a group has too many states and visits for state variables, so its metrics are "
            "interpolants. The Params of its modes or edges have no effect; change those in the "
            "study.",
            stacklevel=3,
        )
    add_limits(model, study.resolved_goal.ceilings)
    if block is None:
        add_objective(model, study.resolved_goal)
    return model


def _with_params(block: Any, study: Study, keys: frozenset[str]) -> Study:
    """The study, with a mutable Param in the place of each of these keys' numbers."""
    found = {
        path: place
        for path, place in places(study).items()
        if place.kind
        and place.value is not None
        and place.keys[-1] in keys
        and place.keys[0] not in ("goal", "units")
    }
    block.input = Param(
        list(found), initialize={path: place.value for path, place in found.items()}, mutable=True
    )
    symbolic: Study = all_replaced(
        study, {place.keys: block.input[path] for path, place in found.items()}
    )
    return symbolic
