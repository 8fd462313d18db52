"""Maintenance logs: from a work-order export to events in hours, with every row accounted for."""

from dtopt.tables.logs.log import DROPPED, FAILURE, INSPECTION, REPLACEMENT, Log, LogOptions, Rows
from dtopt.tables.logs.reading import read_log

__all__ = ["DROPPED", "FAILURE", "INSPECTION", "REPLACEMENT", "Log", "LogOptions", "Rows", "read_log"]
