"""A programme as a change list."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dtopt.engine.results import Check
from dtopt.programmes.intervals import interval_text
from dtopt.programmes.result import Programme, WorksheetTemplate
from dtopt.programmes.risks import RiskConflict
from dtopt.report.document import Document, Number, Picture
from dtopt.report.drawing import BLUE, GREY, RED, legend_above, plain, tidy_axis
from dtopt.report.phrases import DISAGREE
from dtopt.report.programme import tables
from dtopt.study.metrics import COST, FAILURES
from dtopt.study.quantities import YEAR
from dtopt.support.errors import counted, listed, quoted
from dtopt.support.figures import percent
from dtopt.support.options import option
from dtopt.tables.worksheets.worksheet import Worksheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12
_ASSUMPTIONS = (
    "A P-F range holds 8 in 10 cases. One figure is taken as the time that 9 in 10 outlast, and 1 "
    "in 10 last three times as long.",
    "An empty `detects` is a visit that always finds the defect. Two tasks against one mode fall "
    "on unrelated days.",
    "A task is worth only what it does against the modes on its rows.",
    "Money alone never drops or lengthens the task of a protected mode. A hidden mode is "
    "protected unless it says no, or is a spare's.",
    "Labour counts the tasks, and not the repairs. Its money is part of task_cost.",
    "A month is 730 h and a year 8,760 h, by the calendar.",
)
_ONE_MORE = {
    "cost": "one more unit of cost",
    "downtime": "one more hour of downtime",
    "failures": "one more failure",
}


def template_document(template: WorksheetTemplate) -> Document:
    """Says where the template was written."""
    return Document(
        "Worksheet", f"Wrote {template.template}. Fill it in, and give it to dtopt programme."
    )


def programme_document(programme: Programme) -> Document:
    """What to change, what that saves, and what holds the rest."""
    sheet = programme.sheet
    title = f"Programme for {programme.sheet.rows.table.path.stem}"
    notes = [*_reading(programme), *programme.notes]
    if programme.plan is None:
        headline = "The totals cannot be met, so there is no programme."
        return Document(
            title, headline, list(_conflicts(programme)), [tables.totals(programme)], notes
        )
    unmet = f"{counted(len(programme.conflicts), 'risk limit')} cannot be met. " * bool(
        programme.conflicts
    )
    headline = f"{DISAGREE} " * (programme.status == "failed") + unmet + _headline(programme)
    shown = [
        tables.totals(programme),
        *tables.change_lists(programme),
        *tables.risks(programme),
        *tables.spares(programme),
        *tables.observed(programme),
        tables.left_out(sheet),
    ]
    lead = [*_conflicts(programme), *_lead(programme)]
    notes = [*_search(programme), *notes]
    return Document(
        title,
        headline,
        lead,
        shown,
        notes,
        _check(programme.check),
        _pictures(programme),
        _ASSUMPTIONS,
    )


def _text(per_hour: float) -> str:
    cell = tables.yearly(per_hour)
    return cell.text if isinstance(cell, Number) else cell


def _money(sheet: Worksheet, per_hour: float) -> str:
    return f"{_text(per_hour)} {sheet.currency}".strip()


def _headline(programme: Programme) -> str:
    sheet = programme.sheet
    plan = programme.plan
    today = programme.today
    count = len(programme.sheet.today)
    assert plan
    if not count:
        return (
            f"The worksheet has no task. Its failures cost {_money(sheet, plan.total[COST])} a "
            "year."
        )
    if sheet.kept.all() and not (today and (plan.hours != today.hours).any()):
        return (
            "This worksheet cannot tell which intervals are best, so every task stays as it is "
            "today."
        )
    if not today:
        done = np.count_nonzero(np.isfinite(plan.hours))
        return (
            f"Do {done:,} of the {counted(count, 'task')}, at a cost of "
            f"{_money(sheet, plan.total[COST])} a year."
        )
    changed = np.count_nonzero(
        ~np.isin(programme.changes, ["keep", "unscheduled"]) & (plan.hours != today.hours)
    )
    saved = today.total[COST] - plan.total[COST]
    if not changed:
        return f"Keep every task as it is today, at {_money(sheet, plan.total[COST])} a year."
    share = f" ({percent(abs(saved) / today.total[COST], 2)})" if today.total[COST] else ""
    outcome = (
        f"to save {_money(sheet, saved)}"
        if saved >= 0
        else f"which costs {_money(sheet, -saved)} more"
    )
    return f"Change {changed:,} of the {counted(count, 'task')}, {outcome} a year{share}."


def _lead(programme: Programme) -> Iterator[str]:
    sheet = programme.sheet
    counts = Counter(programme.changes[~programme.sheet.kept].tolist())
    if programme.today and counts:
        yield (
            "; ".join(
                f"{title} {counts[change]:,}"
                for change, title in tables.CHANGES.items()
                if counts[change]
            ).capitalize()
            + "."
        )
    plan = programme.plan
    today = programme.today
    if plan and today and plan.total[FAILURES] > 1.05 * today.total[FAILURES]:
        before, after = (_text(side.total[FAILURES]) for side in (today, plan))
        yield f"Failures rise from {before} to {after} a year; the cost counts that."
    if protected := list(programme.held_by).count("protected"):
        yield (
            f"Money alone would cut back {counted(protected, 'protected task')}. A max lets one "
            "move, and so does a risk_limit unless the task is statutory."
        )
    if short := [
        roles for task, roles in sheet.lacks.items() if roles and programme.held_by[task] != "route"
    ]:
        lacking = Counter(role for roles in short for role in roles)
        yield (
            f"For lack of figures, today's interval stays on {counted(len(short), 'task')}: what "
            "is missing is "
            f"{listed(f'{role} ({count:,})' for role, count in lacking.most_common())}. "
            f"{option('template')} writes the columns to fill in, and {option('defaults')} fills "
            "one with a guess."
        )
        if "mtbf_no_task" in lacking:
            yield (
                "Where today's tasks would miss under 2 % of the defects, the row cannot explain "
                "the failures that were observed. Give its mtbf_no_task, or a `detects` that "
                "allows for misses."
            )
    if unpriced := int(np.sum(~sheet.sets["costed"])):
        yield f"The cost leaves out the losses of {counted(unpriced, 'asset')} with a spare."
    if uncosted := int(np.sum(~sheet.modes["costed"])):
        yield f"The cost leaves out the failures of {counted(uncosted, 'mode')} without figures."
    for name, price in programme.prices.items():
        step = programme.next_hour.get(name)
        if not price and not step:
            continue
        more = _ONE_MORE.get(name, "one more hour")
        worth = f"The total on {name} binds: {more} is worth about {_money(sheet, price / YEAR)}"
        saves = _money(sheet, step / YEAR) if step else "nothing"
        yield (
            f"{worth}."
            if step is None
            else f"{worth} on average. Intervals come in steps: the very next one saves {saves}."
        )


def _search(programme: Programme) -> Iterator[str]:
    sheet = programme.sheet
    free = programme.free
    plan = programme.plan
    if not free or not plan:
        return
    allowed = listed(map(interval_text, programme.allowed.tolist()))
    better = (
        f" by more than {percent(programme.gap, 2)}, the gap"
        if programme.gap
        else ": the gap is zero"
    )
    within = " and within the limits" * bool(programme.limits or any(programme.held_by))
    if programme.gap is not None:
        yield f"No programme on the allowed intervals{within} is cheaper{better}."
    on_meters = "; on a meter, ¼ to 4 times today's" * bool(sheet.meters["current"])
    sample = f", judged from tasks with {percent(free.share, 2)} of the cost" * (free.share < 1)
    saves = (
        f"about {_money(sheet, free.saving)} a year more "
        f"({percent(free.saving / plan.total[COST], 2)})"
        if free.saving > 0
        else "nothing more"
    )
    yield (
        f"Allowed: {allowed}, and each task's own current and max{on_meters}. Free intervals "
        f"would save {saves}{sample}."
    )


def _reading(programme: Programme) -> Iterator[str]:
    rows = programme.sheet.rows
    account = programme.rows
    mapping = []
    for role, source in rows.sources.items():
        unit = f" with the units in {quoted(source.unit_header)}" if source.unit_header else ""
        mapping.append(
            role
            if source.header == role and not unit
            else f"{quoted(source.header)} as {role}{unit}"
        )
    others = [
        header
        for header in programme.sheet.protection.by_header
        if header != programme.columns.get("protected")
    ]
    mapping += [f"{quoted(header)} as protected" for header in others]
    unread = programme.sheet.unread
    yield (
        f"Columns read: {listed(mapping)}."
        + f" Not read: {listed(map(quoted, unread), most=12)}." * bool(unread)
    )
    fates = [
        f"{account['used']:,} used",
        *[f"{account['kept']:,} kept as today"] * bool(account["kept"]),
    ]
    fates += [f"{count:,} left out ({reason})" for reason, count in account["dropped"].items()]
    yield f"Of {counted(account['read'], 'row')}: {listed(fates)}."


def _conflicts(programme: Programme) -> Iterator[str]:
    kept = " Tasks that are protected, have a max or are kept as today cannot be dropped."
    too_risky = [each for each in programme.conflicts if isinstance(each, RiskConflict)]
    for risk in too_risky[: tables.IN_TERMINAL]:
        yield (
            f"The risk limit of {quoted(risk.mode)} on {quoted(risk.asset)} ({_text(risk.limit)} "
            "a year) cannot be met: the least that the intervals open to its tasks give is "
            f"{_text(risk.best)}."
        )
    for each in (each for each in programme.conflicts if not isinstance(each, RiskConflict)):
        unit = (
            f" {programme.sheet.currency}".rstrip()
            if each.name == "cost"
            else " h" * (each.name != "failures")
        )
        together = f" together with that on {listed(each.others)}; alone," if each.others else ":"
        yield (
            f"The total on {each.name} ({_text(each.limit)}{unit} a year) cannot be met{together} "
            f"the least that can be reached is {_text(each.best)}{unit}."
            + kept * (each.name.startswith("labour") and not each.others)
            + " The cost includes repairs and failures." * (each.name == "cost")
        )


def _check(check: Check) -> str:
    return (
        f"Check: agreed. {check.scope}"
        if check.status == "agreed"
        else f"Check FAILED: {check.reason}."
    )


def _pictures(programme: Programme) -> list[Picture]:
    assert programme.plan
    saved = np.nan_to_num(programme.savings)
    largest = np.argsort(-np.abs(saved), kind="stable")[: min(_MOST_BARS, np.count_nonzero(saved))]
    hours = programme.plan.labour_by_craft
    crafts = sorted(
        (craft for craft in hours if hours[craft] or programme.today),
        key=lambda craft: -hours[craft],
    )[:_MOST_BARS]
    pictures = [
        Picture(
            "The largest changes",
            partial(_changes, programme, largest.tolist()),
            height=1.2 + 0.25 * len(largest),
        )
    ] * bool(len(largest))
    return pictures + [
        Picture(
            "Labour by craft", partial(_crafts, programme, crafts), height=1.3 + 0.4 * len(crafts)
        )
    ] * any(hours.values())


def _changes(programme: Programme, tasks: list[int], ax: "Axes") -> None:
    own = programme.sheet.tasks
    saved = programme.savings[tasks] * YEAR
    ax.barh(range(len(tasks)), saved, color=[BLUE if each > 0 else RED for each in saved])
    ax.set_yticks(
        range(len(tasks)),
        [plain(f"{own['asset'][task]} {own['name'][task]}", 30) for task in tasks],
    )
    ax.invert_yaxis()
    tidy_axis(ax, "x", tables.money_column(programme.sheet, "Saving").with_unit)


def _crafts(programme: Programme, crafts: list[str], ax: "Axes") -> None:
    places = np.arange(len(crafts))
    for label, side, shift, colour in (
        ("Today", programme.today, -0.2, GREY),
        ("Programme", programme.plan, 0.2, BLUE),
    ):
        if side:
            ax.barh(
                places + shift,
                [side.labour_by_craft[craft] * YEAR for craft in crafts],
                0.38,
                color=colour,
                label=label,
            )
    if limits := [total for total in programme.limits if total.craft in crafts]:
        at = np.array([crafts.index(str(total.craft)) for total in limits])
        ax.vlines(
            [total.limit * YEAR for total in limits], at - 0.45, at + 0.45, RED, label="Limit"
        )
    ax.set_yticks(places, [plain(craft, 20) for craft in crafts])
    ax.invert_yaxis()
    tidy_axis(ax, "x", "Labour [h a year]")
    legend_above(ax)
