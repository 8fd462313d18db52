"""The report of `fit`."""

from dtopt.report.fit.groups import groups_document
from dtopt.report.fit.single import fit_document

__all__ = ["fit_document", "groups_document"]
