"""The report of `programme`."""

from dtopt.report.programme.document import programme_document, template_document

__all__ = ["programme_document", "template_document"]
