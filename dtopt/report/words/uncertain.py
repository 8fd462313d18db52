"""What is said of uncertain inputs."""

from dtopt.analysis import facts
from dtopt.analysis.uncertainty import ExpectedValues, OverstoppedScenarios, RareScenariosDecide, SafeOnlyOnAverage
from dtopt.choices.climbing import NeighboursCompared
from dtopt.reductions.scenarios import ImpossibleScenarios
from dtopt.report.display import Display
from dtopt.study.uncertain import StatedOutsideRange
from dtopt.support.errors import listed
from dtopt.support.facts import Fact
from dtopt.support.figures import percent


def chance_in_words(chance: float) -> str:
    """A sample of scenarios cannot show that anything is certain."""
    return "under 1 %" if chance < 0.01 else "over 99 %" if chance > 0.99 else f"{100 * chance:.0f} %"


def of_ranges(fact: Fact, display: Display) -> str | None:
    match fact:
        case ExpectedValues(scenarios):
            limits = " The limits hold for those means." * bool(display.study.goal.limits)
            return (
                f"The figures are expected values: means over {scenarios:,} scenarios, in which the ranges of "
                f"[uncertain] take the place of the stated values.{limits}"
            )
        case StatedOutsideRange(path):
            return (
                f"The stated value of {path} lies outside its range in [uncertain]. Only the range counts; "
                "check both, and their units."
            )
        case ImpossibleScenarios(share, cause):
            return (
                f"{percent(share, 2)} of the combinations of the ranges are impossible and were left out, which "
                f"narrows the ranges. In one, {cause}"
            )
        case SafeOnlyOnAverage(chance):
            return (
                "The limit on pfd_avg holds only in expectation: the chance that the true PFDavg is above it is "
                f"{chance_in_words(chance)}. For a safety case, also solve with the worse end of each range."
            )
        case RareScenariosDecide(share):
            return (
                f"The worst 1 % of the scenarios bring {percent(share, 2)} of the expected goal, so the answer rests "
                "on values far outside your ranges, and is rough. Narrow the widest range."
            )
        case OverstoppedScenarios(share):
            return (
                f"In {percent(share, 2)} of the scenarios the stops would take more than all of the time, so the "
                "expected figures are too high. Narrow the ranges."
            )
        case facts.RangesHeld(paths):
            return f"A case that sets {listed(paths, 'or', most=8)} takes that value as known. The other ranges stay."
        case facts.ScenariosSimulated(count, has_log):
            log = " The log is that of one scenario, with every input in the middle of its range." * has_log
            return (
                f"{count} of the scenarios were simulated, from the best to the worst, and their mean was scaled by "
                f"the exact ratio of all to these. So single years vary with the inputs too.{log}"
            )
        case facts.ScenariosWritten(count):
            return (
                f"The objective and the limits are means over {count} weighted scenarios of [uncertain], which have "
                "the optimum of them all."
            )
        case NeighboursCompared(solved):
            return (
                f"This is the best schedule found, not a proven one: {solved:,} were compared, and none with "
                "multiples next to its own is better."
            )
    return None
