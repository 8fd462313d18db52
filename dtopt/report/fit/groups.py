"""The report of a fit by groups."""

from dtopt.fitting.result import Fit, GroupFits
from dtopt.report.business_case import chance_in_words
from dtopt.report.document import Cell, Column, Document, Number, Table
from dtopt.report.fit.pictures import pictures_of, rates_by_group
from dtopt.report.fit.single import account, of_unlike_assets
from dtopt.report.fit.tables import estimates_in
from dtopt.report.phrases import goal_column
from dtopt.study.display import Display
from dtopt.support.errors import counted, listed
from dtopt.support.figures import figure
from dtopt.support.options import option

_MOST_PICTURED = 3
_MOST_LISTED = 6


def groups_document(answer: GroupFits) -> Document:
    """A row for each group, with its verdict."""
    groups = answer.groups
    supported = [group for group in groups if group.verdict == "supported"]
    names = listed((group.label for group in supported), most=_MOST_LISTED)
    headline = f"Supported in {len(supported):,} of {counted(len(groups), 'group')}: {names}."
    what = "no part aged" if answer.model == "component" else "inspections did nothing"
    lead = [
        f"If {what}, chance alone would support up to {figure(answer.by_chance, 2)} of the "
        f"{answer.tested:,} that could be tested, on average."
    ]
    if any(group.recommendation for group in groups):
        lead.append(
            'The saving is for each asset, against today, and "Better" is the chance that there '
            "is one."
        )
    elif supported and not supported[0].has_study:
        lead.append(f"For intervals, add {option('study')} with the costs and downtimes.")
    for group in groups:
        lead += [f"{group.label}: {line}" for line in of_unlike_assets(group)]
    sources = (
        "Costs and downtimes are each group's own where the log has them, and otherwise the "
        "study's."
    )
    has_own = any(group.recommendation and len(group.sources) > 1 for group in groups)
    pictures = [rates_by_group({group.label: group for group in groups})]
    if len(groups) <= _MOST_PICTURED:
        pictures += [
            picture for group in groups for picture in pictures_of(group, f"{group.label}. ")
        ]
    else:  # more would bury the table
        pictures += [pictures_of(group, f"{group.label}. ")[0] for group in groups if group.drift][
            :_MOST_PICTURED
        ]
    return Document(
        f"Fit to {answer.log}, by {listed(groups[0].by or ())}",
        headline
        if supported
        else f"This log cannot tell, in any of its {counted(len(groups), 'group')}.",
        lead,
        [table for table in (_summary(answer), _estimates(answer), _remarks(answer)) if table.rows],
        [
            *answer.notes,
            *[sources] * has_own,
            f"The report has each group's reason and notes; {option('where')} fits one alone.",
        ],
        account(answer.rows, answer.events),
        pictures,
        list(
            dict.fromkeys(
                line for group in groups for line in group.assumptions if line not in group.sources
            )
        ),
    )


def _summary(answer: GroupFits) -> Table:
    """With several inspection types, a group has a row for each."""
    columns = [
        Column(label)
        for label in (*(answer.groups[0].by or ()), "Assets", "Failures", "Verdict", "p")
    ]
    known = len(columns)
    advised = next(
        (Display(group.study) for group in answer.groups if group.recommendation and group.study),
        None,
    )
    if advised:
        columns += [Column(label) for label in ("Task", "Interval", "95 % range", "Today")]
        columns += [goal_column(advised, "Saving"), Column("Better")]
    rows: list[list[Cell]] = []
    for group in answer.groups:
        troubles = {"infeasible": "limits not met", "failed": "solvers disagree"}
        verdict = troubles.get(group.status or "", group.verdict.replace("_", " "))
        chance = group.p_value
        opening: list[Cell] = [
            *(value or "(empty)" for value in (group.by or {}).values()),
            *(Number.of(group.events[name], 9) for name in ("assets", "failures")),
            verdict + " *" * bool(group.warnings),
            ""
            if chance is None
            else Number(chance, "< 0.0001" if chance < 1e-4 else figure(chance, 2)),
        ]
        first, *others = _advice(group) or [[]]
        rows += [opening + first, *([*[""] * known, *other] for other in others)]
    title = "Groups" + " (* with a warning)" * any(group.warnings for group in answer.groups)
    return Table(title, columns, [[*row, *[""] * (len(columns) - len(row))] for row in rows])


def _advice(group: Fit) -> list[list[Cell]]:
    if not (advice := group.recommendation) or not group.study:
        return []
    display = Display(group.study)
    now = advice.current
    rows = list[list[Cell]]()
    for name, text in display.schedule(advice.intervals).items():
        span = " to ".join(
            dict.fromkeys(display.interval(hours, name, 2) for hours in advice.ranges[name])
        )
        today = display.interval(now.intervals[name], name, 3) if now else ""
        rows.append([name, text, "kept as today" if name in advice.held else span, today])
    if now and advice.beats_today is not None:
        goal = group.study.resolved_goal
        saving = (goal.value(now.metrics) - goal.value(advice.metrics)) * group.hours_per_year
        rows[0] += [Number.of(saving, 3), chance_in_words(advice.beats_today)]
    return rows


def _estimates(answer: GroupFits) -> Table:
    rows: list[list[Cell]] = []
    for group in answer.groups:
        kinds = group.defects if len(group.defects) > 1 else {"": group}
        for name, kind in kinds.items() if group.verdict == "supported" else ():
            if kind.verdict != "supported" and kind.law:
                rows.append([group.label, name, "", "cannot tell", "", "", ""])
                continue
            rows += [
                [
                    group.label,
                    name,
                    kind.law or "",
                    label,
                    *(Number.of(end, 3) for end in (s.value, s.low, s.high)),
                ]
                for _, label, s in estimates_in(group, kind)
            ]
    kind_column = Column("Defect" if len(answer.groups[0].defects) > 1 else "")
    columns = [
        Column("Group"),
        kind_column,
        *map(Column, ("Law", "", "Estimate", "95 % from", "to")),
    ]
    return Table("Estimates", columns, rows, in_terminal=len(rows) <= 40)


def _remarks(answer: GroupFits) -> Table:
    rows: list[list[Cell]] = [
        [group.label, sort, text]
        for group in answer.groups
        for sort, texts in (
            ("Reason", [group.reason]),
            ("Warning", group.warnings),
            ("Note", [*group.notes, *(group.sources if group.recommendation else ())]),
        )
        for text in texts
    ]
    return Table(
        "Reasons, warnings and notes",
        [Column("Group"), Column(""), Column("")],
        rows,
        in_terminal=False,
    )
