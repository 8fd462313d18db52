"""Which document describes which answer. Each is imported when it is needed, to keep `solve` quick to start."""

from dtopt.analysis.results import Answer
from dtopt.errors import InputError
from dtopt.report.document import Document


def document_of(answer: Answer) -> Document:
    from dtopt.report import solution

    if isinstance(answer, solution.Result):
        return solution.solution_document(answer)
    if isinstance(answer, solution.Evaluation):
        return solution.evaluation_document(answer)
    from dtopt.report import front, sensitivity, simulation

    if isinstance(answer, front.Front):
        return front.front_document(answer)
    if isinstance(answer, sensitivity.Sweep):
        return sensitivity.sweep_document(answer)
    if isinstance(answer, simulation.Simulation):
        return simulation.simulation_document(answer)
    from dtopt.analysis.fit import Fit
    from dtopt.report.fit import fit_document

    if isinstance(answer, Fit):
        return fit_document(answer)
    from dtopt.report import fleet

    if isinstance(answer, fleet.FleetPlan):
        return fleet.fleet_document(answer)
    raise InputError(
        f"a {type(answer).__name__} has no report; give the answer of solve, pareto, sweep, simulate, fit or plan_fleet."
    )
