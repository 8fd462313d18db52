"""From a study with ranges to weighted scenarios of it, which lie along the batch axis."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import nnls

from dtopt.reductions import reduced
from dtopt.reductions.breakdowns import BreakdownsToRates
from dtopt.study import PER_HOUR, Amounts, Study
from dtopt.study.delay_time import FalseAlarm
from dtopt.study.law_specs import LawSpec
from dtopt.study.parts import Effects
from dtopt.study.paths import BY_MODE, Keys, places, replaced
from dtopt.study.uncertain import HIGH_SCORE, LEAST_VARIANCE, UncertainInput
from dtopt.support.arrays import Array, stacked
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution
from dtopt.support.figures import percent

COUNT = 2048
_SEED = 0
_COMMON_SKETCH = 40  # features
# a feature that differs by less than this share from a mix of the others adds nothing
_ALIKE = 1e-10
_MOST_IMPOSSIBLE = 0.25
_FEW_IMPOSSIBLE = 0.01
# Keys whose valid values depend on those of others.
_ENTANGLED = {"coverage", "share", "growth", "discount"}


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Studies that differ in their numbers.

    Those of each shape, such as each law, are one batch.
    """

    central: Study  # a typical one
    batches: tuple[Study, ...]
    weights: Array  # they add up to 1
    scores: Array  # [input, scenario]: where each input lies, in standard deviations
    cautions: tuple[Caution, ...] = ()
    # A weighted few have no 90 % point of their own. They take that of a lognormal law, times this
    # factor.
    quantile_factor: float | None = None

    @classmethod
    def of(cls, central: Study, studies: Sequence[Study]) -> "Scenarios":
        """Equally plausible studies. Their order is not kept."""
        shapes: dict[tuple[object, ...], tuple[Study, list[dict[Keys, float]]]] = {}
        for study in studies:
            known = places(study).values()
            numbers = {
                place.keys: place.value for place in known if place.kind and place.value is not None
            }
            laws = tuple(place.value for place in known if place.keys[-1] == "law")
            shapes.setdefault((*laws, *numbers), (study.certain, []))[1].append(numbers)
        batches = []
        for first, rows in shapes.values():
            columns = {keys: np.array([row[keys] for row in rows]) for keys in rows[0]}
            varying = {keys: each for keys, each in columns.items() if np.any(each != each[0])}
            batches.append(first.as_batch(len(rows), varying))
        return cls(
            central.certain,
            tuple(batches),
            np.full(len(studies), 1 / len(studies)),
            np.empty((0, len(studies))),
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __iter__(self) -> Iterator[Study]:
        for batch, columns in zip(self.batches, self._columns, strict=True):
            for row in range(batch.members):
                yield batch.as_batch(0, {keys: float(each[row]) for keys, each in columns.items()})

    def in_batches(self, most: float) -> list[Study]:
        """All of them in order, so many at a time. One alone is a plain study."""
        if most == 1:
            return list(self)
        if most >= len(self):
            return list(self.batches)
        cuts = np.array_split(np.arange(len(self)), math.ceil(len(self) / most))
        return [batch for rows in cuts for batch in self.some(rows).batches]

    @cached_property
    def _columns(self) -> list[dict[Keys, Array]]:
        return [_arrays_in(batch) for batch in self.batches]

    def some(self, rows: Array, weights: Array | None = None) -> "Scenarios":
        """Those in these rows, which must rise. They are equally likely unless they get weights."""
        batches = []
        first = 0
        for batch, columns in zip(self.batches, self._columns, strict=True):
            if len(own := rows[(rows >= first) & (rows < first + batch.members)] - first):
                batches.append(
                    batch.as_batch(len(own), {keys: each[own] for keys, each in columns.items()})
                )
            first += batch.members
        if weights is None:
            return Scenarios(
                self.central,
                tuple(batches),
                np.full(len(rows), 1 / len(rows)),
                self.scores[:, rows],
            )
        return Scenarios(
            self.central, tuple(batches), weights, self.scores[:, rows], quantile_factor=1.0
        )

    def high(self, values: Array) -> Array:
        """For [scenario, point]: the greater of the mean and the value that nine scenarios of ten
        keep under.
        """
        if self.quantile_factor is None:
            return np.asarray(
                np.maximum(
                    self.weights @ values, np.quantile(values, 0.9, axis=0, method="inverted_cdf")
                )
            )
        logs = np.log(np.maximum(values, 1e-300))
        mean = self.weights @ logs
        deviation = np.sqrt(self.weights @ np.square(logs - mean) + LEAST_VARIANCE)
        return np.asarray(self.quantile_factor * np.exp(mean + HIGH_SCORE * deviation))

    def mapped(self, change: Callable[[Study], Study]) -> "Scenarios":
        return replace(self, central=change(self.central), batches=tuple(map(change, self.batches)))

    @cached_property
    def reduced(self) -> list[tuple[float, Study]]:
        """Each one's weight, and the study that a formulation takes."""
        return list(zip(self.weights.tolist(), map(reduced, self), strict=True))

    def averaged(self, wanted: Sequence[Keys]) -> Study:
        """The central study, with the means of those of these numbers that are uncertain."""
        columns = self._columns[0] if len(self.batches) == 1 else {}
        return self.central.as_batch(
            0, {keys: float(self.weights @ columns[keys]) for keys in wanted if keys in columns}
        )

    def sketch(self, size: int) -> "Scenarios":
        """About so many of them, weighted so that the inputs keep their means, spreads and
        correlations.
        """
        if not np.ptp(self.scores, axis=1).any():  # an even sample of a fit's draws
            return self.some(
                np.unique(((np.arange(2 * size) + 0.5) * len(self) / (2 * size)).astype(int))
            )
        return self.some(*matching(self.moments(size), self.weights))

    def moments(self, size: int) -> Array:
        """[feature, scenario]: the inputs, and about so many powers and products of their
        scores.
        """
        return moments_of(
            [each for columns in self._columns for each in columns.values()], self.scores, size
        )


def moments_of(inputs: Sequence[Array], scores: Array, size: int) -> Array:
    """[feature, scenario]: these inputs, and about `size` powers and products of the [input,
    scenario] scores.
    """
    varying = scores[np.ptp(scores, axis=1) > 0]
    features = [*inputs, *varying]
    for degree in range(2, 9):
        terms = list(itertools.combinations_with_replacement(varying, degree))
        if len(features) + len(terms) > size:
            features += (
                [*varying**degree] if len(features) + len(varying) <= size or degree == 2 else []
            )
            break
        features += [np.prod(term, axis=0) for term in terms]
    return np.array(features)


def matching(features: Array, weights: Array) -> tuple[Array, Array]:
    """Few columns, and weights that give each row the mean that it has under `weights`.

    By Carathéodory's theorem it takes no more columns than there are independent rows, and one.
    """
    centred = features - (features @ weights)[:, None]
    sizes = np.sqrt(np.square(features) @ weights)
    _, spreads, axes = np.linalg.svd(
        centred[sizes > 0] / sizes[sizes > 0, None] / len(weights) ** 0.5, False
    )
    whitened = np.vstack([np.ones(len(weights)), axes[spreads > _ALIKE] * len(weights) ** 0.5])
    # with columns of one length, extreme scenarios are not preferred
    lengths = np.linalg.norm(whitened, axis=0)
    found = (
        nnls(whitened / lengths, whitened @ weights, maxiter=100 * len(whitened) + 1000)[0]
        / lengths
    )
    rows = np.flatnonzero(found > 1e-14)
    return rows, found[rows] / found[rows].sum()


def _arrays_in(batch: Study) -> dict[Keys, Array]:
    return {
        place.keys: place.value
        for place in places(batch).values()
        if isinstance(place.value, np.ndarray)
    }


def value_at(each: UncertainInput, scores: Array) -> Array:
    """Lognormal, or normal in the logit of a chance."""
    if each.low == each.high:
        return np.full(len(scores), each.low)
    there, back = (special.logit, special.expit) if each.is_chance else (np.log, np.exp)
    low = there(each.low)
    high = there(each.high)
    return np.asarray(
        back((low + high) / 2 + scores * (high - low) / (2 * HIGH_SCORE)).clip(
            each.kind.low, each.kind.high
        )
    )


def batch_at(study: Study, scores: Array) -> Study:
    """The study with its uncertain inputs at these scores, which are [input, member].

    It may be a batch already.
    """
    numbers = [each for each in study.ranges if not each.is_factor]
    plain = study.certain
    # one chance becomes a table of them
    for each in (each for each in numbers if set(BY_MODE) & {*each.keys[:-1]}):
        known = {place.keys: place.value for place in places(plain).values()}
        if not isinstance(chance := known[each.keys[:-1]], dict):
            names = [keys[-1] for keys in known if keys[:-1] == each.keys[:-1]]
            plain = replaced(plain, each.keys[:-1], dict.fromkeys(names, chance))
    drawn = {each: value_at(each, own) for each, own in zip(study.ranges, scores, strict=True)}
    columns = {each.keys: drawn[each] for each in numbers}
    times = [place for place in places(plain).values() if place.kind and place.kind.form == "time"]
    for each in (each for each in study.ranges if each.is_factor):
        for place in times:
            if place.keys[:-1] == each.keys and place.value is not None:
                columns[place.keys] = columns.get(place.keys, place.value) * drawn[each]
    return plain.as_batch(scores.shape[1], columns)


@lru_cache(maxsize=64)
def sketch_of(ranges: tuple[UncertainInput, ...]) -> tuple[Array, Array]:
    """The scores and the weights of a few scenarios that keep these inputs' moments, whatever study
    has them.
    """
    scores = sobol_scores(len(ranges), COUNT)
    inputs = [value_at(each, own) for each, own in zip(ranges, scores, strict=True)]
    rows, weights = matching(moments_of(inputs, scores, _COMMON_SKETCH), np.full(COUNT, 1 / COUNT))
    return scores[:, rows], weights


def with_common_sketch(study: Study) -> Study | None:
    """The study over the scenarios of `sketch_of` its ranges; None if one of those is impossible in
    it.
    """
    scores, weights = sketch_of(study.ranges)
    if impossible_among(study, scores)[0].any():
        return None
    central = scenarios_at(study, np.zeros((len(scores), 1))).central
    return study.over(
        Scenarios(central, (batch_at(study, scores),), weights, scores, quantile_factor=1.0)
    )


def unlawful(batch: Study) -> Array:
    """The members whose laws break a rule across their parameters."""
    laws = (place.value for place in places(batch).values() if isinstance(place.value, LawSpec))
    faults = [fault for law in laws for fault in law.faults().values()]
    return np.asarray(
        np.any(np.broadcast_arrays(np.zeros(batch.members, dtype=bool), *faults), axis=0)
    )


def scenarios_at(study: Study, scores: Array) -> Scenarios:
    """Equally likely scenarios at these normal scores, [range, scenario]."""
    middle = batch_at(study, np.median(scores, axis=1, keepdims=True).round(1))
    central = middle.as_batch(0, {keys: each.item() for keys, each in _arrays_in(middle).items()})
    return Scenarios(
        central, (batch_at(study, scores),), np.full(scores.shape[1], 1 / scores.shape[1]), scores
    )


def sobol_scores(inputs: int, count: int) -> Array:
    """[input, scenario]: the first scrambled Sobol' points, as standard normal scores."""
    from scipy.stats import qmc  # slow to load

    return np.asarray(special.ndtri(qmc.Sobol(inputs, rng=_SEED).random(count).clip(1e-9)).T)


def scenarios_of(study: Study) -> Scenarios:
    """Those that the study carries or, from its ranges, the first scrambled Sobol' points that are
    possible.
    """
    if isinstance(study.scenarios, Scenarios):
        return study.scenarios
    scores, more = np.hsplit(sobol_scores(len(study.ranges), 2 * COUNT), 2)
    broken, cause = impossible_among(study, scores)
    if (share := float(broken.mean())) > _MOST_IMPOSSIBLE:
        raise InputError(
            f"{percent(share, 2)} of the combinations of these ranges are impossible, so narrow "
            f"them. In one, {cause}",
            key="uncertain",
        )
    if share:
        scores = np.hstack([scores[:, ~broken], more[:, ~impossible_among(study, more)[0]]])[
            :, :COUNT
        ]
    cautions = [_outside_its_range(each.path) for each in study.ranges if each.excludes_stated]
    if share > _FEW_IMPOSSIBLE:
        left_out = (
            "of the combinations of the ranges are impossible and were left out, which narrows "
            "the ranges"
        )
        cautions.insert(
            0, Caution(f"{percent(share, 2)} {left_out}. In one, {cause}", "impossible scenarios")
        )
    return replace(scenarios_at(study, scores), cautions=tuple(cautions))


def _outside_its_range(path: str) -> Caution:
    return Caution(
        f"The stated value of {path} lies outside its range in [uncertain]. Only the range counts; "
        "check both, and their units.",
        "outside its range",
    )


def impossible_among(study: Study, scores: Array) -> tuple[Array, str]:
    """The members that break a rule of the study, and the cause in one of them."""
    batch = batch_at(study, scores)
    broken = np.zeros(scores.shape[1], dtype=bool)
    causes = []
    for path, place in places(batch).items():
        for message, members in (
            place.value.faults().items() if isinstance(place.value, LawSpec) else ()
        ):
            broken |= members
            causes += [f"{path}: {message}"] if np.any(members) else []
    if entangled := [each for each in study.ranges if _ENTANGLED & {*each.keys[-2:]}]:
        drawn = {
            each.path: value_at(each, scores[study.ranges.index(each)]).tolist()
            for each in entangled
        }
        # These rules are convex: if they hold at every corner, they hold for every member.
        ends = [(min(values), max(values)) for values in drawn.values()]
        corners = itertools.product(*ends)
        if 2 ** len(ends) > len(broken) or any(_fault(study, drawn, each) for each in corners):
            faults = [_fault(study, drawn, each) for each in zip(*drawn.values(), strict=True)]
            broken |= list(map(bool, faults))
            causes += filter(None, faults)
    if BreakdownsToRates().accepts(batch) and not broken.all():
        defects = BreakdownsToRates().apply(batch_at(study, scores[:, ~broken])).defects  # type: ignore[arg-type]
        unfound = np.isnan(stacked(defect.rate for defect in defects))
        broken[~broken] = unfound.any(axis=0)
        names = [defect.name for defect, own in zip(defects, unfound, strict=True) if own.any()]
        causes += (
            [f"no rate of defects could give today's breakdowns of {listed(names)}."]
            if names
            else []
        )
    return broken, next(iter(causes), "")


def _fault(study: Study, paths: Iterable[str], values: Iterable[float]) -> str:
    try:
        study.certain.with_values(dict(zip(paths, values, strict=True)))
    except InputError as error:
        return str(error)
    return ""


def pooled(scenarios: Scenarios) -> Any:
    """A finite life whose metrics are the mean of theirs: it has every scenario's defects, at its
    share of their rates.

    That holds since defects do not affect one another, and all are discounted alike.
    """
    study = scenarios.central
    defects = []
    detects = {}
    visit = np.zeros(len(PER_HOUR))
    for number, (weight, scenario) in enumerate(
        zip(scenarios.weights.tolist(), scenarios, strict=True)
    ):
        life: Any = reduced(scenario)
        (task,) = life.inspections
        visit += weight * np.array(life.amounts(task))
        for defect in life.defects:
            name = f"{defect.name} {number + 1}"
            effects = {
                key: _effects(life.amounts(getattr(defect, key))) for key in ("failure", "repair")
            }
            own = {"name": name, "rate": weight * defect.rate, "breakdowns": None, **effects}
            defects.append(defect.model_copy(update=own))
            detects[name] = task.chance(defect.name)
    effects = dict(_effects(Amounts(*visit.tolist())))
    task = study.tasks[0].model_copy(
        update={**effects, "detects": detects, "false_alarm": FalseAlarm()}
    )
    keys = {"defects": tuple(defects), "inspections": (task,), "downtime_cost": 0.0, "reserve": 0.0}
    return study.model_copy(update=keys)


def _effects(amounts: Amounts) -> Effects:
    return Effects.model_construct(**{key: getattr(amounts, key) for key in Effects.model_fields})
