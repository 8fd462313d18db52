"""Whether a returned point is right. Only the NumPy model and the best known value decide."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtopt_instances.problem import Problem

# Solvers print few digits and meet equations loosely, so only a gross misstatement of the objective
# counts.
_MISSTATED = 1e-3


@dataclass(frozen=True)
class Verdict:
    """A point's true objective and its error, or what is wrong with it."""

    fault: str = ""  # none if the point is right
    objective: float | None = None  # of the model as exported
    error: float | None = None  # the share by which the goal exceeds the best known


def judge(
    problem: Problem,
    best_goal: float,
    values: Sequence[float],
    claims: Sequence[float],
    tolerance: float,
) -> Verdict:
    """`values` are those of the decisions' variables.

    A claim can make a point wrong, but never right.
    """
    if not np.all(np.isfinite(values)):
        return Verdict("the point is not finite")
    with np.errstate(all="ignore"):
        point = problem.decoded(np.array(values, dtype=float))
    low, high = problem.bounds.T
    if not np.all((point >= low * (1 - tolerance)) & (point <= high * (1 + tolerance))):
        return Verdict("the point is outside its bounds")
    whole = point[len(point) - problem.integers :]
    if np.any(np.abs(whole - np.round(whole)) > min(tolerance, 1e-5)):
        return Verdict("a multiple is not a whole number")
    whole[:] = np.round(whole)
    goal, *used = problem.outputs(np.clip(point, low, high)[:, None])[:, 0].tolist()
    objective = problem.objective.of(goal)
    error = goal / best_goal - 1
    faults = [
        f"the limit on {name} is broken by {share - 1:.1e}"
        for name, share in zip(problem.limits, used, strict=True)
        if not share <= 1 + tolerance
    ]
    if not error <= tolerance:
        faults.append(f"the goal is {error:.1e} above the best known")
    slack = max(tolerance, _MISSTATED) * max(1.0, abs(objective))
    if false := [claim for claim in claims if not abs(claim - objective) <= slack]:
        faults.append(
            f"it states an objective of {false[0]:.6g}, but its point has {objective:.6g}"
        )
    return Verdict("; ".join(faults), objective, error)
