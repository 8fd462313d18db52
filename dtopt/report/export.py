"""What an export wrote, and where its model differs from the study."""

from collections.abc import Callable

from dtopt.instances.catalogue import PROOFS
from dtopt.library.export import (
    POINT,
    AllowedAsRange,
    Export,
    HoldsNearby,
    LeftOut,
    LibraryExport,
    MultiplesFixed,
    NotTheAnswer,
)
from dtopt.report.document import Document
from dtopt.support.errors import counted, listed
from dtopt.support.facts import Fact, Remark

_NOT_THE_ANSWER = {
    "infeasible": "No intervals meet the limits, so the model is infeasible; `dtopt solve` shows why.",
    "never": "It is best never to do this work, which the model cannot state: its optimum is not the study's answer.",
    "no optimum": "The study has no optimum, so a solver will stop at a bound; `dtopt solve` shows why.",
    "listed": "The model's dates are free, so its optimum need not keep to the allowed intervals.",
}


def wording(fact: Fact, say: Callable[[Remark], str]) -> str | None:
    match fact:
        case NotTheAnswer(because):
            return _NOT_THE_ANSWER[because]
        case LeftOut(tasks):
            return f"The model leaves out {listed(tasks)}, as the best schedule does."
        case MultiplesFixed(base, multiples):
            return (
                f"The whole multiples are fixed: {listed(f'{name} = {n:g} x {base}' for name, n in multiples.items())}."
            )
        case HoldsNearby(visits):
            fixed = f"The number of visits is fixed at {visits}. " * bool(visits)
            return f"{fixed}The model holds only near the best point, so it starts there and its bounds keep it near."
        case AllowedAsRange(tasks):
            return f"The allowed intervals of {listed(tasks)} have become a range, so the optimum may lie between them."
    return None


def export_document(export: Export) -> Document:
    sizes = f"{counted(export.variables, 'variable')} and {counted(export.constraints, 'constraint')}"
    lead = [f"The model has {sizes}, and minimises {export.objective}."]
    lead.append(
        f"Its Jacobian has {counted(export.jacobian_nonzeros, 'nonzero')}, and its Hessian {export.hessian_nonzeros:,}."
    )
    if record := export.record:
        proof = f"proven: {PROOFS[record.proof]}" if record.proof else "the best found, and not proven"
        lead.append(f"Its best value is {record.best_objective:.10g}. That is {proof}.")
        if record.bound_objective is not None and not record.proof:
            lead.append(f"No value is below {record.bound_objective:.10g}.")
        lead.append(f"{export.point_file} holds the best point.")
    elif export.study and export.study.is_dated:
        lead.append("Each scaled_date and scaled_gap is counted in mean gaps, and the metrics are per hour.")
    else:
        lead.append("Each log_interval is the logarithm of an interval in hours, and the metrics are per hour.")
    return Document(export.name, f"Wrote {listed(map(str, export.files))}.", lead, notes=export.notes)


def library_export_document(export: LibraryExport) -> Document:
    table, solutions = export.files[-2:]
    return Document(
        "Benchmark instances",
        f"Wrote {counted(len(export.records), 'instance')} to {export.folder}, as .nl with .row and .col, and as .gms.",
        [f"{table} describes them, and {solutions} has their best values. Each NAME{POINT} holds a best point."],
    )
