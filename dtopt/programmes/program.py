"""The choice of intervals as an integer program in Pyomo.

    chosen[o] ∈ {0, 1}    one option o of each task, with one interval for all those of a route
    paired[p] ≥ 0         the pairings of a team that hold an option add up to that option;
                          0 if p breaks a risk limit
    paid[s, T] ≥ 0        stop s is paid once in every T: if a task takes T, and no shorter paid
                          interval divides it

Once `chosen` is whole, the constraints leave `paired` and `paid` no other value than the true one.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Binary, ConcreteModel, ConstraintList, Objective, UnitInterval, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from dtopt.programmes.options import Candidates
from dtopt.study.plan import whole_ratio
from dtopt.support.arrays import Array


def program_of(options: Candidates) -> ConcreteModel:
    """Its `amount` are the options' rows: the cost to make least, and then the sum that each total
    limits.
    """
    with PauseGC():
        model = ConcreteModel()
        model.chosen = Var(range(len(options.task)), domain=Binary)
        model.paired = Var(range(len(options.team)), domain=UnitInterval)
        chosen = list(model.chosen.values())
        paired = list(model.paired.values())
        for pairing in np.flatnonzero(~options.is_safe).tolist():
            paired[pairing].setub(0)
        model.one_each = ConstraintList()
        model.pairing = ConstraintList()
        for first, end in pairwise(options.starts.tolist()):
            model.one_each.add(_sum(chosen[first:end]) == 1)
        holding = defaultdict(list)
        for variable, team, own in zip(
            paired, options.team.tolist(), options.pairings.T.tolist(), strict=True
        ):
            for option in own:
                holding[team, option].append(variable)
        for (_, option), variables in holding.items():
            if option >= 0:
                model.pairing.add(_sum(variables) == chosen[option])
        of_sets = defaultdict(list)
        for pairing in np.flatnonzero(options.team < 0).tolist():
            of_sets[options.team[pairing]].append(paired[pairing])
        for variables in of_sets.values():  # or it could take options that no pairing holds
            model.pairing.add(_sum(variables) == 1)
        _add_routes(model, options, chosen)
        stops = _add_stops(model, options, chosen)
        paying = np.array([options.stopping[:, stop] / hours for stop, hours in stops]).reshape(
            -1, len(options.own)
        )
        variables = [*chosen, *paired, *model.paid.values()]
        rows = np.hstack([options.own, options.shared, paying.T])
        model.amount = Objective(
            range(len(rows)),
            rule=lambda _, row: _weighted(rows[row], variables, options.fixed[row]),
        )
    return model


def _add_routes(model: Any, options: Candidates, chosen: Sequence[Any]) -> None:
    """Each task takes the interval of its lead. With one option each, that binds the lead too."""
    model.routes = ConstraintList()
    followers = np.flatnonzero(options.lead != options.task)
    leads = np.flatnonzero(np.isin(options.task, options.lead[followers])).tolist()
    of_leads = {(options.task[at], options.hours[at]): chosen[at] for at in leads}
    for at in followers.tolist():
        model.routes.add(chosen[at] == of_leads.get((options.lead[at], options.hours[at]), 0))


def _add_stops(model: Any, options: Candidates, chosen: Sequence[Any]) -> list[tuple[int, float]]:
    """Gives the stop and the interval of each variable in `paid`."""
    by_stop: dict[int, dict[int, dict[float, Any]]] = defaultdict(lambda: defaultdict(dict))
    for at in np.flatnonzero((options.stop >= 0) & (options.hours < math.inf)).tolist():
        by_stop[int(options.stop[at])][int(options.task[at])][float(options.hours[at])] = chosen[at]
    due = {
        stop: tuple(sorted({hours for own in tasks.values() for hours in own}))
        for stop, tasks in by_stop.items()
    }
    stops = [(stop, hours) for stop, intervals in due.items() for hours in intervals]
    model.paid = Var(range(len(stops)), domain=UnitInterval)
    model.stops = ConstraintList()
    variables = iter(model.paid.values())
    for stop, tasks in by_stop.items():
        paid = {hours: next(variables) for hours in due[stop]}
        divisors = _divisors(due[stop])
        for hours, shorter in divisors.items():
            model.stops.add(
                paid[hours] <= _sum(own[hours] for own in tasks.values() if hours in own)
            )
            for other in sorted(shorter - {hours}):
                model.stops.add(_sum([paid[hours], paid[other]]) <= 1)
            covered = _sum(paid[other] for other in sorted(shorter))
            for own in (own for own in tasks.values() if hours in own):
                # Any option that needs one of these stops may stand here, which makes the
                # relaxation tight.
                model.stops.add(
                    _sum(own[other] for other in own if divisors[other] <= shorter) <= covered
                )
    return stops


@lru_cache(maxsize=256)
def _divisors(intervals: tuple[float, ...]) -> dict[float, frozenset[float]]:
    """Each interval's, with itself."""
    return {
        T: frozenset(other for other in intervals if other <= T and whole_ratio(T, other))
        for T in intervals
    }


def _sum(variables: Iterable[Any]) -> Any:
    return LinearExpression(list(variables))


def _weighted(weights: Array, variables: Sequence[Any], constant: Any) -> Any:
    used = np.flatnonzero(weights)
    terms = zip(weights[used].tolist(), (variables[at] for at in used.tolist()), strict=True)
    return LinearExpression([float(constant), *map(MonomialTermExpression, terms)])
