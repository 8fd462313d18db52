"""What the wait for a repair costs, which is what a spare on the shelf is worth."""

from dtopt.engine.search import Landscape, Search
from dtopt.engine.settling import started
from dtopt.models.protocol import Model
from dtopt.reductions import reduced
from dtopt.study import DelayTimeStudy, Goal, Intervals, Metrics, Plan
from dtopt.study.paths import Keys, all_replaced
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
    no_wait: dict[Keys, float] = {("defects", at, "lead_time"): 0.0 for at in waiting}
    prompt = Landscape(study.in_every_scenario(lambda each: all_replaced(reduced(each), no_wait)))
    values, against_best = Landscape(study, model).at(plan), None
    if goal and not (search := Search(started(prompt, goal), goal)).at_the_edge and not search.best.violation:
        against_best = Metrics.of(values - search.best.values)
    return [WaitCosts(list(waiting.values()), Metrics.of(values - prompt.at(plan)), against_best)]
