"""Maintenance logs: from a work-order export to events in hours, with every row accounted for."""

from dtopt.tables.logs.log import (
    DROPPED,
    FAILURE,
    FINDING,
    INSPECTION,
    REPLACEMENT,
    Log,
    LogOptions,
    Rows,
    Scheme,
)
from dtopt.tables.logs.reading import read_log

__all__ = [
    "DROPPED",
    "FAILURE",
    "FINDING",
    "INSPECTION",
    "REPLACEMENT",
    "Log",
    "LogOptions",
    "Rows",
    "Scheme",
    "read_log",
]
