"""The keywords of a fit, checked before the log is read."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

from dtopt.fitting.fitting import fit_groups, fit_log
from dtopt.fitting.history import SAME_DAY, START_STATES
from dtopt.fitting.options import MEAN, Options, choice, families_for, fixed_values
from dtopt.fitting.result import Fit, GroupFits
from dtopt.fitting.studies import check_study, scheme_of
from dtopt.study import Study
from dtopt.study.fields import Kind
from dtopt.study.quantities import Units
from dtopt.support.errors import InputError, located, quoted
from dtopt.support.files import PathLike
from dtopt.tables.logs import LogOptions, read_log
from dtopt.tables.table import Filters, TableOptions

_FINDS = Kind("number", low=1e-6, high=1e6, zero=False)


def fit(
    log: PathLike | Sequence[PathLike],
    study: Study | None = None,
    *,
    model: str | None = None,
    by: str | Sequence[str] = (),
    lives: bool = False,
    laws: Sequence[str] = (),
    fix: Mapping[str, object] | None = None,
    found_per_inspection: float | str | None = None,
    columns: Mapping[str, str] | None = None,
    failure: Sequence[str] = (),
    inspection: Sequence[str] = (),
    finding: Sequence[str] = (),
    replacement: Sequence[str] = (),
    ignore: Sequence[str] = (),
    only_failures: PathLike | Sequence[PathLike] = (),
    date_order: str | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    start_state: str | None = None,
    same_day: str = "unknown",
    merge_within: str | float | None = None,
    visit_within: str | float | None = None,
    keep_repeats: bool = False,
    empty_counts: str | None = None,
    sheet: str | Sequence[str] = (),
    decimal: str | None = None,
    where: Filters = None,
    where_not: Filters = None,
    encoding: str | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Fit | GroupFits:
    """Fit a log. The keywords are the flags of `dtopt fit`; `start` is --from and `end` is --to."""
    usual = "component" if lives else study.model if study and study.model in MEAN else "delay-time"
    model = choice("--model", model or usual, list(MEAN))
    if lives and (
        model != "component"
        or start_state == "in-service"
        or (start, end, merge_within) != (None,) * 3
    ):
        raise InputError(
            "each row is a part, watched from new; leave out --model, --start-state, --from, --to "
            "and --merge-within.",
            flag="--lives",
        )
    if study is not None:
        check_study(study, model)
    if seed < 0:
        raise InputError(f"{quoted(seed)} is negative; give zero or more.", flag="--seed")
    units = study.reader if study else Units()
    fixed = fixed_values(fix or {}, model, units)
    with located(flag="--found-per-inspection"):
        finds = None if found_per_inspection is None else _FINDS.parse(found_per_inspection, units)
    options = Options(
        model=model,
        families=families_for(laws, fixed, model),
        fixed=fixed,
        start_state="new"
        if lives
        else start_state and choice("--start-state", start_state, START_STATES),
        same_day=choice("--same-day", same_day, SAME_DAY),
        found_per_inspection=finds,
        seed=seed,
    )
    if model == "component" and (options.found_per_inspection or options.same_day != "unknown"):
        raise InputError(
            "--found-per-inspection and --same-day belong to the delay-time model; leave them out."
        )
    reading = LogOptions(
        failure=failure,
        inspection=inspection,
        replacement=replacement,
        finding=finding,
        ignore=ignore,
        date_order=date_order,
        start=start,
        end=end,
        merge_within=merge_within,
        visit_within=visit_within,
        keep_repeats=keep_repeats,
        empty_counts=empty_counts,
        by=[by] if isinstance(by, str) else list(dict.fromkeys(by)),
        lives=lives,
        only_failures=paths_in(only_failures),
        scheme=scheme_of(study),
        table=TableOptions.of(sheet, decimal, columns, where, where_not, encoding),
    )
    return (fit_groups if by else fit_log)(
        read_log(paths_in(log), reading, units), study, options, executor
    )


def paths_in(files: PathLike | Sequence[PathLike]) -> list[PathLike]:
    return [files] if isinstance(files, str | os.PathLike) else list(files)
