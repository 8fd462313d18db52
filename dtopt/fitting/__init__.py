"""Fitting a model to a maintenance log, and saying when the log cannot tell."""

from dtopt.fitting.fitting import fit
from dtopt.fitting.result import Fit
from dtopt.fitting.saving import study_text

__all__ = ["Fit", "fit", "study_text"]
