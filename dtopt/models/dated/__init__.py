"""State graphs on fixed dates, alone or in series."""

from dtopt.models.dated.model import GraphsOnDates

__all__ = ["GraphsOnDates"]
