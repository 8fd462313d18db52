"""From readings of wear to its law, and to the next date of each point."""

from dtopt.fitting.readings.dates import WearFit, fit_readings

__all__ = ["WearFit", "fit_readings"]
