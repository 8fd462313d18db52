"""Independent state graphs in series, visited on fixed dates: what a system, or one such graph, is
reduced to.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field

from dtopt.study.dates import Cycle, cycle_of
from dtopt.study.system import SystemStudy
from dtopt.support.arrays import Array


@dataclass(frozen=True, eq=False)
class DatedGraph:
    """`graph` is a NetworkX MultiDiGraph whose first node is where the machine starts.

    Its nodes have `up`, and its nodes and edges `cost`, `labour` and `consequence`. An edge has
    `failure`, and either `rate`, the name of one of `rates`, with a `factor`; or `inspection`, the
    name of one of `visits`, with a `share`. In a batch, these numbers may be arrays.

    Where units are visited in turn, each node has `images` under every order of the units. The
    first puts each unit in the place of the next.
    """

    name: str
    graph: Any
    rates: dict[str, Any]
    tasks: tuple[str, ...]
    visits: dict[str, tuple[int, float]]  # each kind's position in `tasks`, and its offset

    @property
    def kinds(self) -> tuple[tuple[int, float], ...]:
        return tuple(self.visits.values())

    @cached_property
    def in_turn(self) -> tuple[Array, int]:
        """For each kind of visit the like one to the next unit, and how many units take turns."""
        tasks = [task for task, _ in self.kinds]
        own = (np.flatnonzero(np.equal(tasks, task)) for task in dict.fromkeys(tasks))
        following = [at for kinds in own for at in np.roll(kinds, -1)]
        return np.array([*following, -1]), max(map(tasks.count, tasks), default=1)

    def dropped(self, intervals: Sequence[float]) -> tuple[str, ...]:
        """The kinds of visit that these intervals of `tasks` leave out."""
        return tuple(name for name, (task, _) in self.visits.items() if intervals[task] == math.inf)

    @cached_property
    def misordered(self) -> set[tuple[str, str]]:
        """Pairs of visits that mislead in this order on one date, and not in the other.

        The first takes the machine where the second has no edge, unless it misses. So the second
        would be done just when it is needed, as though someone knew of the miss.
        """
        shares = dict[tuple[str, str], float]()
        targets = defaultdict[tuple[str, str], set[str]](set)
        for source, target, edge in self.graph.edges(data=True):
            if "inspection" in edge:
                shares[edge["inspection"], source] = (
                    shares.get((edge["inspection"], source), 0.0) + edge["share"]
                )
                targets[edge["inspection"], source].add(target)

        def misleads(first: str, second: str) -> bool:
            states = [state for visit, state in shares if visit == second]
            replaces = any(
                (second, after) not in shares for state in states for after in targets[first, state]
            )
            return replaces and any(shares.get((first, state), 0.0) < 1 - 1e-9 for state in states)

        return {
            (a, b)
            for a, b in itertools.permutations(self.visits, 2)
            if misleads(a, b) and not misleads(b, a)
        }

    def misordered_at(self, intervals: Sequence[float]) -> list[tuple[str, str]]:
        """Those that these intervals of `tasks` put in that order."""
        rank = {
            name: (intervals[task], at) for at, (name, (task, _)) in enumerate(self.visits.items())
        }
        pairs = sorted(
            (a, b) for a, b in self.misordered if math.inf > rank[a][0] and rank[a] > rank[b]
        )
        return [(a, b) for a, b in pairs if self._can_meet(a, b, rank[a][0] / rank[b][0])]

    def _can_meet(self, rarer: str, other: str, ratio: float) -> bool:
        lag = self.visits[rarer][1] * round(ratio) - self.visits[other][1]
        return abs(lag - round(lag)) < 1e-8

    def closed(self, intervals: tuple[float, ...]) -> Any:
        """The part of the graph that remains under these intervals of `tasks`."""
        from dtopt.study.networks import closed_class

        return closed_class(self.graph, self.dropped(intervals))


class ComposedStudy(SystemStudy):
    """Made by reductions, and never stated."""

    graphs: tuple[Any, ...] = Field(default=(), repr=False)  # a DatedGraph for each group

    def common_cycle(self, factors: tuple[float, ...]) -> tuple[Cycle, list[Cycle]]:
        """The visits of all the groups on one calendar, and how each graph sees them.

        Args:
            factors: The intervals of `tasks`, on any scale.
        """
        position = {task.name: at for at, task in enumerate(self.tasks)}
        kinds = [(position[g.tasks[task]], offset) for g in self.graphs for task, offset in g.kinds]
        cycle = cycle_of(factors, tuple(kinds))
        if not cycle.length:  # then nothing changes with time, and any gap serves
            cycle = Cycle(1.0, np.array([-1]), np.array([0]), np.array([1.0]))
        counts = [len(dated.kinds) for dated in self.graphs]
        firsts = itertools.accumulate(counts, initial=0)
        return cycle, list(map(cycle.seen_by, firsts, counts))
