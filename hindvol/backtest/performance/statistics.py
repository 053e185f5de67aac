"""Statistics of a daily P&L, some of whose days span several sessions."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hindvol._core.conventions import TRADING_DAYS
from hindvol._core.display import Measure
from hindvol._core.errors import InputError, InsufficientDataError
from hindvol._stats.bootstrap import Blocks, bootstrap

MIN_DAYS = 20
"""Fewer days than this get no annual figures and no interval."""
# From this skewness of the daily P&L, the blocks' own interval has one arm longer by this share.
_FULL_SKEWNESS, _TAIL_REACH = 2.0, 0.5


def bootstrap_interval(
    values: ArrayLike,
    statistic: Callable[..., np.ndarray] | None = None,
    *,
    years: float,
    block: int | None = None,
    level: float = 0.95,
    seed: int = 0,
) -> tuple[float, float]:
    """An interval for the mean of values in time order.

    It is a studentized block bootstrap, widened for regimes that last longer than a block. A
    backtest's summary starts from it, and may reach further where the P&L is skewed.

    Parameters
    ----------
    values : array_like
        A row for each day or trade, the earliest first. NaN is not counted.
    statistic : callable, optional
        For values with several columns: takes the mean of each column as an argument, and returns
        the quantity wanted. It is called with arrays, and must work on them entry by entry.
    years : float
        The time that the values span.
    block : int, optional
        Rows to a block; by default the square root of their number. Rows that depend on each other,
        such as overlapping trades, should fit in one.
    level : float
        The confidence, between 0 and 1.
    seed : int
        Seeds the resampling.

    Returns
    -------
    tuple of float
        The lower and upper bounds, in the unit of the values or of the statistic.

    Raises
    ------
    InsufficientDataError
        If there are fewer than three blocks.

    Examples
    --------
    >>> pnl = np.random.default_rng(0).normal(1.0, 2.0, size=504)
    >>> lower, upper = bootstrap_interval(pnl, years=2)
    >>> 0.5 < lower < 1 < upper < 1.5
    True
    """
    terms = np.asarray(values, dtype=float)
    if statistic is None and terms.shape[1:] not in ((), (1,)):
        raise InputError("values has several columns. Give a statistic that combines their means.")
    if not 0 < years < math.inf or not (block is None or block >= 1):
        raise InputError(f"years is positive and block is 1 or more, not {years} and {block}.")
    if len(terms) < (needed := 3 * (block or 3)):
        raise InsufficientDataError(f"An interval needs {needed} values or more, not {len(terms)}.")

    def of_means(means: np.ndarray) -> np.ndarray:
        return means if statistic is None else statistic(*np.moveaxis(means, -1, 0))[..., None]

    interval = bootstrap(terms, of_means, block=block, years=years, seed=seed).interval(level)
    return interval.lower.item(), interval.upper.item()


def active(daily: pd.DataFrame) -> pd.DataFrame:
    """The days from the first trade on, so that waiting for data does not dilute the results.

    An account's end on the day that it has no equity left.
    """
    return daily[(daily["trades"].cumsum() > 0) & daily.get("return", daily["pnl"]).notna()]


def gains(daily: pd.DataFrame) -> pd.Series:
    """What a run's Sharpe ratio is of: an account's excess returns, or else the P&L."""
    return daily["excess_return"].fillna(0.0) if "excess_return" in daily else daily["pnl"]


def changes(daily: pd.DataFrame) -> pd.Series:
    """An account's returns, or else the P&L."""
    return daily["return"].fillna(0.0) if "return" in daily else daily["pnl"]


def annualised(pnl: pd.Series, sessions: pd.Series) -> np.ndarray:
    """The P&L a year, its volatility and their ratio."""
    if len(pnl) < MIN_DAYS:
        return np.full(3, np.nan)
    return annual_statistics(pnl_terms(pnl, sessions).mean(axis=0))


def performance(daily: pd.DataFrame, level: float, seed: int, holding_days: float) -> pd.DataFrame:
    """Total and annualised P&L, volatility and Sharpe ratio. All but the vol have intervals."""
    days = active(daily)
    years = days["sessions"].sum() / TRADING_DAYS
    table = np.full((3, 3), np.nan)
    table[:, 0] = annualised(days["pnl"], days["sessions"])
    if table[1, 0] > 0:
        # Marks that are noisy or stale reverse within a trade's life, so a block should span it.
        block = max(math.sqrt(len(days)), min(holding_days, len(days) / 10))
        terms = pnl_terms(days["pnl"], days["sessions"])
        # Rich and cheap regimes last for years, which no block spans.
        errors = bootstrap(terms, annual_statistics, block=round(block), years=years, seed=seed)
        interval = errors.interval(level)
        table[:, 1], table[:, 2] = interval.lower, interval.upper
        period = np.array(errors.period(level))[:, 0]
        lower, upper = _towards_the_tail(table[0, 0], period, days["pnl"].to_numpy())
        table[0, 1:] = min(table[0, 1], lower), max(table[0, 2], upper)
        vol, left_out = (
            table[1, 0],
            annual_statistics(Blocks.of(terms, round(block)).leave_one_out()),
        )
        table[2, 1:] = _sharpe_interval(table[0, 1:] / vol, table[1, 2] / vol, left_out)
        # The vol of a short-vol trade lies in crashes that most samples lack: no interval holds it.
        table[1, 1:] = np.nan
    return pd.DataFrame(
        [[days["pnl"].sum(), *(table[0, 1:] * years)], *table],
        index=pd.Index(["total", "annual_pnl", "annual_vol", "sharpe"], name="statistic"),
        columns=["estimate", "lower", "upper"],
    )


def account_performance(
    daily: pd.DataFrame, capital: float, level: float, seed: int, holding_days: float
) -> pd.DataFrame:
    """The same for an account, whose gains compound: the intervals are of its returns."""
    days, total = active(daily), daily["pnl"].sum()
    years = days["sessions"].sum() / TRADING_DAYS
    if len(days) < MIN_DAYS:
        years = math.nan
    table = performance(days.assign(pnl=gains(days)), level, seed, holding_days)
    if (days["return"] > -1).all():
        logs = performance(days.assign(pnl=np.log1p(days["return"])), level, seed, holding_days)
        growth = np.exp(logs.loc["total"].to_numpy())
        # Interest may have been earned before the first trade.
        totals = (capital + total) * growth / growth[0] - capital
    else:
        growth, totals = np.array([0.0, np.nan, np.nan]), np.full(3, np.nan)
    totals[0] = total
    # The years count from the first trade, and so must what is divided by them.
    while_waiting = daily.loc[daily["trades"].cumsum() == 0, "pnl"].sum()
    rows = {
        "total": totals,
        "annual_pnl": (totals - while_waiting) / years,
        "total_return": totals / capital,
        "annual_return": np.where(math.isnan(years), np.nan, growth ** (1 / years) - 1),
    }
    money = pd.DataFrame(list(rows.values()), list(rows), table.columns)
    return pd.concat([money, table.loc[["annual_vol", "sharpe"]]])


def _towards_the_tail(estimate: float, ends: np.ndarray, pnl: np.ndarray) -> np.ndarray:
    """Reach further on the side of the P&L's rare large days, of which most samples hold too few.

    Without this, selling variance or skew seemed to pay in 8% of fair simulated markets.
    """
    centred = pnl - pnl.mean()
    lean = np.clip((centred**3).mean() / centred.std() ** 3 / _FULL_SKEWNESS, -1, 1)
    return ends + _TAIL_REACH * np.maximum([-lean, lean], 0) * (ends - estimate)


def _sharpe_interval(ends: np.ndarray, vol_error: float, left_out: np.ndarray) -> np.ndarray:
    """Widen the ends of the P&L's interval, over the vol, by the factor of error in the vol.

    No end changes its sign. One that moves towards zero takes the whole error, since a sample that
    missed its crashes has both too high a mean and too low a vol. One that moves away takes it as
    far as a low vol goes with that end, judging by the statistics with each block left out.
    """
    pnl, vol = left_out.T[:2]
    correlation = np.corrcoef(pnl, vol)[0, 1] if pnl.std() > 0 and vol.std() > 0 else 0.0
    sides = np.array([-1, 1])
    return ends * vol_error ** np.where(ends * sides > 0, (1 - sides * correlation) / 2, -1)


def drawdown(pnl: pd.Series, *, compound: bool = False) -> pd.Series:
    """How far the cumulative P&L stands below its highest level so far, which starts at zero.

    With ``compound``, the values are returns and the depth is a share of that level.
    """
    if compound:
        growth = (1 + pnl).cumprod()
        return 1 - growth / growth.cummax().clip(lower=1.0)
    cumulative = pnl.cumsum()
    return cumulative.cummax().clip(lower=0.0) - cumulative


def worst_drawdowns(pnl: pd.Series, count: int, *, compound: bool = False) -> pd.DataFrame:
    """The deepest spells below a high: peak, trough, recovery (NaT if none yet) and depth."""
    depth, dates = drawdown(pnl, compound=compound).to_numpy(), pnl.index
    edges = np.diff(np.concatenate([[0], depth > 0, [0]]))
    rows = []
    for first, after in zip(np.flatnonzero(edges > 0), np.flatnonzero(edges < 0), strict=True):
        trough = first + np.argmax(depth[first:after])
        recovered = dates[after] if after < len(dates) else pd.NaT
        rows.append((dates[max(first - 1, 0)], dates[trough], recovered, depth[trough]))
    deepest = sorted(rows, key=lambda row: -row[3])[:count]
    return pd.DataFrame(deepest, columns=["peak", "trough", "recovered", "depth"])


def by_year(daily: pd.DataFrame) -> pd.DataFrame:
    days, compound = active(daily), "return" in daily
    rows = {
        year: (
            len(part),
            part["pnl"].sum(),
            *annualised(gains(part), part["sessions"])[1:],
            drawdown(changes(part), compound=compound).max(),
            changes(part).min(),
        )
        for year, part in days.groupby(days.index.year)
    }
    columns = ["days", "pnl", "annual_vol", "sharpe", "max_drawdown", "worst_day"]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="year"), columns)
    if compound:
        table.insert(2, "return", (1 + days["return"]).groupby(days.index.year).prod() - 1)
    return table


def pnl_terms(pnl: pd.Series, sessions: pd.Series) -> np.ndarray:
    amounts, spans = pnl.to_numpy(dtype=float), sessions.to_numpy(dtype=float)
    return np.column_stack([spans, amounts, amounts**2, amounts * spans, spans**2])


def annual_statistics(means: np.ndarray) -> np.ndarray:
    """A day that spans n sessions has n times a session's mean, and n times its variance."""
    spans, pnl, square, product, span_square = np.moveaxis(means, -1, 0)
    mean = pnl / spans
    variance = np.maximum(square - 2 * mean * product + mean**2 * span_square, 0.0) / spans
    annual, vol = TRADING_DAYS * mean, np.sqrt(TRADING_DAYS * variance)
    return np.stack([annual, vol, annual / np.where(vol > 0, vol, np.nan)], axis=-1)


def in_percent(table: pd.DataFrame) -> dict[str, Measure]:
    """The rows and columns of an account's table that are returns or shares of its equity."""
    shares = (
        *("return", "total_return", "annual_return", "annual_vol"),
        *("max_drawdown", "worst_day", "peak_margin", "depth"),
    )
    return {name: "percent" for name in (*table.index, *table.columns) if name in shares}
