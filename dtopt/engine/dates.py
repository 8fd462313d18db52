"""The grid path for a finite life: the number of visits, and their dates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from dtopt.choices.counts import best_count, respaced
from dtopt.choices.listed import no_schedule
from dtopt.choices.protocol import Coverage, PlanSearch, Trial, Window
from dtopt.models.delay_time.life import FiniteLife
from dtopt.solvers.grid import Target
from dtopt.solvers.grid.shares import divided, share_prices
from dtopt.study import Study
from dtopt.study.life import MOST_VISITS, DatedPlan, counts_of, every, gaps_of, too_many
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.facts import Fact

FEW = 6  # visits, for which every start is followed
_TASK = "Searching the number of visits"
Rank = tuple[float, float]


class CountsCompared(Fact):
    """One visit more or fewer is worse."""


class MostVisitsReached(Fact):
    pass


def rank_of(trial: Trial) -> Rank:
    return trial.violation, trial.objective


def dated_trial(plan: DatedPlan, dates: Array, values: Array, target: Target) -> Trial:
    point = target.point(dates, values)
    return Trial(plan, dates, values, point.objective, point.violation)


def dates_in(gaps: Array, life: float) -> Array:
    return np.asarray(np.minimum(np.cumsum(gaps)[:-1], life))


def listed_plans(study: Study) -> list[DatedPlan]:
    """One allowed interval is kept for the whole life."""
    (task,) = study.tasks
    plans = [DatedPlan.regular(study, hours) for hours in [*task.choices, *[math.inf] * (not task.mandatory)]]
    if not plans:
        raise no_schedule(study)
    return plans


@dataclass(frozen=True)
class DatePatterns:
    """Ranks the plans that have any number of visits in a given pattern, by either path's metrics."""

    study: Study
    metrics: Callable[[Array], Array]  # of dates
    target: Target

    @property
    def bounds(self) -> Window:
        return self.study.tasks[0].shortest, self.study.tasks[0].longest

    def like(self, dates: Array, visits: int) -> Trial:
        life = self.study.life
        dates = dates_in(respaced(gaps_of(dates, life), visits, *self.bounds), life)
        return dated_trial(DatedPlan.free(self.study, visits), dates, self.metrics(dates), self.target)

    def best_like(self, dates: Array) -> int:
        return best_count(lambda visits: rank_of(self.like(dates, visits)), len(dates), counts_of(self.study))

    def search(self, solved: Callable[[int], Trial], pattern: Array) -> int:
        """The best number of visits. Each solved plan's pattern suggests the next, until only neighbours are left."""
        trial = solved(self.best_like(pattern))
        while abs((visits := self.best_like(trial.x)) - len(trial.x)) > 1 and rank_of(solved(visits)) < rank_of(trial):
            trial = solved(visits)
        return best_count(lambda visits: rank_of(solved(visits)), len(trial.x), counts_of(self.study))


@dataclass(frozen=True)
class DateSolver:
    model: FiniteLife
    _patterns: dict[Target, list[Array]] = field(default_factory=dict)  # the rough dates, then those that were solved

    def spacing(self, target: Target) -> DatePatterns:
        return DatePatterns(self.model.study, self.model.at, target)

    @progress.open_ended(_TASK)
    def explore(self, search: PlanSearch, target: Target) -> Coverage:
        study, spacing = self.model.study, self.spacing(target)
        if study.tasks[0].allowed:
            for plan in listed_plans(study):
                search.attempt(plan)
            return Coverage()

        def solved(visits: int) -> Trial:
            progress.report(_TASK, search.attempts, search.attempts + 2)
            return search.attempt(DatedPlan.free(study, visits))

        spacing.search(solved, self._known(target)[0])
        if 0 in counts_of(study):
            solved(0)
        return Coverage(False, MostVisitsReached() if search.best.runaway else CountsCompared())

    def _known(self, target: Target) -> list[Array]:
        if target not in self._patterns:
            self._patterns[target] = [self.model.rough_dates(np.array(target.weights))]
        return self._patterns[target]

    def optimise(self, plan: DatedPlan, target: Target) -> Trial:
        study, life, spacing = self.model.study, self.model.life, self.spacing(target)
        if not plan.is_free:
            dates = every(study, *plan.factors)
            return dated_trial(plan, dates, self.model.at(dates), target)
        rough, *solved = self._known(target)
        nearest = sorted(solved, key=lambda dates: abs(len(dates) - plan.visits))[:1]
        single = self._best_single(target) if plan.visits <= FEW else []
        starts = [spacing.like(dates, plan.visits) for dates in (rough, np.empty(0), *nearest, *single)]
        starts = sorted({start.x.tobytes(): start for start in starts}.values(), key=rank_of)
        points = [
            divided(self._along_gaps, target, gaps_of(start.x, life), spacing.bounds)
            for start in starts[: None if plan.visits <= FEW else 1]
        ]
        best = min(points, key=lambda point: (point.violation, point.objective))
        self._known(target).append(dates := dates_in(best.x, life))
        trial, (task,) = dated_trial(plan, dates, best.values, target), study.tasks
        has_room = task.shortest * (MOST_VISITS + 2) <= life
        return replace(trial, runaway=-1) if plan.visits == MOST_VISITS and has_room else trial

    def _best_single(self, target: Target) -> list[Array]:
        """Where one visit does least harm, which the rough dates do not say if none pays."""
        dates = np.linspace(0, self.model.life, 14)[1:-1, None]
        return [dates[target.best(np.transpose([self.model.at(each) for each in dates]))]]

    def _along_gaps(self, gaps: Array) -> tuple[Array, Array]:
        values, slopes = self.model.with_slopes(dates_in(gaps, self.model.life))
        return values, np.pad(slopes, ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1)[:, ::-1]

    def prices(self, trial: Trial, target: Target) -> tuple[dict[int, float], dict[tuple[int, int], float]]:
        """Of the ceilings that bind, and of the min (0, 0) and the max (0, 1) for each hour of them."""
        if not (isinstance(trial.plan, DatedPlan) and trial.plan.is_free):
            return {}, {}
        bounds = self.spacing(target).bounds
        ceilings, sides = share_prices(self._along_gaps, target, gaps_of(trial.x, self.model.life), bounds)
        return ceilings, {(0, side): price for side, price in enumerate(sides) if 0 < bounds[side] < math.inf}

    def require_few_visits(self, best: Trial, target: Target) -> None:
        """Where the most visits that are chosen cannot meet the limits, far more still might."""
        study, (task,) = self.model.study, self.model.study.tasks
        if not best.runaway:
            return
        most = math.floor(study.life / task.min) - 1 if task.min else 4 * MOST_VISITS
        counts = [min(count, most) for count in (3 * MOST_VISITS // 2, 4 * MOST_VISITS)]
        if not best.violation or any(not self.spacing(target).like(best.x, each).violation for each in counts):
            remedy = f" Or set a {'longer ' * bool(task.min)}`min` on {task.name}"
            remedy += "." if target.objective(self.model.visit) else ", since nothing in the goal makes a visit count."
            raise too_many(f"the best plan has more than {MOST_VISITS} visits", other_remedy=remedy)
