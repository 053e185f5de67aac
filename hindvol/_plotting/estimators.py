"""The charts of estimates."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import special

from hindvol._plotting import charts
from hindvol.estimators.estimate import Estimate, Quantity, quantity_of
from hindvol.estimators.history import Span
from hindvol.estimators.realized.power_law import DecayEstimate, power_curve
from hindvol.estimators.realized.tail_fits import MAX_INDEX, student_survival
from hindvol.estimators.reliability import row_name

if TYPE_CHECKING:
    from hindvol.estimators.realized.correlation import CorrelationEstimate
    from hindvol.estimators.realized.tails import TailEstimate

_REALIZED = "Realized, with 95% interval"
_MAX_LINES = 4
_MAX_POINTS = 400


def estimate_chart(estimate: Estimate, ax: Axes | None = None) -> Figure:
    quantity, table = quantity_of(estimate), estimate.summary()
    if table.index.name != "maturity":
        return _labelled_chart(estimate, table, ax)
    figure, axes = charts.new_chart("Maturity", quantity.axis, estimate.title, ax)
    _draw_rows(axes, table.index, table, quantity)
    charts.maturity_axis(axes, table.index)
    charts.legend(axes)
    return figure


def history_chart(
    estimate: Estimate, rolling: pd.DataFrame, window: Span, ax: Axes | None = None
) -> Figure:
    quantity, history = quantity_of(estimate), rolling.dropna(axis=1, how="all")
    span = window if isinstance(window, str) else f"{window} observations"
    figure, axes = charts.new_chart(f"End of a window of {span}", quantity.axis, estimate.title, ax)
    for column in np.unique(np.linspace(0, history.shape[1] - 1, _MAX_LINES).round().astype(int)):
        values = _shown(history.iloc[:, column], quantity)
        axes.plot(history.index, values, linewidth=1.1, label=row_name(history.columns[column]))
    charts.date_axis(axes)
    charts.legend(axes, 2 if history.columns.nlevels > 1 else _MAX_LINES)
    return figure


def power_law_chart(estimate: DecayEstimate, quantity: Quantity, ax: Axes | None = None) -> Figure:
    """``quantity`` is that of the curve whose decay was estimated."""
    observed = estimate.curve["observed"]
    figure, axes = charts.new_chart("Maturity", quantity.axis, estimate.title, ax)
    exponent, (lower, upper) = estimate.value.item(), estimate.conf_int().iloc[0]
    curves = [_shown(power_curve(observed, e), quantity) for e in (exponent, lower, upper)]
    label = f"Exponent {exponent:.2f} (95%: {lower:.2f} to {upper:.2f})"
    charts.line_with_band(axes, observed.index, *curves, label=label, marker="")
    axes.plot(
        observed.index, _shown(observed, quantity), "o", color="black", ms=4, label="Observed"
    )
    if estimate.implied is not None:
        implied = estimate.implied.item()
        axes.plot(
            observed.index,
            _shown(power_curve(observed, implied), quantity),
            "--",
            color=charts.IMPLIED,
            label=f"Exponent {quantity_of(estimate).implied} = {implied:.2f}",
        )
    charts.maturity_axis(axes, observed.index)
    charts.legend(axes, 2)
    return figure


def correlation_chart(estimate: "CorrelationEstimate", ax: Axes | None = None) -> Figure:
    table, labels = estimate.summary(), estimate.matrix().index
    is_maturity = labels.name == "maturity"
    xlabel = "Maturity" if is_maturity else "Future, counted from the front"
    first = row_name(labels[0]) if is_maturity else "the first"
    figure, panels = charts.new_panels(
        [
            (xlabel, f"Correlation with {first}", estimate.title),
            (xlabel, "With the one before", ""),
        ],
        ax,
    )
    for axes, partners in zip(panels, ([labels[0]] * len(labels), labels), strict=True):
        rows = table.loc[list(zip(partners, labels[1:], strict=False))]
        _draw_rows(axes, labels[1:], rows, quantity_of(estimate))
        if is_maturity:
            charts.maturity_axis(axes, labels[1:])
        else:
            axes.set_xticks(labels[1:])
    charts.legend(panels[-1])
    return figure


def tail_chart(estimate: "TailEstimate", ax: Axes | None = None) -> Figure:
    sides = {"left": "Fall", "right": "Rise"}
    titles = (estimate.title, "")
    figure, panels = charts.new_panels(
        [
            (f"{move}, in units of that side's RMS", "Probability of a larger one", title)
            for move, title in zip(sides.values(), titles, strict=True)
        ],
        ax,
    )
    returns, table = estimate.returns.to_numpy(), estimate.summary()
    for axes, side, moves in zip(panels, sides, (-returns, returns), strict=True):
        _draw_tail(axes, np.sort(moves[moves > 0])[::-1], table.loc[side, "least_squares"])
    charts.legend(panels[-1])
    return figure


def _draw_tail(axes: Axes, sizes: np.ndarray, fit: pd.Series) -> None:
    sizes = sizes / np.sqrt(np.mean(sizes**2))
    ranks = np.unique(np.geomspace(1, len(sizes), _MAX_POINTS).round().astype(int))
    axes.plot(sizes[ranks - 1], ranks / len(sizes) / 2, ".", color="black", ms=3, label="Observed")
    grid = np.linspace(0, 1.05 * sizes[0], 200)
    # The laws between the ends of the interval cross, so the band is their envelope.
    fattest, thinnest = np.clip([fit["lower"], fit["upper"]], 2.02, MAX_INDEX)
    laws = student_survival(grid[:, None], 1 / np.linspace(1 / fattest, 1 / thinnest, 12))
    charts.line_with_band(
        axes,
        grid,
        student_survival(grid, fit["estimate"]),
        laws.min(axis=1),
        laws.max(axis=1),
        label="Student, with 95% interval",
        marker="",
    )
    axes.plot(grid, special.ndtr(-grid), "--", color=charts.IMPLIED, label="Gaussian")
    axes.text(
        0.98, 0.95, f"μ = {fit['estimate']:.2f}", transform=axes.transAxes, ha="right", va="top"
    )
    charts.log_axis(axes)
    axes.set_ylim(0.1 / len(sizes), 1)
    axes.yaxis.set_minor_locator(ticker.NullLocator())


def _labelled_chart(estimate: Estimate, table: pd.DataFrame, ax: Axes | None = None) -> Figure:
    quantity = quantity_of(estimate)
    figure, axes = charts.new_chart(quantity.axis, "Quantity", estimate.title, ax)
    rows = np.arange(len(table))
    value, lower, upper = (_shown(table[c], quantity) for c in ("estimate", "lower", "upper"))
    axes.hlines(rows, lower, upper, color=charts.REALIZED, alpha=0.35, linewidth=6)
    axes.plot(value, rows, "o", color=charts.REALIZED, label=_REALIZED)
    axes.set_yticks(rows, [row_name(label) for label in table.index])
    axes.set_ylim(len(table) - 0.5, -0.5)
    charts.legend(axes)
    return figure


def _draw_rows(axes: Axes, x: ArrayLike, table: pd.DataFrame, quantity: Quantity) -> None:
    value, lower, upper = (_shown(table[c], quantity) for c in ("estimate", "lower", "upper"))
    label = _REALIZED if np.isfinite(lower).any() else "Realized"
    charts.line_with_band(axes, x, value, lower, upper, label=label)
    if "implied" in table:
        implied = _shown(table["implied"], quantity)
        axes.plot(x, implied, "s--", color=charts.IMPLIED, ms=4, label=quantity.implied)


def _shown(values: pd.Series, quantity: Quantity) -> np.ndarray:
    array = values.to_numpy(dtype=float)
    return quantity.factor * (np.sqrt(array) if quantity.is_variance else array)
