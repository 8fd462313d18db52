"""Writing a document in the format that a file's name asks for."""

import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dtopt.report.document import Document, Picture
from dtopt.report.drawing import RED, figure_of, plain, styled
from dtopt.support.errors import InputError, listed
from dtopt.support.files import PathLike, check_output, writing

SUFFIXES = (".html", ".xlsx", ".png", ".svg", ".pdf")
_NO_DATE = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def check_report_path(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, an unknown suffix or a path that cannot be written."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(
            f"a report's format follows from its name; end it in {listed(SUFFIXES, 'or')}.",
            file=path,
        )
    check_output(path, inputs)


def main_picture(document: Document) -> Picture:
    """The first picture or, where there is nothing to draw, the headline alone."""
    if document.pictures:
        return document.pictures[0]

    def draw(ax: Any) -> None:
        ax.set_axis_off()
        ax.text(0.5, 0.5, plain(document.headline, 200), ha="center", wrap=True)

    return Picture("", draw, height=1.5)


def write_report(
    document: Document, path: PathLike, command: str = "", inputs: Iterable[PathLike] = ()
) -> None:
    """Write it whole or not at all, with the `command` that reproduces it."""
    check_report_path(path, inputs)
    suffix = Path(path).suffix.lower()
    with writing(path, inputs) as scratch:
        if suffix == ".html":
            from dtopt.report.page import page

            scratch.write_text(page(document, command), encoding="utf-8", errors="replace")
        elif suffix == ".xlsx":
            from dtopt.report.workbook import write_workbook

            write_workbook(document, scratch, command)
        else:
            _write_picture(document, scratch)


def _write_picture(document: Document, path: Path) -> None:
    suffix = path.suffix.lower()
    with styled(), warnings.catch_warnings(record=True, action="always") as caught:
        drawn = figure_of(main_picture(document))
        drawn.suptitle(plain(document.title, 56), fontweight="bold", fontsize=11)
        if document.warnings:
            lines = [
                line for each in document.warnings for line in textwrap.wrap(f"Warning: {each}", 84)
            ]
            drawn.set_figheight(drawn.get_figheight() + 0.15 * len(lines))
            drawn.supxlabel(
                "\n".join(plain(line, 84) for line in lines),
                x=0.02,
                ha="left",
                fontsize=7.5,
                color=RED,
            )
        drawn.savefig(path, format=suffix[1:], dpi=200, metadata=_NO_DATE[suffix])
    if suffix != ".svg" and any("Glyph" in str(each.message) for each in caught):
        message = (
            "no installed font has every letter of the names; install Noto Sans CJK, or write "
            ".svg or .html."
        )
        warnings.warn(message, stacklevel=2)
