"""What the IPOPT path keeps of one plan from goal to goal, as along a front.

It holds nothing of the grid path's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from dtopt.solvers.grid import Function
from dtopt.support.arrays import Array

if TYPE_CHECKING:
    from dtopt.engine.ipopt.plan_model import Solved

_SAME = 1e-4  # in the logarithm of an interval


@dataclass
class Continuation:
    """IPOPT's own scans and answers for one plan, from which it goes on at the next goal."""

    scanned: dict[bytes, Array] = field(default_factory=dict)  # the metrics, which no goal changes
    ends: dict[bytes, Array] = field(default_factory=dict)  # where each start of a scan last led

    def remembering(self, values: Function) -> Function:
        def remembered(points: Array) -> Array:
            keys = [point.tobytes() for point in points.T]
            if new := {key: at for at, key in enumerate(keys) if key not in self.scanned}:
                self.scanned.update(zip(new, values(points[:, list(new.values())]).T, strict=True))
            return np.transpose([self.scanned[key] for key in keys])

        return remembered

    def resumed(
        self, starts: Sequence[Array], bounds: Array, solve: Callable[[Array], "Solved"]
    ) -> list["Solved"]:
        """A run from each start or, if an earlier goal had the same start, from where that
        ended.
        """
        runs: list[tuple[Array, Solved]] = []
        for start in starts:
            key = start.tobytes() + bounds.tobytes()
            x = self.ends.pop(key, start)
            solved = next(
                (solved for begun, solved in runs if np.abs(begun - x).max() < _SAME), None
            )
            if not solved:
                runs.append((x, solved := solve(x)))
            if not solved.failure and not solved.trial.violation:
                self.ends[key] = np.log(solved.trial.x)
        return [solved for _, solved in runs]
