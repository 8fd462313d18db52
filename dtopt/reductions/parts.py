"""Separate tasks that share no defect, as studies of their own whose metrics add up."""

from functools import partial
from typing import Any

import numpy as np

from dtopt.study import DelayTimeStudy, Study
from dtopt.support.arrays import Array


def parts_of(study: Study) -> list[Study]:
    """Of a reduced study; none if it does not fall apart.

    A clock that stands still ties all the tasks together.
    """
    if not isinstance(study, DelayTimeStudy) or not study.separate or study.clock != "calendar":
        return []
    of_task, of_defect = part_numbers(study)

    def part_of(number: int, whole: Any) -> Study:
        inspections = tuple(whole.inspections[at] for at in np.flatnonzero(of_task == number))
        defects = tuple(whole.defects[at] for at in np.flatnonzero(of_defect == number))
        part: Study = whole.model_copy(update={"inspections": inspections, "defects": defects})
        return (
            part.over(whole.scenarios.mapped(partial(part_of, number))) if whole.scenarios else part
        )

    numbers = np.unique(of_task)
    return [part_of(number, study) for number in numbers] if len(numbers) > 1 else []


def part_numbers(study: DelayTimeStudy) -> tuple[Array, Array]:
    """The part that each task belongs to, and each defect."""
    from scipy.sparse import csgraph

    sees = np.array(
        [[bool(task.chance(defect.name)) for defect in study.defects] for task in study.inspections]
    )
    _, of_task = csgraph.connected_components(sees @ sees.T)
    # A task that sees nothing, and a defect that nothing sees, go with the first task that sees
    # any.
    first = of_task[sees.any(axis=1).argmax()]
    of_task = np.where(sees.any(axis=1), of_task, first)
    of_defect = np.where(sees.any(axis=0), of_task[sees.argmax(axis=0)], first)
    return of_task, of_defect
