from pathlib import Path
from typing import Annotated

import typer

from dtopt.cli import common, output
from dtopt.cli.instances import PATTERNS
from dtopt.support.errors import InputError, located, quoted

_SOLVERS = (
    "ipopt, ipopt-lbfgs, grid, slsqp, trust-constr, scip, or an AMPL-style program (ampl:ipopt for the ipopt "
    "program). By default, all of the six that are installed."
)


def bench(
    context: typer.Context,
    patterns: Annotated[
        list[str] | None, typer.Argument(metavar="[PATTERN]...", help=f"{PATTERNS} By default, quick.")
    ] = None,
    solvers: Annotated[list[str] | None, typer.Option("--solver", metavar="NAME", help=_SOLVERS)] = None,
    options: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="KEY=VALUE", help="For every solver that takes it; SOLVER:KEY for one."),
    ] = None,
    time_limit: Annotated[str, typer.Option(metavar="TIME", help="For each run.")] = "10 s",
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="The share by which a goal or a limit may be missed.")
    ] = 1e-6,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the table and the profile. By default, a new bench-N.")
    ] = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    as_json: common.AsJson = False,
) -> None:
    """Run solvers on the benchmark instances, and judge their answers."""
    from dtopt.library import running, saving
    from dtopt.report.profiles import benchmark_document
    from dtopt.support.parallel import executor_for

    seconds, stated = _seconds(time_limit), common.pairs("--option", options)
    saving.check_folder(out)
    with executor_for(workers, scheduler) as executor:
        benchmark = running.bench(patterns or (), solvers or (), stated, seconds, tolerance, executor)
    folder = saving.save(benchmark, out)
    for name in (saving.PROFILE, saving.PAGE):
        output.save_report(context, benchmark_document(benchmark), folder / name)
    written = f"Wrote {saving.TABLE}, {saving.PROFILE}, {saving.PAGE} and the solvers' logs to {folder}."
    data = benchmark.to_dict() | {"out": str(folder)}
    output.present(context, data if as_json else benchmark_document(benchmark, [written]))


def _seconds(text: str) -> float:
    from dtopt.study.quantities import Units, split_number

    with located(flag="--time-limit"):
        number, unit = split_number(text)
        if not unit:
            raise InputError(f'{quoted(text)} has no unit; write, say, "{number:g} s" or "{number:g} min".')
        return round(Units().time(text) * 3600, 9)
