"""What systems and graphs on fixed dates say of themselves."""

from dtopt.analysis.alternatives import StaggeringGains
from dtopt.analysis.facts import UnrevealedToday
from dtopt.choices.dated import DatesSearched
from dtopt.engine.results import Schedule
from dtopt.models.dated.model import DoneOnlyAfterAMiss, NoSpuriousTrips, TakenOutAtOnce
from dtopt.models.graph.model import RandomVisits
from dtopt.reductions.system.graphs import StagesMisfit, StagesStandIn
from dtopt.report.display import Display
from dtopt.study import GraphStudy
from dtopt.study.metrics import PFD
from dtopt.study.system import IdleCommonCause
from dtopt.support.errors import counted, listed
from dtopt.support.facts import Fact
from dtopt.support.figures import figure

SYSTEM_ASSUMPTIONS = [
    "Every group must work. Groups fail independently, and their dates are unrelated.",
    "Each mode strikes at a steady rate. A repair takes an exponential time, and leaves the whole unit new.",
    "Visits are separate jobs on fixed dates, and each is a fresh chance to find a defect or a hidden failure.",
]


def of_system(fact: Fact, display: Display) -> str | None:
    match fact:
        case RandomVisits():
            return "Visits come at random, on average one interval apart."
        case StaggeringGains(tasks, together, staggered, best):
            gain = f"Staggering {listed(tasks)} (staggered = true) would give {_instead(display, staggered, together)}"
            if not best:
                return f"{gain}, at the same intervals."
            goal = display.study.goal.resolved
            return (
                f"{gain}, at the same intervals. The best would then be {display.schedule_in_words(best.intervals)}, "
                f"with {display.objective(goal, goal.value(best.metrics), 4)}."
            )
        case StagesMisfit(mode, stages, ratio):
            return (
                f"{mode}: the {counted(stages, 'stage')} that the limit on states leaves for its delay "
                f"{'overstate' if ratio > 1 else 'understate'} what visits miss "
                f"{figure(max(ratio, 1 / max(ratio, 1e-300)), 3)} times. "
                "Use `simulate`, which follows the true law; or simplify the group, so that more stages fit."
            )
        case StagesStandIn(mode, stages, ratio):
            return (
                f"{mode}: {counted(stages, 'exponential stage')} stand in for its delay. What visits miss is then "
                f"{figure(100 * ratio, 3)} % of what they miss under the true law."
            )
        case IdleCommonCause(mode):
            return f"{mode}: its common_cause does nothing, since this mode can strike only one unit at a time."
        case DoneOnlyAfterAMiss(first, second):
            return (
                f"When both are due, {first} comes first and leads to a state in which {second} has no transition. "
                f"So {second} is then skipped, except just where {first} misses, which flatters the figures. "
                f"Make {second} the rarer one, give one an `offset`, or add those transitions."
            )
        case UnrevealedToday(modes):
            return f"Today nothing reveals {listed(modes)}, so there are no long-run figures to compare with."
        case TakenOutAtOnce():
            return "A unit with a defect is taken out as soon as that is found, even if this stops its group."
        case NoSpuriousTrips():
            return "Spurious trips are left out."
        case DatesSearched(shapes):
            return (
                f"This is the best schedule found, not a proven one: {counted(shapes, 'set')} of types and multiples "
                "were compared, and none next to it is better."
            )
    return None


def _instead(display: Display, new: Schedule, old: Schedule) -> str:
    """The figures that differ: PFDavg or downtime, and cost."""
    pfds = [detail.value for each in (new, old) for detail in each.details if detail.label and detail.key == PFD]
    parts = ["a PFDavg of {} instead of {}".format(*(figure(each, 3) for each in pfds))] if pfds else []
    for metric in ("cost",) if pfds else ("downtime", "cost"):
        before = figure(display.yearly(metric, old.metrics[metric]), 4)
        if figure(display.yearly(metric, new.metrics[metric]), 4) != before:
            parts.append(f"{display.amount(metric, new.metrics[metric])} instead of {before}")
    return listed(parts) or "the same"
