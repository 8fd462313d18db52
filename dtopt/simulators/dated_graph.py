"""Draws the jumps of a state graph with visits on fixed dates.

A stretch is whole cycles, from a home state to it.
"""

import math
from typing import Any

import numpy as np

from dtopt.simulators import graph as random_visits
from dtopt.simulators.dates import in_order
from dtopt.simulators.protocol import Stretches
from dtopt.study import GraphStudy, Intervals
from dtopt.support.arrays import Array


class _DatedWalk(random_visits.Edges):
    def __init__(self, study: GraphStudy, hours: Intervals) -> None:
        from dtopt.study.networks import closed_class, state_graph

        graph = closed_class(
            state_graph(study), [name for name in hours if hours[name] == math.inf]
        )
        intervals, self.period = in_order(hours, list(hours))
        offsets = {task.name: task.offset for task in study.inspections}
        dates = sorted(
            (round(((count + offsets[name]) * interval / self.period), 14), cause)
            for cause, (name, interval) in enumerate(intervals.items(), 1)
            for count in range(round(self.period / interval))
        )
        self.dates = np.array(dates)[:, 0] * self.period
        self.causes = np.array(dates)[:, 1].astype(int)
        # A visit that changes nothing is an edge too.
        graph = graph.copy()
        nothing = {"failure": False, "cost": 0.0, "consequence": 0.0, "labour": 0.0}
        for state in graph:
            for name in intervals:
                taken = sum(
                    e["share"]
                    for *_, e in graph.out_edges(state, data=True)
                    if e.get("inspection") == name
                )
                graph.add_edge(state, state, inspection=name, share=max(1 - taken, 0.0), **nothing)
        cause: dict[Any, int] = {name: at for at, name in enumerate([None, *intervals])}
        super().__init__(
            study,
            graph,
            lambda e: (cause[e.get("inspection")], e.get("rate") or e["share"]),
            len(cause),
        )

    def walk(
        self, state: Array, rng: np.random.Generator, home: int | None
    ) -> tuple[Array, list[Any], Array]:
        """Until a cycle ends at home or, with no home, for one cycle: the lengths, the steps and
        the last states.
        """
        count = len(state)
        visits = len(self.dates)
        time = np.zeros(count)
        done = np.zeros(count, int)
        walkers = np.arange(count)
        steps = []
        state = state.copy()
        while len(walkers):
            # time starts just after the first visit
            here = state[walkers]
            due = done[walkers] + 1
            gap = np.maximum(
                due // visits * self.period
                + self.dates[due % visits]
                - self.dates[0]
                - time[walkers],
                0,
            )
            with np.errstate(divide="ignore"):
                wait = rng.exponential(size=len(walkers)) / self.leaving[here]
            is_visit = wait >= gap
            stay = np.minimum(wait, gap)
            edge = self.jump(here, rng, np.where(is_visit, self.causes[due % visits], 0))
            steps.append((walkers, here, time[walkers], stay, edge))
            time[walkers] += stay
            done[walkers] += is_visit
            state[walkers] = self.target[edge]
            walkers = walkers[
                ~(is_visit & (due % visits == 0) & (home is None or state[walkers] == home))
            ]
            random_visits.require_return(len(steps), len(steps) * len(walkers))
        return time, steps, state

    def home(self) -> int:
        """The state in which most cycles end.

        Its own generator keeps it the same for every batch.
        """
        rng = np.random.default_rng(0)
        state = np.zeros(64, dtype=int)
        jumps = 0
        while jumps < 200:
            _, steps, state = self.walk(state, rng, None)
            jumps += len(steps)
        return int(np.bincount(state).argmax())


def simulate(
    study: GraphStudy, hours: Intervals, rng: np.random.Generator, count: int, span: float
) -> Stretches:
    """So many stretches of the graph, whether its visits are fixed or random."""
    if not study.on_fixed_dates or min(hours.values(), default=math.inf) == math.inf:
        return random_visits.simulate(study, hours, rng, count, span)
    walk = _DatedWalk(study, hours)
    home = walk.home()
    length, steps, _ = walk.walk(np.full(count, home), rng, home)
    return walk.stretches(length, steps)
