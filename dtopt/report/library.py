"""The list of instances."""

from collections.abc import Sequence

from dtopt.report.document import Cell, Column, Document, Number, Table
from dtopt.support.errors import counted, listed
from dtopt_instances.catalogue import PROOFS, Record
from dtopt_instances.names import EXAMPLES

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
    """A narrow terminal would fold names and numbers, so there the columns that rows share become
    titles.
    """
    groups: dict[str, list[dict[str, Cell]]] = {}
    for cells in map(_cells, records):
        title = ", ".join(str(cells.pop(label)) for label in _SHARED) if narrow else ""
        groups.setdefault(title, []).append(cells)
    return [
        Table(title, [Column(label) for label in rows[0]], [list(row.values()) for row in rows])
        for title, rows in groups.items()
    ]


def catalogue_document(records: Sequence[Record], narrow: bool = False) -> Document:
    """With `narrow`, its tables fit 80 columns."""
    proofs = [record.proof for record in records if record.proof]
    notes = [f"{proof}: {meaning}." for proof, meaning in PROOFS.items() if proof in proofs]
    if len(proofs) < len(records):
        notes.append("best found: no better point is known, but none has been ruled out.")
    notes.append(
        "The objective is that of the exported model; for a study, the logarithm of its goal."
    )
    notes.append(
        "`export` and `bench` take every name. Other commands take no fleet, raw twin or hard "
        "instance."
    )
    notes.append(f"Bundled studies that are no benchmark instances: {listed(EXAMPLES)}.")
    headline = f"{counted(len(records), 'instance')}, {len(proofs)} with a proven optimum."
    return Document(
        "Studies and benchmark instances", headline, tables=_tables(records, narrow), notes=notes
    )
