"""The keywords of a fit, checked before the log is read."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from dtopt.fitting.fitting import fit_groups, fit_log
from dtopt.fitting.history import SAME_DAY, START_STATES
from dtopt.fitting.options import MEAN, Options, choice, families_for, fixed_values
from dtopt.fitting.result import Fit, GroupFits
from dtopt.fitting.studies import check_study, scheme_of
from dtopt.study import Study
from dtopt.study.fields import Kind
from dtopt.study.quantities import Units
from dtopt.support.errors import InputError, listed, located, quoted
from dtopt.support.files import PathLike
from dtopt.support.options import option
from dtopt.tables.logs import LogOptions, read_log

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
    start_state: str | None = None,
    same_day: str = "unknown",
    seed: int = 0,
    executor: Executor | None = None,
    **reading: Any,
) -> Fit | GroupFits:
    """Fit a model to a maintenance log, and with a study recommend intervals.

    Args:
        log: One or more CSV or Excel files.
        study: Gives the costs, downtimes and goal, and the names of tasks and defects.
        model: "delay-time" or "component"; by default the study's.
        by: Columns whose groups are fitted apart.
        lives: Each row is a part, or a count of parts, with its age at the end.
        laws: The laws to try; all by default.
        fix: Parameters that are known, as in {"detects": 1}.
        found_per_inspection: An estimate of the finds at a visit that has no count.
        start_state: "in-service" or "new".
        same_day: The order of a failure and an inspection on one day.
        seed: Of the search and the draws.
        executor: Shares the work.
        **reading: How to read the log: the keywords of `LogOptions.of`.

    Returns:
        The verdict, estimates and recommendation; with `by`, one for each group.
    """
    usual = "component" if lives else study.model if study and study.model in MEAN else "delay-time"
    model = choice("model", model or usual, list(MEAN))
    of_logs = ("model", "start_state", "start", "end", "merge_within")
    if lives and (
        model != "component"
        or start_state == "in-service"
        or any(reading.get(name) is not None for name in of_logs[2:])
    ):
        raise InputError(
            f"each row is a part, watched from new; leave out {listed(map(option, of_logs))}.",
            option="lives",
        )
    if study is not None:
        check_study(study, model)
    if seed < 0:
        raise InputError(f"{quoted(seed)} is negative; give zero or more.", option="seed")
    units = study.reader if study else Units()
    fixed = fixed_values(fix or {}, model, units)
    with located(option="found_per_inspection"):
        finds = None if found_per_inspection is None else _FINDS.parse(found_per_inspection, units)
    options = Options(
        model=model,
        families=families_for(laws, fixed, model),
        fixed=fixed,
        start_state="new"
        if lives
        else start_state and choice("start_state", start_state, START_STATES),
        same_day=choice("same_day", same_day, SAME_DAY),
        found_per_inspection=finds,
        seed=seed,
    )
    if model == "component" and (options.found_per_inspection or options.same_day != "unknown"):
        raise InputError(
            f"{option('found_per_inspection')} and {option('same_day')} belong to the delay-time "
            "model; leave them out."
        )
    how = replace(
        LogOptions.of(**reading),
        by=[by] if isinstance(by, str) else list(dict.fromkeys(by)),
        lives=lives,
        scheme=scheme_of(study),
        has_study=study is not None,
        of_one_part=model == "component",
    )
    return (fit_groups if by else fit_log)(read_log(log, how, units), study, options, executor)
