"""Tables cut into plain values by day, so that the daily loop never touches pandas."""

import datetime as dt
import math

import numpy as np
import pandas as pd

from hindvol._core.conventions import CALENDAR_DAYS, parse_tenor
from hindvol._core.errors import InputError
from hindvol._core.histories import as_dated, as_spot, shared_maturities
from hindvol.backtest.market.chain import ChainTable
from hindvol.backtest.market.curves import SmileQuotes, VsQuotes
from hindvol.models.pricing.short_smile import ShortSmile
from hindvol.surface.chains.quotes import as_days

FuturesByDay = dict[dt.date, dict[dt.date, float]]

_MIN_VIX = 2.0
_MIN_VVIX = 5.0


def smiles_by_day(
    atm_vol: pd.DataFrame | None, skew: pd.DataFrame | None, curvature: pd.DataFrame | None
) -> dict[dt.date, SmileQuotes]:
    """The smiles that have an ATM vol and a skew. With no curvatures they are straight lines."""
    if atm_vol is None or skew is None:
        return {}
    atm_vol, skew = shared_maturities(atm_vol=atm_vol, skew=skew)
    bends = np.zeros(atm_vol.shape)
    if curvature is not None:
        frame = as_dated(curvature, "curvature").rename(columns=parse_tenor)
        shared_maturities(atm_vol=atm_vol, curvature=frame)
        bends = frame.reindex_like(atm_vol).to_numpy()
    maturities, days = atm_vol.columns.tolist(), {}
    terms = np.stack([atm_vol, skew.reindex_like(atm_vol), bends], axis=-1).tolist()
    for date, row in zip(atm_vol.index.date, terms, strict=True):
        known = {
            maturity: ShortSmile(vol, slope, bend)
            for maturity, (vol, slope, bend) in zip(maturities, row, strict=True)
            if vol > 0 and not math.isnan(slope)
        }
        if known:
            days[date] = SmileQuotes(tuple(known), tuple(known.values()))
    return days


def vs_curves_by_day(vs_variance: pd.DataFrame | None) -> dict[dt.date, VsQuotes]:
    if vs_variance is None:
        return {}
    maturities, days = vs_variance.columns.tolist(), {}
    for date, row in zip(_days(vs_variance.index), vs_variance.to_numpy().tolist(), strict=True):
        known = {t: variance for t, variance in zip(maturities, row, strict=True) if variance > 0}
        if known:
            days[date] = VsQuotes(tuple(known), tuple(known.values()))
    return days


def listed_vs_by_day(slices: pd.DataFrame) -> dict[dt.date, VsQuotes]:
    """The VS rates of listed expiries, each taken to its day's close, as a VS settles."""
    rows = slices[(slices["vs_variance"] > 0) & (slices["expiry"] > slices["date"])]
    rows = rows.sort_values(["date", "maturity"]).drop_duplicates(["date", "expiry"])
    days: dict[dt.date, list[tuple]] = {}
    columns = _days(rows["date"]), _days(rows["expiry"]), rows["vs_variance"].tolist()
    for date, expiry, variance in zip(*columns, strict=True):
        days.setdefault(date, []).append(((expiry - date).days / CALENDAR_DAYS, variance, expiry))
    return {date: VsQuotes(*zip(*day, strict=True)) for date, day in days.items()}


def levels_by_day(levels: pd.Series | None) -> dict[dt.date, float]:
    if levels is None or levels.empty:
        return {}
    positive = as_spot(levels).loc[lambda level: level > 0]
    return dict(zip(_days(positive.index), positive.tolist(), strict=True))


def vvix_by_day(vvix: pd.Series | None) -> dict[dt.date, float]:
    levels = levels_by_day(vvix)
    if levels and (typical := np.median(list(levels.values()))) < _MIN_VVIX:
        raise InputError(
            f"The VVIX is typically {typical:.3g}, but must be in points (90 for 90%). "
            "Multiply decimals by 100."
        )
    return levels


def futures_by_day(futures: pd.DataFrame | None) -> tuple[FuturesByDay, dict[dt.date, float]]:
    """The prices of live contracts by day and expiry, and the final settlements by expiry."""
    days: FuturesByDay = {}
    finals: dict[dt.date, float] = {}
    if futures is None:
        return days, finals
    rows = _priced_futures(futures).sort_values(["date", "expiry"])
    columns = _days(rows["date"]), _days(rows["expiry"]), rows["settle"].tolist()
    for date, expiry, price in zip(*columns, strict=True):
        if date < expiry:
            days.setdefault(date, {})[expiry] = price
        elif date == expiry:
            finals[expiry] = price
    return days, finals


def vix_chains(quotes: pd.DataFrame | None, futures: pd.DataFrame | None) -> ChainTable | None:
    """VIX options, with the futures of their expiries as forwards."""
    if quotes is None or quotes.empty:
        return None
    if futures is None:
        raise InputError("VIX options are marked and settled on their futures: pass vix_futures.")
    forwards = _priced_futures(futures).rename(columns={"settle": "forward"})
    terms = pd.concat([forwards.assign(am_settled=is_am) for is_am in (True, False)])
    return ChainTable(quotes, terms, "VIX")


def _days(dates: pd.Index | pd.Series) -> list[dt.date]:
    """Several times faster than pandas' own ``date``."""
    return as_days(dates).tolist()


def _priced_futures(futures: pd.DataFrame) -> pd.DataFrame:
    columns = ["date", "expiry", "settle"]
    if missing := [name for name in columns if name not in futures]:
        raise InputError(f"vix_futures has no column {missing[0]!r}. It needs {columns}.")
    priced = futures.loc[futures["settle"] > 0, columns]
    if len(priced) and (typical := priced["settle"].median()) < _MIN_VIX:
        raise InputError(
            f"VIX futures are typically {typical:.3g}, but must be in VIX points (20 for 20%). "
            "Multiply decimals by 100."
        )
    return priced.astype({"date": "M8[s]", "expiry": "M8[s]"})
