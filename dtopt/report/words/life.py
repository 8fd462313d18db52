"""What is said of a finite life, and of a discount."""

from dtopt.analysis.facts import YearsAsSpent
from dtopt.engine.dates import CountsCompared, MostVisitsReached
from dtopt.engine.findings import CountsByBoth
from dtopt.models.delay_time.life import OverTheLife
from dtopt.report.display import Display
from dtopt.study import DelayTimeStudy, Study
from dtopt.study.compounding import Discounting, yearly_percent
from dtopt.study.life import MOST_VISITS
from dtopt.support.facts import Fact
from dtopt.support.figures import figure


def of_life(fact: Fact, display: Display) -> str | None:
    match fact:
        case CountsCompared():
            return "The number of visits was searched until one more, and one fewer, were both worse or ruled out."
        case MostVisitsReached():
            return f"No more than {MOST_VISITS} visits were tried. For more, the steady model is the one to use."
        case CountsByBoth():
            return "Each path searched the number of visits and their dates."
        case OverTheLife(is_listed):
            listed = " One of the allowed intervals is kept throughout." * is_listed
            return (
                "Yearly amounts are means over the remaining life. The machine starts free of defects, and those that "
                f"are left at the horizon cost nothing.{listed}"
            )
        case YearsAsSpent():
            return "Single years are taken from all of the life, and their costs are as spent, with no discount."
        case Discounting(rate):
            yearly = figure(yearly_percent(rate, display.study.hours_per_year), 3)
            return (
                f"Cost is the steady yearly amount with the same present value, at {yearly} % a year. "
                "Nothing else is discounted."
            )
    return None


def assumption_of_age(study: Study) -> str:
    if isinstance(study, DelayTimeStudy) and study.is_dated:
        return "The machine starts free of defects. Their rate changes only by its growth, whatever is mended."
    return "Defects arise at a steady rate, whatever the machine's age, and do not affect one another."
