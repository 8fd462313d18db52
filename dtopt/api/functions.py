"""The public functions. Each takes a study, or the path or bundled name of one.

A float is hours.
"""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dtopt.analysis import evaluate as evaluating
from dtopt.analysis import pareto as fronts
from dtopt.analysis import simulate as simulating
from dtopt.analysis import solve as solving
from dtopt.analysis import sweep as sweeping
from dtopt.api.calendars import calendar as calendar
from dtopt.api.programmes import programme as programme
from dtopt.api.reviews import review as review
from dtopt.engine.results import Answer
from dtopt.reductions import reduced
from dtopt.report.documents import document_of, worded
from dtopt.study import GraphStudy, Metrics, Study, WearStudy
from dtopt.study.composed import ComposedStudy
from dtopt.support.errors import InputError, ask
from dtopt.support.files import PathLike
from dtopt_instances.loading import load

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes

    from dtopt.fitting import Fit, GroupFits
    from dtopt.fitting.readings import WearFit
    from dtopt.fleets import FleetPlan
    from dtopt.tables.assets import AssetSource
    from dtopt.tables.table import Filters

StudyLike = Study | PathLike


def _loaded(study: StudyLike) -> Study:
    return study if isinstance(study, Study) else load(study)


def _study(study: StudyLike) -> Study:
    """The study, once it leaves nothing open."""
    ask((loaded := _loaded(study)).questions())
    return loaded


def solve(
    study: StudyLike,
    solver: str = "both",
    *,
    extend: Callable[[Any], object] | None = None,
    free: Collection[str] = (),
) -> solving.Result:
    """The best intervals, cross-checked.

    Args:
        study: A `Study`, a file, or the name of a bundled study.
        solver: "both", which cross-checks the answer, "ipopt" or "grid".
        extend: A function that is given the Pyomo model of each discrete choice before IPOPT solves
            it. It may add variables and constraints, and replace the objective.
        free: The paths of inputs that are to be variables of that model.

    Returns:
        The intervals and their metrics, today's beside them, the rivals and the check.

    Raises:
        InputError: The study is wrong, or leaves `questions` open.
    """
    if extend is None and not free:
        return worded(solving.solve(_study(study), solver))
    from dtopt.analysis.extension.answers import solve_extended

    return worded(solve_extended(_study(study), solver, extend, free))


def evaluate(
    study: StudyLike, at: Mapping[str, Any] | None = None, *, dates: Mapping[str, Any] | None = None
) -> Metrics:
    """The metrics at given intervals.

    Args:
        study: A `Study`, a file, or the name of a bundled study.
        at: An interval for each task, like {"lube": "2 weeks"}. One that is left out keeps
            today's. Arrays of intervals give arrays.
        dates: In a study with a horizon, the visits, like {"survey": ["2 years", "5 years"]}.

    Returns:
        Availability, downtime, cost, failures and the rest, for each hour.
    """
    study = _study(study)
    metrics = evaluating.evaluate(study, at, dates)
    if np.ndim(metrics.downtime) == 0 and metrics.downtime > 1:
        warnings.warn(study.standstill_in_words(metrics.downtime), stacklevel=2)
    return metrics


def evaluation(
    study: Study, at: Mapping[str, Any] | None = None, dates: Mapping[str, Any] | None = None
) -> evaluating.Evaluation:
    """What `dtopt evaluate` shows."""
    return worded(evaluating.evaluation(_study(study), at, dates))


def pareto(
    study: StudyLike,
    *metrics: str | Sequence[str],
    points: int = fronts.POINTS,
    solver: str = "both",
    extend: Callable[[Any], object] | None = None,
) -> fronts.Front:
    """The trade between two or three metrics.

    Args:
        study: A `Study`, a file, or the name of a bundled study.
        *metrics: Their names, one by one or as a list.
        points: How many schedules to find along the front.
        solver: As for `solve`.
        extend: As for `solve`, but it may not replace the objective.

    Returns:
        The schedules that no other beats in every metric, and a compromise among them.
    """
    names = [name for given in metrics for name in ([given] if isinstance(given, str) else given)]
    if extend is None:
        return worded(fronts.pareto(_study(study), names, points, solver))
    from dtopt.analysis.extension.answers import extended_front

    return worded(extended_front(_study(study), names, points, solver, extend))


def sweep(
    study: StudyLike,
    vary: Mapping[str, Iterable[Any] | str] | None = None,
    *,
    solver: str = "both",
    executor: Executor | None = None,
) -> sweeping.Sweep:
    """Solve for every combination of some inputs' values.

    Args:
        study: A `Study`, a file, or the name of a bundled study.
        vary: The values for each path, like {"downtime_cost": ["100 /h", "300 /h"]}. With none,
            each input is moved down and up, and the inputs are ranked.
        solver: As for `solve`.
        executor: Shares the cases among its workers.

    Returns:
        A row for each case, with its whole answer or the reason why it has none.
    """
    swept = sweeping.sweep(_loaded(study), vary, solver, executor)
    rows = tuple(replace(row, result=row.result and worded(row.result)) for row in swept.rows)
    return worded(replace(swept, base=swept.base and worded(swept.base), rows=rows))


def simulate(
    study: StudyLike,
    at: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    draws: int = simulating.DRAWS,
    log: PathLike | None = None,
    assets: int = 1,
    horizon: float | str | None = None,
    dates: Mapping[str, Any] | None = None,
) -> simulating.Simulation:
    """Draw the process itself, at random.

    Args:
        study: A `Study`, a file, or the name of a bundled study.
        at: The intervals, as for `evaluate`.
        seed: The same seed gives the same answer.
        draws: The size of the sample.
        log: Where to write the events, as a log that `fit` reads.
        assets: How many machines that log has.
        horizon: How long it runs, like "5 years".
        dates: The visits of a finite life, as for `evaluate`.

    Returns:
        Each metric with its range beside the formula's value, and what one year may bring.
    """
    return worded(simulating.simulate(_study(study), at, seed, draws, log, assets, horizon, dates))


def fit(
    log: PathLike | Sequence[PathLike], study: StudyLike | None = None, **options: Any
) -> "Fit | GroupFits | WearFit":
    """Fit a model to a work-order export, a life table or readings.

    Args:
        log: One or more CSV or Excel files.
        study: Gives the costs and times. With one, the answer recommends intervals.
        **options: How to read and fit, as docs/logs.md describes: for example
            `failure=["PM01"]`, `columns={"asset": "Tag"}`, `start`, `end`, `laws`,
            `fix={"detects": 1}`, `by`, `out="fitted.toml"` and `executor`.

    Returns:
        The estimates with their ranges, the verdict and the fitted study. With `by`, a fit for
        each group in `groups`; for readings, each point's next date in `assets`.

    Raises:
        InputError: The log cannot be read, or leaves `questions` open.
    """
    from dtopt.api.fits import fitted

    source = None if isinstance(study, Study) else study
    return fitted(log, None if study is None else _study(study), source, **options)


def plan_fleet(
    study: StudyLike,
    assets: "AssetSource",
    totals: Mapping[str, Any] | None = None,
    *,
    out: PathLike | None = None,
    skip_bad_rows: bool = False,
    sheet: str | Sequence[str] = (),
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: "Filters" = None,
    where_not: "Filters" = None,
    encoding: str | None = None,
    solver: str = "both",
    seed: int = 0,
    executor: Executor | None = None,
) -> "FleetPlan":
    """Intervals for every asset of a table, within limits on the totals.

    Args:
        study: What the assets share. A column named after one of its keys replaces that input.
        assets: A file, a data frame or a mapping of columns.
        totals: Limits on the whole, like {"labour": "400 h/year"}.
        out: Where to write the plan.
        skip_bad_rows: Plan the other rows, and list the bad ones.
        sheet, decimal, columns, where, where_not, encoding: How to read the table.
        solver: As for `solve`. IPOPT checks a sample of a large fleet.
        seed: Of that sample.
        executor: Shares the assets among its workers.

    Returns:
        Each asset's intervals and metrics, the totals with their prices, and the check.
    """
    from dtopt import fleets
    from dtopt.tables.table import TableOptions

    reading = TableOptions.of(sheet, decimal, columns, where, where_not, encoding)
    return worded(
        fleets.plan_fleet(
            _loaded(study), assets, totals, out, skip_bad_rows, solver, seed, executor, reading
        )
    )


def formulate(
    study: StudyLike,
    like: Mapping[str, Any] | None = None,
    block: Any = None,
    *,
    free: Collection[str] = (),
) -> Any:
    """One discrete choice of the study as a Pyomo model. This also registers "dtopt_ipopt".

    Args:
        study: A `Study`, a file, or the name of a bundled study.
        like: Intervals with the whole multiples that are wanted; by default the best ones.
        block: Onto which to build it, with no objective; by default a new model.
        free: The paths of inputs that are to be variables in `model.input`.

    Returns:
        The model, or the block.
    """
    from dtopt.analysis import formulate as formulating

    return formulating.formulate(_study(study), like, block, free=free)


def state_graph(study: StudyLike, group: str | None = None) -> "nx.MultiDiGraph":
    """The states and transitions of a study.

    Args:
        study: One with a state graph, a system, or wear in grades.
        group: Which group of a system, if it has several.

    Returns:
        A graph that NetworkX can write. `Study.from_graph` is the way back.
    """
    from dtopt.reductions.system.exporting import group_graph
    from dtopt.study import graph_files, networks

    study = _study(study)
    if isinstance(study, WearStudy) and study.wear.grades and group is None:
        return study.wear.graph()
    simpler = study if isinstance(study, GraphStudy) else reduced(study)
    if isinstance(simpler, ComposedStudy):
        return graph_files.writable(group_graph(simpler, group))
    if not isinstance(simpler, GraphStudy):
        raise InputError(
            f'a {study.model} study has no state graph; "graph", "availability" and "system" have '
            "one."
        )
    if group is not None:
        raise InputError('group: only a "system" study has groups; leave it out.')
    return graph_files.writable(networks.state_graph(simpler))


def plot(result: Answer, ax: "Axes | None" = None) -> "Axes":
    """Draw an answer's main picture.

    Args:
        result: The answer of any of these functions that has a picture.
        ax: Where to draw it; by default on a new figure.

    Returns:
        Those axes.
    """
    from dtopt.report.drawing import WIDTH, styled
    from dtopt.report.files import main_picture

    picture = main_picture(document_of(result))
    with styled():
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(figsize=(WIDTH, picture.height), layout="constrained")
        picture.draw(ax)
    return ax
