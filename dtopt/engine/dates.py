"""The decisions of a finite life, as the grid path searches them: the number of visits, and their
dates.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from dtopt.choices.counts import best_count, respaced
from dtopt.choices.listed import no_schedule
from dtopt.choices.protocol import Coverage, PlanSearch, Trial, Window
from dtopt.engine.rounding import round_intervals
from dtopt.engine.space import NEIGHBOURHOOD, BoundPrice, DecisionSpace
from dtopt.engine.trials import NEAR_OPTIMAL, rank_of
from dtopt.models.delay_time.life import FiniteLife
from dtopt.models.protocol import Points
from dtopt.solvers.grid import Target
from dtopt.solvers.grid.shares import Minimax, divided, share_prices
from dtopt.study import PER_HOUR, LifeStudy, Plan, Policy
from dtopt.study.life import MOST_VISITS, DatedPlan, too_many
from dtopt.support import progress
from dtopt.support.arrays import Array

FEW = 6  # visits, for which every start is followed
_TASK = "Searching the number of visits"


@dataclass(frozen=True)
class DatePatterns:
    """Ranks the plans that have any number of visits in a given pattern, by either path's
    arithmetic.

    Attributes:
        study: Whose visits they are.
        values: The study's rows for given dates.
        rates_now: Of the metrics that are limited in every gap, if no visit is made now.
        target: What is made of the rows.
    """

    study: LifeStudy
    values: Callable[[Array], Array]
    rates_now: Array
    target: Target

    @cached_property
    def at_once(self) -> bool:
        """Whether a limit is passed already, so that only a visit now can keep it."""
        rows = slice(len(PER_HOUR), None)
        stated = [self.study.goal.limits[name] for name in self.study.held_against]
        ceilings = np.where(self.target.weights[rows], stated, self.target.ceilings[rows])
        return bool(np.any(self.rates_now > ceilings)) and not self.study.gap_bounds(0)[0, 0]

    @cached_property
    def counts(self) -> range:
        """The numbers of visits that can keep to min and max."""
        return self.study.counts(self.at_once)

    def bounds(self, visits: int) -> Array:
        """[lower or upper, gap]."""
        return self.study.gap_bounds(visits, self.at_once)

    def trial(self, policy: Policy) -> Trial:
        """The policy with its values."""
        point = self.target.point(policy.x, self.values(policy.x))
        return Trial(policy.plan, policy.x, point.values, point.objective, point.violation)

    def listed(self) -> list[Policy]:
        """Each allowed interval, kept for the whole life."""
        (task,) = self.study.tasks
        intervals = [*task.choices, *[math.inf] * (not task.mandatory)]
        if not intervals:
            raise no_schedule(self.study)
        return [self.study.policy({task.name: hours}) for hours in intervals]

    def like(self, dates: Array, visits: int) -> Trial:
        """So many visits, spread like these dates."""
        study = self.study
        return self.trial(
            study.on_dates(study.dates_in(respaced(study.gaps(dates), self.bounds(visits))))
        )

    def search(self, solved: Callable[[int], Trial], pattern: Array) -> int:
        """The best number of visits.

        Each solved plan's pattern suggests the next, until only neighbours are left.
        """
        trial = solved(self.best_like(pattern))
        while abs((visits := self.best_like(trial.x)) - len(trial.x)) > 1 and rank_of(
            solved(visits)
        ) < rank_of(trial):
            trial = solved(visits)
        return best_count(lambda visits: rank_of(solved(visits)), len(trial.x), self.counts)

    def best_like(self, dates: Array) -> int:
        """The best number of visits in the pattern of these dates."""
        return best_count(lambda visits: rank_of(self.like(dates, visits)), len(dates), self.counts)


class DateSpace(DecisionSpace):
    """A plan is a number of visits, and its variables are their dates."""

    model: FiniteLife

    @cached_property
    def _known(self) -> dict[Target, list[Array]]:
        """For each target the rough dates, and then those that were solved."""
        return {}

    def _patterns(self, target: Target) -> DatePatterns:
        return DatePatterns(self.model.study, self.model.at, self.model.rates_now(), target)

    def _starts(self, target: Target) -> list[Array]:
        if target not in self._known:
            weights = np.array(target.weights)
            weights[self.model.limited] += weights[len(PER_HOUR) :]
            self._known[target] = [self.model.rough_dates(weights)]
        return self._known[target]

    @progress.open_ended(_TASK)
    def explore(self, search: PlanSearch, target: Target) -> Coverage:
        study = self.model.study
        patterns = self._patterns(target)
        if study.tasks[0].allowed:
            for policy in patterns.listed():
                search.attempt(policy.plan)
            return Coverage()

        def solved(visits: int) -> Trial:
            progress.report(_TASK, search.attempts, search.attempts + 2)
            return search.attempt(study.free_plan(visits))

        patterns.search(solved, self._starts(target)[0])
        if 0 in patterns.counts:
            solved(0)
        note = (
            "The number of visits was searched until one more, and one fewer, were both worse or "
            "ruled out."
        )
        if search.best.runaway:
            note = (
                f"No more than {MOST_VISITS} visits were tried. For more, the steady model is the "
                "one to use."
            )
        return Coverage(False, note)

    def likely_plans(self, target: Target) -> list[Plan]:
        study = self.model.study
        if study.tasks[0].allowed:
            return []
        return [study.free_plan(self._patterns(target).best_like(self._starts(target)[0]))]

    def optimise_each(
        self, plan: Plan, targets: Sequence[Target], near: Window | None = None
    ) -> list[Trial]:
        if isinstance(plan, DatedPlan) and plan.is_free:
            return [self._best_dates(plan.visits, target) for target in targets]
        policy = self.model.study.policy(plan.hours(()))
        return [self._patterns(target).trial(policy) for target in targets]

    def _best_dates(self, visits: int, target: Target) -> Trial:
        study = self.model.study
        patterns = self._patterns(target)
        rough, *solved = self._starts(target)
        nearest = sorted(solved, key=lambda dates: abs(len(dates) - visits))[:1]
        single = [self._best_single(target)] if visits <= FEW else []
        starts = [patterns.like(dates, visits) for dates in (rough, np.empty(0), *nearest, *single)]
        starts = sorted({start.x.tobytes(): start for start in starts}.values(), key=rank_of)
        on_terms = self._on_terms(target, starts[0].x)
        points = [
            divided(self._along_gaps, on_terms, study.gaps(start.x), patterns.bounds(visits))
            for start in starts[: None if visits <= FEW else 1]
        ]
        dates = study.dates_in(min(points, key=lambda point: (point.violation, point.objective)).x)
        self._starts(target).append(dates)
        trial = patterns.trial(study.on_dates(dates))
        has_room = study.tasks[0].shortest * (MOST_VISITS + 2) <= study.life
        return replace(trial, runaway=-1) if visits == MOST_VISITS and has_room else trial

    def _best_single(self, target: Target) -> Array:
        """Where one visit does least harm, which the rough dates do not say if none pays."""
        dates = np.linspace(0, self.model.life, 14)[1:-1, None]
        return np.asarray(dates[target.best(np.transpose([self.model.at(each) for each in dates]))])

    def _along_gaps(self, gaps: Array) -> tuple[Array, Array]:
        values, slopes = self.model.with_slopes(self.model.study.dates_in(gaps))
        return values, np.pad(slopes, ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1)[:, ::-1]

    def _on_terms(self, target: Target, dates: Array) -> Target:
        """A peak is not smooth, so its ceiling or its weight goes to each term that it is the
        highest of.
        """
        count = len(self.model.with_slopes(dates)[0]) if self.model.limited else len(PER_HOUR)
        further = (0, count - len(PER_HOUR))
        weights = np.pad(target.weights[: len(PER_HOUR)], further)
        ceilings = np.pad(target.ceilings[: len(PER_HOUR)], further, constant_values=math.inf)
        for row, terms in enumerate(self.model.terms_of_peaks(count), len(PER_HOUR)):
            weights[terms] += target.weights[row]
            ceilings[terms] = np.minimum(ceilings[terms], target.ceilings[row])
        kind = Minimax if any(target.weights[len(PER_HOUR) :]) else Target
        return kind(tuple(weights.tolist()), tuple(ceilings.tolist()))

    def prices(self, trial: Trial, target: Target) -> tuple[dict[int, float], list[BoundPrice]]:
        if not cast(DatedPlan, trial.plan).is_free:
            return {}, []
        study = self.model.study
        (task,) = study.tasks
        on_terms = self._on_terms(target, trial.x)
        bounds = self._patterns(target).bounds(len(trial.x))
        of_terms, of_bounds = share_prices(self._along_gaps, on_terms, study.gaps(trial.x), bounds)
        of_rows = {}
        for row, terms in enumerate(
            self.model.terms_of_peaks(len(on_terms.weights)), len(PER_HOUR)
        ):
            own = [
                term for term in terms.tolist() if on_terms.ceilings[term] == target.ceilings[row]
            ]
            of_rows[row] = sum(of_terms.pop(term, 0.0) for term in own)
        # that the first visit cannot be past has no price
        totals = (of_bounds * (bounds > 0)).sum(axis=1).tolist()
        stated = [
            BoundPrice(task.name, key, price)
            for key, price in zip(("min", "max"), totals, strict=True)
        ]
        return of_rows | of_terms, [each for each in stated if getattr(task, each.key)]

    def require_optimum(self, best: Trial, target: Target) -> None:
        """Where the most visits that are chosen cannot meet the limits, far more still might."""
        if not best.runaway:
            return
        study = self.model.study
        (task,) = study.tasks
        most = math.floor(study.life / task.min) - 1 if task.min else 4 * MOST_VISITS
        counts = [min(count, most) for count in (3 * MOST_VISITS // 2, 4 * MOST_VISITS)]
        if not best.violation or any(
            not self._patterns(target).like(best.x, each).violation for each in counts
        ):
            remedy = f" Or set a {'longer ' * bool(task.min)}`min` on {task.name}"
            counts_in_goal = np.dot(target.weights[: len(PER_HOUR)], self.model.visit[:, 0])
            remedy += "." if counts_in_goal else ", since nothing in the goal makes a visit count."
            raise too_many(f"the best plan has more than {MOST_VISITS} visits", other_remedy=remedy)

    def near_optimal(
        self, trial: Trial, target: Target, others: Collection[Trial]
    ) -> dict[str, Window]:
        """The mean gaps of the most and of the fewest visits in the same pattern that are within 5
        % of the best.
        """
        study = self.model.study
        if not cast(DatedPlan, trial.plan).is_free:
            return super().near_optimal(trial, target, others)
        patterns = self._patterns(target)
        level = (0.0, trial.objective * (1 + NEAR_OPTIMAL))

        def farthest(way: int) -> float:
            visits = len(trial.x)
            while (
                visits + way in patterns.counts
                and rank_of(patterns.like(trial.x, visits + way)) <= level
            ):
                visits += way
            return study.mean_gap(visits)

        return {study.tasks[0].name: (farthest(1), farthest(-1))}

    def rounded(self, trial: Trial) -> Policy | None:
        if not cast(DatedPlan, trial.plan).is_free:
            return trial.policy
        (task,) = self.study.tasks
        steady = Plan({task.name: (0, 1.0)}, ((task.shortest, task.longest),))
        return round_intervals(self.study, self.model, steady, trial.plan.factors)

    def simpler_policies(self, trial: Trial, target: Target) -> dict[str, Policy | None]:
        """`even` is the best whose gaps are all equal, if one keeps the limits."""
        study = self.model.study
        (task,) = study.tasks
        if task.allowed or trial.violation:
            return {"even": None}
        patterns = self._patterns(target)

        def even(visits: int) -> Policy:
            return study.policy({task.name: study.mean_gap(visits)})

        def rank(visits: int) -> tuple[float, float]:
            own = patterns.trial(even(visits))
            return own.violation + len(study.broken_restrictions(own.policy, 1e-10)), own.objective

        # Equal gaps may put a few visits where none pays, so the best number need not be near the
        # free one.
        scanned = patterns.counts[: 2 * len(trial.x) + 20 : 1 + len(trial.x) // 30]
        best = best_count(rank, min(scanned, key=rank), patterns.counts)
        return {"even": None if rank(best)[0] else even(best)}

    def neighbours(self, trial: Trial, far_too: bool) -> list[Points]:
        """The dates move in smooth waves, since what scenarios disagree on changes slowly along a
        life.
        """
        if not cast(DatedPlan, trial.plan).is_free:
            return []
        gaps = self.model.study.gaps(trial.x)
        moving = np.flatnonzero(trial.x > 0)
        places = (np.arange(len(trial.x)) + 0.5) / len(trial.x)
        waves = (
            np.cos(math.pi * np.outer(places, np.arange(min(len(trial.x), 6))))
            * (trial.x > 0)[:, None]
        )
        room = min(gaps[-1], gaps[moving].min(initial=gaps.mean()))
        return [
            Points(trial.plan, trial.x[:, None] + NEIGHBOURHOOD * room * np.hstack([waves, -waves]))
        ]
