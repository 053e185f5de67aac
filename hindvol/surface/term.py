"""Interpolation in maturity, linear or smooth in total variance. Nothing is extrapolated."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from hindvol._core.conventions import as_maturities
from hindvol._core.types import Maturities

_Values: TypeAlias = pd.Series | pd.DataFrame
STANDARD_MATURITIES = ("1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y")
# Years; less than a minute, and more than the rounding of a maturity written in a file.
SAME_MATURITY = 1e-6


def parse_maturities(maturities: Maturities) -> np.ndarray:
    """Tenors or years, one or several, as sorted distinct years."""
    return np.unique(as_maturities(maturities))


def history_frame(values: np.ndarray, dates: pd.Index, maturities: np.ndarray) -> pd.DataFrame:
    """Values by date and maturity, labelled as every history is."""
    return pd.DataFrame(
        values,
        index=pd.DatetimeIndex(dates, name="date"),
        columns=pd.Index(maturities, dtype=float, name="maturity"),
    )


def interpolate(
    day: np.ndarray,
    maturity: np.ndarray,
    rate: np.ndarray,
    days: int,
    wanted: np.ndarray,
    smooth: bool = False,
    from_zero: bool = False,
) -> np.ndarray:
    """An annualised rate at the wanted maturities of each day, with rate × T linear or smooth in T.

    The points are sorted by day, numbered from 0, and then by maturity. The result has a row a
    day, and is NaN where a day has no point on one side of the maturity.
    """
    if not day.size:
        return np.full((days, wanted.size), np.nan)
    rows = np.arange(days)[:, None]
    # Complex numbers sort by their real part and then their imaginary one, with no rounding.
    places, asked = day + 1j * maturity, rows + 1j * wanted
    before = (np.searchsorted(places, asked + 1j * SAME_MATURITY) - 1).clip(0)
    after = np.searchsorted(places, asked - 1j * SAME_MATURITY).clip(max=day.size - 1)
    short, long = maturity[before], maturity[after]
    inside = (day[before] == rows) & (day[after] == rows)
    inside &= (short <= wanted + SAME_MATURITY) & (long >= wanted - SAME_MATURITY)
    between = long > short
    weight = (wanted - short) / np.where(between, long - short, 1.0)
    if smooth:
        weight = smooth_weight(places, rate * maturity, before, after, weight, from_zero)
    total = (1 - weight) * rate[before] * short + weight * rate[after] * long
    return np.where(inside, np.where(between, total / wanted, rate[before]), np.nan)


def smooth_weight(
    places: np.ndarray,
    total: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    x: np.ndarray,
    from_zero: bool = False,
) -> np.ndarray:
    """The share of the way from one total to the next, on a monotone cubic in maturity.

    ``places`` are the sorted day + maturity·i of the totals, and ``x`` is the share of the time
    that has passed. The slope at each end is that of the parabola through the next point beyond.
    With no such point on either side, the cubic is a line. With one on the far side alone,
    ``from_zero`` takes a total of zero at no maturity for the other.
    """
    width = (places[after] - places[before]).imag
    with np.errstate(all="ignore"):
        chord = (total[after] - total[before]) / width

        def slope_at(end: np.ndarray, side: int) -> np.ndarray:
            # A point that is much nearer than this would give its own error as the slope.
            beyond = np.searchsorted(places, places[end] + 0.25j * side * width) - (side < 0)
            beyond = beyond.clip(0, places.size - 1)
            step = places[beyond] - places[end]
            distance = side * step.imag
            outer = (total[beyond] - total[end]) / step.imag / chord
            is_known = (step.real == 0) & (distance >= 0.2499 * width)
            return np.where(is_known, (width * outer + distance) / (width + distance), np.nan)

        start, end = slope_at(before, -1), slope_at(after, 1)
        if from_zero:
            first = places[before].imag
            slope = (width * total[before] / first / chord + first) / (width + first)
            start = np.where(np.isnan(start) & ~np.isnan(end) & (first >= width / 4), slope, start)
    # As shares of the chord's slope, those from 0 to 3 keep a cubic monotone (Fritsch and Carlson).
    start, end = (
        np.nan_to_num(np.where(np.isnan(own), 2 - other, own), nan=1.0).clip(0, 3)
        for own, other in ((start, end), (end, start))
    )
    return x + x * (1 - x) * ((start - 1) * (1 - x) - (end - 1) * x)


def points_at(
    date: pd.Series,
    maturity: pd.Series,
    rate: pd.Series,
    dates: pd.Index,
    wanted: np.ndarray,
    smooth: bool = False,
    from_zero: bool = False,
) -> pd.DataFrame:
    """The history of a rate whose maturities change from day to day, as listed expiries do."""
    known = rate.notna().to_numpy()
    day, years = dates.get_indexer(date[known]), maturity.to_numpy()[known]
    order = np.lexsort((years, day))
    rates = rate.to_numpy()[known][order]
    values = interpolate(day[order], years[order], rates, len(dates), wanted, smooth, from_zero)
    return history_frame(values, dates, wanted)


def columns_at(history: pd.DataFrame, wanted: np.ndarray) -> pd.DataFrame:
    """The history of a rate at other maturities, always from the same two columns."""
    history = history.sort_index(axis=1)
    days, width = history.shape
    values = interpolate(
        np.repeat(np.arange(days), width),
        np.tile(history.columns.to_numpy(dtype=float), days),
        history.to_numpy(dtype=float).ravel(),
        days,
        wanted,
    )
    return history_frame(values, history.index, wanted)


def move_smile(
    atm_vol: _Values,
    skew: _Values | None,
    curvature: _Values | None,
    move: Callable[[_Values], pd.DataFrame],
) -> dict[str, pd.DataFrame]:
    """A smile's expansion at other maturities, given what moves a variance there.

    σ² is interpolated at each fixed ln(K/F), and so its two derivatives in ln K are too.
    """
    vol = np.sqrt(move(atm_vol**2))
    moved = {"atm_vol": vol}
    if skew is not None:
        moved["skew"] = move(atm_vol * skew) / vol
        if curvature is not None:
            moved["curvature"] = (move(atm_vol * curvature + skew**2) - moved["skew"] ** 2) / vol
    return moved
