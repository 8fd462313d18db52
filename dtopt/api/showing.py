"""From an answer to what a page shows of it, with its command and its pictures."""

import io
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from dtopt.api.flags import flags_of, for_shell
from dtopt.api.shown import Shown
from dtopt.engine.results import Answer
from dtopt.report.documents import document_of
from dtopt.report.drawing import figure_of, styled
from dtopt.report.inputs import inputs_table
from dtopt.report.page import assumptions_of
from dtopt.support.progress import track


def as_argument(path: str) -> str:
    """A file's name that no command takes for a flag."""
    return f"./{path}" if path.startswith("-") else path


def flags_given(options: Mapping[str, Any], command: str = "") -> list[str]:
    """The flags for those keywords that have a value."""
    return flags_of({keyword: value for keyword, value in options.items() if value}, command)


def shown(answer: Answer, words: Iterable[str]) -> Shown:
    """An answer that has been worded, with the words after `dtopt` of the command that gives it."""
    document = document_of(answer)
    return Shown(
        replace(document, pictures=(), study=None, assumptions=assumptions_of(document)),
        getattr(answer, "status", None) or "",
        [(picture.title, picture.caption, picture.height) for picture in document.pictures],
        inputs_table(document.study) if document.study else None,
        for_shell(["dtopt", *words]),
        pickle.dumps(answer),
        unread=list(getattr(answer, "unread", ())),
    )


def pictures(result: Shown) -> list[bytes]:
    """Each as an SVG file."""
    drawn = []
    wanted = document_of(pickle.loads(result.answer)).pictures
    for picture in track(wanted, "Drawing", len(wanted)):
        with styled(), io.BytesIO() as file:
            figure_of(picture).savefig(file, format="svg", metadata={"Date": None})
            drawn.append(file.getvalue())
    return drawn
