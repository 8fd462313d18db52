"""The reports of `solve` and `evaluate`."""

import math

from dtopt.analysis.evaluate import Evaluation
from dtopt.analysis.solve import Result
from dtopt.engine.results import Schedule
from dtopt.report import business_case as case
from dtopt.report.document import BusinessCase, Column, Document, Number, Table
from dtopt.report.models import View, view_of
from dtopt.report.phrases import (
    DISAGREE,
    MOST_TASKS_SHOWN,
    change,
    comparison,
    interval_cells,
    interval_columns,
    metric_cell,
    metric_column,
    title_of,
)
from dtopt.study.display import Display
from dtopt.support.errors import listed
from dtopt.support.figures import figure


def solution_document(result: Result) -> Document:
    """The decision, what it saves, and how sure that is."""
    study = result.study
    view = view_of(study)
    display = view.display
    infeasible = result.status == "infeasible"
    idle = min(result.intervals.values()) == math.inf
    label = "Nearest" if infeasible else "Best"
    compared = {label: result.schedule} | ({"Today": result.current} if result.current else {})
    schedules = compared | ({"Run to failure": result.never} if result.never and not idle else {})
    # the reason belongs beside the decision
    lead = list(result.reasons) if infeasible or idle else []
    notes = [note for note in result.notes if note not in lead]
    if not infeasible and result.current:
        lead.append(change(display, result.current.metrics, result.metrics, "today"))
    elif not infeasible and result.never and not idle and result.never.metrics.downtime < 1:
        lead.append(change(display, result.never.metrics, result.metrics, "running to failure"))
    if result.extended and result.extended.losses is not None and not infeasible:
        objective = figure(result.extended.objective, 7)
        lead.append(
            f"The model's own objective is {objective}. The figures here leave out whatever it "
            "adds."
        )
    if result.is_at_edge:  # that point is no schedule to show
        lead.append(f"{result.check.reason.capitalize()}.")
        return Document(title_of(study), _headline(view, result), lead, study=study)
    uncertainty = result.uncertainty
    summary = comparison(display, "", schedules), *case.money_tables(display, result, label)
    tables = [
        summary[0],
        *view.policy_tables(result),
        *summary[1:],
        *case.range_tables(display, uncertainty),
        *view.tables(result, compared),
        *_rivals(display, result),
    ]
    lead += [] if infeasible else case.uncertainty_lead(display, uncertainty)
    lead += [] if infeasible or result.extended else case.rounding_lead(display, result, view)
    lead += view.lead(result)
    pictures = view.pictures(result.schedule, label, result.current, result.near_optimal)
    pictures[1:1] = case.saving_pictures(display, uncertainty)
    notes = view.policy_notes(result) + case.own_best_notes(display, uncertainty) + notes
    parts = (
        title_of(study),
        _headline(view, result),
        lead,
        tables,
        notes,
        result.check.in_words(),
        pictures,
    )
    if result.status in ("infeasible", "failed"):  # there is nothing to approve
        return Document(*parts, study=study)
    return BusinessCase(*parts, study=study, summary=summary)


def _headline(view: View, result: Result) -> str:
    if result.status == "infeasible":
        return "The limits cannot be met."
    decision = view.instruction(
        result.intervals, result.current.intervals if result.current else None
    )
    if result.status == "failed":
        return f"{DISAGREE} The better answer is: {decision}"
    return decision


def _rivals(display: Display, result: Result) -> list[Table]:
    rivals = [rival for rival in result.rivals if min(rival.intervals.values()) < math.inf]
    if not rivals or len(result.intervals) > MOST_TASKS_SHOWN:
        return []
    if result.extended and (losses := result.extended.losses):
        cells = [
            [*interval_cells(display, each.intervals), Number.of(loss)]
            for each, loss in zip(result.rivals, losses, strict=True)
        ]
        return [
            Table(
                "Nearest rivals",
                [*interval_columns(display), Column("Loses of the objective")],
                cells,
            )
        ]
    goal = display.study.resolved_goal
    best = goal.value(result.metrics)
    (metric, *others) = goal.weights
    unit = "/year" if others else metric_column(display, metric).unit
    rows = []
    for rival in rivals:
        loss = max(goal.value(rival.metrics) - best, 0.0)
        amount = metric_cell(display, metric, loss if others else loss / goal.weights[metric], 3)
        rows.append(
            [
                *interval_cells(display, rival.intervals),
                amount,
                Number.of(100 * loss / best, 2) if best else "",
            ]
        )
    return [
        Table(
            "Nearest rivals",
            [*interval_columns(display), Column("Loses", unit), Column("Loses", "%")],
            rows,
        )
    ]


def evaluation_document(evaluation: Evaluation) -> Document:
    """What given intervals lead to, beside today's."""
    study = evaluation.study
    view = view_of(study)
    display = view.display
    schedule = evaluation
    is_today = study.current is not None and evaluation.current is None
    label = "Today" if is_today else "Evaluated"
    others: dict[str, Schedule | None] = {
        "Today": evaluation.current,
        "Nearest nested": evaluation.nested,
    }
    schedules: dict[str, Schedule] = {label: schedule}
    schedules |= {name: other for name, other in others.items() if other}
    goal = study.resolved_goal
    subject = (
        f"With {display.schedule_in_words(schedule.intervals)}"
        if 0 < len(study.tasks) <= 4
        else "As stated"
    )
    headline = f"{subject}, expect {display.objective(goal.value(schedule.metrics), 4)}."
    if schedule.metrics.downtime > 1:
        headline = "These intervals are infeasible: the stops would take more than all of the time."
    lead = (
        [change(display, evaluation.current.metrics, schedule.metrics, "today")]
        if evaluation.current
        else []
    )
    if broken := [study.limit_behind(row) for row in goal.exceeded(schedule.metrics, 1e-3)]:
        lead.insert(0, f"That breaks the limit on {listed(broken)}.")
    pictures = view.pictures(schedule, label, evaluation.current, {})
    pictures[1:1] = case.saving_pictures(display, evaluation.uncertainty)
    return Document(
        title_of(study),
        headline,
        lead + case.uncertainty_lead(display, evaluation.uncertainty),
        [
            comparison(display, "", schedules),
            *view.policy_tables(schedule),
            *view.tables(schedule, schedules),
            *case.range_tables(display, evaluation.uncertainty),
        ],
        evaluation.notes,
        pictures=pictures,
        study=study,
    )
