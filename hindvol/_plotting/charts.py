"""The one chart design, used by every result's ``plot()`` and by the report.

Figures are made without pyplot, so they need no display and touch no global state.
Import this module inside ``plot()``: Matplotlib is slow to load.
"""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from hindvol._core.conventions import tenor_label
from hindvol._core.errors import InputError

# Okabe and Ito's colour-blind-safe palette.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
REALIZED, IMPLIED = PALETTE[:2]
GUIDE = "#666666"


class NotebookFigure(Figure):
    """A Matplotlib figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_chart(
    xlabel: str, ylabel: str, title: str = "", ax: Axes | None = None
) -> tuple[Figure, Axes]:
    """A figure with one labelled panel: a new one, or the user's ``ax``."""
    figure, (axes,) = new_panels([(xlabel, ylabel, title)], ax)
    return figure, axes


def new_panels(
    labels: Sequence[tuple[str, str, str]], ax: Axes | None = None
) -> tuple[Figure, list[Axes]]:
    """One panel for each (x label, y label, title), one above the other.

    They fill a new figure, or share the place of the user's ``ax``.
    """
    if ax is None:
        height = 3.7 if len(labels) == 1 else 2.6 * len(labels)
        figure: Figure = NotebookFigure(figsize=(6.4, height), layout="constrained")
        panels = list(figure.subplots(len(labels), squeeze=False)[:, 0])
    else:
        panels = _divided(ax, len(labels))
        figure = panels[0].figure.figure
    for axes, texts in zip(panels, labels, strict=True):
        _dress(axes, *texts)
    return figure, panels


def _divided(ax: Axes, count: int) -> list[Axes]:
    """The user's axes become the top panel. An array with one for each panel is taken whole."""
    given = list(np.ravel(np.array(ax, dtype=object)))
    if len(given) not in (1, count) or not all(isinstance(one, Axes) for one in given):
        several = f", or a list of {count}" if count > 1 else ""
        raise InputError(f"ax must be one Matplotlib Axes{several}.")
    if len(given) == count:
        return given
    top = given[0]
    if (place := top.get_subplotspec()) is None:
        box = top.get_position()
        edges = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        place = top.figure.add_gridspec(**edges)[0]
    # A layout engine finds the room for labels and legends by itself.
    gap = None if top.figure.figure.get_layout_engine() else 0.9
    rows = place.subgridspec(count, 1, hspace=gap)
    top.set_subplotspec(rows[0])
    return [top, *(top.figure.add_subplot(rows[row]) for row in range(1, count))]


def _dress(axes: Axes, xlabel: str, ylabel: str, title: str) -> None:
    axes.set_prop_cycle(color=PALETTE)
    # Labels can hold a user's text, whose dollar signs are not mathematics.
    axes.set_xlabel(xlabel, parse_math=False)
    axes.set_ylabel(ylabel, parse_math=False)
    axes.set_title(title, loc="left", y=1, fontsize=11, fontweight="bold", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#E6E6E6", linewidth=0.8)
    axes.set_axisbelow(True)


def line_with_band(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    label: str,
    color: str = REALIZED,
    marker: str = "o",
) -> None:
    """Draw an estimate and its interval: a band, or a bar where there is one point."""
    axes.plot(x, y, color=color, marker=marker, markersize=4, linewidth=1.5, label=label)
    if np.size(x) == 1:
        axes.vlines(x, lower, upper, color=color, alpha=0.35, linewidth=6)
    else:
        axes.fill_between(x, lower, upper, color=color, alpha=0.18, linewidth=0)


def maturity_axis(axes: Axes, maturities: ArrayLike) -> None:
    """Make the x axis logarithmic in maturity, with tenors as ticks."""
    years = np.unique(np.asarray(maturities, dtype=float))
    min_gap = np.log(years[-1] / years[0]) / 18
    ticks = [years[0]]
    for maturity in years[1:]:
        if np.log(maturity / ticks[-1]) >= min_gap:
            ticks.append(maturity)
    axes.set_xscale("log")
    if len(years) == 1:
        axes.set_xlim(years[0] / 2, years[0] * 2)
    axes.set_xticks(ticks, [tenor_label(tick) for tick in ticks])
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def log_axis(axes: Axes) -> None:
    """Make the y axis logarithmic, with plain numbers: powers of ten are slow to typeset."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(lambda value, _: np.format_float_positional(value, 12, trim="-"))


def date_axis(axes: Axes) -> None:
    """Give the x axis short date labels that do not overlap."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=8)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def legend(axes: Axes, columns: int = 3) -> None:
    """Put the legend under the panel, where it hides no data."""
    box = axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.2,
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    for text in box.get_texts():
        text.set_parse_math(False)
