"""A document as text. Nothing in it is read as markup."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from dtopt.report.document import Document, Table
from dtopt.support.errors import printable
from dtopt.support.options import option

_MOST_ROWS = 200


def show(document: Document) -> None:
    """Print it on standard output."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:  # a pipe has no edge to wrap at
        console.width = 10_000

    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style))

    say(document.title, "dim")
    say(document.headline, "bold")
    for warning in document.warnings:
        say(f"Warning: {warning}", "bold yellow")
    for sentence in document.lead:
        say(sentence)
    for table in document.tables:
        if table.in_terminal and table.rows:
            console.print()
            if table.title:
                say(table.title, "bold")
            for pieces in console.render_lines(_rich(table), pad=False):
                line = Text.assemble(*((piece.text, piece.style or "") for piece in pieces))
                line.rstrip()
                console.print(line, soft_wrap=True)
    if document.notes or document.check:
        console.print()
    for note in document.notes:
        say(f"- {note}")
    if document.check:
        say(document.check)


def _rich(table: Table) -> RichTable:
    heading, *rows = table.texts
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [
            [f"... {len(rows) - _MOST_ROWS:,} more in {option('json')}", *[""] * (len(heading) - 1)]
        ]
    shown = [at for at in range(len(heading)) if heading[at] or any(row[at] for row in rows)]
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    numeric = table.numeric
    for at in shown:
        drawn.add_column(
            Text(printable(heading[at])),
            justify="right" if numeric[at] else "left",
            overflow="fold",
        )
    for row in rows:
        drawn.add_row(*(Text(printable(row[at])) for at in shown))
    return drawn
