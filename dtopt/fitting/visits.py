"""A log as one kind of defect sees it: its own failures, and the visits that can find it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dtopt.support.arrays import Array, Numbers
from dtopt.tables.logs import FINDING, INSPECTION, Log


@dataclass(frozen=True)
class VisitSorts:
    """Visits of one sort are made up of the same inspection types, and so have the same chance of a
    find.
    """

    tasks: Sequence[str]  # the types that have a chance of their own
    includes: Array  # by sort and task
    shares: Array  # of the visits, by sort
    nested: bool

    @property
    def parameters(self) -> list[str]:
        return ["detects"] if len(self.tasks) == 1 else [f"detects.{task}" for task in self.tasks]

    def chances(self, values: Mapping[str, Numbers]) -> Array:
        """By sort, and then as the values are shaped."""
        own = np.array([values[name] for name in self.parameters])
        each = [own[included] for included in self.includes]
        return np.array(
            [some.max(axis=0) if self.nested else 1 - (1 - some).prod(axis=0) for some in each]
        )


def of_kind(log: Log, defect: int) -> tuple[Log, VisitSorts]:
    """In that log, a visit has its findings as its count, and its sort as its task."""
    scheme = log.scheme
    visit = log.event == INSPECTION
    log = log.only(
        np.where(visit, scheme.sees[log.task, defect], (log.defect == defect) | (log.defect < 0))
    )
    visits = np.flatnonzero(log.event == INSPECTION)
    findings = np.flatnonzero(log.event == FINDING)
    moments, first, moment = np.unique(
        log.asset[visits] + 1j * log.time[visits], return_index=True, return_inverse=True
    )
    done = np.zeros((len(moments), len(scheme.tasks)), bool)
    done[moment, log.task[visits]] = True
    if scheme.nested:
        done = np.logical_or.accumulate(done[:, ::-1], axis=1)[:, ::-1]
    own = np.flatnonzero(np.array(scheme.detects)[:, defect] & done.any(axis=0))
    _, examples, sort = np.unique(
        done[:, own] @ (2.0 ** np.arange(len(own))), return_index=True, return_inverse=True
    )

    latest = np.searchsorted(moments, log.asset[findings] + 1j * log.time[findings], "right") - 1
    raised = (latest >= 0) & (np.append(moments.real, -1)[latest] == log.asset[findings])
    orders = np.bincount(latest[raised], log.found[findings[raised]], len(moments))
    found = log.found.copy()
    task = log.task.copy()
    kept = ~np.isin(log.event, [INSPECTION, FINDING])
    # A count on the visit's own row already includes the defects behind its orders.
    found[visits[first]] = np.maximum(np.bincount(moment, log.found[visits], len(moments)), orders)
    task[visits[first]] = sort
    kept[visits[first]] = True
    sorts = VisitSorts(
        [scheme.tasks[row] for row in own.tolist()],
        done[examples][:, own],
        np.bincount(sort) / max(len(sort), 1),
        scheme.nested,
    )
    return replace(log, found=found, task=task).only(kept), sorts
