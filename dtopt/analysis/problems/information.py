"""What could be done if the uncertain inputs were known: each scenario's own best plan, and what
knowing is worth.

Some scenarios are solved alone. Their plans, and the intervals around theirs, become the options
among which every scenario chooses. Knowing one input, the choice is by the mean given that input,
which a polynomial in its score gives.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e

from dtopt.analysis.problems.pilots import finer, pilots_of, step_of
from dtopt.choices.protocol import Trial
from dtopt.engine.expectation import Expectation
from dtopt.engine.registry import expectation_of, space_of
from dtopt.engine.search import Search
from dtopt.engine.trials import NO_GAIN
from dtopt.models.protocol import Points
from dtopt.reductions.scenarios import impossible_among, scenarios_at
from dtopt.study import Plan, Study
from dtopt.support.arrays import Array

_SOLVED = 32
_MOST_LINES = 12
# of the intervals along which a plan is evaluated
_REACH = 1.8
_MOST_POINTS = 36
_SAMPLE = 256  # scenarios that choose, if the model is slow


@dataclass(frozen=True)
class Information:
    """What each scenario would choose, and the expected value of perfect information."""

    hours: Array  # [task, scenario]: each one's own best
    worth: Array  # of knowing each input, and last of knowing all


def value_of_information(study: Study, whole: Expectation, search: Search) -> Information:
    """Separate tasks that share no defect choose on their own, and their gains add up."""
    levels = (-1.7, -0.7, 0.7, 1.7) if len(study.ranges) <= 8 and whole.is_quick else (-1.3, 1.3)
    axes = np.hstack([np.zeros((len(study.ranges), 1)), np.kron(np.eye(len(study.ranges)), levels)])
    axes = axes[:, ~impossible_among(study, axes)[0]]
    # the first scenarios, the middle of the ranges, and those in which one input moves
    pilots = study.over(scenarios_at(study, np.hstack([whole.scenarios.scores[:, :_SOLVED], axes])))
    if not search.parts or search.limited:
        return _of_one(whole, pilots, search)
    wholes = space_of(whole.study, whole).parts
    parts = [
        _of_one(expectation_of(own.study), pilot.study, part)
        for own, pilot, part in zip(wholes, space_of(pilots).parts, search.parts, strict=True)
    ]
    rows = {
        name: row
        for own, part in zip(wholes, parts, strict=True)
        for name, row in zip(own.study.never, part.hours, strict=True)
    }
    count = min(map(len, rows.values()))
    return Information(
        np.array([rows[name][:count] for name in study.never]),
        np.sum([part.worth for part in parts], axis=0),
    )


def _of_one(whole: Expectation, candidates: Study, search: Search) -> Information:
    study = whole.study
    target = search.target
    shares_defects = getattr(study, "separate", False) and len(study.tasks) > 1
    has_further_decisions = not search.best.policy.is_intervals_alone
    # of options, where others have whole lines
    are_points = has_further_decisions or len(search.best.plan.bounds) > 1
    solved = min(_SOLVED, (16 if are_points else 8) * len(whole.scenarios.scores))
    # they need only show how far its line must reach
    solved = solved if are_points or len(study.tasks) > 1 else 8
    solved = solved if whole.is_quick or has_further_decisions else solved // 2
    alone = expectation_of(candidates).some(np.r_[:solved, _SOLVED : len(candidates.scenarios)])
    pilots = pilots_of(alone, search)
    options = list(_options(search, pilots, solved))
    # Few scenarios choose where each has much to evaluate.
    points = sum(each.x.shape[1] for each, _ in options)
    is_quick = whole.is_quick and not shares_defects
    model = whole
    if not is_quick or points > 2 * _MOST_POINTS:
        model = whole.some(np.arange(min(_SAMPLE * (1 + is_quick), len(whole.scenarios))))
    pairs = zip(options, model.each([points for points, _ in options]), strict=True)
    refined = [_refined(points, model.own_rows(values), owner) for (points, owner), values in pairs]
    hours, values, owners = (np.concatenate(each, axis=-1) for each in zip(*refined, strict=True))
    objective = np.tensordot(target.weights, values, 1)
    violation = target.violation(values.reshape(len(values), -1)).reshape(objective.shape)
    score = np.where(violation <= violation.min(axis=1, keepdims=True), objective, math.inf)
    chosen = (score * (1 + NO_GAIN * np.isfinite(hours).sum(axis=0))).argmin(axis=1)

    usable = violation.mean(axis=0) < 1e-3 + violation[:, 0].mean()  # not at a standstill
    regret = objective[:, 0] - np.minimum(score.min(axis=1), objective[:, 0])
    # What the options miss shows in the scenarios that were solved, if each goes without its own
    # answer.
    exact = sum(max(objective[at, 0] - pilots[at].objective, 0.0) for at in range(solved))
    among = sum(
        objective[at, 0] - objective[at, usable & (owners != at)].min() for at in range(solved)
    )
    shortfall = min(max(exact / among, 1.0), 3.0) if among > 0 else 1.0
    means = objective[:, usable].mean(axis=0)
    everything = max(regret.mean() * shortfall - (means[0] - means.min()), 0.0)
    worth = _worth_of_each(model.scenarios.scores, objective[:, usable] - objective[:, :1])
    worth = np.append(worth.clip(0, everything), everything)
    return Information(hours[:, chosen], np.where(worth > NO_GAIN * means[0], worth, 0.0))


def _options(search: Search, pilots: Sequence[Trial], own: int) -> Iterator[tuple[Points, int]]:
    """The chosen plan first. With each comes the pilot whose very answer it is, or −1."""
    yield Points.at(search.best.policy), -1
    leading = [search.trials[plan] for plan in search.leading_plans(3)]
    lines = defaultdict[Plan, list[Trial]](list)
    seen = set()
    for at, trial in [*((-1, each) for each in leading), *enumerate(pilots)]:
        if len(trial.plan.bounds) == len(trial.x) == 1:
            lines[trial.plan].append(trial)
        elif not trial.runaway and (key := (trial.plan, trial.x.tobytes())) not in seen:
            seen.add(key)
            yield Points.at(trial.policy), at if len(trial.x) else -1
    centre = pilots[own]  # the others that follow differ from it in one input
    for trial in pilots[own + 1 :]:
        if (
            len(trial.plan.bounds) > 1
            and trial.plan == centre.plan == search.best.plan
            and not trial.runaway
        ):
            moved = (search.best.x * trial.x / centre.x).clip(*np.transpose(trial.plan.bounds))
            yield Points.at(trial.plan.policy(moved)), -1
    ranked = sorted(lines, key=lambda plan: (plan != search.best.plan, -len(lines[plan])))
    span = search.space.model.span
    step = step_of(search)
    for plan in ranked:
        reach = _REACH**2 if len(ranked) == 1 else _REACH if plan in ranked[:_MOST_LINES] else 1.0
        found = [trial.x[0] for trial in lines[plan] if not trial.runaway] or span
        low, high = np.clip([min(found) / reach, max(found) * reach], *plan.bounds[0])
        count = min(math.ceil(math.log(high / low) / step) + 1, _MOST_POINTS)
        yield Points(plan, np.geomspace(low, high, count)[None]), -1


def _refined(points: Points, values: Array, owner: int) -> tuple[Array, Array, Array]:
    """[task, option], [metric, scenario, option] and the owners, with a spline between the points
    of a line.
    """
    x, values = finer(points.x, values)
    hours = np.array([np.broadcast_to(each, x.shape[1]) for each in points.plan.hours(x).values()])
    return hours, values, np.full(x.shape[1], owner)


def _worth_of_each(scores: Array, losses: Array) -> Array:
    """For losses as [scenario, option].

    All inputs are fitted at once, so that none is noise to another.
    """
    degree = int(np.clip(len(losses) // (16 * len(scores)), 2, 6))
    bases = [hermite_e.hermevander(each, degree)[:, 1:] for each in scores]
    bases = [basis - basis.mean(axis=0) for basis in bases]
    means = losses.mean(axis=0)
    fitted = np.split(np.linalg.pinv(np.hstack(bases)) @ (losses - means), len(bases))
    return np.array(
        [
            means.min() - (means + basis @ own).min(axis=1).mean()
            for basis, own in zip(bases, fitted, strict=True)
        ]
    )
