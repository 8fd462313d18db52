"""The best plan over the plausible values.

Separate tasks that share no defect are decided apart, which is quicker.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dtopt.engine.results import status_of
from dtopt.fitting.decision import Decision, decide
from dtopt.reductions.parts import part_numbers
from dtopt.study import PER_HOUR, DelayTimeStudy, Intervals, Metrics, Study
from dtopt.study.paths import places
from dtopt.support.errors import InputError

Values = Mapping[str, Any]


def decided(study: Study, plausible: Sequence[Values], today: Intervals | None) -> Decision:
    """The best plan when any of the `plausible` sets of values may be the true one."""
    if len(parts := _parts(study)) > 1:
        # a part may have no optimum of its own, and the whole then says why
        with suppress(InputError):
            decision = _joined(study, [_of_part(part, plausible, today) for part in parts])
            if decision.metrics.downtime < 1:
                return decision
    return decide(study, [study.with_values(values) for values in plausible], today)


def _parts(study: Study) -> list[Study]:
    """Limits, and a clock that stands still, tie all tasks together."""
    if (
        not isinstance(study, DelayTimeStudy)
        or not study.separate
        or study.goal.limits
        or study.clock != "calendar"
    ):
        return [study]
    if not all(
        any(task.chance(defect.name) for defect in study.defects) for task in study.inspections
    ):
        return [study]
    (of_task, of_defect) = part_numbers(study)
    parts = []
    for part in np.unique(of_task):
        source = study.source
        source["defects"] = [
            each for each, own in zip(source["defects"], of_defect == part, strict=True) if own
        ]
        source["inspections"] = [
            each for each, own in zip(source["inspections"], of_task == part, strict=True) if own
        ]
        for task in source["inspections"]:
            stated = next(each for each in study.inspections if each.name == task["name"])
            task["detects"] = {
                each["name"]: stated.chance(each["name"]) for each in source["defects"]
            }
            if stated.current:  # it may be stated as a multiple of a task in another part
                task["current"] = stated.current
        parts.append(Study(**source))
    return parts


def _of_part(part: Study, plausible: Sequence[Values], today: Intervals | None) -> Decision:
    known = places(part)
    studies = [
        part.with_values({path: value for path, value in each.items() if path in known})
        for each in plausible
    ]
    return decide(part, studies, today and {task.name: today[task.name] for task in part.tasks})


def _joined(study: Study, parts: Sequence[Decision]) -> Decision:
    def total(each: Sequence[Metrics]) -> Metrics:
        return Metrics.of(np.array([sum(metrics[name] for metrics in each) for name in PER_HOUR]))

    owner = {
        task.name: next(part for part in parts if task.name in part.intervals)
        for task in study.tasks
    }
    intervals = {name: part.intervals[name] for name, part in owner.items()}
    today = [part.today for part in parts if part.today]
    # The parts' draws are independent, but each part's come law by law, so they are paired at
    # random.
    rng = np.random.default_rng(0)
    savings = np.sum([rng.permutation(part.savings) for part in parts], axis=0)
    check = max((part.check for part in parts), key=lambda check: check.concern)
    return Decision(
        status=status_of(
            intervals,
            any(part.status == "at_limit" for part in parts),
            all(p.status != "infeasible" for p in parts),
            check,
        ),
        intervals=intervals,
        metrics=total([part.metrics for part in parts]),
        ranges={name: part.ranges[name] for name, part in owner.items()},
        today=total(today) if today else None,
        savings=savings,
        meets_limits=None,
        check=check,
    )
