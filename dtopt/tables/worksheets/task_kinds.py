"""What kind of task stands on each row: as its `kind` says, or else as its figures show."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from dtopt.support.arrays import Array
from dtopt.support.errors import Choice, Location, Question, unknown
from dtopt.tables.faults import lines_of
from dtopt.tables.table import plain_header
from dtopt.tables.worksheets.cells import RoleCells
from dtopt.tables.worksheets.layouts import FAILURE_FINDING
from dtopt.tables.worksheets.rows import SheetRows
from dtopt.tables.worksheets.worksheet import HIDDEN, NO_TASK_HELPS, WARNS, WEARS, Columns

TASK_KINDS = INSPECTION, TEST, REPLACEMENT, SERVICE = "inspection", "test", "replacement", "service"
UNSTATED = ""
OTHER_WORD = "?"
# The terms of reliability-centred maintenance.
_OTHER_NAMES = {
    INSPECTION: r"(scheduled )?on[- ]condition( task)?|condition[- ](monitoring|based)|cbm",
    TEST: FAILURE_FINDING,
    REPLACEMENT: r"scheduled (discard|replacement|restoration)",
    SERVICE: r"servicing|lubrication",
}


def stated_kinds(cells: RoleCells) -> Array:
    """By row. A plant's own words under a header such as "Task type" are OTHER_WORD; under `kind`
    they are faults.
    """
    texts = cells.names("kind")
    words = texts.str.normalize("NFKC").str.to_lowercase().str.strip_suffix(".").fill_null(UNSTATED)
    for kind, pattern in _OTHER_NAMES.items():
        words = words.str.replace(f"^(?:{pattern})$", kind)
    is_other = ~words.is_in([*TASK_KINDS, UNSTATED])
    for row in is_other.arg_true():
        header = cells.rows.sources["kind"].header
        if plain_header(header) == "kind":
            cells.faults.add([row], unknown("kind", texts[row], TASK_KINDS), header)
    return words.set(is_other, OTHER_WORD).to_numpy()


def fit(task_kinds: Array, mode_kinds: Array) -> Array:
    """Whether each task is one that the model of its mode can weigh."""
    looks = np.isin(task_kinds, [INSPECTION, TEST])
    return np.asarray(
        np.where(
            mode_kinds == WEARS, task_kinds == REPLACEMENT, looks & (mode_kinds != NO_TASK_HELPS)
        )
    )


@dataclass(frozen=True)
class TaskKinds:
    """Each array has an entry for each guard, which is one task against one mode.

    Attributes:
        kinds: One of TASK_KINDS, or UNSTATED where nothing shows it. Such a task keeps today's
            interval.
        is_open: It may or may not be a task that can be weighed, and only the user can tell.
        is_defaulted: The default gave its kind.
    """

    kinds: Array
    is_open: Array
    is_defaulted: Array

    @classmethod
    def of(
        cls, guards: Columns, mode_kinds: Array, guessed: Collection[str], default: str = UNSTATED
    ) -> "TaskKinds":
        """Work them out.

        Args:
            guards: With the stated `kind`, `has_pf` for the task's own row, and `detects`.
            mode_kinds: By mode.
            guessed: The roles that have a default.
            default: The kind of the tasks whose rows show none.
        """
        of_mode = mode_kinds[guards["mode"]]
        stated = _by_task(guards)
        is_other = stated == OTHER_WORD
        is_blank = stated == UNSTATED
        has_detects = ~np.isnan(guards["detects"])

        def in_mode(holds: Array) -> Array:
            return np.asarray(np.bincount(guards["mode"], holds)[guards["mode"]])

        takes_one = np.isin(of_mode, [HIDDEN, WEARS])
        may_be_the_one = is_blank & takes_one & (in_mode(fit(stated, of_mode)) == 0)
        is_rival = may_be_the_one & (in_mode(is_blank | is_other) > 1)
        is_merged = (
            is_blank
            & ~takes_one
            & guards["has_pf"]
            & ~has_detects
            & (in_mode(guards["has_pf"]) > 1)
        )
        kinds = np.where(is_other, UNSTATED, stated).astype(object)
        kinds[is_blank & ~takes_one & (guards["has_pf"] | has_detects) & ~is_merged] = INSPECTION
        kinds[may_be_the_one & ~is_rival & (of_mode == HIDDEN)] = TEST
        kinds[may_be_the_one & ~is_rival & (of_mode == WEARS)] = REPLACEMENT

        is_unknown = kinds == UNSTATED
        if default:
            is_defaulted = is_unknown & (is_rival | is_other | ~takes_one)
            kinds[is_defaulted] = default
            return cls(kinds, np.zeros(len(kinds), bool), is_defaulted)
        might_be_filled = (
            ~takes_one if "pf" in guessed else (of_mode == WARNS) & ("detects" in guessed)
        )
        is_open = (
            is_rival
            | is_merged
            | (is_other & (of_mode != NO_TASK_HELPS))
            | (is_unknown & might_be_filled)
        )
        return cls(kinds, is_open, np.zeros(len(kinds), bool))

    def questions(self, rows: SheetRows, guards: Columns, modes: Columns) -> Iterator[Question]:
        """At most one, about the open tasks of the modes whose other figures are there."""
        asked = self.is_open & modes["costed"][guards["mode"]]
        if not asked.any():
            return
        takes_one = np.isin(modes["kind"][guards["mode"]], [HIDDEN, WEARS])
        choices = [Choice(f"Say so in a column `kind`: {', '.join(TASK_KINDS[:-1])} or {SERVICE}.")]
        if not (asked & takes_one).any():
            every = lines_of(rows.table, guards["row"][(self.kinds == UNSTATED) & ~takes_one])
            text = f"Every task whose row shows no kind ({every}) is an inspection."
            choices.append(Choice(text, {"defaults": {"kind": INSPECTION}}))
        choices.append(
            Choice("Keep them at today's intervals, as services.", {"defaults": {"kind": SERVICE}})
        )
        if (asked & (guards["kind"] == OTHER_WORD)).any():
            text = (
                f"Pass over the column {rows.sources['kind'].header}, and go by each row's figures."
            )
            choices.append(Choice(text, {"columns": {"kind": ""}}))
        yield Question(
            f"what kind of task stands on {lines_of(rows.table, guards['row'][asked])}? A "
            "service, such as greasing, that is taken for an inspection, a test or a replacement "
            "would push out the real one.",
            Location(rows.table.path),
            tuple(choices),
        )


def _by_task(guards: Columns) -> Array:
    """A kind need stand on only one row of its task.

    A job with several kinds states each on its row.
    """
    kind = pl.col("kind")
    frame = pl.DataFrame(
        {"task": guards["task"], "kind": pl.Series(guards["kind"].tolist(), dtype=pl.String)}
    )
    stated = kind.filter(kind != UNSTATED)
    shared = pl.when((kind == UNSTATED) & (stated.n_unique().over("task") == 1)).then(
        stated.first().over("task")
    )
    return frame.select(shared.otherwise(kind)).to_series().to_numpy()
