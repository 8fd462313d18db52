"""The states of one group, and every way from one to another. Money plays no part here.

In a batch, a chance may be an array with an entry for each member.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from dtopt.support import progress
from dtopt.support.arrays import Numbers

_FEW_UNITS = 4

Charge = tuple[int, Literal["failure", "repair"]]  # a mode, and which of its effects


class Unit(NamedTuple):
    """The condition of one unit."""

    condition: Literal["runs", "waits", "hidden", "out"]
    # each mode's stages to go, while it runs; the mode that is hidden; how it is mended
    detail: tuple[int, ...] = ()


Units = tuple[Unit, ...]


class ModeRules(NamedTuple):
    """All of a mode that shapes a group's graph."""

    hidden: bool
    common_cause: Numbers
    entry: tuple[float, ...]  # of its stages; none if it has no delay
    # the kind of repair after a failure and after a find; None takes no time
    mended: tuple[int | None, int | None]


class VisitRules(NamedTuple):
    """A visit's chance of finding each mode, and its unit if it visits only one."""

    chances: tuple[Numbers, ...]  # by mode
    unit: int | None  # the one that it sees; None for all


class Branch(NamedTuple):
    """One outcome of an event: its chance, the units after it, and what it is charged."""

    chance: Numbers
    units: Units
    charges: tuple[Charge, ...] = ()
    by_failure: bool = False


@dataclass(frozen=True)
class Rules:
    """All of a group that shapes its graph."""

    needed: int
    count: int
    standby: bool
    crews: float
    modes: tuple[ModeRules, ...]
    visits: tuple[VisitRules, ...]

    @property
    def are_told_apart(self) -> bool:
        return any(visit.unit is not None for visit in self.visits)

    @property
    def is_batch(self) -> bool:
        chances = [chance for visit in self.visits for chance in visit.chances]
        return any(map(np.ndim, [*chances, *(mode.common_cause for mode in self.modes)]))

    @property
    def new(self) -> Unit:
        return Unit("runs", (0,) * len(self.modes))

    @property
    def most_states(self) -> int:
        """Counted without composing them."""
        running = math.prod(len(mode.entry) + 1 for mode in self.modes)
        hidden = sum(mode.hidden for mode in self.modes)
        out = len({kind for mode in self.modes for kind in mode.mended} - {None})

        def ways(kinds: int, units: int) -> int:
            return (
                int(kinds**units)
                if self.are_told_apart or not units
                else math.comb(kinds + units - 1, units)
            )

        if not self.standby:
            return ways(running + hidden + out, self.count)
        return sum(
            (math.comb(self.count, runs) if self.are_told_apart else 1)
            * ways(running, runs)
            * ways(out + (1 + hidden) * (runs == self.needed), self.count - runs)
            for runs in range(self.needed + 1)
        )

    def is_up(self, units: Units) -> bool:
        return sum(unit.condition == "runs" for unit in units) >= self.needed

    def images(self, units: Units) -> Iterable[Units]:
        """In every order of the units or, of many, in every turn.

        The first puts each in the place of the next.
        """
        turns = [(*units[-by:], *units[:-by]) for by in range(1, self.count + 1)]
        return itertools.permutations(turns[0]) if self.count <= _FEW_UNITS else turns

    def moves(self, units: Units) -> Iterator[tuple[tuple[str, int], Branch]]:
        """What may happen between visits, by the rate that drives it.

        An outcome's chance is its factor on that.
        """
        start = Branch(1.0, units)
        out = sum(unit.condition == "out" for unit in units)
        for number, mode in enumerate(self.modes):
            target = "waits" if self.standby and mode.hidden else "runs"
            exposed = [
                at
                for at, u in enumerate(units)
                if u.condition == target and not (u.detail and u.detail[number])
            ]
            for factor, struck in [(1 - mode.common_cause, [at]) for at in exposed] + [
                (mode.common_cause, exposed)
            ]:
                outcomes = [Branch(factor, units)] if _may_be(factor) and struck else []
                for at in struck:
                    outcomes = self._merged(
                        (each for before in outcomes for each in self._struck(before, at, number)),
                        at + 1,
                    )
                yield from ((("mode", number), outcome) for outcome in outcomes)
        for at, unit in enumerate(units):
            if unit.condition == "out":
                mended = _with(
                    Branch(min(1.0, self.crews / out), units),
                    at,
                    Unit("waits") if self.standby else self.new,
                )
                yield ("mend", unit.detail[0]), mended
            for number, stage in enumerate(unit.detail if unit.condition == "runs" else ()):
                if stage:
                    later = _with(start, at, _at_stage(unit, number, stage - 1))
                    yield (
                        ("stage", number),
                        later if stage > 1 else self._taken_out(start, at, number, "failure"),
                    )

    def visited(self, units: Units, visit: VisitRules) -> list[Branch]:
        outcomes = [Branch(1.0, units)]
        for at in range(self.count) if visit.unit is None else [visit.unit]:
            unit = units[at]
            missed = 1.0
            finds = []
            faults = (
                [n for n, stage in enumerate(unit.detail) if stage]
                if unit.condition == "runs"
                else []
            )
            for number in unit.detail if unit.condition == "hidden" else faults:
                finds.append((missed * visit.chances[number], number))
                missed = missed * (1 - visit.chances[number])
            what: Any = "failure" if unit.condition == "hidden" else "repair"
            found = [
                self._taken_out(_scaled(each, p), at, n, what)
                for each in outcomes
                for p, n in finds
                if _may_be(p)
            ]
            # A failure that was hidden began its stop when it struck.
            found = [each._replace(by_failure=False) for each in found]
            outcomes = self._merged(
                [*found, *(_scaled(each, missed) for each in outcomes if _may_be(missed))],
                seen=at + 1,
            )
        return outcomes

    def settled(self, outcome: Branch) -> Iterator[Branch]:
        """In standby, spares are tried at random for as long as too few units run."""
        spares = [
            at for at, unit in enumerate(outcome.units) if unit.condition in ("waits", "hidden")
        ]
        if not self.standby or not spares or self.is_up(outcome.units):
            yield (
                outcome
                if self.are_told_apart
                else outcome._replace(units=tuple(sorted(outcome.units)))
            )
            return
        tried = []
        for at in spares:
            spare = outcome.units[at]
            picked = _scaled(outcome, 1 / len(spares))
            tried.append(
                self._taken_out(picked, at, spare.detail[0], "failure")
                if spare.detail
                else _with(picked, at, self.new)
            )
        for each in self._merged(tried, seen=self.count):
            yield from self.settled(each)

    def _struck(self, outcome: Branch, at: int, number: int) -> list[Branch]:
        mode = self.modes[number]
        unit = outcome.units[at]
        if mode.hidden:
            return [_with(outcome, at, Unit("hidden", (number,)))._replace(by_failure=True)]
        if not mode.entry:
            return [self._taken_out(outcome, at, number, "failure")]
        entries = ((stage, chance) for stage, chance in enumerate(mode.entry, 1) if chance)
        return [
            _with(_scaled(outcome, chance), at, _at_stage(unit, number, stage))
            for stage, chance in entries
        ]

    def _taken_out(
        self, outcome: Branch, at: int, number: int, what: Literal["failure", "repair"]
    ) -> Branch:
        kind = self.modes[number].mended[what == "repair"]
        renewed = (
            Unit("waits") if self.standby and outcome.units[at].condition != "runs" else self.new
        )
        return _with(outcome, at, renewed if kind is None else Unit("out", (kind,)))._replace(
            charges=tuple(sorted([*outcome.charges, (number, what)])),
            by_failure=outcome.by_failure or what == "failure",
        )

    def _merged(self, outcomes: Iterable[Branch], seen: int = 0) -> list[Branch]:
        """Branches that differ only in the order of the units that have been dealt with are one."""
        merged: dict[tuple[Any, ...], Branch] = {}
        for outcome in outcomes:
            units = outcome.units
            alike = units if self.are_told_apart else (*sorted(units[:seen]), *units[seen:])
            before = merged.get(key := (alike, outcome.charges, outcome.by_failure))
            merged[key] = (
                before._replace(chance=before.chance + outcome.chance) if before else outcome
            )
        return list(merged.values())


def _may_be(chance: Numbers) -> bool:
    return bool(chance.any() if isinstance(chance, np.ndarray) else chance)


def _with(outcome: Branch, at: int, unit: Unit) -> Branch:
    return outcome._replace(units=(*outcome.units[:at], unit, *outcome.units[at + 1 :]))


def _scaled(outcome: Branch, chance: float) -> Branch:
    return outcome._replace(chance=outcome.chance * chance)


def _at_stage(unit: Unit, number: int, stage: int) -> Unit:
    return unit._replace(detail=(*unit.detail[:number], stage, *unit.detail[number + 1 :]))


def composed(rules: Rules) -> Any:
    """A MultiDiGraph of every state that new units can reach.

    An edge's key is its cause, and whether it is a stop that a failure begins.
    It has its `weight`, a chance or a factor on a rate, and the mean `charges` of taking it.
    """
    return _composed.__wrapped__(rules) if rules.is_batch else _composed(rules)


@lru_cache(maxsize=32)
@progress.open_ended("Composing a group")
def _composed(rules: Rules) -> Any:
    import networkx as nx

    running = rules.needed if rules.standby else rules.count
    graph = nx.MultiDiGraph()
    pending = [(rules.new,) * running + (Unit("waits"),) * (rules.count - running)]
    graph.add_nodes_from(pending)
    while pending:
        units = pending.pop()
        progress.report("Composing a group", len(graph) - len(pending), rules.most_states + 1)
        visits = (
            (("visit", at), each)
            for at, visit in enumerate(rules.visits)
            for each in rules.visited(units, visit)
        )
        weights = defaultdict[Any, float](float)
        charges = defaultdict[Any, dict[Charge, float]](lambda: defaultdict(float))
        for cause, unsettled in itertools.chain(rules.moves(units), visits):
            for outcome in rules.settled(unsettled):
                stops = outcome.by_failure and rules.is_up(units) and not rules.is_up(outcome.units)
                edge: Any = outcome.units, (cause, stops)
                weights[edge] += outcome.chance
                for charge in outcome.charges:
                    charges[edge][charge] += outcome.chance
        for (target, key), weight in weights.items():
            if not _may_be(weight):  # too small for a float
                continue
            pending += [] if target in graph else [target]
            mean = {
                charge: count / (weight + (weight == 0))
                for charge, count in charges[target, key].items()
            }
            graph.add_edge(units, target, key, weight=weight, charges=mean)
    return graph
