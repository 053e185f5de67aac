"""Any stored series as one row a day, so that the same rules can look at every table."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hindvol._core.conventions import CALENDAR_DAYS, tenor_label
from hindvol._core.parallel import Progress, parallel_map
from hindvol.data.checks._levels import implied_level
from hindvol.data.store import Partition, read_partitions, readers
from hindvol.data.store.layout import StoredSeries
from hindvol.data.symbols import is_volatility_index

_PRICE_COLUMNS = ["bid", "ask", "price", "bid_vol", "ask_vol", "vol"]
_MIN_CONTRACTS = 4
_MIN_VOLUMES = 10
_MAX_GRID_STRIKES = 200


@dataclass(frozen=True, eq=False)
class Panel:
    series: StoredSeries
    levels: pd.DataFrame
    """By date: the close, or a column for each maturity, grid point or future. Variances are
    shown as volatilities. Chains have no columns here."""
    spot: pd.Series
    """The close, or the spot stored with the rows; NaN where there is none."""
    details: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For prices, the open, high and low. For chains, each day's counts and implied level."""

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.levels.index

    @property
    def spot_is_volatility(self) -> bool:
        return is_volatility_index(self.series.symbol)

    @property
    def is_volatility(self) -> bool:
        return self.series.table != "prices" or self.spot_is_volatility


class _ByContract(NamedTuple):
    contracts: np.ndarray
    values: np.ndarray


def load_panel(partitions: list[Partition], progress: Progress | None = None) -> Panel:
    series = partitions[0].series
    if series.table == "quotes":
        days = _chain_days(partitions, progress)
        return Panel(series, days[[]], days["spot"], days)
    rows = read_partitions(partitions)
    if series.table == "prices":
        rows = rows.set_index("date")
        return Panel(series, rows[["close"]], rows["close"], rows[["open", "high", "low"]])
    if series.table == "rates":
        rates = rows.pivot(index="date", columns="maturity", values="rate")
        return Panel(series, rates, pd.Series(np.nan, rates.index))
    if series.table == "vs_curves":
        rows["vol"] = np.sign(rows["variance"]) * np.sqrt(rows["variance"].abs())
    if series.table == "vol_grids" and rows["moneyness"].nunique() > _MAX_GRID_STRIKES:
        rows = _nearest_the_money(rows)
    cell = {"vs_curves": "maturity", "vol_grids": ["maturity", "moneyness"], "futures": "expiry"}
    value = "settle" if series.table == "futures" else "vol"
    levels = rows.pivot(index="date", columns=cell[series.table], values=value).sort_index(axis=1)
    return Panel(series, levels, rows.groupby("date")["spot"].median())


def _nearest_the_money(rows: pd.DataFrame) -> pd.DataFrame:
    """A grid by delta has new strikes every day, so only its middle can be followed."""
    order = np.argsort(np.abs(rows["moneyness"].to_numpy() - 1), kind="stable")
    return rows.iloc[order].drop_duplicates(["date", "maturity"]).assign(moneyness=1.0)


def row_medians(values: np.ndarray) -> np.ndarray:
    """Each row's median, without its NaNs. NumPy's and pandas' own are ten times slower."""
    if not values.shape[1]:
        return np.full(len(values), np.nan)
    ordered, count = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


def cell_name(column: Any) -> str:
    """A panel's column in words."""
    if isinstance(column, tuple):
        return f"{tenor_label(column[0])} {column[1] * 100:g}% vol"
    if isinstance(column, pd.Timestamp):
        return f"{column.date()} future"
    return column if isinstance(column, str) else f"{tenor_label(column)} vol"


def _chain_days(partitions: list[Partition], progress: Progress | None) -> pd.DataFrame:
    days, before = [], None
    read = parallel_map(_read_chain, partitions, progress=progress, workers=readers(partitions))
    for day, prices, trades in read:
        day["repeated"] = day["repeated_trades"] = np.nan
        if before is not None:
            day["repeated"] = _repeated_share(prices, before[0])
            # A few small volumes repeat by chance, and a made-up constant says nothing.
            if len(np.unique(trades.values[:, 0])) >= _MIN_VOLUMES:
                day["repeated_trades"] = _repeated_share(trades, before[1])
        days.append(day)
        before = prices, trades
    dates = pd.DatetimeIndex([partition.first for partition in partitions], name="date")
    return pd.DataFrame(days, index=dates)


def _read_chain(partition: Partition) -> tuple[dict[str, float], _ByContract, _ByContract]:
    """A day's counts, its prices by contract, and the volume and price of those that traded."""
    keys = ["expiry", "am_settled", "strike", "is_call"]
    rows = partition.read_arrow([*keys, *_PRICE_COLUMNS, "spot", "forward", "volume"])
    column = {name: rows[name].to_numpy() for name in rows.column_names}
    bid = np.where(np.isnan(column["bid"]), column["bid_vol"], column["bid"])
    ask = np.where(np.isnan(column["ask"]), column["ask_vol"], column["ask"])
    spots = column["spot"][~np.isnan(column["spot"])]
    years = (column["expiry"] - np.datetime64(partition.first)) / np.timedelta64(CALENDAR_DAYS, "D")
    day = {
        **implied_level(column, years, is_volatility=is_volatility_index(partition.series.symbol)),
        "spot": float(np.median(spots)) if len(spots) else np.nan,
        "strike": float(np.median(column["strike"])),
        "crossed": int(((bid > ask) & (ask > 0)).sum()),
        "zero_ask": int((ask == 0).sum()),
    }
    contract = np.round(column["strike"] * 1e4).astype(np.int64) * 2**17
    contract = (contract + column["expiry"].astype(np.int64)) * 4
    contract += column["am_settled"] * 2 + column["is_call"]
    prices = np.column_stack([column[name] for name in _PRICE_COLUMNS])
    prices[np.isnan(prices)] = 0
    # Options without a bid keep their minimum ask for weeks, and say nothing about staleness.
    is_live = np.where(np.isnan(bid), (prices > 0).any(axis=1), bid > 0)
    has_traded = column["volume"] > 0
    trades = np.column_stack([column["volume"], prices[:, _PRICE_COLUMNS.index("price")]])
    return (
        day,
        _ByContract(contract[is_live], prices[is_live]),
        _ByContract(contract[has_traded], trades[has_traded]),
    )


def _repeated_share(today: _ByContract, before: _ByContract) -> float:
    """The share of the contracts listed on both days whose values are identical."""
    if not len(before.contracts):
        return np.nan
    order = np.argsort(before.contracts, kind="stable")
    there = order.take(before.contracts[order].searchsorted(today.contracts), mode="clip")
    is_on_both = before.contracts[there] == today.contracts
    if (count := np.count_nonzero(is_on_both)) < _MIN_CONTRACTS:
        return np.nan
    is_same = (today.values == before.values[there]).all(axis=1)
    return np.count_nonzero(is_same & is_on_both) / count
