"""From a goal to what the grid solver minimises, and from its points to trials that can be
compared.
"""

import math
from collections.abc import Iterable

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.solvers.grid import Point, Target
from dtopt.study import Goal, Plan, Study

NO_GAIN = 1e-7  # a smaller share of the objective does not justify one more task
NEAR_OPTIMAL = 0.05
STANDSTILL = 1 - 1e-6  # a downtime above this is a machine that never runs


def target_of(goal: Goal, study: Study) -> Target:
    """The goal on the study's rows.

    Downtime can never pass 1, so that is a ceiling of every goal.
    """
    ceilings = goal.capped({"downtime": 1.0}).ceilings
    rows = study.rows
    return Target(
        tuple(goal.weights.get(row, 0.0) for row in rows),
        tuple(ceilings.get(row, math.inf) for row in rows),
    )


def trial_of(plan: Plan, point: Point) -> Trial:
    """Of a point in the logarithms of the plan's variables."""
    hours = np.exp(point.x)
    # an interval at its bound is that bound, to the last digit
    for variable, bounds in enumerate(plan.bounds):
        for bound in bounds:
            if math.isclose(hours[variable], bound, rel_tol=1e-9):
                hours[variable] = bound
    return Trial(plan, hours, point.values, point.objective, point.violation, point.runaway)


def rank_of(trial: Trial) -> tuple[float, float]:
    """Lower is better: the limits come first, and then the objective."""
    return trial.violation, trial.objective


def tasks_done(study: Study, plan: Plan) -> int:
    """How many tasks the plan does as jobs of their own."""
    return sum(len(chain.tasks) for chain in study.chains(plan.factors))


def contenders(trials: Iterable[Trial]) -> list[Trial]:
    """The trials that are as good as the best, within what counts as no gain."""
    trials = list(trials)
    best = min(trials, key=rank_of)
    return [
        trial
        for trial in trials
        if trial.violation <= best.violation and trial.objective * (1 - NO_GAIN) <= best.objective
    ]


def preferred(study: Study, trials: Iterable[Trial]) -> Trial:
    """The best trial; of equally good ones, that with the fewest tasks."""
    first, *others = {id(trial): trial for trial in contenders(trials)}.values()
    return (
        min(first, *others, key=lambda trial: (tasks_done(study, trial.plan), trial.objective))
        if others
        else first
    )
