"""A part that is renewed at a reading. One life is followed forwards through its cells.

    arrivals = first + arrivals·Σ diag(band)·moves,    metrics = totals of one life / its length

`arrivals` is the expected number of visits that find each cell, and `band` the chance that the
cell's reading falls in a band.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from dtopt.choices.protocol import Coverage, PlanSearch
from dtopt.laws.wear import Step, WearLaw, wear_law
from dtopt.models.protocol import Detail, decided
from dtopt.study import Plan, Policy, WearStudy
from dtopt.study.rules import RulePlan, bands_of
from dtopt.support.arrays import Array
from dtopt.support.facts import Caution, Remark

_MOST_ITERATIONS = 100
_RARELY = 0.05  # times in a life


class Life(NamedTuple):
    """The expected totals of one life."""

    visits: Array | float
    repairs: Array | float
    failures: Array | float
    hours: Array | float


class WearModel:
    """The metrics of a rule, and the rules from which a search starts."""

    step = 0.25

    def __init__(self, study: WearStudy) -> None:
        self.study = study
        wear = study.wear
        self.law = wear_law(wear)
        self.span = 1e-3 * wear.typical_life, self.law.horizon
        events = (
            study.amounts(study.visit),
            study.amounts(wear.repair),
            study.amounts(wear.failure, 1),
        )
        self.amounts = np.transpose(events)  # [metric, event]

    def life(self, x: Array) -> Life:
        """Under the rule with these numbers."""
        intervals, ends = bands_of(x)
        short = self.law.short_of(ends)
        later = self.law.mixed(intervals.tolist(), np.diff(short, axis=0, prepend=0))
        life = _life(self.law.step(float(intervals[0])), later, 1 - short[-1])
        return life if intervals[0] < math.inf else life._replace(visits=0.0, repairs=0.0)

    def renews_by_age(self, policy: Policy) -> bool:
        """Whether the first visit all but always renews, so that its reading decides nothing."""
        if len(policy.x) != 2 or self.study.wear.grades:
            return False
        life = self.life(policy.x)
        return bool(life.visits - life.repairs < _RARELY < life.visits)

    def per_hour(self, life: Life) -> Array:
        """The metrics of lives that follow one another."""
        return np.asarray(self.amounts @ np.array(life[:3]) / life.hours)

    def rates(self, plan: Plan, x: Array) -> Array:
        return np.transpose([self.per_hour(self.life(self._rule(plan, each))) for each in x.T])

    def _rule(self, plan: Plan, x: Array) -> Array:
        """A plan of intervals alone acts at today's level or, if there is none, half way."""
        if isinstance(plan, RulePlan):
            return x
        level = self.study.act_at
        (hours,) = plan.hours(x).values()
        return np.array([hours, np.mean(self.study.wear.ends) if level is None else level])

    def scan(self, hours: float, levels: Array) -> Array:
        """[metric, level] of one interval, on coarse cells. All the levels share one sweep."""
        law = self.law.coarse()
        moves, failed, lived = law.step(hours)
        short = law.short_of(levels)
        arrivals = np.zeros_like(short)
        left = np.zeros_like(short)  # the visits that leave the part in place
        for cell, into in enumerate(moves.T):
            coming = into[0] + left[:, :cell] @ into[:cell]
            arrivals[:, cell] = coming / (1 - short[:, cell] * into[cell])
            left[:, cell] = arrivals[:, cell] * short[:, cell]
        visits = arrivals.sum(axis=1)
        return self.per_hour(
            Life(
                visits,
                visits - left.sum(axis=1),
                failed[0] + left @ failed,
                lived[0] + left @ lived,
            )
        )

    def best_by_cell(self, law: WearLaw, weights: Array, intervals: Sequence[float]) -> Array:
        """Policy iteration on the true wear: for each cell its interval, or 0 to renew.

        The first cell is a new part. From `act_by` on, the part is renewed.
        """
        steps = [law.step(hours) for hours in intervals]
        visit, repair, failure = weights @ self.amounts
        costs = np.array([visit + (failure - visit) * step.failed for step in steps])
        must_renew = law.short_of(np.array([self.study.wear.latest]))[0] < 0.5
        choice = np.where(must_renew, len(steps), 0)  # the last choice is to renew
        first = 0
        for _ in range(_MOST_ITERATIONS):
            chosen = choice == np.arange(len(steps) + 1)[:, None]
            mixed = law.mixed(intervals, chosen[:-1])
            rate = weights @ self.per_hour(_life(steps[first], mixed, chosen[-1]))
            own = costs - rate * np.array([step.lived for step in steps])
            own = np.vstack([own, np.full(len(choice), repair)])
            ahead = solve_triangular(np.eye(len(choice)) - mixed.moves, (own * chosen).sum(axis=0))
            own[:-1] += [step.moves @ ahead for step in steps]
            best = np.where(must_renew, len(steps), own.argmin(axis=0))
            gains = own.min(axis=0) < ahead - 1e-10 * abs(failure - repair + visit)
            if first == (start := int(own[:-1, 0].argmin())) and not np.any(gains & ~must_renew):
                break
            choice = np.where(gains, best, choice)
            first = start
        return np.append(intervals, 0.0)[[first, *choice[1:]]]

    def explore(self, search: PlanSearch) -> Coverage:
        raise NotImplementedError("its rules are searched by its space")

    def details(self, policy: Policy) -> list[Detail]:
        life = self.life(self._rule(policy.plan, policy.x))
        return [
            *decided(policy),
            Detail("life_h", "Mean life", "time", float(life.hours)),
            Detail("lives_failed", "Lives that end in failure", "share", float(life.failures)),
        ]

    def notes(self, policy: Policy) -> list[Remark]:
        if self.renews_by_age(policy):
            text = (
                "The first visit all but always renews, so this is renewal by age, and the level "
                "says nothing of a part in service. With `follow`, each reading gets its own wait."
            )
            return [Caution(text, "renewal by age")]
        if min(policy.values()) < math.inf or self.study.wear.act_by is None:
            return []
        return ["With no readings, nothing keeps the part within `act_by`."]


def _life(first: Step, later: Step, renewed: Array) -> Life:
    staying = np.eye(len(renewed)) - later.moves
    arrivals = solve_triangular(staying, first.moves[0], trans="T", check_finite=False)
    return Life(
        visits=arrivals.sum(),
        repairs=arrivals @ renewed,
        failures=first.failed[0] + arrivals @ later.failed,
        hours=first.lived[0] + arrivals @ later.lived,
    )
