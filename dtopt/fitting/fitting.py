"""From a log file to a verdict, parameters with ranges, and an interval."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

import numpy as np

from dtopt.fitting.advice import advised
from dtopt.fitting.checks import scatter
from dtopt.fitting.components import fit_lives
from dtopt.fitting.delays import fit_delays
from dtopt.fitting.history import SAME_DAY, START_STATES
from dtopt.fitting.options import MEAN, Options, choice, families_for, fixed_values
from dtopt.fitting.result import Fit, Range
from dtopt.fitting.studies import check_study
from dtopt.study import Study
from dtopt.study.fields import Kind
from dtopt.study.quantities import YEAR, Units
from dtopt.study.stated_units import StatedUnits
from dtopt.support.errors import InputError, located, quoted
from dtopt.support.files import PathLike
from dtopt.tables.logs import FAILURE, INSPECTION, REPLACEMENT, Log, LogOptions, read_log
from dtopt.tables.table import Filters, TableOptions

_FINDS = Kind("number", low=1e-6, high=1e6, zero=False)


def fit(
    log: PathLike | Log,
    study: Study | None = None,
    *,
    model: str | None = None,
    laws: Sequence[str] = (),
    fix: Mapping[str, object] | None = None,
    found_per_inspection: float | str | None = None,
    columns: Mapping[str, str] | None = None,
    failure: Sequence[str] = (),
    inspection: Sequence[str] = (),
    replacement: Sequence[str] = (),
    ignore: Sequence[str] = (),
    date_order: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    start_state: str | None = None,
    same_day: str = "unknown",
    merge_within: str | float | None = None,
    keep_repeats: bool = False,
    empty_counts: str | None = None,
    sheet: str | Sequence[str] = (),
    decimal: str | None = None,
    where: Filters = None,
    where_not: Filters = None,
    encoding: str | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Fit:
    """Fit a log. The keywords are the flags of `dtopt fit`; `start` is --from and `end` is --to."""
    model = choice("--model", model or (study.model if study and study.model in MEAN else "delay-time"), list(MEAN))
    if study is not None:
        check_study(study, model)
    if seed < 0:
        raise InputError(f"{quoted(seed)} is negative; give zero or more.", flag="--seed")
    units = study.reader if study else Units()
    fixed = fixed_values(fix or {}, model, units)
    options = Options(
        families=families_for(laws, fixed, model),
        fixed=fixed,
        start_state=start_state and choice("--start-state", start_state, START_STATES),
        same_day=choice("--same-day", same_day, SAME_DAY),
        found_per_inspection=_finds(found_per_inspection, units),
        seed=seed,
    )
    if model == "component" and (options.found_per_inspection or options.same_day != "unknown"):
        raise InputError("--found-per-inspection and --same-day belong to the delay-time model; leave them out.")
    if not isinstance(log, Log):
        codes, window = (failure, inspection, replacement, ignore), (date_order, start, end)
        table = TableOptions.of(sheet, decimal, columns, where, where_not, encoding)
        reading = LogOptions(*codes, *window, merge_within, keep_repeats, empty_counts, table)
        log = read_log(log, reading, units)
    fitter = fit_lives if model == "component" else fit_delays
    result, fits, data = fitter(log, _before_any_model(log, model, options, study), options, executor)
    return advised(result, fits, log, data, study, executor) if fits else result


def _finds(value: float | str | None, units: Units) -> float | None:
    with located(flag="--found-per-inspection"):
        return None if value is None else _FINDS.parse(value, units)


def _before_any_model(log: Log, model: str, options: Options, study: Study | None) -> Fit:
    units = study.reader if study else Units()
    assumptions = list(log.assumptions)
    notes = [*log.warnings, *log.notes]
    if log.bounding.any():
        (notes if log.bounding.sum() > 0.2 * log.count(FAILURE) else assumptions).append(
            f"A failure that opens or closes a window is not counted in the failure rate ({log.bounding.sum():,} do)."
        )
    if log.day and units.hours_per_year != YEAR:
        assumptions.append(f"A calendar year is {units.hours_per_year:g} working hours, spread evenly.")
    kinds = {"failures": FAILURE, "inspections": INSPECTION, "replacements": REPLACEMENT}
    return Fit(
        log=log.path.name,
        model=model,
        verdict="cannot_tell",
        reason="",
        rows=log.rows,
        events={"assets": len(log.names), **{name: log.count(event) for name, event in kinds.items()}},
        exposure=float((log.end - log.start).sum()),
        failure_rate=_failure_rate(log),
        seed=options.seed,
        fixed=[MEAN[model] if name == "mean" else name for name in options.fixed],
        assumptions=assumptions,
        notes=notes,
        hours_per_year=units.hours_per_year,
        unit=_unit_to_show(log, study),
    )


def _failure_rate(log: Log) -> Range:
    """Its range is as wide as the assets are unlike."""
    counted = (log.event == FAILURE) & ~log.bounding
    failures, watched = np.bincount(log.asset[counted], minlength=len(log.names)), log.end - log.start
    dispersion = scatter(failures, watched)
    return Range.of_rate(float(failures.sum()) / dispersion, float(watched.sum()) / dispersion)


def _unit_to_show(log: Log, study: Study | None) -> tuple[str, float]:
    if study:
        return StatedUnits(study).unit(study.tasks[0].name)
    return ("days", log.day) if log.day else ("h", 1.0)
