"""From a study, a table and totals to the plan."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtopt.engine.batches.single import Choices
from dtopt.engine.check import require_solver
from dtopt.engine.limits import Conflict
from dtopt.engine.optimum import require_choice
from dtopt.engine.results import Check, status_of
from dtopt.fleets.checking import check_fleet
from dtopt.fleets.fleet import Fleet
from dtopt.fleets.result import FleetPlan
from dtopt.fleets.rounding import one_plan
from dtopt.fleets.safety import pfd_of
from dtopt.fleets.separate import SeparateMembers
from dtopt.fleets.totals import Totals
from dtopt.solvers.dual import Dual, Pricing, solve_by_searches
from dtopt.study import PER_HOUR, Metrics, Study
from dtopt.study.fields import RATE, Kind
from dtopt.study.metrics import metric_named
from dtopt.study.quantities import YEAR
from dtopt.study.uncertain import ranges_left
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError, ask, listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.files import PathLike
from dtopt.support.options import option
from dtopt.tables.assets import AssetSource, AssetTable, read_assets
from dtopt.tables.table import TableOptions
from dtopt.tables.writing import check_fits, check_table_path, write_table

_TOTAL_KINDS = {"downtime": Kind("time rate"), "labour": Kind("time rate")}


@dataclass(frozen=True)
class _Outcome:
    plan: Choices
    prices: Array
    gap: float | None  # None if the totals cannot be met
    conflicts: tuple[Conflict, ...] = ()
    proven: bool = True  # that the totals cannot be met


def plan_fleet(
    study: Study,
    assets: AssetSource,
    totals: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    skip_bad_rows: bool = False,
    solver: str = "both",
    seed: int = 0,
    executor: Executor | None = None,
    reading: TableOptions | None = None,
) -> FleetPlan:
    """The work of `dtopt.plan_fleet`, which describes the arguments."""
    require_solver(solver)
    require_choice(study)
    limits = _limits(study, totals or {})
    sources = [assets] if isinstance(assets, str | os.PathLike) else []
    if out is not None:
        check_table_path(out, sources)
    table = read_assets(assets, study, reading)
    ask(study.questions(given=table.always_set))
    if out is not None:
        check_fits(table.table.frame, out)
    outcome = None
    while outcome is None:  # solving may show up further bad rows
        fleet = Fleet(study, table, executor)
        weights = np.array(study.resolved_goal.weight_vector)
        sums = Totals(
            weights,
            [PER_HOUR.index(name) for name in limits],
            np.array([*limits.values()]),
            fleet.shares,
        )
        outcome = _planned(fleet, sums, give_up=not skip_bad_rows) if len(fleet.rows) else None
        if table.bad.all() or (table.bad.any() and not skip_bad_rows):
            raise _bad_rows(table)
    if outcome.gap is None:
        check = Check("skipped", reason="the totals cannot be met")
    else:
        check = check_fleet(
            fleet, sums, outcome.plan, outcome.prices, outcome.gap, solver, seed, executor
        )
    answer = _answer(fleet, sums, limits, outcome, check)
    if out is not None and answer.status != "infeasible":
        write_table(answer.table, out, sources)
    return answer


def _limits(study: Study, totals: Mapping[str, Any]) -> dict[str, float]:
    limits = {}
    calendar = replace(study.reader, hours_per_year=YEAR)
    for stated, value in totals.items():
        try:
            if (name := metric_named(stated)) == "availability":
                raise InputError(
                    'availability takes no total; limit downtime instead, as in downtime="900 '
                    'h/year".'
                )
            study.check_metric(name)
            limits[name] = _TOTAL_KINDS.get(name, RATE).parse(value, calendar)
        except InputError as error:
            raise InputError(f"total of {stated}: {error}") from None
    return limits


def _bad_rows(table: AssetTable) -> InputError:
    count = np.count_nonzero(table.bad)
    remedy = "" if table.bad.all() else f", or leave them out with {option('skip_bad_rows', True)}"
    head = (
        f"{count:,} of {len(table.bad):,} rows cannot be planned, so no plan was written. Mend "
        f"them{remedy}."
    )
    return InputError([head, *table.messages])


def _planned(fleet: Fleet, totals: Totals, give_up: bool) -> _Outcome | None:
    """None if rows turned out to be bad.

    With `give_up`, that is so as soon as all bad rows are known.
    """
    table = fleet.table
    alone = not totals.rows
    errors = fleet.separate.search(totals.weights, strict=alone) if fleet.separate else {}
    for row, message in errors.items():
        table.reject([row], None, message)
    if not alone and (errors or (give_up and table.bad.any())):
        return None
    if alone:
        parts = [
            each.latest if isinstance(each, SeparateMembers) else each.best(totals.weights)
            for each, _ in fleet.groups
        ]
        outcome = _Outcome(fleet.joined(parts), np.empty(0), 0.0)
    else:
        pricing = _priced(fleet, totals)
        plan = one_plan(fleet, totals, pricing)
        if plan is None:
            return _unreachable(fleet, totals, proven=not pricing.mix)
        objective = totals.objective(plan)
        outcome = _Outcome(
            plan, pricing.prices, max(1 - pricing.bound / objective, 0.0) if objective else 0.0
        )
    if outcome.prices.any() and fleet.without_optimum(outcome.plan).any() and fleet.keep_running():
        return _planned(fleet, totals, give_up)
    hopeless = fleet.rows[fleet.without_optimum(outcome.plan)]
    table.reject(hopeless[~table.bad[hopeless]], None, fleet.why_no_answer)
    return None if errors or len(hopeless) else outcome


def _priced(fleet: Fleet, totals: Totals) -> Pricing[Choices]:
    respond = totals.responding(fleet.best)
    separate = fleet.separate
    if not separate:
        return Dual(respond, totals.limits).solve()

    def search(prices: Array, nearby: Sequence[Array]) -> None:
        separate.search(totals.priced(prices), [totals.priced(each) for each in nearby])

    return solve_by_searches(respond, search, totals.limits)


def _unreachable(fleet: Fleet, totals: Totals, proven: bool) -> _Outcome:
    """The totals that are out of reach alone or, if none is, all of them; and the plan that comes
    nearest.
    """

    def best_at(weights: Array) -> Choices:
        if fleet.separate:
            fleet.separate.search(weights)
        return fleet.best(weights)

    fleet.keep_running()
    rows = np.eye(len(PER_HOUR))
    least = {}
    for row, limit in zip(totals.rows, totals.limits.tolist(), strict=True):
        least[row] = limit, float(totals.of(best_at(rows[row]))[row])
    alone = [row for row, (limit, best) in least.items() if best > limit]
    conflicts = tuple(
        Conflict(
            PER_HOUR[row],
            *least[row],
            () if alone else tuple(PER_HOUR[other] for other in least if other != row),
        )
        for row in alone or least
    )
    nearest = best_at(
        np.sum([rows[row] / (max(least[row]) or 1.0) for row in alone or least], axis=0)
    )
    return _Outcome(nearest, np.zeros(len(least)), None, conflicts, proven)


def _answer(
    fleet: Fleet, totals: Totals, limits: Mapping[str, float], outcome: _Outcome, check: Check
) -> FleetPlan:
    study = fleet.study
    table = fleet.table
    plan = outcome.plan
    today = fleet.joined([members.today for members, _ in fleet.groups])
    unstated = int(np.isnan(today.values[0]).sum())
    policies = fleet.policies_of(plan)
    together = fleet.separate.together if fleet.separate else 0
    is_gap_proven = not ((fleet.separate and not fleet.separate.proven) or (together and limits))
    said: list[Remark] = [
        *check.cautions,
        *map(Caution, table.warnings),
        *fleet.cautions(),
        *table.notes,
    ]
    if ranged := listed(ranges_left(study.uncertain, table.always_set)):
        said.append(
            "The figures are expected values, over a few weighted scenarios of the ranges on "
            f"{ranged}."
        )
    if 0 < unstated < len(fleet.rows):
        said.append(
            f"{unstated:,} assets state no current interval, so there are no totals for today."
        )
    if lives := sum(bool(policy.dates) for policy in policies.values()):
        said.append(
            f"For the assets with a horizon ({lives:,}), an interval is the mean gap, and the "
            "plan has the dates. Their amounts, and so the totals, are means over each one's own "
            "life: a single year may pass a total."
        )
    if together:
        said.append(
            f"The schedules of {together:,} assets were searched together, and are the best "
            "found. The slower search of `solve` proves its answer; the check runs that on its "
            "sample."
        )
    if not is_gap_proven:
        said.append("Some schedules are the best that the search found, so the gap is not proven.")
    if not outcome.proven:
        said.append(
            Caution(
                "No plan was found that meets the totals, but none is ruled out either; ease one "
                "a little."
            )
        )
    frame = table.table.frame
    frame = frame.select(
        frame[table.name_column], *(column for column in frame if column.name != table.name_column)
    )
    return FleetPlan(
        study=study,
        status=status_of(None, bool(outcome.prices.any()), outcome.gap is not None, check),
        totals=dict(zip(PER_HOUR, totals.of(plan).tolist(), strict=True)),
        prices=dict(zip(limits, outcome.prices.tolist(), strict=True)),
        gap=outcome.gap,
        limits=limits,
        current_totals=None
        if unstated
        else dict(zip(PER_HOUR, totals.of(today).tolist(), strict=True)),
        inputs=frame[fleet.rows] if table.bad.any() else frame,
        paths=tuple(table.headers),
        hours_per_year=fleet.hours_per_year,
        intervals=dict(zip(study.never, plan.hours, strict=True)),
        metrics=Metrics(*plan.values),
        current_intervals=dict(zip(study.never, today.hours, strict=True)),
        current_metrics=Metrics(*today.values),
        check=check,
        conflicts=outcome.conflicts,
        skipped=int(np.count_nonzero(table.bad)),
        filtered=table.table.filtered,
        problems=tuple(table.messages),
        unread=tuple(table.unread),
        policies=policies,
        is_gap_proven=is_gap_proven,
        pfd_avg=pfd_of(fleet, plan.hours),
        facts=said,
    )
