"""Each failure mode as a study of an existing model.

A mode with a P-F interval is a delay-time study of separate tasks. So is a hidden one: with s = λ +
δ, tests find the share of an exponential delay of mean 1/s, and δ/s of the rest meet a demand. A
mode with a shape is a component.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, cast

import numpy as np
from scipy import special

from dtopt.models.component import ComponentModel
from dtopt.models.delay_time import DelayTime
from dtopt.study import ComponentStudy, DelayTimeStudy, Plan, Study
from dtopt.study.metrics import FAILURES, LABOUR
from dtopt.study.paths import Keys
from dtopt.support.arrays import Array
from dtopt.support.parallel import in_threads
from dtopt.tables.worksheets.worksheet import (
    HIDDEN,
    NO_TASK_HELPS,
    WARNS,
    WEARS,
    Columns,
    Worksheet,
)

_AT_ONCE = 10_000


def study_of(sheet: Worksheet, mode: int) -> tuple[Study, float]:
    """One unit's study, and what its count of failures is to be multiplied by.

    Its inspections are free, since a task counts once for all its modes. A replacement has its
    effects.
    """
    own = {role: values[mode] for role, values in sheet.modes.items()}
    tasks, detects = (each[:, mode][sheet.slots[0][:, mode] >= 0].tolist() for each in sheet.slots)
    bites = (
        own["demand_rate"] / (own["rate"] + own["demand_rate"]) if own["kind"] == HIDDEN else 1.0
    )
    failure = {"cost": bites * own["failure_cost"], "downtime": bites * own["failure_downtime"]}
    keys: dict[str, Any] = {"downtime_cost": own["cost_of_time"]}
    if own["kind"] == WEARS and tasks:
        life = {
            "law": "weibull",
            "shape": own["shape"],
            "scale": 1 / (own["rate"] * math.gamma(1 + 1 / own["shape"])),
        }
        effects = {
            name: sheet.tasks[f"task_{name}"][tasks[0]] for name in ("cost", "downtime", "labour")
        }
        return Study(
            **keys,
            model="component",
            component={"onset": life, "failure": failure},
            replacement=effects,
        ), 1.0
    defect = {"name": "mode", "rate": own["rate"], "failure": failure}
    defect["repair"] = {"cost": own["repair_cost"], "downtime": own["repair_downtime"]}
    if own["kind"] == WARNS:
        defect |= {
            "delay": {"low": own["pf"], "high": own["pf_high"]},
            "lead_time": own["lead_time"],
        }
    else:
        defect["delay"] = {
            "law": "exponential",
            "mean": 1 / (own["rate"] + np.nan_to_num(own["demand_rate"])),
        }
    inspections = [
        {"name": str(slot), "detects": chance} for slot, chance in enumerate(detects or [1.0])
    ]
    return Study(**keys, separate=True, defects=[defect], inspections=inspections), bites


def events(sheet: Worksheet, modes: Array, hours: Array) -> Array:
    """[event, point] for one unit and hour: failures, repairs and planned replacements.

    `hours` is [slot, point].
    """
    kind = sheet.modes["kind"][modes]
    rate = sheet.modes["rate"][modes]
    order = np.argsort(hours, axis=0, kind="stable")  # the tasks that are done come first
    hours = np.take_along_axis(hours, order, 0)
    detects = np.take_along_axis(sheet.slots[1][:, modes], order, 0)
    done = np.where(kind == NO_TASK_HELPS, 0, np.sum(hours < math.inf, axis=0))
    counts = np.array([rate, 0 * rate, 0 * rate])
    # Points of one form go together, and those with alike numbers of visits in a delay next to each
    # other.
    forms = np.array(
        [kind, done, sheet.modes["lead_time"][modes] > 0, np.all(detects[:1] == 1, axis=0)]
    )
    form = np.ravel_multi_index(forms, (4, 4, 2, 2))
    visits = sheet.modes["pf_high"][modes] / hours[0]
    points = np.lexsort((visits, form))
    points = points[done[points] > 0]
    cuts = np.union1d(
        np.flatnonzero(np.diff(form[points])) + 1, np.arange(_AT_ONCE, len(points), _AT_ONCE)
    )

    def count(some: Array) -> Array:
        own = {role: values[modes[some]] for role, values in sheet.modes.items()}
        tasks = done[some[0]]
        if kind[some[0]] == WEARS:
            return np.insert(_replaced(own, hours[0, some]), 1, 0, axis=0)
        failing = _failing(own, hours[:tasks, some], detects[:tasks, some])
        return np.asarray(own["rate"] * [failing, 1 - failing, 0 * failing])

    batches = np.split(points, cuts) if len(points) else []
    counted = (
        in_threads(count, batches, "Weighing intervals")
        if len(points) > _AT_ONCE
        else map(count, batches)
    )
    for some, own in zip(batches, counted, strict=True):
        counts[:, some] = own
    demands = sheet.modes["demand_rate"][modes]
    counts[0] *= np.where(kind == HIDDEN, demands / (rate + demands), 1.0)
    return counts


def _failing(modes: Columns, hours: Array, detects: Array) -> Array:
    """The share of the defects that no task finds in time."""
    is_hidden = modes["kind"][0] == HIDDEN
    defect = ("defects", 0)
    arrays: dict[Keys, Array]
    if is_hidden:
        arrays = {(*defect, "delay", "mean"): 1 / (modes["rate"] + modes["demand_rate"])}
    else:
        arrays = {
            (*defect, "delay", "low"): modes["pf"],
            (*defect, "delay", "high"): modes["pf_high"],
        }
        arrays[*defect, "lead_time"] = modes["lead_time"]
    arrays |= {
        ("inspections", slot, "detects"): own for slot, own in enumerate(detects) if np.any(own < 1)
    }
    batch = _inspected(len(hours), is_hidden).as_batch(hours.shape[1], arrays)
    return np.asarray(DelayTime(batch).course(_each_free(list(batch.never)), hours).failing[0])


def _replaced(modes: Columns, ages: Array) -> Array:
    """Failures and planned replacements in an hour."""
    onset = ("component", "onset")
    scale = 1 / (modes["rate"] * special.gamma(1 + 1 / modes["shape"]))
    batch = _renewed().as_batch(
        len(ages), {(*onset, "shape"): modes["shape"], (*onset, "scale"): scale}
    )
    return np.asarray(
        ComponentModel(batch).rates(_each_free(["replacement"]), ages[None])[[FAILURES, LABOUR]]
    )


def _each_free(names: Sequence[str]) -> Plan:
    return Plan({name: (at, 1.0) for at, name in enumerate(names)}, ((0.0, math.inf),) * len(names))


@cache
def _inspected(tasks: int, is_hidden: bool) -> DelayTimeStudy:
    delay = {"law": "exponential", "mean": 1.0} if is_hidden else {"low": 1.0, "high": 3.0}
    inspections = [{"name": str(slot)} for slot in range(tasks)]
    return cast(
        DelayTimeStudy,
        Study(
            separate=True,
            defects=[{"name": "mode", "rate": 1.0, "delay": delay}],
            inspections=inspections,
        ),
    )


@cache
def _renewed() -> ComponentStudy:
    """Each replacement takes an hour of labour, which so counts them."""
    life = {"law": "weibull", "shape": 1.0, "scale": 1.0}
    return cast(
        ComponentStudy,
        Study(model="component", component={"onset": life}, replacement={"labour": 1.0}),
    )
