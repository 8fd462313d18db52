"""The PFDavg of every asset in a fleet of proof tests."""

import numpy as np

from dtopt.engine.batches.nested import NestedBatch
from dtopt.engine.registry import entry_of
from dtopt.fleets.fleet import Fleet
from dtopt.fleets.stacking import alike, as_batch
from dtopt.study.metrics import PER_HOUR, PFD
from dtopt.support.arrays import Array


def pfd_of(fleet: Fleet, hours: Array) -> Array | None:
    """At hours[task, asset]. None for other models."""
    study = fleet.study
    table = fleet.table
    pfd = np.empty(len(fleet.rows))
    if not study.has_pfd or not entry_of(study).batches(study):
        return None
    for rows in alike(study, table):
        # which gives the model that row
        template = fleet.asset(rows[0]).with_values({f"goal.limits.{PFD}": 1.0})
        batch = NestedBatch(as_batch(study, template, table, rows))
        positions = np.searchsorted(fleet.rows, rows)
        pfd[positions] = batch.at(np.arange(len(rows)), hours[:, positions])[len(PER_HOUR)]
    return pfd
