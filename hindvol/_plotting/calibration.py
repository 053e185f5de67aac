"""Charts of fitted models."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hindvol._core.conventions import tenor_label
from hindvol._plotting import charts
from hindvol._plotting.charts import GUIDE, IMPLIED, REALIZED
from hindvol.estimators.realized.spot_vol import SKEW_AXIS, SKEW_POINTS


def calibration_chart(
    name: str, fitted: pd.DataFrame, correlations: pd.DataFrame, ax: Axes | None = None
) -> Figure:
    labels = [
        ("Maturity", "Vol of VS vol (%)", f"The {name} model against realized vol of vol"),
        ("Maturity", "Model / realized − 1 (%)", "Residuals of the variance of VS variance"),
        ("Realized correlation", "Model correlation", "Correlations between maturities"),
    ]
    figure, panels = charts.new_panels(labels[: 2 if correlations.empty else 3], ax)
    vols = 50 * np.sqrt(fitted[["realized", "lower", "upper", "model"]])
    _market_and_model(panels[0], vols, "realized", "Realized, 95% interval")
    ends = (100 * (fitted[end] / fitted["realized"] - 1) for end in ("lower", "upper"))
    panels[1].fill_between(
        fitted.index, *ends, color=REALIZED, alpha=0.18, linewidth=0, label="Realized, 95% interval"
    )
    panels[1].axhline(0, color=GUIDE, linewidth=0.8)
    panels[1].plot(100 * fitted["residual"], "s", color=IMPLIED, markersize=5, label="Model")
    charts.maturity_axis(panels[1], fitted.index)
    charts.legend(panels[1])
    if not correlations.empty:
        least = correlations[["realized", "model"]].min().min()
        panels[2].plot([least, 1], [least, 1], color=GUIDE, linewidth=0.8, label="Perfect fit")
        panels[2].plot(
            correlations["realized"],
            correlations["model"],
            "o",
            color=IMPLIED,
            markersize=4,
            label="A pair of maturities",
        )
        charts.legend(panels[2])
    return figure


def skew_chart(
    name: str, fitted: pd.DataFrame, ssr: pd.DataFrame, ax: Axes | None = None
) -> Figure:
    figure, (top, bottom) = charts.new_panels(
        [
            ("Maturity", SKEW_AXIS, f"The {name} model against the mean skew"),
            ("Maturity", "SSR", "The SSR that this fit implies"),
        ],
        ax,
    )
    points = SKEW_POINTS * fitted[["market", "lower", "upper", "model"]]
    if not fitted["used"].all():
        unused = points["market"][~fitted["used"]]
        top.plot(unused, "x", color=GUIDE, markersize=9, label="Not fitted")
    _market_and_model(top, points, "market", "Market, 95% interval")
    if "realized" in ssr:
        values = (ssr[f"realized{end}"] for end in ("", "_lower", "_upper"))
        charts.line_with_band(bottom, ssr.index, *values, label="Realized, 95% interval")
    bottom.plot(ssr["model"], "s--", color=IMPLIED, markersize=3, label="Model")
    for limit in (1, 2):
        bottom.axhline(limit, color=GUIDE, linewidth=0.8, linestyle=":")
    charts.maturity_axis(bottom, ssr.index)
    charts.legend(bottom)
    return figure


def rolling_chart(params: pd.DataFrame, on_bound: pd.DataFrame, ax: Axes | None = None) -> Figure:
    units = {name: " (per year)" if name.endswith("reversion") else "" for name in params}
    labels = [
        ("End of window", f"Value{units[n]}", n.replace("_", " ").capitalize()) for n in params
    ]
    figure, panels = charts.new_panels(labels, ax)
    for axes, (name, values) in zip(panels, params.items(), strict=True):
        axes.plot(values, marker="o", markersize=3, color=REALIZED)
        if on_bound[name].any():
            axes.plot(values[on_bound[name]], "x", color=IMPLIED, label="On a bound")
            charts.legend(axes)
        if values.min() > 0 and values.max() > 30 * values.min():
            charts.log_axis(axes)
        charts.date_axis(axes)
    return figure


def ranking_chart(table: pd.DataFrame, ax: Axes | None = None) -> Figure:
    figure, axes = charts.new_chart("RMS error (%)", "Model", "Errors in and out of sample", ax)
    places = np.arange(len(table))
    bars = {
        "in_sample": "In sample",
        "out_of_sample": "Next period",
        "shape_error": "Next period, shape only",
    }
    for shift, (column, label) in enumerate(bars.items(), start=-1):
        axes.barh(places + 0.27 * shift, 100 * table[column], height=0.25, label=label)
    axes.set_yticks(places, table.index, parse_math=False)
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    charts.legend(axes)
    return figure


def _market_and_model(axes: Axes, table: pd.DataFrame, column: str, label: str) -> None:
    charts.line_with_band(
        axes, table.index, table[column], table["lower"], table["upper"], label=label
    )
    axes.plot(
        table["model"], color=IMPLIED, marker="s", markersize=3, linestyle="--", label="Model"
    )
    charts.maturity_axis(axes, table.index)
    charts.legend(axes)


def risk_neutral_chart(
    vol_of_vol: pd.DataFrame, params: pd.DataFrame, ax: Axes | None = None
) -> Figure:
    labels = [("Date", "Vol of VS vol (% a year)", "Implied vol of VS vol, where prices pin it")]
    for name in params:
        unit = " (per year)" if name.endswith("reversion") else ""
        labels.append(("Date", f"Value{unit}", f"Implied {name.replace('_', ' ')}"))
    figure, panels = charts.new_panels(labels, ax)
    for maturity, values in vol_of_vol.items():
        panels[0].plot(100 * values, ".-", markersize=3, linewidth=1, label=tenor_label(maturity))
    if not vol_of_vol.empty:
        charts.legend(panels[0], 6)
    for axes, (_, values) in zip(panels[1:], params.items(), strict=True):
        axes.plot(values, ".-", markersize=3, linewidth=1, color=IMPLIED)
    for axes in panels:
        charts.date_axis(axes)
    return figure
