"""What is said of separate tasks, waits, false alarms and reserves."""

from dtopt.analysis.waiting import WaitCosts
from dtopt.engine.findings import CheckedApart
from dtopt.engine.parts import SolvedApart
from dtopt.models.delay_time.model import SharedDefects
from dtopt.report.display import Display
from dtopt.study import DelayTimeStudy, Metrics
from dtopt.support.errors import listed
from dtopt.support.facts import Fact
from dtopt.support.figures import figure


def of_tasks(fact: Fact, display: Display) -> str | None:
    match fact:
        case SharedDefects(tasks, defects):
            return (
                f"{listed(tasks, most=6)} look for the same defects ({listed(defects, most=5)}), and their dates count "
                "as unrelated. They catch less if they are done on the same day, so keep them apart."
            )
        case SolvedApart(parts, is_priced):
            prices = ", with a price on each limit" * is_priced
            return f"The tasks fall into {parts} groups that share no defect, and each group was solved alone{prices}."
        case CheckedApart():
            return "IPOPT solved each group of tasks alone."
        case WaitCosts(defects, lost, against_best):
            wait = f"The wait for repairs (the lead time of {listed(defects, most=5)})"
            if not against_best:
                return (
                    f"{wait} costs {_yearly(display, lost)} at these intervals. "
                    "That is what a spare on the shelf is worth."
                )
            return (
                f"{wait} costs {_yearly(display, against_best)} against the best intervals with no wait. That is what "
                f"a spare on the shelf is worth; at unchanged intervals, {_yearly(display, lost)}."
            )
    return None


def _yearly(display: Display, lost: Metrics) -> str:
    names = dict.fromkeys([*display.study.goal.resolved.weights, *(["cost"] if lost.cost else [])])
    return listed(f"{figure(display.yearly(name, lost[name]), 3)} {display.noun(name)}" for name in names) + " a year"


def assumptions_of_tasks(study: DelayTimeStudy) -> list[str]:
    said = {
        "A found defect with a lead time waits that long for its repair, and may fail meanwhile.": any(
            defect.lead_time for defect in study.defects
        ),
        "A false alarm is a stop of its own, like a repair.": any(i.false_alarm.chance for i in study.inspections),
        "A stop does harm only past the reserve. A visit's length is fixed, and others' exponential.": study.reserve,
    }
    return [sentence for sentence, applies in said.items() if applies]
