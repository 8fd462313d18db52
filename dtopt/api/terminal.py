"""A document as text."""

from dtopt.report.document import Document
from dtopt.report.terminal import show

__all__ = ["Document", "show"]
