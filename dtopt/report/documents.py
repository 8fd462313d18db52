"""Which words and which document belong to which answer."""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

from dtopt.engine.results import Answer
from dtopt.report.document import Document
from dtopt.report.words import AnyAnswer, with_words
from dtopt.support.errors import InputError

# The module of each kind of answer, and its function. Modules load late, so no command waits for
# another's libraries.
_REPORTS = {
    "Result": ("solution", "solution_document"),
    "Evaluation": ("solution", "evaluation_document"),
    "Front": ("front", "front_document"),
    "Sweep": ("sensitivity", "sweep_document"),
    "Simulation": ("simulation", "simulation_document"),
    "Fit": ("fit", "fit_document"),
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


def _module_of(answer: Answer) -> ModuleType:
    if not isinstance(answer, Answer) or type(answer).__name__ not in _REPORTS:
        raise InputError(
            f"a {type(answer).__name__} has no report; give an answer, such as that of dtopt.solve."
        )
    return import_module(f"dtopt.report.{_REPORTS[type(answer).__name__][0]}")


def worded(answer: AnyAnswer) -> AnyAnswer:
    """The answer as people get it.

    A report's module that has a `wording` says that answer's own facts.

    One whose answers have further sentences, such as reasons, fills those in with `with_own_words`.
    """
    module = _module_of(answer)
    answer = getattr(module, "with_own_words", lambda same: same)(answer)
    own = getattr(module, "wording", lambda fact, say: None)
    return replace(with_words(answer, own), render=_in_notebook)


def document_of(answer: Answer) -> Document:
    """Of an answer that has been worded."""
    document: Document = getattr(_module_of(answer), _REPORTS[type(answer).__name__][1])(answer)
    return replace(document, warnings=answer.warnings)


def _in_notebook(answer: Answer) -> str:
    from dtopt.report.page import fragment

    return fragment(document_of(answer))
