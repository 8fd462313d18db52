"""Many goals that lie side by side, such as the points of a front, searched together.

Each goal is the least of one metric. To beat its best, a schedule must be under its corner: that
best value, and the ceilings. Cutoffs that enclose the corners of several goals let one exploration
of the plans serve them all.
"""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import cast

import numpy as np

from dtopt.choices.protocol import LEEWAY, Coverage, Cutoff, Cutoffs, PlanSearch, Trial, Window
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.engine.trials import NO_GAIN, rank_of
from dtopt.solvers.grid import FEASIBLE
from dtopt.study import Goal, Plan
from dtopt.support.arrays import Array

# between a corner and the cutoffs, as a share; more lets too many plans through
_MOST_SLACK = 0.004
_FEWEST = 8  # goals that are quicker to search together
_NORMALS = 5  # goals whose prices give the cutoffs their directions
_RIVALS = 5  # of a search, which may win for a goal near it
_SKETCH = Coverage(proven=False)


class Neighbourhood:
    """What earlier searches of the space have shown: the plans that did well, and how that was
    proven.
    """

    def __init__(self, space: DecisionSpace, earlier: Sequence[Search]) -> None:
        self.space = space
        self.first = earlier[0]
        bases = {search.coverage.basis for search in earlier}
        self.basis = bases.pop() if len(bases) == 1 and not space.parts else None
        self._known: dict[Plan, Window | None] = {}
        self._tries = 2  # at proving a group, which in some studies always fails
        self._finished: dict[Hashable, Search] = {}
        for search in earlier:
            self._learn(search)
        if self.basis == "listing":
            self._known |= dict.fromkeys(self.first.trials)

    def sketched(self, goals: Sequence[Goal]) -> Iterator[Search]:
        """A search for each goal. Where a proof takes long, it only compares the known plans."""
        if not self.basis:
            yield from (Search(self.space, goal) for goal in goals)
            return
        searches = [self._finished.get(_key(goal)) or _Member(self.space, goal) for goal in goals]
        if members := [cast(_Member, each) for each in searches if each.coverage is _SKETCH]:
            group = _JointSearch(members)
            for plan, near in sorted(self._known.items(), key=lambda known: bool(known[1])):
                group.attempt(plan, near)
            if self.basis == "listing":
                group.finished(self.first.coverage)
        yield from searches

    def finished(self, sketched: Sequence[Search]) -> Iterator[Search]:
        """The same searches with their proofs. Those near each other should follow each other."""
        searches = (self._finished.get(_key(each.goal), each) for each in sketched)
        for is_open, run in itertools.groupby(searches, key=lambda each: each.coverage is _SKETCH):
            if not is_open:
                yield from run
                continue
            for search in self._explored(_JointSearch(cast(list[_Member], list(run)))):
                self._learn(search)
                self._finished[_key(search.goal)] = search
                yield search

    def _learn(self, search: Search) -> None:
        self._known[search.best.plan] = None
        if self.basis == "cutoffs":
            for trial in sorted(search.trials.values(), key=rank_of)[:_RIVALS]:
                self._known.setdefault(trial.plan, (*trial.x, *trial.x) or None)

    def _explored(self, group: "_JointSearch") -> Iterator[Search]:
        members = group.members
        if len(members) < _FEWEST or not self._tries:
            for member in members:
                member.coverage = self.space.explore(member, member.target)
                yield member
            return
        if group.is_narrow:
            coverage = self.space.model.explore(cast(PlanSearch, group))
            self._tries += 1 if coverage.basis else -1
            if coverage.basis and group.is_within_leeway:  # the corners have fallen since
                yield from group.finished(coverage)
                return
        half = len(members) // 2
        for some in members[:half], members[half:]:
            yield from self._explored(_JointSearch(some))


def _key(goal: Goal) -> Hashable:
    return *goal.weights, *goal.ceilings.items()


class _Member(Search):
    """It starts as a sketch. Its group passes over the plans that cannot get under its corner."""

    compared = 0

    def _explore(self) -> Coverage:
        return _SKETCH

    @property
    def attempts(self) -> int:
        return max(self.compared, len(self.trials))

    @property
    def corner(self) -> Array:
        corner = np.array(self.target.ceilings)
        row = self.target.weights.index(1.0)
        if self.trials and not self.best.violation:
            corner[row] = min(corner[row], self.best.objective)
        return corner


class _JointSearch:
    """What a model's `explore` takes for one search.

    The goal in the middle stands for all, except in the cutoffs.

    An attempt has no one trial to give back, and a proof by cutoffs asks for none.
    """

    limited = True
    unbounded = False

    is_shared = True

    def __init__(self, members: Sequence[_Member]) -> None:
        self.members = members
        self._middle = members[len(members) // 2]
        self.space, self.goal, self.improves = (
            self._middle.space,
            self._middle.goal,
            self._middle.improves,
        )
        self._corners = np.array([member.corner for member in members])
        self._done: dict[Plan, set[Window | None]] = {}
        self._cutoffs: Cutoffs | None = None

    @property
    def best(self) -> Trial:
        return self._middle.best

    @property
    def attempts(self) -> int:
        return len(self._done.keys() | self._middle.trials.keys())

    def attempt(self, plan: Plan, near: Window | None = None) -> None:
        if (done := self._done.setdefault(plan, set())) & {near, None}:
            return
        done.add(near)
        # A plan that is only as good may have fewer tasks.
        hopeful = (
            self.space.may_reach(plan, self._corners * (1 + 2 * NO_GAIN), near)
            if self._middle.trials
            else None
        )
        pending = [
            (at, member)
            for at, member in enumerate(self.members)
            if (hopeful is None or hopeful[at]) and member.is_new(plan, near)
        ]
        trials = (
            self.space.optimise_each(plan, [member.target for _, member in pending], near)
            if pending
            else []
        )
        for (at, member), trial in zip(pending, trials, strict=True):
            member.record(plan, near, trial)
            if member.best is trial:
                self._corners[at] = member.corner
                self._cutoffs = None

    def cutoffs(self, gap: float = 0.0) -> Cutoffs:
        """Only a full proof serves a group, so these take no gap."""
        self._cutoffs = self._cutoffs or self._enclosing()
        return self._cutoffs

    def _enclosing(self) -> Cutoffs:
        rows = np.isfinite(self._corners).all(axis=0)
        spaced = np.unique(np.linspace(0, len(self.members) - 1, _NORMALS).round().astype(int))
        priced = [self.members[at].cutoffs()[-1].weights for at in spaced]
        normals = np.vstack([np.eye(len(rows)), priced])
        normals = normals[~normals[:, ~rows].any(axis=1)]
        levels = (normals[:, rows] @ self._corners[:, rows].T).max(axis=1) * (1 + FEASIBLE)
        return tuple(dict.fromkeys(map(Cutoff, map(tuple, normals.tolist()), levels.tolist())))

    @property
    def is_within_leeway(self) -> bool:
        return bool(np.all(self._corners.min(axis=0) >= self._corners.max(axis=0) * (1 - LEEWAY)))

    @property
    def is_narrow(self) -> bool:
        if any(member.best.violation for member in self.members) or not self.is_within_leeway:
            return False
        # Every corner lies on a ceiling that all have in common, which says nothing of how near
        # they are.
        own = np.any(self._corners != self._middle.target.ceilings, axis=0)
        corners = np.where(np.isfinite(self._corners), self._corners, 0.0)
        shares = [
            corners @ weights / max(level, 1e-100)
            for weights, level in self.cutoffs()
            if own @ weights
        ]
        return not shares or bool(np.max(shares, axis=0).min() >= 1 - _MOST_SLACK)

    def finished(self, coverage: Coverage) -> Sequence[Search]:
        for member in self.members:
            member.coverage = coverage
            member.compared = len(self._done)
        return self.members
