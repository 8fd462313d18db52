"""Worker processes, for a front end that stays up."""

from dtopt.support.processes import ProcessExpired, Workers

__all__ = ["ProcessExpired", "Workers"]
