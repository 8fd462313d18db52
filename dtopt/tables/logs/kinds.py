"""Which type each inspection is of, and which kind each defect."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from dtopt.study.base import MOST_NESTED
from dtopt.support.errors import InputError, listed
from dtopt.support.options import option
from dtopt.tables.filters import commonest, tally
from dtopt.tables.logs.codes import places_of, plain_code
from dtopt.tables.logs.log import FAILURE, FINDING, INSPECTION, REPLACEMENT, Account, Scheme
from dtopt.tables.logs.sources import LogFiles

MOST_KINDS = 50
_EVENT = pl.col("event")
_VISIT = _EVENT == INSPECTION
_DEFECT = _EVENT.is_in([FAILURE, FINDING])


def with_kinds(
    rows: pl.DataFrame, files: LogFiles, stated: Scheme | None, account: Account
) -> tuple[pl.DataFrame, Scheme]:
    """The rows with their `task` and `defect`.

    With no study, the types are separate and each may find every kind.
    """
    tasks, defects, codes = (
        files.cells(role).gather(rows["row"]) for role in ("task", "defect", "event")
    )
    visits, faults = (rows.select(each).to_series() for each in (_VISIT, _DEFECT))
    if stated:
        scheme = stated
    else:
        types = _names(tasks.filter(visits), MOST_NESTED, "task") or ["inspection"]
        kinds = _names(defects.filter(faults), MOST_KINDS, "defect") or ["any"]
        scheme = Scheme(types, kinds, [[True] * len(kinds)] * len(types))
    task = places_of(tasks, scheme.tasks)
    if len(scheme.tasks) > 1:
        task = task.fill_null(places_of(codes, scheme.tasks))
    rows = rows.with_columns(task=task, defect=places_of(defects, scheme.defects))
    for role, cells, of_role, names in (
        ("task", tasks.fill_null(codes), visits, scheme.tasks),
        ("defect", defects, faults, scheme.defects),
    ):
        if len(names) == 1 and not files.header(role):
            rows = rows.with_columns(pl.when(of_role).then(0).cast(pl.Int64).alias(role))
        elif (strange := of_role & rows[role].is_null()).any():
            _report(role, cells.filter(strange), int(of_role.sum()), names, files, account)
            rows = account.set_aside(rows, strange, f"other_{role}")
    # A replacement of a part that the study does not have clears none of its defects.
    return account.set_aside(
        rows,
        (_EVENT == REPLACEMENT) & defects.is_not_null() & pl.col("defect").is_null(),
        "other_defect",
    ), scheme


def with_own_names(rows: pl.DataFrame, files: LogFiles) -> tuple[pl.DataFrame, Scheme]:
    """The rows with their `task` and `defect`, under the log's own names. None is left out."""
    names = {}
    for role in ("task", "defect"):
        cells = files.cells(role).gather(rows["row"])
        names[role] = _names(cells, len(cells), role)
        rows = rows.with_columns(places_of(cells, names[role]).alias(role))
    return rows, Scheme(names["task"], names["defect"], ())


def _names(cells: pl.Series, most: int, role: str) -> list[str]:
    """The commonest first."""
    names: dict[str, str] = {}
    for cell in commonest(cells.drop_nulls()):
        names.setdefault(plain_code(cell), cell)
    if len(names) > most:
        raise InputError(
            f"the {role} column has {len(names):,} different values, and the limit is {most}; "
            f"name those that matter in a study, or use {option('by')}.",
            option="columns",
        )
    return list(names.values())


def _report(
    role: str,
    strange: pl.Series,
    total: int,
    names: Sequence[str],
    files: LogFiles,
    account: Account,
) -> None:
    what, rows = (
        ("inspection types", "inspections")
        if role == "task"
        else ("defect kinds", "failures and findings")
    )
    found = tally(strange, 10)
    if len(strange) == total:
        seen = (
            f"they have {found}"
            if files.header(role) or role == "task"
            else "no column holds the kind"
        )
        raise InputError(
            f"none of the {rows} is of the study's {what} ({listed(names)}): {seen}. Name the "
            f"column that tells them apart with {option('columns', {role: 'HEADER'})}, and use "
            "its values as the study's names. Pooled, their numbers would fit none.",
            file=files.paths,
        )
    account.remark(
        f"{len(strange):,} of {total:,} {rows} are of none of the {what} ({listed(names)}), and "
        f"were left out: {found}. Add them to the study, or mend the cells.",
        len(strange) / total,
    )


def with_findings(rows: pl.DataFrame, scheme: Scheme, account: Account) -> pl.DataFrame:
    """Where finds are orders, a visit with none found nothing.

    A finding needs a visit that could have seen it.
    """
    findings = len(rows.filter(_EVENT == FINDING))
    if not findings:
        return _with_counts_as_findings(rows, scheme, account) if len(scheme.defects) > 1 else rows
    stray = pl.lit(False)
    for defect, seeing in enumerate(scheme.sees.T):
        first = (
            pl.col("time")
            .filter(_VISIT & pl.col("task").is_in(np.flatnonzero(seeing).tolist()))
            .min()
            .over("asset")
        )
        stray |= (pl.col("defect") == defect) & (first > pl.col("time")).fill_null(True)
    kept = account.set_aside(rows, stray & (_EVENT == FINDING), "no_visit")
    if lost := findings - len(kept.filter(_EVENT == FINDING)):
        # A log's first findings come from visits before it began, so some are always lost.
        (account.warnings if lost > 0.2 * findings else account.notes).append(
            (
                f"{lost:,} of {findings:,} findings have no earlier visit that could have seen "
                "them, and were left out."
            )
            + (
                " Check the inspections' codes, and the study's `detects`."
                if lost > 0.2 * findings
                else ""
            )
        )
    counted = pl.col("found").fill_null(0) if len(scheme.defects) == 1 else pl.lit(0.0)
    return kept.with_columns(found=pl.when(_VISIT).then(counted).when(_EVENT == FINDING).then(1.0))


def _with_counts_as_findings(rows: pl.DataFrame, scheme: Scheme, account: Account) -> pl.DataFrame:
    """A count is of the kind on its row, or else of the only kind that the visit can see."""
    only = {task: int(seen.argmax()) for task, seen in enumerate(scheme.sees) if seen.sum() == 1}
    kind = pl.col("defect").fill_null(
        pl.col("task").replace_strict(only, default=None, return_dtype=pl.Int64)
    )
    some = _VISIT & (pl.col("found") > 0)
    # To keep only the zeros of a type would bias it, so it loses all its counts.
    unclear = _VISIT & (some & kind.is_null()).any().over("task")
    if len(rows.filter(unclear)):
        account.notes.append(
            "Counts of defects were not used where a visit can see several kinds and its row "
            "names none."
        )
    nothing = pl.lit(None, pl.Float64)
    findings = rows.filter(some & ~unclear).with_columns(
        event=pl.lit(FINDING, pl.Int8), defect=kind, downtime=nothing, cost=nothing
    )
    rows = rows.with_columns(found=pl.when(~unclear).then(pl.col("found") * 0))
    return pl.concat([rows, findings]).sort("asset", "time", "event", "row")
