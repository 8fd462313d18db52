"""A system's groups as state graphs on fixed dates, and what their answer means for the system."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dtopt.laws import law_of
from dtopt.models.delay_time.detection import Checks, missed_share
from dtopt.reductions.reduction import Reduction
from dtopt.reductions.system.coverage import split_at_coverages
from dtopt.reductions.system.stages import Stages, exact_stages, fitted_stages
from dtopt.reductions.system.units import ModeRules, Rules, Unit, VisitRules, composed
from dtopt.study import Intervals, Study, SystemStudy
from dtopt.study.composed import ComposedStudy, DatedGraph
from dtopt.study.graph import MOST_DATED_STATES
from dtopt.study.system import MOST_GROUPS
from dtopt.study.system_parts import Mode, UnitGroup
from dtopt.support.errors import InputError, counted, listed
from dtopt.support.facts import Caution, Remark
from dtopt.support.figures import figure

# shares by which stages err in what visits miss
_CLOSE_ENOUGH = 0.02
_FAIRLY_CLOSE = 0.05
_TOO_FAR = 0.1
# the latter in states
_MOST_STAGES = 60
_SLOW_PAST = 200
EDGE_EFFECTS = ("cost", "labour", "consequence")
_GRAPHS: dict[tuple[Any, ...], Any] = {}


def _stand_in(mode: str, stages: int, ratio: float) -> Remark:
    """`ratio` is that of what the visits miss under the stages to what they miss under the law."""
    if abs(ratio - 1) <= _TOO_FAR:
        return (
            f"{mode}: {counted(stages, 'exponential stage')} stand in for its delay. What visits "
            f"miss is then {figure(100 * ratio, 3)} % of what they miss under the true law."
        )
    return Caution(
        f"{mode}: the {counted(stages, 'stage')} that the limit on states leaves for its delay "
        f"{'overstate' if ratio > 1 else 'understate'} what visits miss "
        f"{figure(max(ratio, 1 / max(ratio, 1e-300)), 3)} times. Use `simulate`, which follows "
        "the true law; or simplify the group, so that more stages fit.",
        "too few stages",
    )


def _kind(downtime: Any) -> float | str:
    """A repair time that is a variable, or that differs among a batch, is like no other."""
    if isinstance(downtime, np.ndarray):
        return f"range {id(downtime)}"
    return downtime if isinstance(downtime, float) else str(downtime)


@dataclass(frozen=True)
class _Group:
    study: SystemStudy
    group: UnitGroup

    @property
    def modes(self) -> list[Mode]:
        return [
            mode
            for mode in self.study.modes_of(self.group)
            if not isinstance(mode.rate, float) or mode.rate
        ]

    @property
    def downtimes(self) -> list[Any]:
        """The kinds of repair. Units that are out for equally long are in the same state."""
        stated = (each.downtime for mode in self.modes for each in (mode.failure, mode.repair))
        return list({_kind(hours): hours for hours in stated if _kind(hours)}.values())

    @property
    def visits(self) -> dict[str, tuple[int, int | None]]:
        """Each kind of visit, with its inspection's position and the unit that it sees."""
        found: dict[str, tuple[int, int | None]] = {}
        for task, each in enumerate(self.study.inspections_of(self.group)):
            units = range(self.group.units) if each.staggered and self.group.units > 1 else ()
            found |= {f"{each.name}, unit {unit + 1}": (task, unit) for unit in units}
            found |= {} if units else {each.name: (task, None)}
        return found

    def rules(self, stages: Sequence[Stages | None]) -> Rules:
        group = self.group
        kinds = {_kind(hours): at for at, hours in enumerate(self.downtimes)}
        inspections = self.study.inspections_of(self.group)
        modes = [
            ModeRules(
                m.hidden,
                m.common_cause,
                own.entry if own else (),
                (kinds.get(_kind(m.failure.downtime)), kinds.get(_kind(m.repair.downtime))),
            )
            for m, own in zip(self.modes, stages, strict=True)
        ]
        visits = [
            VisitRules(tuple(map(inspections[task].chance, self.modes)), unit)
            for task, unit in self.visits.values()
        ]
        return Rules(
            group.needed,
            group.units,
            group.standby,
            group.crews or group.units,
            tuple(modes),
            tuple(visits),
        )

    def stages(self) -> list[Stages | None]:
        """For each mode. The worst fit gets one more stage, for as long as that is needed and the
        states allow.
        """
        laws = [law_of(mode.delay) if mode.delay else None for mode in self.modes]
        stages = [exact_stages(law) or fitted_stages(law, 1) if law else None for law in laws]
        if (count := self.rules(stages).most_states) > MOST_DATED_STATES:
            raise self._too_large(count, stages)
        while poor := [
            (s.misfit, at)
            for at, s in enumerate(stages)
            if s and s.misfit > _CLOSE_ENOUGH and len(s.entry) < _MOST_STAGES
        ]:
            longer = list(stages)
            at = max(poor)[1]
            longer[at] = fitted_stages(laws[at], len(stages[at].entry) + 1)  # type: ignore[union-attr,arg-type]
            count = self.rules(longer).most_states
            if count > MOST_DATED_STATES or (count > _SLOW_PAST and max(poor)[0] < _FAIRLY_CLOSE):
                break
            stages = longer
        return stages

    def _too_large(self, count: int, stages: Sequence[Stages | None]) -> InputError:
        long = [
            mode.name
            for mode, own in zip(self.modes, stages, strict=True)
            if own and len(own.entry) > 1
        ]
        remedies = {
            "do not stagger its tests": self.rules(stages).are_told_apart,
            f"lower the gamma shape of {listed(long)}": long,
            "merge modes that the same visits find": sum(mode.can_be_found for mode in self.modes)
            > 1,
            "give its repairs the same downtime": len(self.downtimes) > 1,
            "use fewer units": self.group.units > 1,
        }
        advice = listed((remedy for remedy, applies in remedies.items() if applies), "or")
        return InputError(
            f"it would have {count:,} states, and the limit is {MOST_DATED_STATES}; {advice}.",
            key=f"groups.{self.group.name}",
        )

    def graph(self) -> DatedGraph:
        stages = self.stages()
        modes = self.modes
        visits = self.visits
        rates: dict[tuple[str, int], tuple[str, Any]] = {
            ("mode", at): (mode.name, mode.rate) for at, mode in enumerate(modes)
        }
        rates |= {
            ("stage", at): (f"{modes[at].name}.stage", own.rate)
            for at, own in enumerate(stages)
            if own
        }
        for at, hours in enumerate(self.downtimes):
            sharing = [
                f"{m.name}.{key}"
                for m in modes
                for key in ("failure", "repair")
                if _kind(getattr(m, key).downtime) == _kind(hours)
            ]
            rates["mend", at] = " + ".join(sharing), 1 / hours
        graph = self._shared(
            self.rules(stages), {cause: name for cause, (name, _) in rates.items()}
        )
        tests = self.study.inspections_of(self.group)
        tasks = tuple(each.name for each in tests)
        offsets = {
            name: (task, (tests[task].offset + (unit or 0) / self.group.units) % 1)
            for name, (task, unit) in visits.items()
        }
        return DatedGraph(self.group.name, graph, dict(rates.values()), tasks, offsets)

    def _shared(self, rules: Rules, rates: dict[tuple[str, int], str]) -> Any:
        """Scenarios that differ only in their rates get the very same graph, which is then laid out
        once.
        """
        effects = tuple(
            value
            for mode in self.modes
            for each in (mode.failure, mode.repair)
            for _, value in each
        )
        if rules.is_batch or not all(isinstance(value, float) for value in effects):  # or Params
            return self._states(rules, rates)
        if (key := (rules, tuple(rates.items()), tuple(self.visits), effects)) not in _GRAPHS:
            if len(_GRAPHS) >= MOST_GROUPS:
                _GRAPHS.clear()
            _GRAPHS[key] = self._states(rules, rates)
        return _GRAPHS[key]

    def _states(self, rules: Rules, rates: dict[tuple[str, int], str]) -> Any:
        import networkx as nx

        graph = nx.MultiDiGraph()
        modes = self.modes
        visits = self.visits
        states = composed(rules)
        names = {units: self._name(units, rules) for units in states}
        graph.add_nodes_from(
            (name, {"up": rules.is_up(units), **dict.fromkeys(EDGE_EFFECTS, 0.0)})
            for units, name in names.items()
        )
        if rules.are_told_apart:
            images = {names[units]: list(map(names.get, rules.images(units))) for units in states}
            if all(map(all, images.values())):  # not so if a spare can never come to run
                nx.set_node_attributes(graph, images, "images")
        for source, target, (cause, stops), edge in states.edges(keys=True, data=True):
            how = (
                {"inspection": list(visits)[cause[1]], "share": edge["weight"]}
                if cause[0] == "visit"
                else {"rate": rates[cause], "factor": edge["weight"]}
            )
            charged = [
                (count, getattr(modes[number], key))
                for (number, key), count in edge["charges"].items()
            ]
            effects = {
                key: sum((count * getattr(each, key) for count, each in charged), 0.0)
                for key in EDGE_EFFECTS
            }
            graph.add_edge(names[source], names[target], failure=stops, **how, **effects)
        return graph

    def _name(self, units: Sequence[Unit], rules: Rules) -> str:
        def in_words(unit: Unit) -> str:
            if unit.condition == "out":
                kind = _kind(self.downtimes[unit.detail[0]])
                return f"out {kind:.12g} h" if isinstance(kind, float) else f"out for {kind}"
            if unit.condition == "hidden":
                return f"{self.modes[unit.detail[0]].name} failed"
            defects = [
                f"{self.modes[number].name} {stage}"
                for number, stage in enumerate(unit.detail)
                if stage
            ]
            return f"runs with {' & '.join(defects)}" if defects else unit.condition

        words = list(map(in_words, units))
        if not rules.are_told_apart:
            words = [
                word if count == 1 else f"{count} × {word}"
                for word, count in Counter(words).items()
            ]
        return ", ".join(words)

    def stand_ins(self, hours: Intervals) -> list[Remark]:
        found = []
        for mode, own in zip(self.modes, self.stages(), strict=True):
            seeing = [
                (checks, np.array([hours[each.name]]))
                for each in self.study.inspections_of(self.group)
                if hours[each.name] < math.inf and (checks := Checks.of([1], [each.chance(mode)]))
            ]
            if own and own.misfit and mode.delay and seeing:
                staged = sum(
                    chance * missed_share(law, seeing).item() for chance, law in own.laws()
                )
                ratio = staged / max(missed_share(law_of(mode.delay), seeing).item(), 1e-300)
                found.append(_stand_in(mode.name, len(own.entry), ratio))
        return found


class SystemToGraphs(Reduction):
    """A system as one state graph for each group."""

    _latest: tuple[SystemStudy, ComposedStudy] | None = None  # one answer asks for it several times

    def accepts(self, study: Study) -> bool:
        return type(study) is SystemStudy

    def apply(self, study: SystemStudy) -> ComposedStudy:
        if (latest := self._latest) and latest[0] is study:
            return latest[1]
        split = split_at_coverages(study)
        groups = [_Group(split, group) for group in study.groups]
        for group in groups:  # which refuses one that is too large, before any is composed
            group.stages()
        simpler = ComposedStudy.model_construct(
            **dict(study), graphs=tuple(group.graph() for group in groups)
        )
        self._latest = study, simpler
        return simpler

    def invert(self, study: SystemStudy, simpler: ComposedStudy, hours: Intervals) -> list[Remark]:
        split = split_at_coverages(study)
        return [note for group in study.groups for note in _Group(split, group).stand_ins(hours)]
