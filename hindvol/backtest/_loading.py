"""Markets from a store or a surface history."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import pandas as pd

from hindvol._core.errors import HindvolWarning, InsufficientDataError
from hindvol.backtest._chain import StoredChains
from hindvol.backtest._market import Market, check_needs
from hindvol.backtest._strategy import Need
from hindvol.data._calendars import DateLike
from hindvol.data._store import Store
from hindvol.data._symbols import normalize_symbol, vix_symbol
from hindvol.surface._history import QUANTITIES, SurfaceHistory
from hindvol.surface._load import load_chains, load_prices, load_smiles, load_vs_curves

# Fixed, because a choice made from the whole sample would look ahead, and starting short, so
# that a contract near its expiry is not marked on the one-month values.
_CHAIN_MATURITIES = ("1w", "2w", "1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y")


def surface_market(surface: SurfaceHistory, **more: Any) -> Market:
    """A surface's market. ``more`` adds to or replaces the arguments of :class:`Market`."""
    has_smiles = surface.atm_vol is not None and surface.skew is not None
    data = {
        "spot": surface.spot,
        "atm_vol": surface.atm_vol if has_smiles else None,
        "skew": surface.skew if has_smiles else None,
        "curvature": surface.curvature,
        "vs_variance": surface.vs_variance,
        "calendar": surface.calendar,
        "symbol": surface.symbol,
    } | more
    if data["spot"] is None:
        raise InsufficientDataError(
            f"A backtest needs the spot, and {surface.title} has none. Ingest a price history "
            f"with --symbol {surface.symbol}."
        )
    market = Market(**data)
    market.notes = (*surface.notes, *market.notes)
    market.warnings = surface.warnings
    return market


def stored_market(
    store: Store,
    symbol: str,
    needs: tuple[Need, ...],
    source: str | None,
    start: DateLike | None,
    end: DateLike | None,
) -> Market:
    symbol, needs = normalize_symbol(symbol), check_needs(needs)
    span: dict[str, Any] = {"start": start, "end": end}
    notes: list[str] = []
    more = _vix_tables(store, symbol, needs, span, notes)
    if not {"options", "smiles", "vs_curves"} & set(needs):
        spot = load_prices(store, symbol, source=source, **span)
        market = Market(spot, calendar=store.calendar(symbol), symbol=symbol, **more)
        market.notes = (*spot.attrs["notes"], *notes, *market.notes)
        return market
    surface, options = _surface(store, symbol, needs, source, span)
    if not {"options", "smiles"} & set(needs):
        more |= {"atm_vol": None, "skew": None}
    if "vs_curves" not in needs:
        more["vs_variance"] = None
    elif surface.vs_variance is None:
        raise InsufficientDataError(
            f"{surface.title} gives no VS curves, and a run takes all its volatilities from one "
            "source. Ingest option quotes, which give both smiles and VS curves."
        )
    market = surface_market(surface, **more, **_official_levels(store, surface, span))
    market.notes, market._options = (*market.notes, *notes), options
    return market


def _surface(
    store: Store, symbol: str, needs: tuple[Need, ...], source: str | None, span: dict[str, Any]
) -> tuple[SurfaceHistory, StoredChains | None]:
    """The one source of a run's volatilities, and its listed options if they are needed."""
    if "options" in needs:
        chains = load_chains(store, symbol, source=source, **span)
        surface = chains.history()
        partitions = store.partitions("quotes", symbol, source=chains.source, **span)
        options = StoredChains(partitions, chains.slices, symbol)
    else:
        load = load_smiles if "smiles" in needs else load_vs_curves
        surface, options = load(store, symbol, source=source, **span), None
        if surface.kind != "quotes":
            return surface, None
        chains = load_chains(store, symbol, source=f"quotes:{surface.source}", **span)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HindvolWarning)  # they were given for the usual maturities
        finer = chains.history(_CHAIN_MATURITIES)
    return dataclasses.replace(surface, **{q: getattr(finer, q) for q in QUANTITIES}), options


def _official_levels(store: Store, surface: SurfaceHistory, span: dict[str, Any]) -> dict[str, Any]:
    """Opens and closes to settle on. The closes are the spot too, if the surface's is theirs."""
    try:
        closes = load_prices(store, surface.symbol, **span)
    except InsufficientDataError:
        return {}
    prices = store.read("prices", surface.symbol, source=closes.attrs["source"], **span)
    if prices.empty:
        return {}
    opens = prices.set_index("date")["open"]
    # Old index histories fill the open with a close, which is no opening level.
    bars = prices.set_index("date")["close"]
    levels = {"closes": closes, "opens": opens[(opens != bars) & (opens != bars.shift())]}
    own = closes if surface.spot is None else surface.spot.dropna()
    if np.allclose(own, closes.reindex(own.index), rtol=1e-9):
        # Variance then accrues on every close, even of a day that has no curve.
        levels["spot"] = closes
    return levels


def _vix_tables(
    store: Store, symbol: str, needs: tuple[Need, ...], span: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    if not {"vix_futures", "vix_options"} & set(needs):
        return {}
    vix = vix_symbol(symbol)
    futures = _fullest(store, "futures", vix, span, notes)
    if futures is None:
        raise InsufficientDataError(
            f"The store has no {vix} futures for these dates. Ingest Cboe's futures files, or run "
            f"`hindvol fetch {symbol}`."
        )
    options = _fullest(store, "quotes", vix, span, notes) if "vix_options" in needs else None
    return {"vix_futures": futures, "vix_options": options}


def _fullest(
    store: Store, table: str, symbol: str, span: dict[str, Any], notes: list[str]
) -> pd.DataFrame | None:
    """The rows of the source that has the most days in the span."""
    days = {
        source: store.read(table, symbol, source=source, columns=["date"], **span)["date"].nunique()
        for source in store.sources(table, symbol)
    }
    if not any(days.values()):
        return None
    source = max(days, key=days.__getitem__)
    why = f", which has the most days of {len(days)} sources" if len(days) > 1 else ""
    notes.append(f"{symbol} {'options' if table == 'quotes' else table} are from {source}{why}.")
    return store.read(table, symbol, source=source, **span)
