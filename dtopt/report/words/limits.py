"""What a limit costs, and why one cannot be met."""

import math

from dtopt.engine.limits import Binding, Conflict
from dtopt.report.display import Display, with_unit
from dtopt.study.life import MOST_VISITS
from dtopt.study.metrics import PFD, minimised
from dtopt.support.errors import listed
from dtopt.support.figures import figure


def price_in_words(display: Display, binding: Binding) -> str:
    study, goal, name = display.study, display.study.goal.resolved, binding.name
    if binding.task:
        (task,) = (task for task in study.tasks if task.name == binding.task)
        bound, way, limit = ("max", "more", task.longest) if name.endswith(".max") else ("min", "less", task.shortest)
        unit, hours = display.unit(task.name, limit / 20)
        count = _power_of_ten_below(limit / hours / 20)
        saved = display.objective(goal, binding.price * count * hours)
        return f"The {bound} of {task.name} binds: {with_unit(figure(count), unit)} {way} would save {saved}."
    if (
        binding.price * goal.ceilings[minimised(name)] > 1000 * binding.objective
    ):  # no step is small enough for such a price
        return f"The limit on {name} binds, and is all but the best that can be reached: easing it at all gains much."
    # A round step, small beside the limit: a whole point means nothing against a floor of 99.99 %.
    if name == "availability":
        points = min(1.0, _power_of_ten_below(40 * goal.ceilings["downtime"]))
        step, cost = (
            "point" if points == 1 else f"{points:g} points",
            display.objective(goal, binding.price * points / 100),
        )
        return f"The limit on availability binds: each {step} of availability costs {cost}."
    if name == PFD:
        size = _power_of_ten_below(goal.ceilings[name] / 10)
        saved = display.objective(goal, binding.price * size)
        return f"The limit on {name} binds: allowing another {figure(size)} would save {saved}."
    size = _power_of_ten_below(goal.ceilings[name] * study.hours_per_year / 100) / study.hours_per_year
    saved = display.objective(goal, binding.price * size)
    return f"The limit on {name} binds: allowing another {display.amount(name, size)} would save {saved}."


def _power_of_ten_below(value: float) -> float:
    return float(10.0 ** math.floor(math.log10(max(value, 1e-15))))


def conflict_in_words(display: Display, conflict: Conflict) -> str:
    limit, best = (display.amount(conflict.name, value, 5) for value in (conflict.limit, conflict.best))
    together = f" together with the limit on {listed(conflict.others)}" if conflict.others else ""
    best += f", with up to {MOST_VISITS} visits" * display.study.is_dated
    return f"The limit on {conflict.name} ({limit}) cannot be met{together}: the best that can be reached is {best}."
