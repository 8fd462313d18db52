"""Which document describes which answer."""

from dtopt.analysis.evaluate import Evaluation
from dtopt.analysis.solve import Result
from dtopt.engine.results import Answer
from dtopt.report.document import Document
from dtopt.report.solution import evaluation_document, solution_document
from dtopt.support.errors import InputError


def document_of(answer: Answer) -> Document:
    if isinstance(answer, Result):
        return solution_document(answer)
    if isinstance(answer, Evaluation):
        return evaluation_document(answer)

    # Each group is imported only when it is reached, so that no command waits for a later one's libraries.
    from dtopt.analysis.pareto import Front
    from dtopt.analysis.simulate import Simulation
    from dtopt.analysis.sweep import Sweep
    from dtopt.report import front, sensitivity, simulation

    match answer:
        case Front():
            return front.front_document(answer)
        case Sweep():
            return sensitivity.sweep_document(answer)
        case Simulation():
            return simulation.simulation_document(answer)

    from dtopt.fitting import Fit
    from dtopt.fleets import FleetPlan
    from dtopt.report import fit, fleet

    match answer:
        case Fit():
            return fit.fit_document(answer)
        case FleetPlan():
            return fleet.fleet_document(answer)
    raise InputError(f"a {type(answer).__name__} has no report; give an answer, such as that of dtopt.solve.")
