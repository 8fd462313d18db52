"""Tasks whose intervals are whole multiples of one another, under limits on two crafts. Each task
looks for its own kind of defect, which has an exponential delay. With t the interval over the mean
delay,

    cost = Σ visit/T + λ·(repair + (failure − repair)·missed)        missed·t ≥ t − r + r²/(exp(t) −
    1 + r)

As in the family `nested`, the share missed is a variable, so that a global solver has a finite
bound from the start.
"""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Integers, Var, exp, value

from dtopt.support.arrays import Array
from dtopt_instances.draws import Draws, rounded
from dtopt_instances.hard.shared import SharedProblem
from dtopt_instances.names import Recipe

_PERIODS = (0.05, 2.0)  # the bounds of a part's first interval, in its mean delay
_CREW = 1.0


class TasksProblem(SharedProblem):
    """The table's columns are [part, task]. A part's first task has the free interval."""

    limits = ("mechanics", "electricians")
    curvature = 1.0  # 1/T has f″ = f, and the share missed is concave in T
    follows: tuple[int, ...]  # for each later task, the one of whose interval its own is a multiple
    most: int  # multiple

    def __init__(self, draws: Draws, delay: Array, visit: Array) -> None:
        def drawn(low: float, high: float, of: Array | float = 1.0) -> Array:
            scales = np.broadcast_to(of, delay.shape).tolist()
            return np.array(
                [[rounded(scale * draws.between(low, high)) for scale in row] for row in scales]
            )

        self.table = {
            "delay": delay,
            "visit": visit,
            "rate": drawn(0.5, 1.5, 1 / delay),
            "detects": drawn(0.7, 1),
            "failure": drawn(15, 60, visit),
            "repair": drawn(0.5, 2, visit),
            "labour": drawn(0.003, 0.012, visit),
            "craft": np.indices(delay.shape, dtype=float).sum(axis=0) % len(self.limits),
        }
        box = np.ones((2, *delay.shape))
        start = np.ones(delay.shape)
        box[1] = self.most
        box[..., 0] = np.outer(_PERIODS, delay[:, 0])
        start[:, 0] = delay[:, 0] / 2
        for task, leader in enumerate(self.follows, 1):
            start[:, task] = np.round(delay[:, task] / 2 / self.intervals(start)[:, leader]).clip(
                1, self.most
            )
        super().__init__(self.table, box, start, delay[:, 0], _CREW)

    def intervals(self, points: Array) -> Array:
        hours = points.copy()
        for task, leader in enumerate(self.follows, 1):
            hours[:, task] *= hours[:, leader]
        return hours

    def task_rates(self, parts: Array, task: int, hours: Array) -> Array:
        """[output, ..., point] of one task, for hours as [..., point]."""
        own = {key: column[parts, task] for key, column in self.table.items()}
        t = hours / own["delay"]
        r = own["detects"]
        found = r * -np.expm1(-t) / (t * (1 - (1 - r) * np.exp(-t)))
        cost = own["visit"] / hours + own["rate"] * (
            found * own["repair"] + (1 - found) * own["failure"]
        )
        return np.array(
            [
                cost,
                *(
                    own["labour"] * (own["craft"] == craft) / hours
                    for craft in range(len(self.limits))
                ),
            ]
        )

    def rates(self, parts: Array, points: Array) -> Array:
        return np.asarray(
            sum(self.task_rates(parts, *each) for each in enumerate(self.intervals(points).T))
        )

    def cheapest(
        self, weights: Array, parts: Array, hours: Array, box: Array
    ) -> tuple[Array, Array]:
        options = np.arange(1.0, self.most + 1)
        (low, high) = box[:, parts]

        def least(task: int, hours: Array) -> tuple[Array, dict[int, Array]]:
            """Of a task and all that follow it, with their multiples."""
            total = np.tensordot(weights, self.task_rates(parts, task, hours), 1)
            chosen = dict[int, Array]()
            for later in (later for later, leader in enumerate(self.follows, 1) if leader == task):
                multiples = options.reshape(-1, *[1] * hours.ndim)
                totals, beyond = least(later, multiples * hours)
                totals = np.where(
                    (low[:, later] <= multiples) & (multiples <= high[:, later]), totals, np.inf
                )
                best = totals.argmin(axis=0)
                total += totals.min(axis=0)
                chosen |= {
                    key: np.take_along_axis(each, best[None], 0)[0] for key, each in beyond.items()
                }
                chosen[later] = options[best]
            return total, chosen

        total, chosen = least(0, hours)
        return total, np.transpose([chosen[task] for task in sorted(chosen)])

    def formulate(self) -> tuple[Any, list[Any]]:
        model = ConcreteModel()
        delay = self.table["delay"]
        tasks = [(part + 1, task + 1) for part, task in np.ndindex(delay.shape)]
        later = [key for key in tasks if key[1] > 1]
        model.interval = Var(tasks)
        model.missed = Var(tasks, bounds=(0, 1))
        model.multiple = Var(later, domain=Integers)
        model.nesting = Constraint(later)
        model.detection = Constraint(tasks)
        low, high, start = (
            self.intervals(points) / delay for points in (*self.box, self.by_part(self.start))
        )
        cost = []
        labour = list[list[Any]]([] for _ in self.limits)
        for key, (part, task) in zip(tasks, np.ndindex(delay.shape), strict=True):
            own = {name: column[part, task].item() for name, column in self.table.items()}
            t = model.interval[key]
            missed = model.missed[key]
            r = own["detects"]
            t.bounds = low[part, task].item(), high[part, task].item()
            t.set_value(start[part, task].item(), skip_validation=True)
            if task:
                leader = self.follows[task - 1]
                below = (
                    delay[part, leader].item() / own["delay"] * model.interval[part + 1, leader + 1]
                )
                model.nesting[key] = t == model.multiple[key] * below
            # Written with exp(−t), which cannot overflow at a large multiple.
            unseen = t - r + r**2 * exp(-t) / (1 - (1 - r) * exp(-t))
            model.detection[key] = missed * t >= unseen
            missed.value = value(unseen / t)
            cost += [own["visit"] / own["delay"] / t, own["rate"] * own["repair"]]
            cost.append(own["rate"] * (own["failure"] - own["repair"]) * missed)
            labour[int(own["craft"])].append(own["labour"] / own["delay"] / t)
        self.add_totals(model, cost, labour)
        return model, self.place(
            [*(model.interval[key] for key in tasks if key[1] == 1), *model.multiple.values()]
        )


class SchedulesProblem(TasksProblem):
    """Machines with three nested levels of service.

    A level's cost and labour are what it adds to the one below.
    """

    follows = (0, 1)
    most = 8

    def __init__(self, recipe: Recipe) -> None:
        draws = Draws(recipe.stem)
        delay = []
        visit = []
        for _ in range(recipe.size):
            first = draws.between(200, 2000)
            cost = draws.between(50, 200)
            delay.append(
                [rounded(first * 3**level * draws.between(0.7, 1.4)) for level in range(3)]
            )
            visit.append(
                [rounded(cost * 2.5**level * draws.between(0.7, 1.4)) for level in range(3)]
            )
        super().__init__(draws, np.array(delay), np.array(visit))


class StopsProblem(TasksProblem):
    """Lines with ten tasks that need the line stopped.

    The first is done at every stop, and its cost is the stop's.
    """

    follows = (0,) * 9
    most = 12

    def __init__(self, recipe: Recipe) -> None:
        draws = Draws(recipe.stem)
        delay = []
        visit = []
        for _ in range(recipe.size):
            first = draws.between(500, 3000)
            delay.append([first, *(rounded(first * draws.between(1, 8)) for _ in self.follows)])
            visit.append(
                [draws.between(200, 600), *(draws.between(100, 1000) for _ in self.follows)]
            )
        super().__init__(draws, np.array(delay), np.array(visit))
