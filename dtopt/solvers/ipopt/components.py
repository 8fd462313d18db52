"""What a Pyomo model holds besides its algebra. Each kind is honoured, or refused by name."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo import core
from pyomo.core.base.block import BlockData

from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, listed

# These state nothing of their own, or only where an expression uses them.
_PASSIVE = (
    "BooleanVar",
    "BuildAction",
    "BuildCheck",
    "Connector",
    "ContinuousSet",
    "ExternalFunction",
    "Port",
)
_HONOURED = {
    "Block",
    "Constraint",
    "Expression",
    "Objective",
    "Param",
    "RangeSet",
    "Set",
    "SetOf",
    "Suffix",
    "Var",
}
_DISCRETE = "it needs whole numbers, which IPOPT does not take, so solve each alternative apart"
_REMEDIES = {
    **dict.fromkeys(("Disjunct", "Disjunction", "LogicalConstraint", "SOSConstraint"), _DISCRETE),
    **dict.fromkeys(
        ("DerivativeVar", "Integral"),
        'discretise it first, as with the transformation "dae.collocation"',
    ),
    "Arc": 'apply the transformation "network.expand_arcs" first',
    "Complementarity": 'apply the transformation "mpec.simple_nonlinear" first',
}
EXPORTED = ("scaling_factor", "dual", "ipopt_zL_in", "ipopt_zU_in")
IMPORTED = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")


def require_supported(model: Any) -> None:
    """Refuse a model with a component that IPOPT would pass over."""
    if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise InputError(
            "dtopt_ipopt takes a ConcreteModel or one of its blocks, not a "
            f"{type(model).__name__}; build it with pyomo.environ, and call create_instance() on "
            "an abstract one."
        )
    others = [
        kind
        for kind in model.collect_ctypes(active=True)
        if kind.__name__ not in (*_HONOURED, *_PASSIVE)
    ]
    for kind in sorted(others, key=lambda kind: kind.__name__, reverse=True):
        for component in model.component_data_objects(kind, active=True):
            remedy = _REMEDIES.get(kind.__name__, "restate it as constraints")
            raise InputError(
                f"dtopt_ipopt cannot honour the {kind.__name__} {component.name}; {remedy}."
            )


def suffixes_of(model: Any) -> list[Any]:
    """The active suffixes that speak to a solver, outer blocks' first."""
    found = []
    for suffix in model.component_objects(core.Suffix, active=True):
        name = suffix.local_name
        sends = suffix.export_enabled() and len(suffix) > 0
        receives = suffix.import_enabled()
        if (suffix.export_enabled() and name in EXPORTED) or (receives and name in IMPORTED):
            found.append(suffix)
        elif sends or receives:
            raise InputError(
                f"dtopt_ipopt cannot honour the Suffix {suffix.name}; deactivate it. "
                f"It reads {listed(EXPORTED)}, and fills {listed(IMPORTED)}."
            )
    return found


def exported(
    suffixes: Sequence[Any], name: str, components: Sequence[Any], default: float
) -> Array | None:
    """A value for each component, stated for it or for all of its indices.

    None if the model states none.
    """
    stating = [
        each for each in suffixes if each.local_name == name and each.export_enabled() and len(each)
    ]
    if not stating:
        return None
    values = np.full(len(components), default)
    for position, component in enumerate(components):
        keys = () if component is None else (component, component.parent_component())
        stated = next((suffix[key] for suffix in stating for key in keys if key in suffix), None)
        values[position] = value = default if stated is None else core.value(stated)
        # A negative factor would turn a minimum into a maximum.
        if not math.isfinite(value) or (name == "scaling_factor" and value <= 0):
            raise InputError(
                f"the {name} of {component.name} is {value:g}, which IPOPT cannot use; change it."
            )
    return values
