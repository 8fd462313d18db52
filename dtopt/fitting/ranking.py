"""Several laws fitted to one log: their ranking, and the uncertainty that they leave between them."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from dtopt.fitting.families import FAMILIES, Family
from dtopt.fitting.ranges import DROP, extremes
from dtopt.fitting.result import Candidate, Range
from dtopt.fitting.search import PARTICLES, Likelihood, Peak, climbed, explore, tilted
from dtopt.support.arrays import Array
from dtopt.support.parallel import mapped

DRAWS = 200
Draw = tuple[Family, dict[str, float]]


@dataclass(frozen=True)
class Fitted:
    peak: Peak
    values: dict[str, float]
    log_likelihood: float
    parameters: int

    @property
    def family(self) -> Family:
        return self.peak.problem.box.family

    @property
    def candidate(self) -> Candidate:
        shown = {name: value for name, value in self.values.items() if name != "offset"}
        return Candidate(self.family.name, self.log_likelihood, self.parameters, shown)


@dataclass(frozen=True)
class _Job:
    problem: Likelihood
    finish: Callable[[Peak], Fitted]
    seed: int
    simplest: Fitted | None = None


def ranked(
    problems: Sequence[Likelihood], finish: Callable[[Peak], Fitted], seed: int, executor: Executor | None
) -> tuple[list[Fitted], list[str]]:
    """The fits from the lowest AIC up, and a warning for each law that could not be fitted."""
    outcomes = mapped(_fitted, [_Job(problems[0], finish, seed)], executor, "Fitting the first law")
    first = outcomes[0]
    simplest = first if isinstance(first, Fitted) and first.family.law == "exponential" else None
    jobs = [_Job(problem, finish, seed, simplest) for problem in problems[1:]]
    outcomes += mapped(_fitted, jobs, executor, "Fitting the other laws") if jobs else []
    fits = [outcome for outcome in outcomes if isinstance(outcome, Fitted)]
    return sorted(fits, key=lambda fit: fit.candidate.aic), [text for text in outcomes if isinstance(text, str)]


def _fitted(job: _Job) -> Fitted | str:
    box = job.problem.box
    try:
        with np.errstate(all="ignore"):
            peak = explore(job.problem, np.random.default_rng([job.seed, FAMILIES.index(box.family)]))
            if job.simplest:  # a law that contains the exponential must do as well
                peak = climbed(peak, box.point({"shape": 1.0, "sigma": 1.0, "sudden": 0.0} | job.simplest.values))
            fit = job.finish(peak)
        if not np.isfinite(fit.log_likelihood):
            raise ArithmeticError("it gives this log no chance")
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return f"The {box.family.name} law could not be fitted ({error}) and is left out."
    return fit


def ranges_of(fits: Sequence[Fitted], shared: Sequence[str], executor: Executor | None) -> dict[str, Range]:
    """A shared parameter ranges over every law that fits nearly as well; the others over the best law."""
    best, floor = fits[0], max(fit.peak.height for fit in fits) - DROP
    family = best.family
    own = [name for name in (family.form, family.size) if name]
    own += ["sudden"] if family.has_sudden or best.values.get("sudden") else []
    jobs = [(best.peak, best.peak.height - DROP, [*shared, *own])]
    jobs += [(fit.peak, floor, list(shared)) for fit in fits[1:] if fit.peak.height > floor]
    ends = mapped(extremes, jobs, executor, "Finding the ranges")
    ranges = {}
    for name in (*shared, *own):
        reached = [best.values[name], *(end for found in ends for end in found.get(name, ()))]
        ranges[name] = Range(best.values[name], min(reached), max(reached))
    return ranges


def draws_of(fits: Sequence[Fitted], seed: int) -> list[Draw]:
    """Parameters that the log finds plausible, with each law as often as its Akaike weight says."""
    merits = np.array([fit.peak.height - fit.parameters for fit in fits])
    weights = np.cumsum(np.exp(merits - merits.max()))
    counts = np.diff(np.round(DRAWS * weights / weights[-1]).astype(int), prepend=0)
    rng, draws = np.random.default_rng([seed, len(FAMILIES)]), []
    for fit, count in zip(fits, counts, strict=True):
        cloud = tilted(fit.peak, _log_prior, rng) if count and "rate" in fit.values else fit.peak.cloud
        values = fit.peak.problem(cloud)[1]
        for row in np.resize(rng.permutation(PARTICLES), count):
            draws.append((fit.family, {name: float(column[row]) for name, column in values.items()}))
    return draws


def _log_prior(values: Mapping[str, Array]) -> Array:
    """Every share of defects that end in failure is as likely as any other.

    With no counts, ever more defects with ever longer delays fit equally well, and would swamp the draws.
    """
    return np.asarray(-np.log(values["rate"]))
