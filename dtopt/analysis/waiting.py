"""What the wait for a repair costs, which is what a spare on the shelf is worth."""

from dtopt.engine.optimum import space_for
from dtopt.engine.registry import model_of
from dtopt.engine.search import Search
from dtopt.models.protocol import Model, values_of
from dtopt.reductions import reduced
from dtopt.study import Goal, Metrics, Policy, Study
from dtopt.study.display import Display
from dtopt.study.paths import Keys, all_replaced
from dtopt.support.errors import listed
from dtopt.support.figures import figure


def _waiting(study: Study) -> dict[int, str]:
    """The defects whose repair has a lead time, by position."""
    return {
        at: defect.name
        for at, defect in enumerate(getattr(study, "defects", ()))
        if defect.lead_time
    }


def cost_of_waiting(
    study: Study, model: Model, policy: Policy, goal: Goal | None = None
) -> list[str]:
    """A note, if repairs wait.

    With a `goal`, the policy is its best. Defects keep the rates that the model has.
    """
    if not (waiting := _waiting(model.study)):
        return []
    no_wait: dict[Keys, float] = {("defects", at, "lead_time"): 0.0 for at in waiting}
    prompt = model.study.in_every_scenario(lambda each: all_replaced(reduced(each), no_wait))
    display = Display(study)
    values = values_of(model, policy)
    lost = _yearly(display, Metrics.of(values - values_of(model_of(prompt), policy)))
    wait = f"The wait for repairs (the lead time of {listed(waiting.values(), most=5)})"
    if (
        goal
        and not (search := Search(space_for(prompt, goal), goal)).at_the_edge
        and not search.best.violation
    ):
        against_best = _yearly(display, Metrics.of(values - search.best.values))
        return [
            f"{wait} costs {against_best} against the best intervals with no wait. That is what "
            f"a spare on the shelf is worth; at unchanged intervals, {lost}."
        ]
    return [f"{wait} costs {lost} at these intervals. That is what a spare on the shelf is worth."]


def _yearly(display: Display, lost: Metrics) -> str:
    names = dict.fromkeys([*display.study.goal.weights, *(["cost"] if lost.cost else [])])
    return (
        listed(
            f"{figure(display.yearly(name, lost[name]), 3)} {display.noun(name)}" for name in names
        )
        + " a year"
    )
