"""What an export wrote, and where its model differs from the study."""

from dtopt.library.export import POINT, Export, LibraryExport
from dtopt.report.document import Document
from dtopt.support.errors import counted, listed
from dtopt_instances.catalogue import PROOFS


def export_document(export: Export) -> Document:
    """Of one model."""
    sizes = (
        f"{counted(export.variables, 'variable')} and {counted(export.constraints, 'constraint')}"
    )
    lead = [f"The model has {sizes}, and minimises {export.objective}."]
    lead.append(
        f"Its Jacobian has {counted(export.jacobian_nonzeros, 'nonzero')}, and its Hessian "
        f"{export.hessian_nonzeros:,}."
    )
    if record := export.record:
        proof = (
            f"proven: {PROOFS[record.proof]}" if record.proof else "the best found, and not proven"
        )
        lead.append(f"Its best value is {record.best_objective:.10g}. That is {proof}.")
        if record.bound_objective is not None and not record.proof:
            lead.append(f"No value is below {record.bound_objective:.10g}.")
        lead.append(f"{export.point_file} holds the best point.")
    else:
        lead.append(f"{export.variables_in_words}, and the metrics are per hour.")
    return Document(
        export.name, f"Wrote {listed(map(str, export.files))}.", lead, notes=export.notes
    )


def library_export_document(export: LibraryExport) -> Document:
    """Of several instances."""
    table, solutions = export.files[-2:]
    return Document(
        "Benchmark instances",
        f"Wrote {counted(len(export.records), 'instance')} to {export.folder}, as .nl with .row "
        "and .col, and as .gms.",
        [
            f"{table} describes them, and {solutions} has their best values. Each NAME{POINT} "
            "holds a best point."
        ],
    )
