"""One plan for every asset of a table, under limits on the fleet's totals."""

from dtopt.analysis.fleet.planning import plan_fleet
from dtopt.analysis.fleet.result import FleetPlan

__all__ = ["FleetPlan", "plan_fleet"]
