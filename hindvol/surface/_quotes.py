"""The clock of an option quote, and its price where the vendor gives a vol."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hindvol._core.conventions import CALENDAR_DAYS
from hindvol.data._symbols import venue_of
from hindvol.models._black import black_price

_MINUTES_A_DAY = 24 * 60
_PRICE_OF_VOL = {"bid_vol": "bid", "ask_vol": "ask", "vol": "price"}
# Stands for any symbol that hindvol does not know.
_NO_SYMBOL = "?"


def as_days(dates: ArrayLike) -> np.ndarray:
    """Dates of any kind and unit as ``datetime64[D]``."""
    return np.asarray(dates, dtype="datetime64[D]")


def time_to_settlement(
    date: ArrayLike,
    expiry: ArrayLike,
    am_settled: ArrayLike,
    *,
    symbol: str = "",
    quote_minute: ArrayLike | None = None,
) -> np.ndarray:
    """Years, ACT/365, from a quote to the open (AM) or the close (PM) of the expiry day.

    A quote with no minute is taken at the close. The hours are those of the symbol's exchange.

    >>> years = time_to_settlement("2024-03-14", "2024-03-15", True, symbol="SPX")
    >>> round(float(years) * 365 * 24, 6)
    17.5
    """
    venue = venue_of(symbol or _NO_SYMBOL)
    minute = np.asarray(np.nan if quote_minute is None else quote_minute, dtype=float)
    start = np.where(np.isnan(minute), venue.close_minute, minute)
    end = np.where(am_settled, venue.open_minute, venue.close_minute)
    days = (as_days(expiry) - as_days(date)) / np.timedelta64(1, "D")
    return (days + (end - start) / _MINUTES_A_DAY) / CALENDAR_DAYS


def priced_quotes(quotes: pd.DataFrame, *, symbol: str = "") -> pd.DataFrame:
    """Quotes with their missing bid, ask and price made from the quoted vols.

    The prices are Black's, undiscounted, on the vendor's forward, or on the spot if there is none.
    """
    quoted = [name for name in _PRICE_OF_VOL if name in quotes and quotes[name].notna().any()]
    if not quoted:
        return quotes
    forward = numbers(quotes, "forward")
    forward = np.where(forward > 0, forward, numbers(quotes, "spot"))
    maturity = time_to_settlement(
        quotes["date"],
        quotes["expiry"],
        numbers(quotes, "am_settled") == 1,
        symbol=symbol,
        quote_minute=numbers(quotes, "quote_minute"),
    )
    strike, is_call = numbers(quotes, "strike"), numbers(quotes, "is_call") == 1
    prices = {}
    for name in quoted:
        given = numbers(quotes, _PRICE_OF_VOL[name])
        made = black_price(forward, strike, maturity, numbers(quotes, name), is_call)
        prices[_PRICE_OF_VOL[name]] = np.where(np.isnan(given), made, given)
    return quotes.assign(**prices)


def numbers(frame: pd.DataFrame, column: str) -> np.ndarray:
    """A column as floats, with NaN for what is null or absent."""
    if column not in frame:
        return np.full(len(frame), np.nan)
    values = frame[column]
    if values.dtype == object:
        # Flags with nulls. Comparing is several times faster than converting.
        items = values.to_numpy()
        known = np.flatnonzero(values.notna().to_numpy())
        result = np.full(len(frame), np.nan)
        result[known] = items[known]
        return result
    return values.to_numpy(dtype=float, na_value=np.nan)
