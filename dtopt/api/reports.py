"""An answer as a document: in the terminal, or as a file."""

from dtopt.engine.results import Answer
from dtopt.report.documents import document_of
from dtopt.report.files import check_report_path, write_report

__all__ = ["Answer", "check_report_path", "document_of", "write_report"]
