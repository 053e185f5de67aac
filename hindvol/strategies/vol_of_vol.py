"""The vol of vol that is known on a day: from VIX options, else the VVIX, else earlier days."""

import dataclasses
import datetime as dt
import functools
import math
import statistics
from collections.abc import Collection, Iterable, Mapping, MutableMapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from hindvol import InsufficientDataError
from hindvol.backtest import AsOf
from hindvol.estimators import calibrated_parameters
from hindvol.models import VIX_WINDOW, TwoFactor
from hindvol.strategies.vix_vs.replication import MIN_STRIKES, Strip
from hindvol.surface import log_strip
from hindvol.toolkit import TRADING_DAYS, Array, check_choice

VIX_OPTIONS, VVIX, EARLIER_DAYS = SOURCES = ("VIX options", "VVIX", "earlier days")

MIN_DAYS = 63
"""Daily changes of the VS curve that the first fit needs."""

_WINDOW = 3 * TRADING_DAYS
# Shorter VS rates come from options near their expiry, and are mostly noise.
_MIN_MATURITY = 0.07
# The lives, in years, of the VIX options that are read.
_MIN_LIFE, _MAX_LIFE = 0.04, 0.35
# A quote further than this from the fitted level is a bad print, like the VVIX of 16 in March 2006.
_MAX_MULTIPLE = 3.0
_LOW_MONEYNESS, _MAX_LOW_VOL = 0.8, 1.15
_LONG_WEEKEND = pd.Timedelta(days=4)
_MAX_CORRELATION = 0.98
_EXPIRIES = np.linspace(0.1, 1.4, 9) ** 2
_MEMORY_KEY = "known_vol_of_vol"


@dataclasses.dataclass(frozen=True)
class KnownVolOfVol:
    """A model of vol of vol that uses nothing later than one day's close.

    Attributes
    ----------
    source : {"VIX options", "VVIX", "earlier days"}
        Where the level comes from.
    shape : TwoFactor
        Fitted to the VS curves and returns of earlier days; Bergomi's Set II until the first fit.
    multiple : float
        The level, as a multiple of the vol of vol of ``shape``.
    kurtosis : float
        The excess kurtosis of earlier daily returns, each over the day before's shortest VS vol.
    refused_quote : bool
        Whether a quote of the day was passed over as a bad print.
    """

    source: str
    shape: TwoFactor
    multiple: float
    kurtosis: float
    refused_quote: bool = False

    @property
    def model(self) -> TwoFactor:
        """The shape at the day's level."""
        return dataclasses.replace(self.shape, vol_of_vol=self.multiple * self.shape.vol_of_vol)

    def convexity(self, maturity: float) -> float:
        """E[VIX²] over the squared VIX future, on a flat VS curve.

        Parameters
        ----------
        maturity : float
            Years to the future's expiry.

        Returns
        -------
        float
            One or more.
        """
        return math.exp((self.multiple * _vix_vol(self.shape, maturity)) ** 2 * maturity)


_UNFITTED = KnownVolOfVol(EARLIER_DAYS, TwoFactor.bergomi(), 1.0, 2.0)


def known_vol_of_vol(
    market: AsOf, memory: MutableMapping[str, Any], sources: Collection[str] = SOURCES
) -> KnownVolOfVol | None:
    """Today's vol of vol, from the first of VIX options, the VVIX and earlier days that gives one.

    The two-factor model is fitted to the last three years of VS curves: after 63, 126 and 252
    days, and then once a year. A quote of the day scales it to the same implied vol of the VIX.

    Parameters
    ----------
    market : AsOf
        Today's market. The strategy's ``needs`` should name ``"vs_curves"`` and ``"vol_of_vol"``.
    memory : dict
        ``book.memory``, which keeps the fit between days.
    sources : collection of {"VIX options", "VVIX", "earlier days"}
        Those that may give the level.

    Returns
    -------
    KnownVolOfVol or None
        None if there is no quote, and too few earlier days.

    Notes
    -----
    The fit has independent factors and a correction for noise. The spot correlations and the
    kurtosis come from the same days' returns, each divided by the day before's shortest VS vol.
    Before the first fit they are those of Bergomi's Set II, and an excess kurtosis of 2.

    VIX options give the vol of the log contract, which defines the VVIX, and the level is the
    median ratio to the model's over their expiries. A quote under a third of the fitted level, or
    over three times it, is passed over as a bad print. So is an expiry whose vols below 80% of the
    future are over 1.15 times that at the money: its calls were quoted at another time than the
    future, and would double the level on some days.
    """
    for name in sources:
        check_choice("source of vol of vol called", name, SOURCES)
    schedule = memory.setdefault(_MEMORY_KEY, _Schedule())
    if market.session >= schedule.due:
        curves = market.history("vs_variance", days=_WINDOW + 1)
        schedule.refit(market.session, curves, market.spot_history())
    readers = {VIX_OPTIONS: _option_vols, VVIX: lambda today: _vvix(today.vvix)}
    quotes = ((source, read(market)) for source, read in readers.items() if source in sources)
    known = _at_quoted_level(schedule.fitted, quotes)
    return None if known and known.source not in sources else known


def vol_of_vol_by_day(
    vs_variance: pd.DataFrame, vvix: Mapping[dt.date, float]
) -> dict[dt.date, KnownVolOfVol]:
    """What `known_vol_of_vol` gives on each day of a history, with no VIX options and no spot.

    Parameters
    ----------
    vs_variance : DataFrame
        Annualised VS variances by date and maturity in years.
    vvix : mapping of datetime.date to float
        In points, on the days that have one.

    Returns
    -------
    dict of datetime.date to KnownVolOfVol
        For the days that have one. Its models have no kurtosis and no spot correlations.
    """
    schedule, days = _Schedule(), {}
    for row, date in enumerate(vs_variance.index):
        if row >= schedule.due:
            schedule.refit(row, vs_variance.iloc[: row + 1])
        if known := _at_quoted_level(schedule.fitted, [(VVIX, _vvix(vvix.get(date.date())))]):
            days[date.date()] = known
    return days


def _at_quoted_level(
    fitted: KnownVolOfVol | None, quotes: Iterable[tuple[str, list[tuple[float, float]]]]
) -> KnownVolOfVol | None:
    """The fit scaled to the first source whose lives and vols are believable, or else as it is."""
    known = fitted or _UNFITTED
    for source, vols in quotes:
        if not vols:
            continue
        multiple = statistics.median(vol / _vix_vol(known.shape, life) for life, vol in vols)
        if 1 / _MAX_MULTIPLE < multiple < _MAX_MULTIPLE:
            return KnownVolOfVol(source, known.shape, multiple, known.kurtosis, known.refused_quote)
        known = dataclasses.replace(known, refused_quote=True)
    return known if fitted else None


def _vvix(level: float | None) -> list[tuple[float, float]]:
    return [(VIX_WINDOW, level / 100)] if level else []


def _option_vols(market: AsOf) -> list[tuple[float, float]]:
    """The life and the vol of each expiry's log contract, which is how the VVIX is defined."""
    found = []
    for listing in market.vix_options:
        if not (_MIN_LIFE <= listing.maturity <= _MAX_LIFE and listing.forward > 0):
            continue
        strip = Strip.of(listing, market.rate)
        if (usable := strip.vols > 0).sum() >= MIN_STRIKES:
            smile = strip.strikes[usable] / strip.future, strip.vols[usable]
            variance = float(log_strip(*smile, strip.maturity).vs_variance)
            if variance > 0 and _fits_its_future(*smile):
                found.append((strip.maturity, math.sqrt(variance)))
    return found


def _fits_its_future(moneyness: Array, vols: Array) -> bool:
    """VIX smiles fall to the left. One that rises is of calls quoted after the future moved up."""
    low = vols[moneyness < _LOW_MONEYNESS]
    return not (low.size and np.median(low) > _MAX_LOW_VOL * np.interp(1, moneyness, vols))


@functools.lru_cache(maxsize=4096)
def _vix_vol(model: TwoFactor, maturity: float) -> float:
    return float(np.interp(maturity, _EXPIRIES, _vix_variances(model))) ** 0.5


@functools.lru_cache(maxsize=256)
def _vix_variances(model: TwoFactor) -> Array:
    """The lognormal variance a year that gives the VIX its convexity at each expiry."""
    squares = model.vs_curve().forward_vs_variance(_EXPIRIES, _EXPIRIES + VIX_WINDOW)
    return np.log(squares / model.vix_futures(_EXPIRIES).to_numpy() ** 2) / _EXPIRIES


@dataclasses.dataclass
class _Schedule:
    """The latest fit, and the session from which the next is due."""

    due: int = MIN_DAYS
    fitted: KnownVolOfVol | None = None

    def refit(self, session: int, curves: pd.DataFrame, spot: pd.Series | None = None) -> None:
        found = _fit(_window(curves, spot))
        self.due = session + (min(session, TRADING_DAYS) if found else MIN_DAYS // 3)
        self.fitted = found or self.fitted


@dataclasses.dataclass(frozen=True)
class _Window:
    """Days that are equal by value, so that the runs of a sweep or comparison share their fits."""

    key: bytes
    curves: pd.DataFrame = dataclasses.field(compare=False)
    spot: pd.Series | None = dataclasses.field(compare=False)


def _window(curves: pd.DataFrame, spot: pd.Series | None) -> _Window:
    curves = curves.tail(_WINDOW + 1).dropna(axis=1, how="all")
    parts = [curves, curves.columns, curves.index]
    if spot is not None:
        spot = spot.tail(_WINDOW + 1)
        parts.append(spot)
    return _Window(b"".join(part.to_numpy().tobytes() for part in parts), curves, spot)


@functools.lru_cache(maxsize=64)
def _fit(window: _Window) -> KnownVolOfVol | None:
    curves, spot = window.curves, window.spot
    curves = curves.loc[:, curves.diff().count() >= MIN_DAYS]
    if (is_long := curves.columns >= _MIN_MATURITY).any():
        curves = curves.loc[:, is_long]
    if curves.empty:
        return None
    fixed = {"factor_correlation": 0.0}
    if curves.shape[1] < 3:
        # So few maturities give a level, but no shape.
        names = "short_reversion", "long_reversion", "long_weight"
        fixed |= {name: getattr(TwoFactor.bergomi(), name) for name in names}
    if (values := _parameters(curves, spot, fixed)) is None:
        return None
    model, kurtosis = TwoFactor(**values), 0.0
    if spot is not None and (shocks := _unit_returns(spot, curves)) is not None:
        model = _with_spot_correlations(model, curves, shocks)
        kurtosis = max(float((shocks**4).mean()) - 3, 0.0)
    return KnownVolOfVol(EARLIER_DAYS, model, 1.0, kurtosis)


def _parameters(
    curves: pd.DataFrame, spot: pd.Series | None, fixed: Mapping[str, float]
) -> pd.Series | None:
    # A year measures the noise, so it is always taken out, and the level does not jump between
    # the years in which it is significant and those in which it is not.
    treatments: tuple[Any, ...] = ("corrected", "auto") if len(curves) > TRADING_DAYS else ("auto",)
    for noise in treatments:
        with suppress(InsufficientDataError):
            return calibrated_parameters("two-factor", curves, fixed=fixed, spot=spot, noise=noise)
    return None


def _unit_returns(spot: pd.Series, curves: pd.DataFrame) -> pd.Series | None:
    """Daily returns over the day before's shortest VS vol, of mean square 1; None if all zero."""
    shocks = np.log(spot).diff() / np.sqrt(curves.bfill(axis=1).iloc[:, 0].shift())
    shocks = shocks.where(spot.index.to_series().diff() <= _LONG_WEEKEND)
    size = (shocks**2).mean() ** 0.5
    return shocks / size if size > 0 else None


def _with_spot_correlations(model: TwoFactor, curves: pd.DataFrame, shocks: pd.Series) -> TwoFactor:
    """Those that best give each maturity's covariance with the spot, which noise does not bias."""
    covariances = np.log(curves).diff().mul(shocks, axis=0).mean() * math.sqrt(TRADING_DAYS)
    loadings = np.column_stack(model.mean_kernel(curves.columns.to_numpy(dtype=float)))
    found = np.linalg.lstsq(loadings, covariances.fillna(0.0), rcond=0.02)[0]
    short, long = (found / max(np.hypot(*found) / _MAX_CORRELATION, 1)).tolist()
    return dataclasses.replace(model, spot_short_correlation=short, spot_long_correlation=long)
