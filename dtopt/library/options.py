"""Handing each option to the solvers that it is meant for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from dtopt.library.process import run_alone
from dtopt.library.solvers import Solver
from dtopt.library.worker import options_taken
from dtopt.support.errors import InputError, listed, quoted, unknown
from dtopt.support.options import option


def with_options(solvers: Sequence[Solver], options: Mapping[str, str]) -> list[Solver]:
    """SOLVER:KEY goes to that solver, and a plain KEY to every solver that takes it.

    A program takes any.
    """
    offers = []
    # One solver's own option comes last, and so overrides a general one.
    for stated in sorted(options, key=lambda stated: ":" in stated):
        name, _, key = stated.rpartition(":")
        meant = [solver for solver in solvers if not name or name.lower() == solver.name.lower()]
        if not meant:
            raise InputError(
                f"{option('options')} {stated}: "
                f"{unknown('solver', name, (s.name for s in solvers))}"
            )
        offers += [(stated, solver, key) for solver in meant]
    asked = [
        (solver.name, key, options[stated]) for stated, solver, key in offers if not solver.program
    ]
    # Bonmin brings an IPOPT of its own, which cannot share a process with cyipopt's.
    taken = {
        each
        for own in (True, False)
        for each in _taken([a for a in asked if (a[0] == "bonmin") == own])
    }
    kept = [
        (stated, s, key)
        for stated, s, key in offers
        if s.program or (s.name, key, options[stated]) in taken
    ]
    for stated in options:
        if not any(stated == other for other, *_ in kept):
            names = listed((solver.name for other, solver, _ in offers if other == stated), "or")
            raise InputError(
                f"{option('options')} {quoted(f'{stated}={options[stated]}')}: this is no option "
                f"of {names}; check its name and its value in the solver's manual."
            )
    return [
        replace(
            solver, options={key: options[stated] for stated, meant, key in kept if meant is solver}
        )
        for solver in solvers
    ]


def _taken(asked: list[tuple[str, str, str]]) -> list[tuple[str, str, str]]:
    """IPOPT prints its refusals, and a bad value can end a process, so ask elsewhere."""
    return (run_alone(partial(options_taken, asked), 0).answer or []) if asked else []
