"""The report of `fit`."""

from dtopt.report.fit.groups import groups_document
from dtopt.report.fit.single import fit_document
from dtopt.report.fit.wording import with_own_words

__all__ = ["fit_document", "groups_document", "with_own_words"]
