"""What a front end needs around its work. It loads no numerical library."""

from dtopt.support.errors import Choice, InputError, Location, Question, located, printable, quoted
from dtopt.support.files import FileKept, check_output
from dtopt.support.options import spelled_by
from dtopt.support.parallel import executor_for
from dtopt.support.progress import reported_to

__all__ = [
    "Choice",
    "FileKept",
    "InputError",
    "Location",
    "Question",
    "check_output",
    "executor_for",
    "located",
    "printable",
    "quoted",
    "reported_to",
    "spelled_by",
]
