"""From an estimate to a report's rows, tables and charts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hindvol import InputError, InsufficientDataError, Result
from hindvol._plotting.estimators import history_chart
from hindvol._plotting.reports import time_series
from hindvol.estimators import Estimate
from hindvol.models import VarianceCurve
from hindvol.reports import CaseInputs, Comparison, DataUsed, ReportChart, ReportPart, ReportTable
from hindvol.surface import SurfaceHistory
from hindvol.toolkit import note, with_code

BAND = ["estimate", "lower", "upper"]
_NOISE_CAVEATS = {
    "noise-left-in": "noise left in",
    "noise-corrected": "corrected for noise",
    "noise-in-doubt": "may include noise",
}
_MIN_DAYS = 250
_WINDOWS = {"5y": 5000, "1y": 1000, "3m": 150}
"""Rolling windows, each with the fewest days of data for which it is drawn."""


def closes_used(prices: pd.Series) -> DataUsed:
    return DataUsed(f"{prices.attrs['source']} (daily closes)", pd.DatetimeIndex(prices.index))


def variance_history(inputs: CaseInputs) -> tuple[SurfaceHistory, dict[str, Any]]:
    """VS curves or, failing them, ATM vols; and the keywords that give them to a fit."""
    try:
        history, name = inputs.vs_curves, "vs_variance"
    except InsufficientDataError as no_curves:
        try:
            history, name = inputs.smiles, "atm_vol"
        except InsufficientDataError:
            raise no_curves from None
    return history, fit_keywords(inputs, history, name)


def fit_keywords(inputs: CaseInputs, history: SurfaceHistory, name: str) -> dict[str, Any]:
    """A history's ``vs_variance`` or ``atm_vol``, with what an estimator needs to treat noise."""
    return {name: getattr(history, name), "noise": inputs.study.noise, "spot": history.spot}


def noise_caveat(result: Result, maturity: float | None = None) -> str:
    """What measurement noise means for a result, or for one maturity of it, in a few words."""
    for code, caveat in _NOISE_CAVEATS.items():
        for remark in with_code(result.remarks, code):
            if maturity is None or maturity in remark.values.get("rows", [maturity]):
                return caveat
    return ""


def mean_curve(history: SurfaceHistory) -> VarianceCurve | None:
    """The mean VS curve, held flat beyond its ends; None where the history gives none."""
    if history.vs_variance is None:
        return None
    mean = history.vs_variance.dropna(axis=1, how="all").dropna().mean().dropna()
    try:
        return VarianceCurve.from_vs_variance(mean, extrapolate=True) if len(mean) else None
    except InputError:
        return None


def nearest(maturities: pd.Index) -> list[float]:
    """The maturities that stand in the report's summary: those nearest one month and one year."""
    years = maturities.to_numpy(dtype=float)
    return sorted({float(years[np.abs(np.log(years / target)).argmin()]) for target in (1 / 12, 1)})


def measured(estimate: Estimate) -> pd.DataFrame:
    """The rows of the summary that have a value."""
    table = estimate.summary().dropna(subset="estimate")
    if table.empty:
        raise InsufficientDataError(" ".join(estimate.warnings) or "Give a longer history.")
    return table


def compare(quantity: str, row: pd.Series, caveat: str = "", **labels: Any) -> Comparison:
    """A row of the report's summary from a row of an estimate's summary."""
    names = ["lower", "upper", "implied"]
    if not labels.get("reference"):
        names += ["difference_lower", "difference_upper"]
    short = "short sample" if row.get("days_used", np.inf) < _MIN_DAYS else ""
    return Comparison(
        quantity=quantity,
        realized=float(row["estimate"]),
        caveat="; ".join(filter(None, (caveat, short))),
        **{name: float(row[name]) for name in names if name in row},  # type: ignore[arg-type]
        **labels,
    )


def hide_intervals(part: ReportPart, name: str, prefix: str = "") -> None:
    """Keep off the page a table's intervals that simulated markets do not bear out."""
    for index, table in enumerate(part.tables):
        if table.name == name:
            ends = (f"{prefix}lower", f"{prefix}upper")
            hidden = [column for column in table.frame if str(column).endswith(ends)]
            is_empty = len(hidden) == table.frame.shape[1]
            part.tables[index] = replace(
                table, hidden=hidden, place="files" if is_empty else table.place
            )
            text = (
                "Some figures have no interval here, since none is known to hold. Exports have "
                "their resampled ranges, which may be much too narrow."
            )
            part.notes.append(note("intervals-withheld", text))


def add_history(
    part: ReportPart,
    name: str,
    subject: str,
    estimate: Estimate,
    windows: Sequence[str] = ("1y", "3m"),
) -> None:
    """The rolling estimate as a chart and a table, if the sample is long enough for one."""
    days = estimate.days_used.max()
    if window := next((w for w in windows if days >= _WINDOWS[w]), None):
        with part.optional(f"history of {subject}"):
            title = f"History of {subject}, over rolling windows of {window}."
            rolling = estimate.rolling(window)
            part.tables.append(ReportTable(name, title, rolling, place="files"))
            draw = partial(history_chart, estimate, rolling, window)
            part.charts.append(ReportChart(name, title, draw))


def add_lines(
    part: ReportPart, name: str, title: str, axis: str, history: pd.DataFrame, factor: float = 1
) -> None:
    """Columns through time, as a chart and as a table for the exports."""
    if not history.empty:
        part.tables.append(ReportTable(name, title, history, place="files"))
        draw = partial(time_series, title, axis, factor * history)
        part.charts.append(ReportChart(name, f"{title}.", draw))
