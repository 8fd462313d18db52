"""The bridge behind Pyomo's usual solver interface."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import Suffix
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from dtopt.solvers.ipopt.program import HOW_TO_INSTALL, Program, backend
from dtopt.support.errors import InputError

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "limit": (SolverStatus.warning, TerminationCondition.maxIterations),
    "error": (SolverStatus.error, TerminationCondition.error),
}


class Ipopt:
    """`SolverFactory("dtopt_ipopt")`. An imported Suffix named `dual` receives the duals."""

    name = "dtopt_ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        if exception_flag and not backend():
            raise InputError(f"{HOW_TO_INSTALL}.")
        return backend() is not None

    def license_is_valid(self) -> bool:
        return True

    def solve(self, model: Any, tee: bool = False, options: Mapping[str, Any] | None = None) -> Any:
        """Solve from the variables' values, and leave the final point in them."""
        program = Program(model)
        outcome = program.solve(program.start, {"print_level": 5 * tee, **self.options, **(options or {})})
        program.load(outcome.x)
        dual = model.component("dual")
        if isinstance(dual, Suffix) and dual.import_enabled():
            dual.update_values(zip(program.constraints, outcome.duals.tolist(), strict=True))
        _warn_at_ends(model)
        results = SolverResults()
        results.solver.name, results.solver.message = self.name, outcome.message
        results.solver.status, results.solver.termination_condition = _ENDINGS[outcome.status]
        results.solver.kkt_error = outcome.kkt_error
        return results


def _warn_at_ends(model: Any) -> None:
    """A Suffix named `valid_range` lists the bounds that only say how far the model's formulas hold."""
    for suffix in model.component_objects(Suffix):
        for variable, ends in suffix.items() if suffix.local_name == "valid_range" else ():
            if not variable.fixed and any(abs(variable.value - end) < 1e-4 for end in ends):
                warnings.warn(
                    f"{variable.name} stopped at the end of the range that the model was built for, so the true "
                    "answer lies beyond it, or at never. Pass a point out there as `like`.",
                    stacklevel=3,
                )


SolverFactory.register(Ipopt.name, doc="IPOPT through cyipopt, with derivatives in NumPy")(Ipopt)
