"""The steps from one reading of a point to the next, within one life."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from dtopt.study.wear import Wear
from dtopt.support.arrays import Array
from dtopt.tables.readings import FAILED, READ


@dataclass(frozen=True)
class Sightings:
    """What is known of each point, in the order of time. A renewal is a sighting of no wear.

    Attributes:
        point: The number of each one's point.
        hours: Its time.
        worn: The share of the way to the limit, or the grade's position. A failure is one past
            that.
        is_read: Whether it is a reading, which may err.
        is_new: Whether a life starts with it.
    """

    point: Array
    hours: Array
    worn: Array
    is_read: Array
    is_new: Array

    @classmethod
    def of(cls, rows: pl.DataFrame, wear: Wear) -> "Sightings":
        """From `Readings.rows` with a `number` for each point."""
        new, limit = wear.ends
        worn = (pl.col("level") - new) / (1 if wear.grades else limit - new)
        readings = (
            rows.filter(pl.col("level").is_not_nan() & (pl.col("event") != FAILED))
            .group_by("number", "hours")
            .agg(worn=worn.max())  # of two on one day, the worse counts
            .with_columns(event=READ)
        )
        events = rows.filter(pl.col("event") != READ).select("number", "hours", "event").unique()
        failures = events.filter(pl.col("event") == FAILED)
        failures = failures.with_columns(worn=float(len(wear.grades) or 1), event=1)
        renewals = events.with_columns(worn=0.0, event=2).unique()
        parts = (each.select(readings.columns) for each in (readings, failures, renewals))
        every = pl.concat(parts, how="vertical_relaxed").sort("number", "hours", "event")
        point, hours, share, order = (column.to_numpy() for column in every)
        return cls(
            point, hours, share, order == READ, (order == 2) | (np.diff(point, prepend=-1) > 0)
        )

    @cached_property
    def ends(self) -> Array:
        """The position of the sighting at which each step ends."""
        return np.flatnonzero(~self.is_new & (np.diff(self.hours, prepend=-np.inf) > 0))

    @property
    def gaps(self) -> Array:
        """Each step's hours."""
        return np.asarray(self.hours[self.ends] - self.hours[self.ends - 1])

    @property
    def growth(self) -> Array:
        """Each step's wear."""
        return np.asarray(self.worn[self.ends] - self.worn[self.ends - 1])

    @property
    def last(self) -> Array:
        """The position of each point's last sighting."""
        return np.flatnonzero(np.diff(self.point, append=-1))

    def renewed_at(self, steps: Array) -> "Sightings":
        """With a new life from the end of each of these steps on."""
        is_new = self.is_new.copy()
        is_new[self.ends[steps]] = True
        return Sightings(self.point, self.hours, self.worn, self.is_read, is_new)
