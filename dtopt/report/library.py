"""The list of instances, and what an export wrote."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dtopt.errors import listed
from dtopt.report.document import Column, Document, Number, Table
from dtopt_instances.catalogue import PROOFS, Record

if TYPE_CHECKING:
    from dtopt.analysis.export import Export, LibraryExport

_COLUMNS = ("Name", "Class", "Vars", "Rows", "Convexity", "Best objective", "Proof", "Source")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _table(records: Sequence[Record]) -> Table:
    rows = [
        [
            record.name,
            record.kind,
            Number(record.variables, f"{record.variables:,}"),
            Number(record.constraints, f"{record.constraints:,}"),
            record.convexity,
            Number(record.best_objective, f"{record.best_objective:.10g}"),
            record.proof or "best found",
            record.source,
        ]
        for record in records
    ]
    return Table("", [Column(label) for label in _COLUMNS], rows)  # type: ignore[arg-type]


def catalogue_document(records: Sequence[Record]) -> Document:
    proofs = [record.proof for record in records if record.proof]
    notes = [f"{proof}: {meaning}." for proof, meaning in PROOFS.items() if proof in proofs]
    if len(proofs) < len(records):
        notes.append("best found: no better point is known, but none has been ruled out.")
    notes.append("The objective is that of the exported model; for a study, the logarithm of its goal.")
    notes.append("`export` and `bench` take every name. The other commands take all but the fleets and the raw twins.")
    headline = f"{counted(len(records), 'instance')}, {len(proofs)} with a proven optimum."
    return Document("Studies and benchmark instances", headline, tables=[_table(records)], notes=notes)


def export_document(export: "Export") -> Document:
    sizes = f"{counted(export.variables, 'variable')} and {counted(export.constraints, 'constraint')}"
    lead = [f"The model has {sizes}, and minimises {export.objective}."]
    if record := export.record:
        proof = f"proven: {PROOFS[record.proof]}" if record.proof else "the best found, and not proven"
        lead.append(f"Its best value is {record.best_objective:.10g}. That is {proof}.")
    else:
        lead.append("Each log_interval is the logarithm of an interval in hours, and the metrics are per hour.")
    return Document(export.name, f"Wrote {listed(map(str, export.files))}.", lead, notes=export.notes)


def library_export_document(export: "LibraryExport") -> Document:
    table, solutions = export.files[-2:]
    return Document(
        "Benchmark instances",
        f"Wrote {counted(len(export.records), 'instance')} to {export.folder}, as .nl with .row and .col, and as .gms.",
        [f"{table} describes them, and {solutions} has their best values."],
    )
