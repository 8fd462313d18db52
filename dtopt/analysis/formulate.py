"""A study as a Pyomo model that the user can extend."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any, cast

from pyomo.core import ConcreteModel, Suffix
from pyomo.core.base.block import BlockData

from dtopt.analysis.problems import condensed
from dtopt.engine.check import ipopt_path
from dtopt.engine.ipopt.intervals import IpoptPath
from dtopt.engine.registry import model_of
from dtopt.reductions import completed, reduced
from dtopt.study import Study
from dtopt.support.errors import InputError
from dtopt_formulations.blocks import (
    INTERPOLATED_TO,
    add_limits,
    add_objective,
    interpolation_error,
)
from dtopt_formulations.inputs import add_inputs


def formulate(
    study: Study,
    like: Mapping[str, Any] | None = None,
    block: Any = None,
    params: bool = True,
    free: Collection[str] = (),
) -> Any:
    """The Pyomo model of one discrete choice.

    Args:
        study: As it was stated.
        like: Intervals with the whole multiples that are wanted; by default the best ones.
        block: Onto which it is built, with no objective; by default a new model.
        params: Whether the numbers that can be are mutable Params. Those of scenarios cannot.
        free: The paths of the inputs that are to be variables.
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
    free = free_paths(study, free)
    study = condensed(study)
    path = ipopt_path(model_of(study).study)
    if params and study.is_uncertain:
        path.formulation = path.formulation.with_visits or path.formulation
        params = False
    model = ConcreteModel(name=study.name or "dtopt") if block is None else block
    symbolic = start_block(model, study if params else None, path, free)
    path.build(model, study, symbolic, like)
    require_effect(model, free)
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


def free_paths(study: Study, free: str | Collection[str]) -> list[str]:
    """Those that a caller gave, each once."""
    if free and study.is_uncertain:
        raise InputError(
            "each scenario has inputs of its own, so none can be chosen; leave out [uncertain].",
            option="free",
        )
    return [free] if isinstance(free, str) else list(dict.fromkeys(free))


def start_block(block: Any, study: Study | None, path: IpoptPath, free: Collection[str]) -> Study:
    """Give a user's block `valid_range` and, if there is a study for it, `input`.

    Returns:
        The reduced study that the block's model is to be built from.
    """
    block.valid_range = Suffix(direction=Suffix.LOCAL)  # the bounds that are only the model's own
    if study is None:
        return cast(Study, path.study)
    return reduced(add_inputs(block, completed(study), path.formulation, free))


def require_effect(block: Any, free: Collection[str]) -> None:
    """Refuse a free input of a graph that had to be interpolated."""
    if block.component("interpolated_groups") is not None:
        for path in (
            path for path in free if path.startswith(("modes.", "transitions.", "states."))
        ):
            raise InputError(
                f"{path} belongs to a graph with too many states and visits to keep it as a "
                "variable; try its values with `sweep`.",
                option="free",
            )
