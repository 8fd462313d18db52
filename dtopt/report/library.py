"""The list of instances, and what an export wrote."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from dtopt.instances.catalogue import PROOFS, Record
from dtopt.report.document import Cell, Column, Document, Number, Table
from dtopt.support.errors import counted, listed

if TYPE_CHECKING:
    from dtopt.library.export import Export, LibraryExport

WIDE = 128  # characters, which the table with every column needs
_SHARED = ("Class", "Convexity", "Source")


def _cells(record: Record) -> dict[str, Cell]:
    return {
        "Name": record.name,
        "Class": record.kind,
        "Vars": Number(record.variables, f"{record.variables:,}"),
        "Rows": Number(record.constraints, f"{record.constraints:,}"),
        "Convexity": record.convexity,
        "Best objective": Number(record.best_objective, f"{record.best_objective:.10g}"),
        "Proof": record.proof or "best found",
        "Source": record.source,
    }


def _tables(records: Sequence[Record], narrow: bool) -> list[Table]:
    """A narrow terminal would fold names and numbers, so there the columns that rows share become titles."""
    groups: dict[str, list[dict[str, Cell]]] = {}
    for cells in map(_cells, records):
        title = ", ".join(str(cells.pop(label)) for label in _SHARED) if narrow else ""
        groups.setdefault(title, []).append(cells)
    return [
        Table(title, [Column(label) for label in rows[0]], [list(row.values()) for row in rows])
        for title, rows in groups.items()
    ]


def catalogue_document(records: Sequence[Record], narrow: bool = False) -> Document:
    proofs = [record.proof for record in records if record.proof]
    notes = [f"{proof}: {meaning}." for proof, meaning in PROOFS.items() if proof in proofs]
    if len(proofs) < len(records):
        notes.append("best found: no better point is known, but none has been ruled out.")
    notes.append("The objective is that of the exported model; for a study, the logarithm of its goal.")
    notes.append("`export` and `bench` take every name. The other commands take all but the fleets and the raw twins.")
    headline = f"{counted(len(records), 'instance')}, {len(proofs)} with a proven optimum."
    return Document("Studies and benchmark instances", headline, tables=_tables(records, narrow), notes=notes)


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
