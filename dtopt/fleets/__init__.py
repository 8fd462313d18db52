"""One plan for every asset of a table, under limits on the fleet's totals."""

from dtopt.fleets.planning import plan_fleet
from dtopt.fleets.result import FleetPlan

__all__ = ["FleetPlan", "plan_fleet"]
