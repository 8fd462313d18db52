"""Fitting a model to a maintenance log, and saying when the log cannot tell."""

from dtopt.fitting.entry import fit
from dtopt.fitting.result import Fit, GroupFits

__all__ = ["Fit", "GroupFits", "fit"]
