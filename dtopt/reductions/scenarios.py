"""From a study with ranges to weighted scenarios of it, which lie along the batch axis."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
from dtopt.study.paths import BY_MODE, Keys, places
from dtopt.study.uncertain import UncertainInput
from dtopt.support.arrays import Array, stacked
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Doubt
from dtopt.support.figures import percent

COUNT, _SEED = 2048, 0
_ALIKE = 1e-10  # a feature that differs by less than this share from a mix of the others adds nothing
_HIGH = float(special.ndtri(0.9))
_MOST_IMPOSSIBLE, _FEW_IMPOSSIBLE = 0.25, 0.01
# Keys whose valid values depend on those of others.
_ENTANGLED = {"coverage", "share", "growth", "discount"}


class ImpossibleScenarios(Doubt):
    """So many combinations of the ranges break a rule of the study, and were left out."""

    share: float
    cause: str


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Studies that differ in their numbers. Those of each shape, such as each law, are one batch."""

    central: Study  # a typical one
    batches: tuple[Study, ...]
    weights: Array  # they add up to 1
    scores: Array  # [input, scenario]: where each input lies, in standard deviations
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, central: Study, studies: Sequence[Study]) -> "Scenarios":
        """Equally plausible studies. Their order is not kept."""
        shapes: dict[tuple[object, ...], tuple[Study, list[dict[Keys, float]]]] = {}
        for study in studies:
            known = places(study).values()
            numbers = {place.keys: place.value for place in known if place.kind and place.value is not None}
            laws = tuple(place.value for place in known if place.keys[-1] == "law")
            shapes.setdefault((*laws, *numbers), (study.certain, []))[1].append(numbers)
        batches = []
        for first, rows in shapes.values():
            columns = {keys: np.array([row[keys] for row in rows]) for keys in rows[0]}
            varying = {keys: each for keys, each in columns.items() if np.any(each != each[0])}
            batches.append(first.as_batch(len(rows), varying))
        return cls(
            central.certain, tuple(batches), np.full(len(studies), 1 / len(studies)), np.empty((0, len(studies)))
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __iter__(self) -> Iterator[Study]:
        for batch, columns in zip(self.batches, self._columns, strict=True):
            for row in range(batch.members):
                yield batch.as_batch(0, {keys: float(each[row]) for keys, each in columns.items()})

    @cached_property
    def _columns(self) -> list[dict[Keys, Array]]:
        return [_arrays_in(batch) for batch in self.batches]

    def some(self, rows: Array, weights: Array | None = None) -> "Scenarios":
        """Those in these rows, which must rise. They are equally likely unless they get weights."""
        batches, first = [], 0
        for batch, columns in zip(self.batches, self._columns, strict=True):
            if len(own := rows[(rows >= first) & (rows < first + batch.members)] - first):
                batches.append(batch.as_batch(len(own), {keys: each[own] for keys, each in columns.items()}))
            first += batch.members
        weights = np.full(len(rows), 1 / len(rows)) if weights is None else weights
        return Scenarios(self.central, tuple(batches), weights, self.scores[:, rows])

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
        """About so many of them, weighted so that the inputs keep their means, spreads and correlations."""
        if not np.ptp(self.scores, axis=1).any():  # an even sample of a fit's draws
            return self.some(np.unique(((np.arange(2 * size) + 0.5) * len(self) / (2 * size)).astype(int)))
        return self.some(*matching(self.moments(size), self.weights))

    def moments(self, size: int) -> Array:
        """[feature, scenario]: the inputs, and about so many powers and products of their scores."""
        varying = self.scores[np.ptp(self.scores, axis=1) > 0]
        features = [each for columns in self._columns for each in columns.values()] + [*varying]
        for degree in range(2, 9):
            terms = list(itertools.combinations_with_replacement(varying, degree))
            if len(features) + len(terms) > size:
                features += [*varying**degree] if len(features) + len(varying) <= size or degree == 2 else []
                break
            features += [np.prod(term, axis=0) for term in terms]
        return np.array(features)


def matching(features: Array, weights: Array) -> tuple[Array, Array]:
    """Few columns, and weights that give each row the mean that it has under `weights`.

    By Carathéodory's theorem it takes no more columns than there are independent rows, and one.
    """
    centred = features - (features @ weights)[:, None]
    sizes = np.sqrt(np.square(features) @ weights)
    _, spreads, axes = np.linalg.svd(centred[sizes > 0] / sizes[sizes > 0, None] / len(weights) ** 0.5, False)
    whitened = np.vstack([np.ones(len(weights)), axes[spreads > _ALIKE] * len(weights) ** 0.5])
    lengths = np.linalg.norm(whitened, axis=0)  # with columns of one length, extreme scenarios are not preferred
    found = nnls(whitened / lengths, whitened @ weights, maxiter=100 * len(whitened) + 1000)[0] / lengths
    rows = np.flatnonzero(found > 1e-14)
    return rows, found[rows] / found[rows].sum()


def _arrays_in(batch: Study) -> dict[Keys, Array]:
    return {place.keys: place.value for place in places(batch).values() if isinstance(place.value, np.ndarray)}


def value_at(each: UncertainInput, scores: Array) -> Array:
    """Lognormal, or normal in the logit of a chance."""
    if each.low == each.high:
        return np.full(len(scores), each.low)
    there, back = (special.logit, special.expit) if each.is_chance else (np.log, np.exp)
    low, high = there(each.low), there(each.high)
    return np.asarray(back((low + high) / 2 + scores * (high - low) / (2 * _HIGH)).clip(each.kind.low, each.kind.high))


def batch_at(study: Study, scores: Array) -> Study:
    """The study with its uncertain inputs at these scores, which are [input, member]."""
    numbers = [each for each in study.ranges if not each.is_factor]
    # Stating a value gives its table the shape that the arrays need, as when one chance becomes a table of them.
    plain = study.certain.with_values({each.path: each.low for each in numbers if set(BY_MODE) & {*each.keys[:-1]}})
    drawn = {each: value_at(each, own) for each, own in zip(study.ranges, scores, strict=True)}
    columns = {each.keys: drawn[each] for each in numbers}
    known = places(plain).values()
    for each in (each for each in study.ranges if each.is_factor):
        for place in known:
            if place.keys[:-1] == each.keys and place.kind and place.kind.form == "time" and place.value:
                columns[place.keys] = columns.get(place.keys, place.value) * drawn[each]
    return plain.as_batch(scores.shape[1], columns)


def scenarios_at(study: Study, scores: Array) -> Scenarios:
    middle = batch_at(study, np.median(scores, axis=1, keepdims=True).round(1))
    central = middle.as_batch(0, {keys: each.item() for keys, each in _arrays_in(middle).items()})
    return Scenarios(central, (batch_at(study, scores),), np.full(scores.shape[1], 1 / scores.shape[1]), scores)


def scenarios_of(study: Study) -> Scenarios:
    """Those that the study carries or, from its ranges, the first scrambled Sobol' points that are possible."""
    if isinstance(study.scenarios, Scenarios):
        return study.scenarios
    from scipy.stats import qmc  # slow to load

    points = qmc.Sobol(len(study.ranges), rng=_SEED)
    scores = special.ndtri(points.random(COUNT).clip(1e-9)).T
    broken, cause = impossible_among(study, scores)
    if (share := float(broken.mean())) > _MOST_IMPOSSIBLE:
        raise InputError(
            f"{percent(share, 2)} of the combinations of these ranges are impossible, so narrow them. In one, {cause}",
            key="uncertain",
        )
    if share:
        more = special.ndtri(points.random(COUNT).clip(1e-9)).T
        scores = np.hstack([scores[:, ~broken], more[:, ~impossible_among(study, more)[0]]])[:, :COUNT]
    doubts = (ImpossibleScenarios(share, cause),) if share > _FEW_IMPOSSIBLE else ()
    return replace(scenarios_at(study, scores), doubts=doubts)


def impossible_among(study: Study, scores: Array) -> tuple[Array, str]:
    """The members that break a rule of the study, and the cause in one of them."""
    batch, broken, causes = batch_at(study, scores), np.zeros(scores.shape[1], dtype=bool), []
    for path, place in places(batch).items():
        for message, members in place.value.faults().items() if isinstance(place.value, LawSpec) else ():
            broken |= members
            causes += [f"{path}: {message}"] if np.any(members) else []
    if entangled := [each for each in study.ranges if _ENTANGLED & {*each.keys[-2:]}]:
        drawn = {each.path: value_at(each, scores[study.ranges.index(each)]).tolist() for each in entangled}
        certain = study.certain
        for member in range(len(broken)):
            try:
                certain.with_values({path: values[member] for path, values in drawn.items()})
            except InputError as error:
                broken[member] = True
                causes.append(str(error))
    if BreakdownsToRates().accepts(batch) and not broken.all():
        defects = BreakdownsToRates().apply(batch_at(study, scores[:, ~broken])).defects  # type: ignore[arg-type]
        unfound = np.isnan(stacked(defect.rate for defect in defects))
        broken[~broken] = unfound.any(axis=0)
        names = [defect.name for defect, own in zip(defects, unfound, strict=True) if own.any()]
        causes += [f"no rate of defects could give today's breakdowns of {listed(names)}."] if names else []
    return broken, next(iter(causes), "")


def pooled(scenarios: Scenarios) -> Any:
    """A finite life whose metrics are the mean of theirs: it has every scenario's defects, at its share of their rates.

    That holds since defects do not affect one another, and all are discounted alike.
    """
    study, defects, detects, visit = scenarios.central, [], {}, np.zeros(len(PER_HOUR))
    for number, (weight, scenario) in enumerate(zip(scenarios.weights.tolist(), scenarios, strict=True)):
        life: Any = reduced(scenario)
        (task,) = life.inspections
        visit += weight * np.array(life.amounts(task))
        for defect in life.defects:
            name = f"{defect.name} {number + 1}"
            effects = {key: _effects(life.amounts(getattr(defect, key))) for key in ("failure", "repair")}
            own = {"name": name, "rate": weight * defect.rate, "breakdowns": None, **effects}
            defects.append(defect.model_copy(update=own))
            detects[name] = task.chance(defect.name)
    effects = dict(_effects(Amounts(*visit.tolist())))
    task = study.tasks[0].model_copy(update={**effects, "detects": detects, "false_alarm": FalseAlarm()})
    keys = {"defects": tuple(defects), "inspections": (task,), "downtime_cost": 0.0, "reserve": 0.0}
    return study.model_copy(update=keys)


def _effects(amounts: Amounts) -> Effects:
    return Effects.model_construct(**{key: getattr(amounts, key) for key in Effects.model_fields})
