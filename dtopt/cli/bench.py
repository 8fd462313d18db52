from pathlib import Path
from typing import Annotated

import typer

from dtopt.api.basics import executor_for
from dtopt.cli import common, output
from dtopt.cli.instances import PATTERNS

_SOLVERS = (
    "ipopt, ipopt-lbfgs, grid, slsqp, trust-constr, scip, bonmin, or an AMPL-style program "
    "(ampl:ipopt for the ipopt program). By default, those of the first six that are installed."
)


def bench(
    context: typer.Context,
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATTERN]...", help=f"{PATTERNS} By default, quick."),
    ] = None,
    solvers: Annotated[
        list[str] | None, typer.Option("--solver", metavar="NAME", help=_SOLVERS)
    ] = None,
    options: Annotated[
        list[str] | None,
        typer.Option(
            "--option",
            metavar="KEY=VALUE",
            help="For every solver that takes it; SOLVER:KEY for one.",
        ),
    ] = None,
    time_limit: Annotated[str, typer.Option(metavar="TIME", help="For each run.")] = "10 s",
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="The share by which a goal or a limit may be missed.")
    ] = 1e-6,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="For the table and the profile. By default, a new bench-N."
        ),
    ] = None,
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    as_json: common.AsJson = False,
) -> None:
    """Run solvers on the benchmark instances, and judge their answers."""
    from dtopt.api.library import bench

    stated = common.pairs("--option", options)
    command = output.command_line(context)
    with executor_for(workers, scheduler) as executor:
        benchmark = bench(
            patterns or (), solvers or (), stated, time_limit, tolerance, out, executor, command
        )
    output.deliver(context, benchmark, as_json, None)
