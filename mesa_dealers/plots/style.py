"""What all figures share."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS
GREY = "#777777"
MARKERS = "os^Dvx"
THEORY: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.1, "zorder": 5}
MOST_POINTS = 2000


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
    return ax


def canvas(figure: Figure | None, width: float, height: float) -> Figure:
    """The caller's figure, or one that `pyplot.show()` will show."""
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def panel(width: float = 6, height: float = 4) -> Axes:
    """Axes on a figure that pyplot does not hold, for files and pages."""
    return Figure(figsize=(width, height), layout="constrained").subplots()


def finish(ax: Axes, x: str, y: str, legend: str | None = "best") -> Axes:
    ax.set_xlabel(x)
    ax.set_ylabel(y)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(loc=legend, fontsize="small", framealpha=0.85, edgecolor="none")  # type: ignore[call-overload]
    return ax


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics or as a hidden label."""
    text = str(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def thinned(x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest point of each stretch, so that a long line draws quickly and looks the same."""
    x, y = np.asarray(x), np.asarray(y)
    if len(y) <= MOST_POINTS:
        return x, y
    length = -(-2 * len(y) // MOST_POINTS)
    whole = len(y) // length * length
    stretches, starts = y[:whole].reshape(-1, length), np.arange(0, whole, length)
    ends = [0, len(y) - 1, *([whole + y[whole:].argmin(), whole + y[whole:].argmax()] if whole < len(y) else [])]
    rows = np.unique(np.concatenate([starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1), ends]))
    return x[rows], y[rows]


def png(drawn: Axes | Figure, dpi: int = 130) -> bytes:
    """The figure, or the figure that holds the axes, as a PNG file."""
    buffer = io.BytesIO()
    whole = drawn.figure.figure  # axes may stand in a subfigure
    whole.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def date_axis(ax: Axes, dates_at: Callable[[np.ndarray], pd.DatetimeIndex]) -> None:
    """Label market time with its dates. They are not evenly spaced, since closed hours are cut out."""
    first, last = dates_at(np.array(ax.get_xlim()))
    style = "%Y-%m-%d" if last - first > pd.Timedelta("5D") else "%m-%d %H:%M"
    ax.xaxis.set_major_formatter(lambda time, _: dates_at(np.array([time]))[0].strftime(style))
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel("date")
