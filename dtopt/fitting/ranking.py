"""Several laws fitted to one log: their ranking, and the uncertainty that they leave between
them.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dtopt.fitting.families import FAMILIES, Family
from dtopt.fitting.ranges import DROP, extremes
from dtopt.fitting.result import Candidate, Range
from dtopt.fitting.search import PARTICLES, Peak, flattened, tilted
from dtopt.support.arrays import Array
from dtopt.support.facts import Remark
from dtopt.support.parallel import mapped

DRAWS = 200
Draw = tuple[Family, dict[str, float]]


@dataclass(frozen=True)
class Fitted:
    """One law at the peak of its likelihood."""

    peak: Peak
    values: dict[str, float]
    log_likelihood: float
    parameters: int
    converged: bool = True
    dispersion: float = 1.0  # what the peak's log-likelihood is divided by

    @property
    def family(self) -> Family:
        return self.peak.problem.box.family

    @property
    def height(self) -> float:
        """Unlike the peak's own, this can be set against that of another law."""
        return self.log_likelihood / self.dispersion

    @property
    def candidate(self) -> Candidate:
        shown = {name: value for name, value in self.values.items() if name != "offset"}
        return Candidate.of(self.family.name, self.log_likelihood, self.parameters, shown)


def rng_for(family: Family, seed: int) -> np.random.Generator:
    """A stream for each family, so that its draws do not depend on which others are fitted."""
    return np.random.default_rng([seed, FAMILIES.index(family)])


def attempted(fitter: Callable[[Family], Fitted], family: Family) -> Fitted | None:
    """The family's fit, or None if it fails numerically."""
    try:
        with np.errstate(all="ignore"):
            fit = fitter(family)
    except (ArithmeticError, ValueError, RuntimeError):
        return None
    return fit if np.isfinite(fit.log_likelihood) else None


def ranked(
    fitter: Callable[[Family], Fitted], families: Sequence[Family], executor: Executor | None
) -> tuple[list[Fitted], list[Remark]]:
    """The fits from the lowest AIC up, and the laws that could not be fitted."""
    outcomes = mapped(partial(attempted, fitter), families, executor, "Fitting the laws")
    failed: list[Remark] = [
        f"The {family.name} law could not be fitted, and is left out."
        for family, fit in zip(families, outcomes, strict=True)
        if not fit
    ]
    return sorted(filter(None, outcomes), key=lambda fit: fit.candidate.aic), failed


def widened(
    fits: Sequence[Fitted], dispersion: float, seed: int, executor: Executor | None
) -> list[Fitted]:
    """The same peaks, with the uncertainty of a log that is this many times shorter."""
    if dispersion == 1:
        return list(fits)
    return mapped(partial(_widened, dispersion, seed), fits, executor, "Widening the ranges")


def _widened(dispersion: float, seed: int, fit: Fitted) -> Fitted:
    with np.errstate(all="ignore"):
        peak = flattened(fit.peak, dispersion, rng_for(fit.family, seed))
    return replace(fit, peak=peak, dispersion=dispersion)


def ranges_of(
    fits: Sequence[Fitted], shared: Sequence[str], executor: Executor | None
) -> dict[str, Range]:
    """A shared parameter ranges over every law that fits nearly as well; the others over the best
    law.
    """
    best = fits[0]
    floor = max(fit.height for fit in fits) - DROP
    family = best.family
    own = [name for name in (family.form, family.size) if name]
    own += ["sudden"] if family.has_sudden or best.values.get("sudden") else []
    jobs = [(best.peak, best.peak.height - DROP, [*shared, *own])]
    jobs += [
        (fit.peak, fit.peak.height - fit.height + floor, list(shared))
        for fit in fits[1:]
        if fit.height > floor
    ]
    ends = mapped(extremes, jobs, executor, "Finding the ranges")
    ranges = {}
    for name in (*shared, *own):
        reached = [best.values[name], *(end for found in ends for end in found.get(name, ()))]
        ranges[name] = Range(best.values[name], min(reached), max(reached))
    return ranges


def draws_of(fits: Sequence[Fitted], rng: np.random.Generator) -> list[Draw]:
    """Parameters that the log finds plausible, with each law as often as its Akaike weight says."""
    merits = np.array([fit.height - fit.parameters for fit in fits])
    weights = np.cumsum(np.exp(merits - merits.max()))
    counts = np.diff(np.round(DRAWS * weights / weights[-1]).astype(int), prepend=0)
    draws = []
    for fit, count in zip(fits, counts, strict=True):
        particles = (
            tilted(fit.peak, _log_prior, rng)
            if count and "rate" in fit.values
            else fit.peak.particles
        )
        values = fit.peak.problem(particles)[1]
        for row in np.resize(rng.permutation(PARTICLES), count):
            draws.append(
                (fit.family, {name: float(column[row]) for name, column in values.items()})
            )
    return draws


def _log_prior(values: Mapping[str, Array]) -> Array:
    """Every share of defects that end in failure is as likely as any other.

    With no counts, ever more defects with ever longer delays fit equally well, and would swamp the
    draws.
    """
    return np.asarray(-np.log(values["rate"]))
