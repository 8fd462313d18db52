"""A benchmark's tables, and its performance profiles."""

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from dtopt.library.running import STATUSES, Benchmark
from dtopt.library.saving import PAGE, PROFILE, TABLE
from dtopt.report.document import Cell, Column, Document, Number, Picture, Table
from dtopt.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, legend_above, plain, tidy_axis
from dtopt.support.errors import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (BLUE, "#56B4E9", GREEN, ORANGE, RED, "#CC79A7", "#000000", GREY)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def profile(ratios: Sequence[float], end: float) -> tuple[list[float], list[float]]:
    """The corners of the step function: the share of instances solved within each ratio, from 1 to
    `end`.
    """
    corners = sorted({1.0, end, *(ratio for ratio in ratios if ratio <= end)})
    return corners, [sum(ratio <= corner for ratio in ratios) / len(ratios) for corner in corners]


def draw_profiles(ratios: Mapping[str, Sequence[float]], ax: "Axes") -> None:
    """For each solver, the share of instances that it solves within each ratio of the best time."""
    end = 2 * max([2.0, *(ratio for own in ratios.values() for ratio in own if ratio < math.inf)])
    styles = zip(ratios.items(), itertools.cycle(_COLOURS), itertools.cycle(_DASHES))
    for (name, own), colour, dashes in styles:
        corners, shares = profile(own, end)
        # Paths differ at their ends, and Matplotlib hides a label that starts with an underscore.
        label = plain(name if len(name) <= 18 else f"…{name[-17:]}").lstrip("_")
        ax.step(
            corners,
            [100 * s for s in shares],
            where="post",
            color=colour,
            linestyle=dashes,
            label=label,
        )
    ax.set(xlim=(1, end), ylim=(-2, 102))
    tidy_axis(ax, "x", "Time, as a multiple of the quickest solver's", log=True)
    tidy_axis(ax, "y", "Instances solved [%]")
    legend_above(ax)


def _summary(benchmark: Benchmark) -> Table:
    ratios = benchmark.ratios()
    rows = list[list[Cell]]()
    for solver in benchmark.solvers:
        times = [
            r.seconds or 0.0
            for r in benchmark.runs
            if r.solver == solver.name and r.status == "solved"
        ]
        counts = [*benchmark.counts(solver).values(), ratios[solver.name].count(1.0)]
        median = Number.of(statistics.median(times), 2) if times else ""
        rows.append([solver.name, *(Number(count, str(count)) for count in counts), median])
    labels = ("Solver", *(status.capitalize() for status in STATUSES), "Quickest")
    return Table("Solvers", [*map(Column, labels), Column("Median", "s")], rows)


def _runs(benchmark: Benchmark) -> Table:
    rows: dict[str, list[Cell]] = {record.name: [record.name] for record in benchmark.records}
    for run in benchmark.runs:
        rows[run.instance].append(
            Number.of(run.seconds or 0.0, 2) if run.status == "solved" else run.status
        )
    columns = [Column("Instance"), *(Column(solver.name) for solver in benchmark.solvers)]
    return Table("Seconds to a right answer", columns, list(rows.values()))


def _failures(benchmark: Benchmark) -> Table:
    rows = [
        [r.instance, r.solver, r.status, r.reason]
        for r in benchmark.runs
        if r.status in ("wrong", "crashed")
    ]
    return Table(
        "Wrong answers and crashes", [*map(Column, ("Instance", "Solver", "Status", "Why"))], rows
    )


def benchmark_document(benchmark: Benchmark) -> Document:
    """The solvers in order of what they solved, and every run."""
    solved = {solver.name: benchmark.counts(solver)["solved"] for solver in benchmark.solvers}
    ranked = ", ".join(
        f"{name} {count}" for name, count in sorted(solved.items(), key=lambda each: -each[1])
    )
    versions = [
        f"{s.name}: "
        f"{benchmark.versions[s.name]}{''.join(f', {k}={v}' for k, v in s.options.items())}."
        for s in benchmark.solvers
    ]
    rule = (
        f"Solved means within {benchmark.tolerance:g} of the best known goal, in "
        f"{benchmark.time_limit:g} s."
    )
    caption = (
        "A curve's left end shows how often its solver was the quickest, and its right end how "
        "often it was right."
    )
    return Document(
        "Performance profiles",
        f"Solved, of {counted(len(benchmark.records), 'instance')}: {ranked}.",
        [
            rule,
            *(
                [f"Wrote {TABLE}, {PROFILE}, {PAGE} and the solvers' logs to {benchmark.out}."]
                if benchmark.out
                else []
            ),
        ],
        [
            table
            for table in (_summary(benchmark), _runs(benchmark), _failures(benchmark))
            if table.rows
        ],
        [*benchmark.notes, *versions, f"{benchmark.software}.", f"{benchmark.hardware}."],
        pictures=[
            Picture(
                "Performance profiles", partial(draw_profiles, benchmark.ratios()), caption, 3.9
            )
        ],
    )
