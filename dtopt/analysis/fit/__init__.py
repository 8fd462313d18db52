"""Fitting a model to a maintenance log, and saying when the log cannot tell."""

from dtopt.analysis.fit.fitting import fit
from dtopt.analysis.fit.result import Fit
from dtopt.analysis.fit.saving import study_text

__all__ = ["Fit", "fit", "study_text"]
