"""The delivered programme by the second path: each mode as a study of its own, evaluated by its
Pyomo formulation.

Both paths start from one model of the worksheet, so `witness` holds that model to the input as it
was stated.
"""

import math
from collections.abc import Sequence

import numpy as np

from dtopt.engine.ipopt.delivery import SAME, differing, limit_broken, metric_differs
from dtopt.engine.ipopt.plan_model import evaluated
from dtopt.engine.results import Check, SolverAnswer
from dtopt.programmes.amounts import Ledger, are_replacements
from dtopt.programmes.reduction import study_of
from dtopt.programmes.totals import Total
from dtopt.programmes.witness import StatedProblem, fault_against
from dtopt.study import PER_HOUR
from dtopt.study.metrics import COST, DOWNTIME, FAILURES
from dtopt.support import progress
from dtopt.support.arrays import Array

MOST_CHECKED = 400  # modes, and as many tasks


def checked(plan: Ledger, problem: StatedProblem, by_program: Array) -> Check:
    """`by_program` are the cost and the totals as the integer program has them."""
    sheet = plan.sheet
    cost = float(plan.total[COST])
    costed = np.flatnonzero(sheet.modes["costed"] & ~sheet.modes["waits"])
    untouched = Ledger.of(sheet, np.full(len(plan.hours), math.inf)).modes
    modes = _sample(costed, plan.modes[COST, costed])
    faults = []
    for mode in progress.track(modes.tolist(), "Checking", len(modes)):
        delivered, second = _both_ways(plan, mode)
        cost += second[COST] - delivered[COST]
        if difference := differing(delivered, second, untouched[:, mode]):
            faults.append(f"{sheet.rows.table.line(int(sheet.modes['row'][mode]))}: {difference}")
    tasks = _sample(np.arange(len(plan.hours)), plan.tasks[COST])
    fault = faults[0] if faults else _of_the_whole(plan, problem.totals, by_program)
    fault = fault or fault_against(plan, problem, tasks)
    moved = (
        f"{len(tasks):,} of the {len(plan.hours):,} tasks"
        if len(tasks) < len(plan.hours)
        else "each task"
    )
    covered = (
        f"{_evaluated(len(modes), len(costed))} The figures and limits were compared with the "
        f"rows, and other intervals were tried for {moved}."
        + " The losses of each asset with a spare were worked out anew."
        * bool(sheet.set_modes)
    )
    answers = {
        "highs": SolverAnswer(float(by_program[0]), {}),
        "pyomo": SolverAnswer(float(cost), {}),
    }
    return Check("disagreed" if fault else "agreed", answers, fault, covered)


def _evaluated(count: int, modes: int) -> str:
    if not modes:
        return "No mode has figures, so only the hours and costs of the tasks were added up anew."
    which = (
        f"{count:,} of the {modes:,} modes, the costliest among them"
        if count < modes
        else "every mode"
    )
    return (
        f"The Pyomo models evaluated {which} at the delivered intervals, and the totals were "
        "added up anew."
    )


def _sample(entries: Array, costs: Array) -> Array:
    """The costliest, and a draw from the rest."""
    order = entries[np.argsort(-costs, kind="stable")]
    top = MOST_CHECKED // 4
    return np.sort(
        np.append(
            order[:top], np.random.default_rng(0).permutation(order[top:])[: MOST_CHECKED - top]
        )
    )


def _both_ways(plan: Ledger, mode: int) -> tuple[Array, Array]:
    """A mode's metrics as delivered, and by the formulation."""
    sheet = plan.sheet
    (study, bites) = study_of(plan.sheet, mode)
    tasks = sheet.slots[0][:, mode]
    delivered = plan.modes[:, mode]
    hours = dict(zip(study.never, np.append(plan.hours, math.inf)[tasks].tolist(), strict=False))
    if are_replacements(sheet, np.array(mode)):
        # The study has the task as the mode has it: on each running unit, and at its cost of time.
        own = plan.tasks[:, tasks[0]].copy()
        own[COST] -= (
            own[DOWNTIME] * (sheet.modes["downtime_cost"] - sheet.modes["cost_of_time"])[mode]
        )
        delivered = delivered + own * sheet.modes["units"][mode] / sheet.modes["quantity"][mode]
    factors = np.full(len(PER_HOUR), float(sheet.modes["units"][mode]))
    factors[FAILURES] *= bites
    return delivered, factors * evaluated(study, hours)


def _of_the_whole(plan: Ledger, totals: Sequence[Total], by_program: Array) -> str:
    every = [Total(COST, math.inf), *totals]
    for total, stated in zip(every, by_program.tolist(), strict=True):
        if not math.isclose(total.of(plan), stated, rel_tol=SAME, abs_tol=1e-15):
            return metric_differs(total.name, stated, total.of(plan))
        if total.of(plan) > total.limit * (1 + SAME):
            return limit_broken(total.name)
    return ""
