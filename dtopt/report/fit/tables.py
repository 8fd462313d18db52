"""A fit's tables."""

from collections.abc import Iterator

from dtopt.fitting.result import RIVAL, Findings, Fit, Range
from dtopt.report.document import Cell, Column, Number, Table

_PARAMETERS = {
    "rate": "Defects",
    "mean_delay": "Mean delay",
    "mean_life": "Mean life",
    "detects": "Detection chance",
    "sudden": "Share that fail suddenly",
}
_TIMES = ("mean_delay", "mean_life", "scale", "median")
_TOTALS = {
    "failures": "Failures",
    "defects_found": "Defects found",
    "downtime_h": "Downtime [h]",
    "failures_per_year": "Failures a year, at the usual spacing",
    "finds_per_visit": "Finds for each visit",
}


def tables_of(fit: Fit) -> list[Table]:
    """Those of each kind of defect, and of the periods."""
    several = len(fit.defects) > 1
    kinds: dict[str, Findings] = (
        {f"{name}: ": kind for name, kind in fit.defects.items()} if several else {"": fit}
    )
    return [
        *(_estimates(fit, kind, name) for name, kind in kinds.items()),
        _totals(fit),
        *(_candidates(kind, name) for name, kind in kinds.items()),
        *(_bands(fit, kind, name) for name, kind in kinds.items()),
        _periods(fit),
    ]


def estimates_in(fit: Fit, findings: Findings) -> Iterator[tuple[str, str, Range]]:
    """Each parameter's name and label, and its range in the unit of the label."""
    for name, estimate in (findings.estimate or {}).items():
        unit, size = (
            fit.unit
            if name in _TIMES
            else ("/year", 1 / fit.hours_per_year)
            if name == "rate"
            else ("", 1.0)
        )
        label = Column(_PARAMETERS.get(name, name.capitalize()), unit).with_unit
        spans = (
            {f" of {task}": span for task, span in estimate.items()}
            if isinstance(estimate, dict)
            else {"": estimate}
        )
        for task, span in spans.items():
            if span.high:
                ends = (
                    round(end, 9) if name == "sudden" else end / size
                    for end in (span.value, span.low, span.high)
                )
                yield (
                    name,
                    label + task + ", fixed" * (name in fit.fixed and bool(findings.law)),
                    Range(*ends),
                )


def _estimates(fit: Fit, findings: Findings, opening: str) -> Table:
    """Where the log cannot tell, a single best value would only mislead, and the ranges take the
    law on trust.
    """
    known = findings.verdict == "supported" or not findings.law
    rows = list[list[Cell]]()
    for name, label, span in estimates_in(fit, findings):
        if known:
            rows.append(
                [label, *(Number.of(value, 3) for value in (span.value, span.low, span.high))]
            )
        elif name in _PARAMETERS or name == "shape":
            rows.append([label, *(Number.of(value, 2) for value in (span.low, span.high))])
    columns = [
        Column(""),
        *([Column("Estimate")] if known else []),
        Column("95 % from"),
        Column("to"),
    ]
    title = (
        "what the log leaves open" + ", if inspections do work" * (fit.model != "component")
        if not known
        else f"the {findings.law} law"
        if findings.law
        else "no inspection can find it"
    )
    return Table(
        opening + title if opening else title.capitalize(),
        columns,
        rows,
        in_terminal=known or not findings.drift,
    )


def _totals(fit: Fit) -> Table:
    labels = _TOTALS | (
        {"downtime_h": "Downtime of failures [h]"} if fit.model == "component" else {}
    )
    rows: list[list[Cell]] = []
    for key, pair in fit.comparison.items():
        name, _, task = key.partition(".")
        label = labels.get(name)
        size = 1.0
        if not label:
            label = f"Recent spacing{f' of {task}' * bool(task)}, against today's [{fit.unit[0]}]"
            size = fit.unit[1]
        values = (pair.observed / size, pair.predicted / size)
        is_total = name in ("failures", "defects_found", "downtime_h")
        rows.append(
            [
                label,
                *(
                    Number(value, f"{value:,.0f}") if is_total else Number.of(value, 3)
                    for value in values
                ),
            ]
        )
    columns = [Column(""), Column("Log"), Column("Fit")]
    return Table("The fit against its log", columns, rows, in_terminal=fit.verdict == "supported")


def _candidates(findings: Findings, opening: str) -> Table:
    rows: list[list[Cell]] = [
        [
            "inspections have no effect" if each.law == RIVAL else each.law,
            Number.of(each.parameters),
            *(
                Number(value, f"{value:,.1f}")
                for value in (each.log_likelihood, each.aic, each.aic - findings.candidates[0].aic)
            ),
        ]
        for each in findings.candidates
    ]
    columns = [
        Column(label) for label in ("Law", "Parameters", "Log-likelihood", "AIC", "Above best")
    ]
    # The likelihood takes the rate as steady, so where the timing has failed the test, a law may
    # lead for nothing.
    shown = not opening and (
        findings.verdict == "supported" or all(each.law != RIVAL for each in findings.candidates)
    )
    return Table(f"{opening}Candidates", columns, rows if len(rows) > 1 else [], in_terminal=shown)


def _bands(fit: Fit, findings: Findings, opening: str) -> Table:
    unit, size = fit.unit
    rows = [
        [
            Number.of(band.from_h / size, 3),
            Number.of(band.to_h / size, 3),
            Number.of(band.observed, 9),
            Number.of(band.predicted),
        ]
        for band in findings.bands
    ]
    columns = [Column("From", unit), Column("To", unit), Column("Observed"), Column("Fitted")]
    title = "Failures by " + (
        "age" if fit.model == "component" else "time since the last inspection"
    )
    return Table(opening + title, columns, rows, in_terminal=False)


def _periods(fit: Fit) -> Table:
    rows: list[list[Cell]] = [
        [
            *(
                end if isinstance(end, str) else Number.of(end, 6)
                for end in (period.start, period.end)
            ),
            Number.of(period.observed, 9),
            Number.of(period.observed / period.exposure_h * fit.hours_per_year, 3),
        ]
        for period in fit.periods
    ]
    unit = "h" if fit.periods and not isinstance(fit.periods[0].start, str) else ""
    columns = [
        Column("From", unit),
        Column("To", unit),
        Column("Failures"),
        Column("For each asset", "/year"),
    ]
    return Table("Failures over the years", columns, rows, in_terminal=fit.drift)
