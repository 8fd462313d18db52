"""The reports of `solve` and `evaluate`."""

import math

from dtopt.analysis.evaluate import Evaluation
from dtopt.analysis.facts import Dropped
from dtopt.analysis.solve import AT_THE_EDGE, LifeResult, Result
from dtopt.engine.limits import Conflict
from dtopt.engine.results import Schedule
from dtopt.report import business_case as case
from dtopt.report.calendar import calendar_tables
from dtopt.report.display import Display
from dtopt.report.document import BusinessCase, Column, Document, Number, Table
from dtopt.report.life import date_notes, date_tables, life_lead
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
from dtopt.report.schedule_pictures import schedule_pictures
from dtopt.report.system import group_tables
from dtopt.report.words.checks import check_line
from dtopt.study import Intervals
from dtopt.support.errors import listed
from dtopt.support.figures import figure


def solution_document(result: Result) -> Document:
    study, display = result.study, Display(result.study)
    infeasible, idle = result.status == "infeasible", min(result.intervals.values()) == math.inf
    schedules = {"Nearest" if infeasible else "Best": result.schedule}
    if result.current:
        schedules["Today"] = result.current
    if result.never and not idle:
        schedules["Run to failure"] = result.never
    lead, notes = [], list(result.notes)
    if infeasible or idle:  # the reason belongs beside the decision
        reasons = sum(isinstance(fact, Conflict | Dropped) for fact in result.facts)
        lead, notes = notes[:reasons], notes[reasons:]
    if not infeasible and result.current:
        lead.append(change(display, result.current.metrics, result.metrics, "today"))
    elif not infeasible and result.never and not idle and result.never.metrics.downtime < 1:
        lead.append(change(display, result.never.metrics, result.metrics, "running to failure"))
    if result.check.cause == AT_THE_EDGE:  # that point is no schedule to show
        return Document(
            title_of(study), _headline(display, result), [*lead, f"{result.check.reason.capitalize()}."], study=study
        )
    by_group = group_tables(study, {label: each for label, each in schedules.items() if each is not result.never})
    label, uncertainty = "Nearest" if infeasible else "Best", result.uncertainty
    summary = comparison(display, "", schedules), *case.money_tables(display, result, label)
    tables = [
        summary[0],
        *date_tables(display, result),
        *summary[1:],
        *case.range_tables(display, uncertainty),
        *by_group,
        *calendar_tables(display, result.intervals),
        *_rivals(display, result),
    ]
    lead += [] if infeasible else case.uncertainty_lead(display, uncertainty) + case.rounding_lead(display, result)
    if isinstance(result, LifeResult):
        lead += [] if infeasible else life_lead(display, result)
    else:
        lead += _near_optimal(display, result)
    pictures = schedule_pictures(study, result.schedule, label, result.current, result.near_optimal)
    pictures[1:1] = case.saving_pictures(display, uncertainty)
    notes = date_notes(display, result) + case.own_best_notes(display, uncertainty) + notes
    parts = title_of(study), _headline(display, result), lead, tables, notes, check_line(result.check), pictures
    if result.status in ("infeasible", "failed"):  # there is nothing to approve
        return Document(*parts, study=study)
    return BusinessCase(*parts, study=study, summary=summary)


def _headline(display: Display, result: Result) -> str:
    if result.status == "infeasible":
        return "The limits cannot be met."
    decision = instruction(display, result.intervals, result.current.intervals if result.current else None)
    if result.status == "failed":
        return f"{DISAGREE} The better answer is: {decision}"
    return decision


def instruction(display: Display, hours: Intervals, today: Intervals | None = None) -> str:
    texts, inspections = display.schedule(hours), {task.name for task in getattr(display.study, "inspections", ())}
    inside = display.study.inside(hours)
    done = [name for name, interval in hours.items() if interval < math.inf and name not in inside]
    if not done:
        what = (["inspect"] if inspections else []) + (["replace early"] if len(hours) > len(inspections) else [])
        return f"Do not {' or '.join(what)}: run to failure."

    if display.study.is_dated:
        return f"Do {display.schedule_in_words(hours)}, on the dates below."

    def when(name: str) -> str:
        roughly = display.roughly(hours[name], name) if len(hours) < 3 else ""
        return texts[name] + (f" ({roughly})" if roughly else "")

    visits = listed((f"{name} every {when(name)}" for name in done if name in inspections), most=MOST_TASKS_SHOWN)
    steps = [f"do {visits}"] if visits else []
    steps += [f"replace at the age of {when(name)}" for name in done if name not in inspections]
    sentence = ", and ".join(steps)
    if dropped := [name for name in hours if name not in done]:
        separately = " as a separate visit" if any(hours[name] < math.inf for name in dropped) else ""
        sentence += f"; leave out {listed(dropped, most=MOST_TASKS_SHOWN)}{separately}"
    elif today and len(hours) == 1 and today[done[0]] < math.inf:
        before = display.interval(today[done[0]], done[0])
        sentence += ", as today" if before == texts[done[0]] else f", instead of {before}"
    return f"{sentence[0].upper()}{sentence[1:]}."


def _near_optimal(display: Display, result: Result) -> list[str]:
    inside = display.study.inside(result.intervals)
    ranges = {
        name: ends
        for name, ends in result.near_optimal.items()
        if ends[1] > ends[0] * (1 + 1e-6) and name not in inside
    }
    is_listed = any(task.allowed for task in display.study.restricted(result.intervals))
    ties = [[name for name in tie if name in ranges] for tie in display.study.ties]
    leading = list(ranges) if is_listed else [min(tie, key=result.intervals.__getitem__) for tie in ties if tie]

    def in_words(name: str, low: float, high: float) -> str:
        unit, size = display.unit(name, low)
        ends = [figure(hours / size, grouped=False) for hours in (low, high)]
        return (
            f"{name} from {ends[0]} to {ends[1]} {unit}" if high < math.inf else f"{name} from {ends[0]} {unit} upwards"
        )

    texts = [in_words(name, *ranges[name]) for name in leading]
    how = ", each moved alone" * (len(texts) > 1 and not is_listed) + ", with the multiples kept" * (
        len(texts) < len(ranges)
    )
    limits = " and within the limits" if display.study.goal.limits else ""
    return [f"Within 5 % of the best{limits}: {listed(texts, most=MOST_TASKS_SHOWN)}{how}."] if texts else []


def _rivals(display: Display, result: Result) -> list[Table]:
    rivals = [rival for rival in result.rivals if min(rival.intervals.values()) < math.inf]
    if not rivals or len(result.intervals) > MOST_TASKS_SHOWN:
        return []
    goal = display.study.goal.resolved
    best, (metric, *others) = goal.value(result.metrics), goal.weights
    unit = "/year" if others else metric_column(display, metric).unit
    rows = []
    for rival in rivals:
        loss = max(goal.value(rival.metrics) - best, 0.0)
        amount = metric_cell(display, metric, loss if others else loss / goal.weights[metric], 3)
        rows.append(
            [*interval_cells(display, rival.intervals), amount, Number.of(100 * loss / best, 2) if best else ""]
        )
    return [Table("Nearest rivals", [*interval_columns(display), Column("Loses", unit), Column("Loses", "%")], rows)]


def evaluation_document(evaluation: Evaluation) -> Document:
    study, display, schedule = evaluation.study, Display(evaluation.study), evaluation
    is_today = study.current is not None and evaluation.current is None
    label = "Today" if is_today else "Evaluated"
    others: dict[str, Schedule | None] = {"Today": evaluation.current, "Nearest nested": evaluation.nested}
    schedules: dict[str, Schedule] = {label: schedule}
    schedules |= {name: other for name, other in others.items() if other}
    goal = study.goal.resolved
    subject = f"With {display.schedule_in_words(schedule.intervals)}" if 0 < len(study.tasks) <= 4 else "As stated"
    headline = f"{subject}, expect {display.objective(goal, goal.value(schedule.metrics), 4)}."
    if schedule.metrics.downtime > 1:
        headline = "These intervals are infeasible: the stops would take more than all of the time."
    lead = [change(display, evaluation.current.metrics, schedule.metrics, "today")] if evaluation.current else []
    pictures = schedule_pictures(study, schedule, label, evaluation.current, {})
    pictures[1:1] = case.saving_pictures(display, evaluation.uncertainty)
    return Document(
        title_of(study),
        headline,
        lead + case.uncertainty_lead(display, evaluation.uncertainty),
        [
            comparison(display, "", schedules),
            *group_tables(study, schedules),
            *calendar_tables(display, schedule.intervals),
            *date_tables(display, schedule),
            *case.range_tables(display, evaluation.uncertainty),
        ],
        evaluation.notes,
        pictures=pictures,
        study=study,
    )
