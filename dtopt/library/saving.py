"""Where a benchmark's files go, and its table and logs."""

import itertools
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import polars as pl

from dtopt.library.defaults import options_in_force
from dtopt.library.export import made_folder, write_texts
from dtopt.library.formats import safe
from dtopt.library.running import Benchmark
from dtopt.support.errors import InputError
from dtopt.support.files import check_folder_takes_files, check_output
from dtopt.tables.writing import write_table

TABLE = "results.csv"
PROFILE = "profile.png"
PAGE = "report.html"
LOGS = "logs"


def check_folder(folder: Path | None) -> None:
    """Call this before the runs, so that a bad name does not waste them."""
    place = Path(os.path.abspath(folder or "."))
    existing = next(path for path in (place, *place.parents) if os.path.lexists(path))
    try:
        check_folder_takes_files(existing)
    except OSError as error:
        raise InputError(
            f"{existing} is not a folder that can be written to ({error.strerror}); choose "
            "another place.",
            option="out",
        ) from None
    if folder and (place / TABLE).exists():
        raise InputError(
            f"{folder} holds the results of an earlier run; choose another folder.", option="out"
        )
    if folder and place.is_dir():
        for name in (PROFILE, PAGE):
            check_output(folder / name)
        if os.path.lexists(place / LOGS):
            check_output(folder / LOGS / TABLE)


def save(benchmark: Benchmark, folder: Path | None) -> Path:
    """With no folder, make the first of bench-1, bench-2, … that is not there yet."""
    folder = made_folder(folder) if folder else _new_folder()
    records = {record.name: record for record in benchmark.records}
    options = {solver.name: _pairs(solver.options) for solver in benchmark.solvers}
    in_force = {solver.name: _pairs(options_in_force(solver)) for solver in benchmark.solvers}
    rows = [
        {
            **{
                key: None if isinstance(x, float) and not math.isfinite(x) else x
                for key, x in asdict(run).items()
            },
            "class": records[run.instance].kind,
            "variables": records[run.instance].variables,
            "version": benchmark.versions[run.solver],
            "options": options[run.solver],
            "software": benchmark.software,
            "time_limit_s": benchmark.time_limit,
            "tolerance": benchmark.tolerance,
            **asdict(run.work),
            "options_in_force": in_force[run.solver],
        }
        for run in benchmark.runs
    ]
    write_table(pl.DataFrame(rows, infer_schema_length=None).drop("log", "work"), folder / TABLE)
    logs = made_folder(folder / LOGS)
    position = {s.name: at for at, s in enumerate(benchmark.solvers, 1)}
    for run in benchmark.runs:
        write_texts(
            {logs / f"{run.instance}.{position[run.solver]}-{safe(run.solver)}.log": run.log}
        )
    return folder


def _pairs(options: Mapping[str, object]) -> str:
    return " ".join(f"{key}={value}" for key, value in options.items())


def _new_folder() -> Path:
    for number in itertools.count(1):
        try:
            os.mkdir(f"bench-{number}")
        except FileExistsError:
            continue
        break
    return Path(f"bench-{number}")
