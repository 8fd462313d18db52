"""Which document belongs to which answer."""

from dataclasses import replace
from importlib import import_module
from typing import TypeVar

from dtopt.engine.results import Answer
from dtopt.report.document import Document
from dtopt.support.errors import InputError
from dtopt.support.facts import Caution

AnyAnswer = TypeVar("AnyAnswer", bound=Answer)

# The module of each kind of answer, and its function. Modules load late, so no command waits for
# another's libraries.
_REPORTS = {
    "Result": ("solution", "solution_document"),
    "Evaluation": ("solution", "evaluation_document"),
    "Front": ("front", "front_document"),
    "Sweep": ("sensitivity", "sweep_document"),
    "Simulation": ("simulation", "simulation_document"),
    "Fit": ("fit", "fit_document"),
    "WearFit": ("readings", "readings_document"),
    "GroupFits": ("fit", "groups_document"),
    "Programme": ("programme", "programme_document"),
    "WorksheetTemplate": ("programme", "template_document"),
    "Review": ("review", "review_document"),
    "FleetPlan": ("fleet", "fleet_document"),
    "Calendar": ("jobs", "calendar_document"),
    "Export": ("export", "export_document"),
    "LibraryExport": ("export", "library_export_document"),
    "Benchmark": ("profiles", "benchmark_document"),
}


def worded(answer: AnyAnswer) -> AnyAnswer:
    """The answer as people get it: with its notes and warnings, and a view for notebooks."""
    notes = [*answer.notes, *(each for each in answer.facts if isinstance(each, str) and each)]
    warnings = [*answer.warnings, *(c.text for c in answer.facts if isinstance(c, Caution))]
    return replace(
        answer,
        notes=tuple(dict.fromkeys(map(str, notes))),
        warnings=tuple(dict.fromkeys(warnings)),
        render=_in_notebook,
    )


def document_of(answer: Answer) -> Document:
    """Of an answer that has been worded."""
    kind = type(answer).__name__
    if not isinstance(answer, Answer) or kind not in _REPORTS:
        raise InputError(f"a {kind} has no report; give an answer, such as that of dtopt.solve.")
    module, function = _REPORTS[kind]
    document: Document = getattr(import_module(f"dtopt.report.{module}"), function)(answer)
    return replace(document, warnings=answer.warnings)


def _in_notebook(answer: Answer) -> str:
    from dtopt.report.page import fragment

    return fragment(document_of(answer))
