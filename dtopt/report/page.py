"""A document as one self-contained HTML page, or as a fragment for a notebook."""

import io
import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from dtopt.engine.registry import model_of
from dtopt.report.document import Document, Picture
from dtopt.report.drawing import figure_of, styled
from dtopt.report.inputs import inputs_table
from dtopt.support.errors import printable

MOST_ROWS = 300


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader("dtopt.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )


def assumptions_of(document: Document) -> list[str]:
    """Those of the answer, and those that its study or else its model states."""
    own: list[str] = []
    if study := document.study:
        own = study.assumptions() or getattr(model_of(study.certain), "assumptions", list)()
    return list(dict.fromkeys([*document.assumptions, *own]))


def page(document: Document, command: str = "") -> str:
    """With the pictures inline, and the `command` that reproduces it."""
    context: dict[str, Any] = {
        "pictures": [
            (picture, _svg(picture, number)) for number, picture in enumerate(document.pictures)
        ],
        "first_page": getattr(document, "first_page", None),
        "assumptions": assumptions_of(document),
        "inputs": inputs_table(document.study) if document.study else None,
    }
    return (
        _templates()
        .get_template("page.html")
        .render(document=document, command=command, most_rows=MOST_ROWS, **context)
    )


def fragment(document: Document) -> str:
    """For a notebook."""
    return _templates().get_template("fragment.html").render(document=document, most_rows=MOST_ROWS)


def _svg(picture: Picture, number: int) -> Markup:
    """Matplotlib escapes the text in it."""
    text = io.StringIO()
    with styled(salt=str(number)):
        figure_of(picture).savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = text.getvalue()
    # it would style the page
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.S)
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg))  # the same ids recur in every picture
