"""What the analyses of one study say beside their numbers."""

from dtopt.analysis import facts as f
from dtopt.engine.limits import Binding, Conflict
from dtopt.engine.optimum import impossible
from dtopt.report.display import Display
from dtopt.report.words.limits import conflict_in_words, price_in_words
from dtopt.support.errors import listed
from dtopt.support.facts import Fact
from dtopt.support.figures import percent

_WHOSE = {"given": "These", "today": "Today's", "chosen": "The chosen", "nearest": "The nearest"}
_OTHER_WORK = "The model does not value what else a visit does, such as an oil change"


def of_schedule(fact: Fact, display: Display) -> str | None:
    study, goal = display.study, display.study.goal.resolved
    match fact:
        case Binding():
            return price_in_words(display, fact)
        case Conflict():
            return conflict_in_words(display, fact)
        case f.Overstopped(whose, downtime):
            return f"{_WHOSE[whose]} intervals cannot be kept: {impossible(study, downtime)}"
        case f.Snapped(task, hours, multiple, base):
            every = display.interval(hours, task, 6)
            return f"{task} every {every} is within 0.5 % of {multiple} x {base}, and counts as that whole multiple."
        case f.Drifting(whose, schedule) if nested := schedule.nested:
            merged, apart = (display.objective(goal, goal.value(each.metrics), 4) for each in (nested, schedule))
            return (
                f"{_WHOSE[whose]} visits drift apart, and are counted as never merging. If you merge those that nearly "
                f"coincide, go by the nearest nested schedule ({display.schedule_in_words(nested.intervals)}): "
                f"{merged} against {apart}."
            )
        case f.RulesBroken(whose, limits, restrictions):
            rules = [f"the limit on {name}" for name in limits]
            rules += [f"the {key.replace('allowed', 'allowed intervals')} of {task}" for task, key in restrictions]
            return f"{_WHOSE[whose]} intervals do not keep to {listed(rules)}."
        case f.Dropped(tasks, restricted):
            verb, them = ("does", "it") if len(tasks) == 1 else ("do", "them")
            interval = f"{'allowed ' * restricted}interval{' that meets the limits' * bool(goal.ceilings)}"
            return (
                f"{listed(tasks)} {verb} not pay: at no {interval} is more {' + '.join(goal.weights)} prevented than "
                f"caused. {_OTHER_WORK}; set `max` to keep {them}."
            )
        case f.OnlyInside(tasks):
            return f"{listed(tasks)}: never done alone, only as part of the next type. {_OTHER_WORK}."
        case f.RestrictionsCost(0.0):
            return "The restrictions on the intervals cost nothing against the free optimum."
        case f.RestrictionsCost(loss, free):
            least = goal.value(free.metrics)
            share = f" ({percent(loss / least)})" if loss < 10 * least else ""
            return (
                f"The restrictions on the intervals cost {display.objective(goal, loss)}{share} against the free "
                f"optimum ({display.schedule_in_words(free.intervals)})."
            )
        case f.LimitsCost(loss):
            return f"The limits rule out another schedule, which would save {display.objective(goal, loss)}."
        case f.CannotRunToFailure(downtime):
            return f"Running to failure is no option: {impossible(study, downtime)}"
        case f.CurrentUnset(tasks):
            return f'To compare with today, set `current` on {listed(tasks)} ("never" if it is not done).'
    return None


def of_analysis(fact: Fact) -> str | None:
    match fact:
        case f.NoTrade(metrics):
            return f"{listed(metrics).capitalize()} do not conflict: one schedule is best for each."
        case f.Compromise():
            return (
                "The compromise is the point nearest to the ideal of every metric at its best, with each metric "
                "scaled by its range along the front."
            )
        case f.PointsUnproven():
            return "Some points are the best that the search found, not proven ones."
        case f.TodayOnFront(metrics, 0):
            return f"None of these points beats today's intervals in all of {listed(metrics)}."
        case f.TodayOnFront(metrics, better, points):
            which = (
                f"{better} of its {points} points {'is' if better == 1 else 'are'}" if points > 1 else "its point is"
            )
            return f"Today is not on the front: {which} better in {listed(metrics)} at once."
        case f.SimulationDiffers(metrics):
            return (
                f"The simulated {listed(metrics)} differ from the exact value by more than 4 standard errors. "
                "That happens when the events behind them are too rare to be drawn; try more --draws."
            )
        case f.SimulationBreaksPromise(key, ratio):
            return (
                f"Simulating today's intervals gives {ratio:.3g} times the stated `{key}`, so the rates that were "
                "worked out from them are in doubt. State `rate` instead."
            )
    return None
