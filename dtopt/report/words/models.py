"""What studies, models, reductions and searches say of themselves."""

from dtopt.choices.listed import AllCompared, TooManyToCompare
from dtopt.choices.nested import NestedSearched
from dtopt.engine.registry import model_of
from dtopt.models.component.periods import MOST_PERIODS, PeriodsCompared
from dtopt.models.delay_time.model import Undetectable, VisitOutweighs
from dtopt.models.hidden_failure import ProofTestsAlone
from dtopt.models.safety import SafetyFigures
from dtopt.reductions.availability import CoupledRates, OnlyCostsTime
from dtopt.reductions.breakdowns import ImplausibleRate
from dtopt.report.display import Display
from dtopt.report.words.life import assumption_of_age
from dtopt.report.words.systems import SYSTEM_ASSUMPTIONS
from dtopt.report.words.tasks import assumptions_of_tasks
from dtopt.study import (
    AvailabilityStudy,
    ComponentStudy,
    DelayTimeStudy,
    GraphStudy,
    HiddenFailureStudy,
    Study,
    SystemStudy,
)
from dtopt.study.component import NothingToFind
from dtopt.study.delay_time import CheaperThanIncluded, InheritedDetection
from dtopt.support.errors import listed
from dtopt.support.facts import Fact
from dtopt.support.figures import figure

_CLOCKS = {
    "calendar": "An interval runs from the start of one visit to the start of the next.",
    "christer-waller": "An interval runs from the end of one visit to the start of the next.",
    "operating": "Intervals are read off a meter that stands still while the machine does.",
}
_SEPARATE = "If they are separate jobs, set separate = true."


def of_model(fact: Fact, display: Display) -> str | None:
    study = display.study
    match fact:
        case InheritedDetection() | CheaperThanIncluded():
            return f"{fact.clause}, yet counts as including its work, since it is listed later. {_SEPARATE}"
        case ImplausibleRate(defect, rate, breakdowns):
            seen, arising = (figure(each * study.hours_per_year, 3) for each in (breakdowns, rate))
            return (
                f"{defect}: to give {seen} breakdowns a year today, {arising} defects a year must arise. "
                "The answer then rests on the few shortest delays. If that is not what inspections find, you may "
                "have meant `rate`; or shorten the delay, lower `detects`, or set `sudden`."
            )
        case NothingToFind():
            return "With no `delay` the part fails without warning, so an inspection can find nothing; add one."
        case Undetectable():
            return "No inspection can find these defects before they fail."
        case VisitOutweighs(spent, saved):
            amounts = (display.objective(study.goal.resolved, each / study.hours_per_year) for each in (spent, saved))
            return "One visit takes {}, and prevents at most {}.".format(*(a.removesuffix(" a year") for a in amounts))
        case CoupledRates():
            return (
                "Coupled rates are an assumption, not a physical law, and these intervals are nominal: visits occur "
                "at λᵢ²/Λ. To model what an inspection finds, use the graph or delay-time model."
            )
        case OnlyCostsTime():
            return "With uncoupled rates an inspection only costs time, and prevents no failure."
        case SafetyFigures(pfd_avg):
            band = f"in the band of SIL {fact.sil}" if fact.sil else "short of SIL 1"
            band += f"; any less would be SIL {fact.sil + 1}" * fact.is_on_a_border
            return (
                f"PFDavg is {figure(pfd_avg, 3)}: a risk reduction factor of {figure(fact.risk_reduction, 3)}, {band}. "
                "PFDavg is only one of a SIL's requirements; fault tolerance and systematic capability are others."
            )
        case ProofTestsAlone():
            return (
                "Repair time, diagnostics and staggered tests are left out; the system model has them. "
                "Failures are those that tests find. Downtime includes the time for which the function stands failed "
                "and unseen."
            )
    return None


def of_search(fact: Fact) -> str | None:
    match fact:
        case AllCompared(combinations):
            return f"Compared all {combinations:,} combinations of the allowed intervals."
        case TooManyToCompare(most):
            return (
                f"There are more than {most:,} combinations to choose from, so this is the best found: "
                "no change to one inspection alone improves it."
            )
        case NestedSearched(proven, solved, bounded, largest, gap):
            extent = f"{solved:,} schedules were solved and {bounded:,} ranges of schedules were bounded"
            if proven:
                return f"No other nested schedule is better, whatever its multiples: {extent}."
            if gap:
                return (
                    f"This is the best schedule found, not a proven one, but no nested schedule is more than "
                    f"{100 * gap:g} % better, whatever its multiples: {extent}."
                )
            return (
                f"This is the best schedule found, not a proven one: {extent}, with multiples up to {largest:,}, "
                "before the search reached its limit. None of its neighbours is better."
            )
        case PeriodsCompared(proven=True):
            return "Every number of inspections between replacements that could pay was compared."
        case PeriodsCompared():
            return (
                f"This is the best schedule found, not a proven one: up to {MOST_PERIODS:,} inspections between "
                "replacements were compared, and more only near the best."
            )
    return None


def assumptions_of_model(study: Study) -> list[str]:
    match study:
        case DelayTimeStudy():
            types = (
                "No inspection includes another, and their dates are unrelated."
                if study.separate
                else "A higher type of inspection includes the lower ones."
            )
            return [
                assumption_of_age(study),
                "Each defect fails after a random delay, unless a visit finds it in time and it is mended.",
                f"Each visit is a fresh chance to find a defect. {types}",
                *assumptions_of_tasks(study),
                _CLOCKS[study.clock],
            ]
        case ComponentStudy():
            return [
                "A defect appears at a random age, and fails after a random delay unless an inspection finds it.",
                "A failure, a find or a planned replacement leaves a new part, and its schedule starts again.",
                _CLOCKS[study.clock],
            ]
        case SystemStudy():
            return SYSTEM_ASSUMPTIONS
        case GraphStudy(on_dates=True):
            return [
                "The machine is in one state at a time, and what happens next depends on that state alone.",
                "Every time spent in a state is exponential. Visits are separate jobs on fixed dates.",
            ]
        case GraphStudy() | AvailabilityStudy():
            return [
                "The machine is in one state at a time, and what happens next depends on that state alone.",
                "Every time spent in a state is exponential, the time to the next visit included.",
            ]
        case HiddenFailureStudy():
            return [
                "Each channel fails at a steady rate, and the failure stays hidden until a test that covers it.",
                "A test always reveals the same share of failure modes, and what it finds is mended at once.",
                "All channels are tested together, and the device is unavailable while they are.",
            ]
    return list(getattr(model_of(study.certain), "assumptions", list)())  # a model from outside brings its own
