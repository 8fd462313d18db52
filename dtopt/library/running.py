"""Every solver on every instance, and what the runs add up to."""

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any

from pydantic import computed_field

from dtopt.engine.results import Answer
from dtopt.library import machine
from dtopt.library.judge import Verdict, judge
from dtopt.library.options import with_options
from dtopt.library.problems import problem_named
from dtopt.library.process import Ending, run_alone
from dtopt.library.reference import record_of
from dtopt.library.solvers import BY_DEFAULT, Solver, missing, solvers_named
from dtopt.library.work import Work
from dtopt.library.worker import attempt
from dtopt.support.errors import InputError, printable
from dtopt.support.facts import Remark
from dtopt.support.parallel import mapped
from dtopt.support.serialising import Internal, UnlessEmpty, derived, named
from dtopt_instances.catalogue import Record
from dtopt_instances.selection import select

STATUSES = ("solved", "wrong", "timeout", "crashed", "unsupported")
TIME_LIMIT = 10.0
TOLERANCE = 1e-6
_FINEST = 1e-10
_COARSEST = 0.5
_SHORTEST = 1e-3  # seconds; quicker runs differ by noise, so they count as equal


@dataclass(frozen=True)
class Run:
    """The JSON leaves out what differs from one run to the next."""

    instance: str
    solver: str
    status: str
    reason: str  # why it failed
    objective: float | None  # the NumPy model's, at the returned point
    claimed_objective: float | None
    best_objective: float
    error: float | None
    message: str  # the solver's own
    seconds: Internal[float | None]
    hardware: Internal[str]  # of the machine that made this run
    log: Internal[str] = field(repr=False)
    work: Internal[Work]


@dataclass(frozen=True)
class Benchmark(Answer):
    """The answer of `bench`: the runs, and the conditions that they ran under."""

    records: Internal[list[Record]]
    solvers: Internal[list[Solver]]
    versions: Internal[dict[str, str]]
    software: str
    time_limit: Annotated[float, named("time_limit_s")]
    tolerance: float
    runs: list[Run] = field(repr=False)
    out: UnlessEmpty[str] = ""  # the folder that it was saved in

    @derived
    def hardware(self) -> str:
        return "; ".join(sorted({run.hardware for run in self.runs}))

    def counts(self, solver: Solver) -> dict[str, int]:
        statuses = [run.status for run in self.runs if run.solver == solver.name]
        return {status: statuses.count(status) for status in STATUSES}

    def ratios(self) -> dict[str, list[float]]:
        """Dolan and Moré's: for each solver and instance, its time over the quickest.

        A failure's is infinite.
        """
        times = {
            (run.instance, run.solver): max(run.seconds or 0.0, _SHORTEST)
            for run in self.runs
            if run.status == "solved"
        }
        ratios: dict[str, list[float]] = {solver.name: [] for solver in self.solvers}
        for record in self.records:
            own = {name: times.get((record.name, name), math.inf) for name in ratios}
            for name, seconds in own.items():
                ratios[name].append(seconds / min(own.values()) if seconds < math.inf else math.inf)
        return ratios

    @computed_field(alias="solvers", repr=False)  # type: ignore[prop-decorator]
    @property
    def tallies(self) -> list[dict[str, Any]]:
        return [
            {
                "name": s.name,
                "version": self.versions[s.name],
                "options": s.options,
                **self.counts(s),
            }
            for s in self.solvers
        ]


def bench(
    patterns: Sequence[str] = (),
    solvers: Sequence[str] = (),
    options: Mapping[str, str] | None = None,
    time_limit: float = TIME_LIMIT,
    tolerance: float = TOLERANCE,
    executor: Executor | None = None,
) -> Benchmark:
    """By default, every installed solver but Bonmin, on the quick subset.

    The time limit is in seconds.
    """
    if os.name != "posix":
        raise InputError(
            "bench needs process groups to stop a solver; run it on Linux or macOS, or under WSL."
        )
    if not 0 < time_limit < math.inf:
        raise InputError('give a finite time above zero, such as "10 s".', option="time_limit")
    if not _FINEST <= tolerance <= _COARSEST:
        raise InputError(
            f"{tolerance:g} is out of range; give a share from {_FINEST:g} to {_COARSEST:g}.",
            option="tolerance",
        )
    names = select(patterns or ["quick"])
    said: list[Remark] = (
        [] if solvers else [f"Left out: {reason}" for reason in map(missing, BY_DEFAULT) if reason]
    )
    chosen = solvers_named(solvers or [name for name in BY_DEFAULT if not missing(name)])
    chosen = with_options(chosen, options or {})
    records = [record_of(name) for name in names]
    versions = {solver.name: machine.version_of(solver) for solver in chosen}
    pairs = [(record, solver) for record in records for solver in chosen]
    runs = mapped(partial(_run, time_limit, tolerance), pairs, executor, "Running solvers")
    said += [
        f"{run.solver} beat the recorded value of {run.instance}: {run.objective!r}, by "
        f"{-run.error:.1e} of the goal."
        for run in runs
        if run.status == "solved" and run.error is not None and run.error < -10 * tolerance
    ]
    return Benchmark(
        records, chosen, versions, machine.software(), time_limit, tolerance, runs, facts=said
    )


def _run(time_limit: float, tolerance: float, pair: tuple[Record, Solver]) -> Run:
    record, solver = pair
    ending = run_alone(partial(attempt, record.name, solver), time_limit)
    answer = ending.answer or {}
    verdict = Verdict()
    seconds = answer.get("seconds")
    claims = answer.get("claims", [])
    if ending.timed_out or (seconds or 0) > time_limit:
        status = "timeout"
        reason = f"no answer within {time_limit:g} s"
        seconds = time_limit
    elif "decisions" not in answer:
        status = answer.get("status", "crashed")
        reason = answer.get("reason") or _last_words(ending)
    else:
        values = answer["decisions"] if answer["finite"] else [math.nan]
        verdict = judge(problem_named(record.name), record.best_goal, values, claims, tolerance)
        status = "wrong" if verdict.fault else "solved"
        reason = verdict.fault
    return Run(
        instance=record.name,
        solver=solver.name,
        status=status,
        reason=printable(" ".join(reason.split())[:300]),
        objective=verdict.objective,
        claimed_objective=claims[0] if claims else None,
        best_objective=record.best_objective,
        error=verdict.error,
        message=printable(" ".join(answer.get("message", "").split())[:300]),
        seconds=seconds,
        hardware=machine.hardware(),
        log=ending.log,
        work=Work(**answer.get("work", {})).completed_from(ending.log, answer.get("message", "")),
    )


def _last_words(ending: Ending[Any]) -> str:
    if ending.status and ending.status < 0:
        return f"it ended with signal {-ending.status}"
    return ending.log.strip().rpartition("\n")[2] or f"it ended with status {ending.status}"
