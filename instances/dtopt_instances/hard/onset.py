"""Components that start to wear at a sharp age, and one crew to inspect them. A visit pays most
just after that age, so each component has a local minimum wherever a whole number of intervals ends
there.

Time is counted in mean onset ages. The onset is normal with deviation σ, the delay is exponential
with rate a, a visit finds a defect with chance r, and visits come at the frequency f. With V the
wait from the onset to the next visit,

    found = r·E[e^(−aV)]/(1 − (1 − r)e^(−a/f))      visits = (1 + E[V])·f − 1 + found/r      life =
    1 + (1 − found)/a

The Pyomo model has V's Fourier series, with ω = 2πmf and d = e^(−ω²σ²/2). The NumPy model sums over
the visits.

    E[e^(−aV)] = f·(1 − e^(−a/f))·(1/a + 2 Σ d·(a cos ω − ω sin ω)/(a² + ω²))        E[V] = 1/(2f) +
    2 Σ d·sin ω/ω
"""

import math
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Expression, Var, cos, exp, quicksum, sin
from scipy.special import ndtr

from dtopt.support.arrays import Array, ragged
from dtopt_instances.draws import Draws
from dtopt_instances.hard.shared import SharedProblem
from dtopt_instances.names import Recipe

_RANGES = {
    "onset": (2000, 20_000),  # the mean age, in hours
    "deviation": (0.03, 0.06),  # of that age; this and the mean delay are shares of it
    "delay": (0.15, 0.4),
    "detects": (0.8, 1),
    "visit": (50, 200),
    "labour": (1, 6),
    "failure": (5000, 20_000),
    "repair": (300, 1000),
}
_PERIODS = (0.05, 1.25)  # the bounds of an interval, in mean onset ages
_CREW = 0.6
_REACH = 7  # deviations, beyond which the normal law and its Fourier transform are under 1e-10


class OnsetProblem(SharedProblem):
    """An instance of the family `onset`."""

    limits = ("labour",)
    curvature = 4 / _RANGES["deviation"][0] ** 2

    def __init__(self, recipe: Recipe) -> None:
        draws = Draws(recipe.stem)
        self.table = {
            key: np.array([draws.between(*ends) for _ in range(recipe.size)])
            for key, ends in _RANGES.items()
        }
        ages = self.table["onset"]
        start = ages * self.table["delay"] / 2
        super().__init__(
            self.table, np.outer(_PERIODS, ages)[..., None], start[:, None], ages, _CREW
        )

    def rates(self, parts: Array, points: Array) -> Array:
        own = {key: column[parts] for key, column in self.table.items()}
        period = points[:, 0] / own["onset"]
        sigma = own["deviation"]
        a = 1 / own["delay"]
        r = own["detects"]
        early = np.floor((1 - _REACH * sigma) / period)  # visits that come before any onset
        at, later = ragged((np.ceil((1 + _REACH * sigma) / period) - early).astype(int))
        step = (period / sigma)[at]
        shift = (a * sigma)[at]
        z = (early[at] + later + 1) * step - 1 / sigma[at]
        lasting = np.exp(shift**2 / 2 - shift * z) * (ndtr(z - shift) - ndtr(z - step - shift))
        found = r * np.bincount(at, lasting) / (1 - (1 - r) * np.exp(-a * period))
        return np.array(_per_hour(own, found, early + np.bincount(at, ndtr(-z))))

    def cheapest(
        self, weights: Array, parts: Array, hours: Array, box: Array
    ) -> tuple[Array, Array]:
        return weights @ self.rates(parts, hours[:, None]), np.empty((len(parts), 0))

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        numbers = range(1, len(self.parts) + 1)
        model.interval = Var(numbers)
        model.found = Expression(numbers)
        model.sound_visits = Expression(numbers)
        decisions = self.place(list(model.interval.values()))
        totals = []
        for number, interval in zip(numbers, decisions, strict=True):
            own = {key: column[number - 1].item() for key, column in self.table.items()}
            sigma = own["deviation"]
            a = 1 / own["delay"]
            r = own["detects"]
            harmonics = range(1, math.ceil(_REACH * _PERIODS[1] / (2 * math.pi * sigma)))
            waves = [
                (w, exp(-(sigma**2) / 2 * w**2))
                for w in (2 * math.pi * m / interval for m in harmonics)
            ]
            ripple = quicksum(d * (a * cos(w) - w * sin(w)) / (a**2 + w**2) for w, d in waves)
            lasting = (1 - exp(-a * interval)) / interval * (1 / a + 2 * ripple)
            wait = interval / 2 + 2 * quicksum(d * sin(w) / w for w, d in waves)
            model.found[number] = r * lasting / (1 - (1 - r) * exp(-a * interval))
            model.sound_visits[number] = (1 + wait) / interval - 1
            totals.append(_per_hour(own, model.found[number], model.sound_visits[number]))
        self.add_totals(model, [cost for cost, _ in totals], [[labour for _, labour in totals]])
        return model, decisions


def _per_hour(own: dict[str, Any], found: Any, sound_visits: Any) -> tuple[Any, Any]:
    """The cost and the labour."""
    visits = sound_visits + found / own["detects"]
    life = own["onset"] * (1 + (1 - found) * own["delay"])
    cost = own["visit"] * visits + own["failure"] - (own["failure"] - own["repair"]) * found
    return cost / life, own["labour"] * visits / life
