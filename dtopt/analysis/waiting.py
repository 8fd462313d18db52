"""What the wait for a repair costs, which is what a spare on the shelf is worth."""

from dtopt.engine.search import Landscape, Search
from dtopt.models.protocol import Model
from dtopt.study import DelayTimeStudy, Goal, Intervals, Metrics, Plan
from dtopt.study.paths import all_replaced
from dtopt.support.facts import Fact


class WaitCosts(Fact):
    defects: list[str]
    lost: Metrics  # at the same intervals
    against_best: Metrics | None  # against the best intervals with no wait


def cost_of_waiting(model: Model, hours: Intervals, goal: Goal | None = None) -> list[Fact]:
    """With a goal, the intervals are its best ones. Defects keep their rates, even if those came from breakdowns."""
    study = model.study
    if not isinstance(study, DelayTimeStudy):
        return []
    waiting = {at: defect.name for at, defect in enumerate(study.defects) if defect.lead_time}
    if not waiting:
        return []
    plan = Plan.fixed(hours)
    prompt = Landscape(all_replaced(study, {("defects", at, "lead_time"): 0.0 for at in waiting}))
    values, against_best = Landscape(study, model).at(plan), None
    if goal and not (search := Search(prompt, goal)).at_the_edge and not search.best.violation:
        against_best = Metrics.of(values - search.best.values)
    return [WaitCosts(list(waiting.values()), Metrics.of(values - prompt.at(plan)), against_best)]
