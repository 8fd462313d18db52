"""What all pictures share: colours, plain-text labels and readable ticks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from dtopt.support.errors import printable
from dtopt.support.figures import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from dtopt.report.document import Picture

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
BLUE = "#0072B2"
GREEN = "#009E73"
ORANGE = "#E69F00"
RED = "#D55E00"
GREY = "#6B7280"
WIDTH = 5.2  # inches: narrow enough for the text to stay readable on a phone
_WIDE_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "PingFang SC",
    "WenQuanYi Micro Hei",
    "Arial Unicode MS",
)


def plain(text: str, longest: int = 36) -> str:
    """A user's text as a label: short, on one line, and never read as mathematics."""
    text = printable(" ".join(text.split()))
    return (text if len(text) <= longest else f"{text[: longest - 1]}…").replace("$", r"\$")


@cache
def _fonts() -> list[str]:
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed), "sans-serif"]


@contextmanager
def styled(salt: str = "dtopt") -> Iterator[None]:
    """Within this, Matplotlib draws in dtopt's style."""
    import matplotlib

    style: Any = {
        "font.family": _fonts(),
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "grid.color": "#E5E7EB",
        "legend.frameon": False,
        "legend.fontsize": 9,
        "svg.fonttype": "none",  # the reader's browser has the fonts for the reader's language
        "svg.hashsalt": salt,
        "text.usetex": False,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def figure_of(picture: "Picture") -> "Figure":
    """The picture on a figure of its own."""
    from matplotlib.figure import Figure

    drawn = Figure(figsize=(WIDTH, picture.height), layout="constrained")
    picture.draw(drawn.add_subplot())
    return drawn


def tidy_axis(
    ax: "Axes", which: Literal["x", "y"], label: str, log: bool = False, whole: bool = False
) -> None:
    """Call this after plotting: the ticks depend on the range."""
    from matplotlib import ticker

    axis = ax.xaxis if which == "x" else ax.yaxis
    if log:
        (ax.set_xscale if which == "x" else ax.set_yscale)("log")
        low, high = sorted(axis.get_view_interval())
        steps = (1.0,) if high > 300 * low else (1.0, 3.0) if high > 60 * low else (1.0, 2.0, 5.0)
        axis.set_major_locator(
            ticker.LogLocator(subs=steps, numticks=7) if high > 4 * low else ticker.MaxNLocator(5)
        )
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        axis.set_major_locator(ticker.MaxNLocator(5, integer=whole, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: tick(value, max(map(abs, axis.get_view_interval()))))
    )
    axis.set_label_text(plain(label, 52))
    axis.grid(True)


def tick(value: float, largest: float) -> str:
    """A tick's label, shortened like the others on an axis that reaches so far."""
    for size, word in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if largest >= 1e5 and 1e12 > abs(value) >= size:
            return f"{figure(value / size, 8)}{word}"
    return figure(value if abs(value) > 1e-12 * largest else 0.0, 10)


def legend_above(ax: "Axes") -> None:
    """Outside the plot, where it cannot cover anything."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        borderaxespad=0.2,
        columnspacing=1.2,
        handletextpad=0.4,
    )
