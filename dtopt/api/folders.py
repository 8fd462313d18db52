"""Studies as text, for a front end that edits them. It loads no numerical library."""

import uuid
import warnings
from pathlib import Path

from dtopt.support.authorship import digest_of, record_as_ours
from dtopt.support.decoding import decoded
from dtopt.support.files import FileKept, read_bytes, writing
from dtopt_instances.bundled import LOGS, STUDIES, WORKSHEETS, study_text

__all__ = [
    "LOGS",
    "STUDIES",
    "WORKSHEETS",
    "put_text",
    "read_bytes",
    "save_as_users",
    "study_text",
    "text_in",
]

_NOT_OURS = b"-"


def text_in(raw: bytes) -> str:
    """A study's text however it was saved, with plain line ends and spaces."""
    return (
        decoded(raw, "save the study as plain text in UTF-8")
        .replace("\r\n", "\n")
        .replace("\xa0", " ")
    )


def put_text(path: Path, text: str) -> None:
    """Write one of the front end's own files, whole or not at all. Raises OSError."""
    path.parent.mkdir(exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}")
    try:
        scratch.write_text(text, encoding="utf-8")
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def save_as_users(path: Path, content: bytes, keep_old: bool) -> None:
    """Write a person's own work, which no later output may replace without keeping it.

    With `keep_old`, what was there stays beside it as NAME.kept-N.
    """
    if path.is_file():
        record_as_ours(path, _NOT_OURS if keep_old else digest_of(path))
    try:
        with warnings.catch_warnings(action="ignore", category=FileKept), writing(path) as scratch:
            scratch.write_bytes(content)
    finally:
        if path.is_file():
            record_as_ours(path, _NOT_OURS)
