"""The bridge behind Pyomo's usual solver interface."""

import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.core import Suffix, SymbolMap
from pyomo.opt import (
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from dtopt.solvers.ipopt.components import IMPORTED
from dtopt.solvers.ipopt.options import options_in
from dtopt.solvers.ipopt.outcome import Outcome
from dtopt.solvers.ipopt.program import Program, backend, why_missing
from dtopt.support.errors import InputError, listed

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal, SolutionStatus.optimal),
    "infeasible": (
        SolverStatus.warning,
        TerminationCondition.infeasible,
        SolutionStatus.infeasible,
    ),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded, SolutionStatus.unbounded),
    "limit": (
        SolverStatus.warning,
        TerminationCondition.maxIterations,
        SolutionStatus.stoppedByLimit,
    ),
    "error": (SolverStatus.error, TerminationCondition.error, SolutionStatus.error),
}
# These steer Pyomo's files and its reports of them, and never the answer.
_WITHOUT_EFFECT = ("symbolic_solver_labels", "keepfiles", "report_timing", "file_determinism")


class Ipopt:
    """`SolverFactory("dtopt_ipopt")`."""

    name = "dtopt_ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        if exception_flag and not backend():
            raise InputError(f"{why_missing()}.")
        return backend() is not None

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def set_options(self, text: str) -> None:
        self.options.update(options_in(text))

    def solve(
        self,
        model: Any,
        tee: bool = False,
        options: Mapping[str, Any] | None = None,
        *,
        load_solutions: bool = True,
        timelimit: float | None = None,
        logfile: str | None = None,
        options_string: str = "",
        suffixes: Sequence[str] = (),
        warmstart: bool = True,
        **others: Any,
    ) -> Any:
        """Solve from the variables' values, and leave the final point in them unless
        `load_solutions` is off.
        """
        if refused := [*(set(others) - set(_WITHOUT_EFFECT)), *(set(suffixes) - {*IMPORTED, ".*"})]:
            raise InputError(
                f"dtopt_ipopt does not take {listed(sorted(refused), 'or')}; leave it out."
            )
        asked = {
            "print_level": 5 if tee else None,
            "max_wall_time": timelimit,
            "output_file": logfile,
        }
        asked |= {"file_print_level": 5} if logfile else {}
        started = time.perf_counter()
        program = Program(model)
        outcome = program.solve(
            program.start,
            {**asked, **self.options, **(options or {}), **options_in(options_string)},
        )
        results = self._results(program, outcome, time.perf_counter() - started)
        if load_solutions:
            program.load(outcome.x)
            _fill_suffixes(program, outcome)
        else:
            _attach_solution(results, program, outcome)
        _warn_at_ends(program, outcome)
        return results

    def _results(self, program: Program, outcome: Outcome, seconds: float) -> Any:
        results = SolverResults()
        results.solver.name = self.name
        results.solver.message = outcome.message
        results.solver.time = seconds
        results.solver.status, results.solver.termination_condition, _ = _ENDINGS[outcome.status]
        if outcome.out_of_time:
            results.solver.termination_condition = TerminationCondition.maxTimeLimit
        results.solver.kkt_error = outcome.kkt_error
        results.solver.iterations = outcome.iterations
        results.solver.through = backend()
        results.problem.number_of_variables = len(program.variables)
        results.problem.number_of_constraints = len(program.constraints)
        return results


def _multipliers(program: Program, outcome: Outcome) -> dict[str, list[tuple[Any, float]]]:
    """What each of the suffixes receives."""
    lower, upper = outcome.bound_duals
    by_variable = {"ipopt_zL_out": lower, "ipopt_zU_out": upper, "rc": lower + upper}
    return {
        "dual": list(zip(program.constraints, outcome.duals.tolist(), strict=True)),
        **{
            name: list(zip(program.variables, values.tolist(), strict=True))
            for name, values in by_variable.items()
        },
    }


def _enclosing(component: Any) -> list[Any]:
    blocks = []
    while (component := component.parent_block()) is not None:
        blocks.append(component)
    return blocks


def _fill_suffixes(program: Program, outcome: Outcome) -> None:
    """A suffix receives the values of all that its block holds, at any depth."""
    above = (
        block.component_objects(Suffix, active=True, descend_into=False)
        for block in _enclosing(program.model)
    )
    suffixes = [*program.suffixes, *(suffix for found in above for suffix in found)]
    receiving = {(id(s.parent_block()), s.local_name): s for s in suffixes if s.import_enabled()}
    for suffix in program.suffixes:
        if suffix.import_enabled() and suffix.local_name in IMPORTED:
            suffix.clear()  # of an earlier solve's values
    for name, values in _multipliers(program, outcome).items() if receiving else ():
        for component, value in values:
            for block in [program.model, *_enclosing(component)]:
                if (suffix := receiving.get((id(block), name))) is not None:
                    suffix[component] = value


def _attach_solution(results: Any, program: Program, outcome: Outcome) -> None:
    """As `model.solutions.load_from(results)` takes it."""
    solution = Solution()
    symbols = SymbolMap()
    multipliers = _multipliers(program, outcome)
    solution.status = _ENDINGS[outcome.status][2]
    for position, (constraint, dual) in enumerate(multipliers.pop("dual")):
        symbols.addSymbol(constraint, f"c{position}")
        solution.constraint[f"c{position}"] = {"Dual": dual}
    for position, variable in enumerate(program.variables):
        symbols.addSymbol(variable, f"v{position}")
        bounds = {name: values[position][1] for name, values in multipliers.items()}
        solution.variable[f"v{position}"] = {"Value": float(outcome.x[position]), **bounds}
    results.solution.insert(solution)
    results._smap = symbols


def _warn_at_ends(program: Program, outcome: Outcome) -> None:
    """A Suffix named `valid_range` lists the bounds that only say how far the model's formulas
    hold.
    """
    reached = dict(zip(map(id, program.variables), outcome.x.tolist(), strict=True))
    for suffix in program.model.component_objects(Suffix):
        for variable, ends in suffix.items() if suffix.local_name == "valid_range" else ():
            if id(variable) in reached and any(
                abs(reached[id(variable)] - end) < 1e-4 for end in ends
            ):
                warnings.warn(
                    f"{variable.name} stopped at the end of the range that the model was built "
                    "for, so the true answer lies beyond it, or at never. Pass a point out there "
                    "as `like`.",
                    stacklevel=3,
                )


SolverFactory.register(Ipopt.name, doc="IPOPT, with derivatives in NumPy")(Ipopt)
