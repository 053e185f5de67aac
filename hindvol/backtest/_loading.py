"""Markets from a store or a surface history."""

from typing import Any

import numpy as np
import pandas as pd

from hindvol._core.errors import InputError, InsufficientDataError
from hindvol.backtest._market import Market, check_needs
from hindvol.backtest._strategy import Need
from hindvol.data._calendars import DateLike
from hindvol.data._store import Store
from hindvol.data._symbols import normalize_symbol, vix_symbol
from hindvol.surface._history import SurfaceHistory
from hindvol.surface._load import load_chains, load_prices, load_smiles, load_vs_curves

_QUOTE_COLUMNS = [
    *("date", "expiry", "am_settled", "strike", "is_call", "quote_minute"),
    *("bid", "ask", "price", "bid_vol", "ask_vol", "vol", "forward", "spot"),
]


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
    if "options" in needs:
        chains = load_chains(store, symbol, source=source, **span)
        surface = chains.history()
        quotes = store.read("quotes", symbol, source=chains.source, columns=_QUOTE_COLUMNS, **span)
        more |= {"options": quotes, "chains": chains}
    elif "smiles" in needs:
        surface = load_smiles(store, symbol, source=source, **span)
    elif "vs_curves" in needs:
        surface = load_vs_curves(store, symbol, source=source, **span)
        more |= {"atm_vol": None, "skew": None}
    else:
        spot = load_prices(store, symbol, source=source, **span)
        market = Market(spot, calendar=store.calendar(symbol), symbol=symbol, **more)
        market.notes = (*spot.attrs["notes"], *notes, *market.notes)
        return market
    if "vs_curves" not in needs:
        more["vs_variance"] = None
    elif surface.vs_variance is None:
        raise InsufficientDataError(
            f"{surface.title} gives no VS curves, and a run takes all its volatilities from one "
            "source. Ingest option quotes, which give both smiles and VS curves."
        )
    market = surface_market(surface, **more, **_official_levels(store, surface, span))
    market.notes = (*market.notes, *notes)
    return market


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
    try:
        vix = vix_symbol(symbol)
    except InputError as error:
        raise InsufficientDataError(str(error)) from error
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
