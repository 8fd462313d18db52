"""The report of `programme`."""

from dtopt.report.programme.document import programme_document, template_document
from dtopt.report.programme.sentences import wording

__all__ = ["programme_document", "template_document", "wording"]
