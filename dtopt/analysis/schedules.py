"""One policy as a schedule, and what there is to say of it."""

import math

from dtopt.engine.results import Schedule
from dtopt.models.protocol import Model, values_of
from dtopt.study import Policy, Study
from dtopt.study.display import Display
from dtopt.study.plan import nearest_nested
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Caution, Remark

_PRINTED = 1e-4  # the share by which a printed interval is rounded


def schedule_at(model: Model, policy: Policy) -> Schedule:
    """The policy with its metrics and its details."""
    study = model.study
    drifts = study.nesting == "may drift" and len(study.chains(policy.values())) > 1
    nested = schedule_at(model, study.policy(nearest_nested(policy))) if drifts else None
    return Schedule(
        policy,
        study.metrics(values_of(model, policy)),
        tuple(model.details(policy)),
        nested,
        policy.dates,
    )


def schedule_today(study: Study, model: Model) -> Schedule | None:
    """Today's, if the study states it."""
    return schedule_at(model, today) if (today := study.today) else None


def schedule_never(model: Model) -> Schedule | None:
    """That of running to failure, if the model has one."""
    try:
        return schedule_at(model, model.study.policy(model.study.never))
    except InputError:  # such as a graph that falls apart without its inspections
        return None


def oddities(study: Study, schedule: Schedule, whose: str) -> list[Remark]:
    """That intervals are infeasible, were rounded to nest, or drift.

    `whose` starts a sentence, as "Today's" does.
    """
    display = Display(study)
    names = list(schedule.intervals)
    said: list[Remark] = []
    if (downtime := schedule.metrics.downtime) > 1:
        said.append(
            Caution(
                f"{whose} intervals cannot be kept: {study.standstill_in_words(downtime)}",
                "standstill",
            )
        )
    for chain in study.chains(schedule.intervals.values()):
        for task, multiple, hours in zip(
            chain.tasks, chain.multiples, chain.intervals, strict=True
        ):
            if not math.isclose(stated := schedule.intervals[names[task]], hours, rel_tol=1e-9):
                every = f"{names[task]} every {display.interval(stated, names[task], 6)}"
                whole = f"{multiple} x {names[chain.tasks[0]]}"
                said.append(
                    f"{every} is within 0.5 % of {whole}, and counts as that whole multiple."
                )
    if nested := schedule.nested:
        merged, apart = (
            display.objective(study.resolved_goal.value(each.metrics), 4)
            for each in (nested, schedule)
        )
        text = (
            f"{whose} visits drift apart, and are counted as never merging. If you merge those "
            "that nearly coincide, go by the nearest nested schedule "
            f"({display.schedule_in_words(nested.intervals)}): {merged} against {apart}."
        )
        said.append(Caution(text, "drift"))
    return said


def broken_rules(study: Study, schedule: Schedule, whose: str) -> list[Remark]:
    """A note on the limits and restrictions of the study that a schedule does not keep, if there
    are any.
    """
    exceeded = study.resolved_goal.exceeded(schedule.metrics, _PRINTED)
    rules = [f"the limit on {study.limit_behind(row)}" for row in exceeded]
    for task, key in study.broken_restrictions(schedule.policy, _PRINTED):
        name = key.replace("allowed", "allowed intervals")
        rules.append(f"`{key}`" if "." in key else f"the {name} of {task}")
    return [f"{whose} intervals do not keep to {listed(rules)}."] if rules else []
