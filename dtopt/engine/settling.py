"""The best plan over thousands of scenarios, found on a few of them.

A sketch of the scenarios is searched for the leading plans. All scenarios are then evaluated around those, and a few
are weighted so that their means are the same at each of these points. The few are solved again, until their optimum
is a point at which they are right. So they have the optimum of the whole, and are small enough for IPOPT.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine.check import cross_check
from dtopt.engine.expectation import Expectation, Probe
from dtopt.engine.findings import ScenariosSampled, SubsetErrs
from dtopt.engine.registry import expectation_of
from dtopt.engine.results import Check
from dtopt.engine.search import Landscape, Search
from dtopt.engine.trail import Trail
from dtopt.reductions.scenarios import matching
from dtopt.study import Goal, Plan, Study
from dtopt.study.life import DatedPlan
from dtopt.support.arrays import Array

_RIVALS, _MOST_ROUNDS = 3, 8
_SKETCH, _SKETCH_OF_BATCH = 12, 40
_STEP, _FAR = 0.02, (0.4, 1.1)  # in the logarithm of an interval
_SAME = 1e-9

Wanted = Callable[[Search], Sequence[Probe]]


class Direct:
    """The searches of a study that has no uncertain input, which need no settling."""

    def __init__(self, study: Study) -> None:
        self.sketch = Landscape(study)
        self.model: Any = self.sketch.model  # which gives the study's metrics
        self._trails: dict[Plan, Trail] = {}

    def landscape(self, goal: Goal) -> Landscape:
        """On which to search for this goal."""
        return self.sketch

    def settled(self, searches: Sequence[Search], rivals: int = _RIVALS, also: Wanted = lambda _: []) -> list[Search]:
        return list(searches)

    def one(self, search: Search) -> Search:
        return self.settled([search])[0]

    def exact(self, search: Search, trial: Trial) -> Trial:
        """With the metrics of the study itself."""
        return trial

    def checked(self, search: Search, solver: str, with_rivals: bool = True) -> tuple[Trial, Check]:
        return cross_check(search, solver, with_rivals, self._trails if search.landscape is self.sketch else None)


class Settler(Direct):
    def __init__(self, study: Study) -> None:
        self.model = expectation_of(study)
        self.sketch = Landscape(_sketched(study, self.model))
        self.kept: list[Array] = []  # further features, whose means the few scenarios are to keep

    def landscape(self, goal: Goal) -> Landscape:
        return started(self.sketch, goal)

    def settled(self, searches: Sequence[Search], rivals: int = _RIVALS, also: Wanted = lambda _: []) -> list[Search]:
        """From searches of the sketch. Each pass over the scenarios serves them all, and what is `also` wanted."""
        states = [_Settling(self.model, search, search, rivals, [*self.kept]) for search in searches]
        for _ in range(_MOST_ROUNDS):
            asked = [[] if state.is_settled else state.probes() for state in states]
            values = iter(self.model.each([*(probe for probes in asked for probe in probes), *also(states[0].search)]))
            for state, probes in zip(states, asked, strict=True):
                if probes:
                    state.learn(probes, [next(values) for _ in probes])
            if all(state.is_settled for state in states):
                break
        return [state.search for state in states]

    def exact(self, search: Search, trial: Trial) -> Trial:
        values = self.model.rates(*Probe.of(trial))[:, 0]
        return replace(trial, values=values, objective=float(search.target.objective(values)))

    def checked(self, search: Search, solver: str, with_rivals: bool = True) -> tuple[Trial, Check]:
        # On fixed dates one block takes seconds, so there IPOPT solves the winner alone.
        trial, check = cross_check(search, solver, with_rivals and not search.study.on_dates)
        exact, subset = (
            self.exact(search, trial),
            ScenariosSampled(len(search.study.scenarios), len(self.model.scenarios)),
        )
        rows = np.flatnonzero([name in search.goal.ceilings for name in search.study.rows])
        of_all, of_few = (np.append(each.values[rows], each.objective) for each in (exact, trial))
        if check.status != "disagreed" and not np.allclose(of_all, of_few, rtol=1e-6, atol=0):
            return exact, Check("skipped", cause=SubsetErrs(float(np.max(np.abs(of_few - of_all) / (of_all + 1e-300)))))
        return exact, replace(check, covered=(subset, *check.covered)) if check.covered else check


def searches_of(study: Study) -> Direct:
    return Settler(study) if study.is_uncertain else Direct(study)


def sketched(study: Study) -> Study:
    """The study over a few scenarios whose means are nearly right, for figures that need no more."""
    return _sketched(study, expectation_of(study)) if study.uncertain else study


def condensed(study: Study) -> Study:
    """The study over a few scenarios that are nearly right everywhere, and have the very optimum of them all."""
    if not study.uncertain:
        return study
    settler, goal = Settler(study), study.goal.resolved
    settler.kept = [settler.model.scenarios.moments(_SKETCH)]
    return settler.one(Search(settler.landscape(goal), goal)).study if study.tasks else settler.sketch.study


def _sketched(study: Study, whole: Expectation) -> Study:
    return study.over(whole.scenarios.sketch(_SKETCH_OF_BATCH if whole.is_batched else _SKETCH))


def started(landscape: Landscape, goal: Goal) -> Landscape:
    """A search among nested schedules over scenarios starts from the best of the central one."""
    model = landscape.model
    if isinstance(model, Expectation) and model.is_nested:
        central = Search(Landscape(model.scenarios.central), goal)
        model.starts = list(dict.fromkeys([*model.starts, *central.leading_plans(_RIVALS)]))
    return landscape


@dataclass
class _Settling:
    whole: Expectation
    first: Search
    search: Search
    rivals: int
    features: list[Array]  # each [feature, scenario]
    is_settled: bool = False
    centres: dict[Plan, Array] = field(default_factory=dict)  # around which a plan was last probed

    def probes(self) -> list[Probe]:
        """The best point first. The others are new to the features."""
        best = self.search.best
        probes = [Probe.of(best)]
        if not self._is_near(best):
            probes += _around(best, is_first=not self.centres and self.rivals > 0)
            self.centres[best.plan] = best.x
        for trial in (self.search.trials[plan] for plan in self.search.leading_plans(self.rivals)):
            if trial.plan not in self.centres:
                probes.append(Probe.of(trial))
                self.centres[trial.plan] = np.empty(0)
        return probes

    def _is_near(self, trial: Trial) -> bool:
        centre = self.centres.get(trial.plan)
        if centre is None or centre.shape != trial.x.shape:
            return False
        return bool(np.allclose(trial.x, centre, rtol=_STEP if len(centre) == 1 else _STEP / 10, atol=0))

    def learn(self, probes: Sequence[Probe], values: Sequence[Array]) -> None:
        search, whole, study = self.search, self.whole, self.first.study
        target = search.target
        limited = [row for row in target.limited if study.rows[row] in search.goal.ceilings]
        measures = np.array([target.weights, *map(target.row, limited)])
        of_all, of_few = measures @ whole.mean(values[0])[:, 0], measures @ search.best.values
        if search is not self.first and len(probes) == 1 and np.allclose(of_all, of_few, rtol=_SAME, atol=0):
            self.is_settled = True
            return
        self.features += [values[0][:, :, 0], *(np.einsum("km,msp->kps", measures, each) for each in values[1:])]
        features = np.vstack([each.reshape(-1, len(whole.scenarios)) for each in self.features])
        few = whole.scenarios.some(*matching(features, whole.scenarios.weights))
        landscape = Landscape(study.over(replace(few, central=study.scenarios.central)))  # whose tasks may be freer
        if isinstance(landscape.model, Expectation):
            landscape.model.shortlist = self.first.leading_plans(self.rivals), self.first.coverage
        self.search = Search(landscape, search.goal)


def _around(trial: Trial, is_first: bool) -> list[Probe]:
    """Points that give the slope and the bend along each variable and, the first time, the shape further out."""
    x = trial.x
    if isinstance(trial.plan, DatedPlan):
        return [Probe(trial.plan, _shifted(x, trial.plan.factors[0]))] if trial.plan.is_free else []
    if not len(x):
        return []
    near = [_STEP, 2 * _STEP] if len(x) == 1 else [_STEP]
    moves = [np.eye(len(x)) * step for step in near]
    moves += [np.eye(len(x)) * step if len(x) < 3 else np.full((len(x), 1), step) for step in _FAR if is_first]
    return [Probe(trial.plan, x[:, None] * np.exp(np.hstack([*moves, *(-each for each in moves)])))]


def _shifted(dates: Array, gap: float) -> Array:
    """[date, point], with the dates moved in smooth waves: what scenarios disagree on changes slowly along a life."""
    places = (np.arange(len(dates)) + 0.5) / len(dates)
    waves = np.cos(math.pi * np.outer(places, np.arange(min(len(dates), 6))))
    room = min(gap, np.diff(dates, prepend=0).min(), gap * (len(dates) + 1) - dates[-1])
    return np.asarray(dates[:, None] + _STEP * room * np.hstack([waves, -waves]))
