"""From a worksheet to a checked programme."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dtopt.engine.limits import Conflict
from dtopt.engine.results import Check, status_of
from dtopt.programmes import cautions, risks
from dtopt.programmes.amounts import Ledger
from dtopt.programmes.checking import checked
from dtopt.programmes.choosing import WIDE_GAP, Chooser, Chosen
from dtopt.programmes.free import FreeIntervals, free_intervals
from dtopt.programmes.holds import held_by
from dtopt.programmes.intervals import allowed_hours, candidates_of, interval_text, stated_intervals
from dtopt.programmes.observed import with_no_task_rates
from dtopt.programmes.result import Programme
from dtopt.programmes.totals import Total, totals_of
from dtopt.programmes.witness import StatedProblem
from dtopt.study.metrics import COST, LABOUR
from dtopt.study.quantities import YEAR
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, ask, counted, listed, quoted
from dtopt.support.facts import Caution, Remark
from dtopt.support.options import option
from dtopt.tables.worksheets.worksheet import Worksheet

_MATTERS = 0.02  # a share of the cost
# tasks with a choice, up to which each total is solved again with one more hour
_MOST_TO_SOLVE_AGAIN = 50


def plan_programme(
    sheet: Worksheet, allowed: str | Iterable[Any] | None, stated: Mapping[str, Any]
) -> Programme:
    """Choose every task's interval, and check the choice.

    Args:
        sheet: The worksheet. Its open questions are asked here.
        allowed: The intervals to choose from, or None for the usual ones.
        stated: The totals, like {"labour.MECH": "400 h/year"}.

    Returns:
        The programme. It has no plan if the totals cannot be met.
    """
    intervals = stated_intervals(allowed)
    hours = allowed_hours(intervals)
    totals = totals_of(stated, sheet)
    ask(sheet.questions)
    sheet = with_no_task_rates(sheet)
    if sheet.empty["task_labour"].all() and any(total.metric == LABOUR for total in totals):
        raise InputError(
            "no task states its labour; add a column for it, or "
            f"{option('defaults', {'task_labour': '1 h'})}.",
            option="totals",
        )
    candidates = candidates_of(sheet, hours)
    ceilings, too_risky = risks.ceilings_of(sheet, candidates)
    chooser = Chooser(sheet, candidates, totals, ceilings)
    chosen = chooser.within(_limits(totals))
    facts = list(cautions.of_worksheet(sheet))
    today = None if np.isnan(sheet.tasks["current"]).all() else Ledger.of(sheet, sheet.today)
    unmet = Programme(
        "infeasible",
        sheet,
        hours,
        totals,
        today,
        Check("skipped", reason="the totals cannot be met"),
    )
    if chosen.hours is None:
        if chosen.gave_up or chooser.unproven:
            none_found = Caution(
                "No programme was found that meets the totals, but none is ruled out either; ease "
                "one a little."
            )
            return replace(unmet, facts=[none_found, *facts])
        return replace(unmet, facts=facts, conflicts=(*_conflicts(chooser, totals), *too_risky))
    plan = Ledger.of(sheet, chosen.hours)
    unproven = chooser.unproven
    problem = StatedProblem(intervals, totals, candidates, chosen.gap, unproven)
    check = checked(plan, problem, chosen.amounts)
    next_hour = _next_hour(chooser, chosen, totals)
    del chooser
    free = None if sheet.kept.all() else free_intervals(plan, totals, ceilings)
    facts += _of_the_search(plan, chosen, free, hours)
    facts += _of_spares(sheet, unproven)
    binds = bool(chosen.prices.any()) or any(next_hour.values())
    return replace(
        unmet,
        status=status_of(
            {"shortest": plan.hours.min(initial=math.inf)}, binds, not too_risky, check
        ),
        check=check,
        plan=plan,
        gap=None if unproven else chosen.gap,
        unproven=unproven,
        prices={
            total.name: price for total, price in zip(totals, chosen.prices.tolist(), strict=True)
        },
        next_hour=next_hour,
        free=free,
        held_by=held_by(plan, hours, totals, chosen.prices, ceilings),
        conflicts=too_risky,
        facts=facts,
    )


def _limits(totals: Sequence[Total]) -> Array:
    return np.array([total.limit for total in totals])


def _next_hour(chooser: Chooser, chosen: Chosen, totals: Sequence[Total]) -> dict[str, float]:
    """What one more hour in a year saves.

    In a small programme the steps between intervals decide that.
    """
    saved = {}
    for at, total in enumerate(
        totals if chooser.open <= _MOST_TO_SOLVE_AGAIN and chosen.prices.any() else ()
    ):
        if total.metric == LABOUR:
            eased = chooser.within(_limits(totals) + (np.arange(len(totals)) == at) / YEAR)
            gain = float(chosen.amounts[0] - eased.amounts[0])
            saved[total.name] = gain * YEAR if gain > 1e-9 * chosen.amounts[0] else 0.0
    return saved


def _conflicts(chooser: Chooser, totals: Sequence[Total]) -> Iterator[Conflict]:
    """The totals that cannot be met alone; or else all, each with the least that it can reach
    alone.
    """
    least = [chooser.least(weights)[0] for weights in np.eye(len(totals))]
    over = [
        (total, best)
        for total, best in zip(totals, least, strict=True)
        if best > total.limit * (1 + 1e-9)
    ]
    for total, best in over or zip(totals, least, strict=True):
        others = () if over else tuple(other.name for other in totals if other is not total)
        yield Conflict(total.name, total.limit, best, others)


def _of_spares(sheet: Worksheet, unproven: Sequence[int]) -> Iterator[Remark]:
    """Whether the joint choice of their tasks is proven."""
    chosen = set(sheet.set_of_task[~sheet.kept].tolist()) - {-1, *unproven}
    if chosen:
        yield (
            f"The tasks of {counted(len(chosen), 'asset')} with a spare were chosen together, from "
            "every combination of their intervals: that choice is proven, to within the gap."
        )
    if unproven:
        yield Caution(
            f"The choice for {listed(map(quoted, sheet.sets['asset'][list(unproven)]), most=8)} is "
            "not proven, and so there is no gap: with a spare, the tasks have too many "
            "combinations, and only those near a local best were weighed. Fewer allowed "
            "intervals, or a min and a max, leave fewer."
        )


def _of_the_search(
    plan: Ledger, chosen: Chosen, free: FreeIntervals | None, allowed: Array
) -> Iterator[Remark]:
    if chosen.gap > WIDE_GAP:
        yield Caution(
            "The search ended before it had closed the gap; fewer allowed intervals or easier "
            "totals help."
        )
    if free and free.saving > _MATTERS * plan.total[COST]:
        shorter = np.flatnonzero(
            (free.hours < np.minimum(allowed[0], plan.hours) / 1.5)
            & ~plan.sheet.kept
            & ~np.isin(np.arange(len(plan.hours)), list(plan.sheet.meters["current"]))
        )
        if len(shorter):
            task = int(shorter[free.hours[shorter].argmin()])
            hours = free.hours[task]
            own = plan.sheet.tasks
            rounded = 24 * round(hours / 24) if hours >= 24 else float(f"{hours:.1g}")
            yield Caution(
                f"The allowed intervals are too long for {counted(len(shorter), 'task')}: "
                f"{quoted(own['name'][task])} on {quoted(own['asset'][task])} is best about every "
                f"{interval_text(rounded)}. Add shorter ones with {option('allowed')}."
            )
