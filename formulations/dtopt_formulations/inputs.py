"""A study's numbers in its Pyomo model: Params, and Vars for those that are free."""

from collections.abc import Collection, Mapping
from typing import Any

from pyomo.core import Constraint, Var, value
from pyomo.core.base.param import IndexedParam, ParamData
from pyomo.core.expr import is_potentially_variable

from dtopt.study import Study
from dtopt.study.paths import Place, all_replaced, place_of, places
from dtopt.support.errors import InputError, listed
from dtopt_formulations.blocks import Formulation


class _Number(ParamData):  # type: ignore[misc]
    """A Param would keep an expression's present value, and its variables would do nothing."""

    __slots__ = ()

    def set_value(self, number: Any, *index: Any) -> None:
        if is_potentially_variable(number):
            path = self.index()
            raise InputError(
                f"this input is a number, so it cannot follow a variable. Make it one with "
                f"free=[{path!r}], and then assign the expression.",
                key=path,
            )
        super().set_value(number, *index)


class Inputs(IndexedParam):  # type: ignore[misc]
    """`block.input`. An expression that is assigned to a free input becomes a constraint."""

    def __getitem__(self, path: Any) -> Any:
        free = self.parent_block().free_input
        return free[path] if isinstance(path, str) and path in free else super().__getitem__(path)

    def __setitem__(self, path: str, stated: Any) -> None:
        block = self.parent_block()
        if path in block.free_input and is_potentially_variable(stated):
            block.input_definition[path] = block.free_input[path] == stated
        elif path in block.free_input:
            block.free_input[path].fix(value(stated))
        elif path in self.index_set():
            super().__setitem__(path, stated)
        else:
            raise InputError(
                "the model does not hold this input. Change it in the study or, to choose it, "
                f"ask for it with free=[{path!r}].",
                key=path,
            )


def add_inputs(block: Any, study: Study, formulation: Formulation, free: Collection[str]) -> Study:
    """Give the block `input`.

    Args:
        block: Where it goes.
        study: Whose numbers they are.
        formulation: That is to take them.
        free: The paths that are to be variables.

    Returns:
        The study, with a Param or a Var in the place of each of those numbers.
    """
    known = places(study)
    numbers = {
        path: place
        for path, place in known.items()
        if place.kind and place.value is not None and place.keys[0] not in ("goal", "units")
    }
    linear = {
        path: place for path, place in numbers.items() if place.keys[-1] in formulation.linear
    }
    possible = linear | {
        p: place for p, place in numbers.items() if formulation.frees(study, place)
    }
    for path in (path for path in free if path not in possible):
        raise _not_symbolic(path, known, possible)
    block.free_input = Var(
        list(free), initialize={path: possible[path].value for path in free}, bounds=(0, None)
    )
    block.input_definition = Constraint(list(free))
    held = linear | {path: possible[path] for path in free}
    values = {path: place.value for path, place in held.items()}
    block.input = Inputs(list(held), initialize=values, mutable=True)
    for path in set(held) - set(free):
        block.input[path].__class__ = _Number
    symbolic: Study = all_replaced(study, {held[path].keys: block.input[path] for path in held})
    return symbolic


def _not_symbolic(
    path: str, known: Mapping[str, Place], possible: Mapping[str, Place]
) -> InputError:
    offered = sorted(possible, key=lambda each: not possible[each].value)
    place_of(path, known, offered)
    return InputError(
        f"this model cannot keep {path} as a variable, so try its values with `sweep`. "
        f"It can keep {listed(offered, most=12)}.",
        option="free",
    )
