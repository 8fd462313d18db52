"""State graphs on fixed dates, alone or in series."""

from dtopt.models.dated.model import GraphsOnDates
from dtopt.models.dated.structure import StructureOnDates

__all__ = ["GraphsOnDates", "StructureOnDates"]
