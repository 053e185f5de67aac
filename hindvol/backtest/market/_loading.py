"""The data of a market, from a store or a surface history."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hindvol._core.conventions import CALENDAR_DAYS, parse_date
from hindvol._core.errors import InputError, InsufficientDataError, silenced
from hindvol._core.remarks import note, setting, with_code
from hindvol.backtest.market.chain import ChainTable, StoredChains
from hindvol.backtest.market.daily import vix_chains
from hindvol.backtest.market.funding import MAX_DAILY_GAP
from hindvol.data.store import Store
from hindvol.data.symbols import index_of_vix, normalize_symbol, settlement_symbol, vix_symbol
from hindvol.estimators.realized.trailing import CHAIN_MATURITIES
from hindvol.surface.chains.smiles import Smiles
from hindvol.surface.history import QUANTITIES, SurfaceHistory
from hindvol.surface.load import (
    load_chains,
    load_official_prices,
    load_prices,
    load_rates,
    load_smiles,
    load_vix_tables,
    load_vs_curves,
    load_vvix,
)

_MIN_COVER = 0.99


@dataclass
class MarketInputs:
    """The arguments of ``Market``, and where they came from."""

    arguments: dict[str, Any]
    source: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    options: StoredChains | None = None
    vix_options: ChainTable | None = None
    """Those that are only read for their vol, so that their span does not narrow the run."""
    chains: Smiles | None = None
    """The smiles that the VS curves were made from, if any."""


def surface_inputs(surface: SurfaceHistory, **more: Any) -> MarketInputs:
    """A surface's inputs. ``more`` adds to or replaces the arguments."""
    has_smiles = surface.atm_vol is not None and surface.skew is not None
    arguments: dict[str, Any] = {
        "spot": surface.spot,
        "atm_vol": surface.atm_vol if has_smiles else None,
        "skew": surface.skew if has_smiles else None,
        "curvature": surface.curvature,
        "vs_variance": surface.vs_variance,
        "calendar": surface.calendar,
        "symbol": surface.symbol,
        **more,
    }
    if arguments["spot"] is None:
        raise InsufficientDataError(
            f"A backtest needs the spot, and {surface.title} has none. Ingest a price history "
            f"with {setting('symbol', surface.symbol)}."
        )
    return MarketInputs(arguments, surface.source, surface.notes, surface.warnings)


@dataclass(frozen=True)
class MarketRequest:
    """What :meth:`Market.from_store` was asked for."""

    store: Store
    symbol: str
    needs: frozenset[str]
    source: str | None
    vix_source: str | None
    period: dict[str, Any]
    building: dict[str, Any]
    """The arguments with which smiles are built from chains."""
    rates: str | None = None
    total_return: str | None = None

    def load(self) -> MarketInputs:
        has_vols = self.needs & {"options", "smiles", "vs_curves"}
        index = self.symbol if has_vols else index_of_vix(self.symbol) or self.symbol
        vix, with_options = {}, "vix_options" in self.needs
        if with_options or "vix_futures" in self.needs:
            vix = load_vix_tables(
                self.store, index, self.vix_source, **self.period, with_options=with_options
            )
        if has_vols:
            inputs = self._with_vols()
        elif vix and index != self.symbol:
            inputs = self._with_vix_alone(vix["vix_futures"])
        else:
            inputs = self._with_spot_alone()
        inputs.arguments |= vix
        inputs.notes += tuple(text for table in vix.values() for text in table.attrs["notes"])
        if vix:
            inputs.arguments["vix_settlements"] = self._closes(settlement_symbol(vix_symbol(index)))
        if "options" in self.needs:
            inputs.arguments["settlements"] = self._closes(settlement_symbol(index))
        if self.needs & {"vvix", "vol_of_vol"}:
            inputs.arguments["vvix"] = load_vvix(self.store, index, **self.period)
        if "vol_of_vol" in self.needs and "vix_options" not in vix:
            # A run ends with its VS curves, which may be years before the closes do.
            curves = inputs.arguments.get("vs_variance")
            days = (inputs.arguments["spot"] if curves is None else curves).index
            inputs.vix_options = self._any_vix_options(index, days)
        if self.rates is not None:
            self._add_rates(inputs, self.rates)
        if self.total_return is not None:
            self._add_total_return(inputs, self.total_return, index)
        return inputs

    def _from_earlier(self, days: int) -> dict[str, Any]:
        if self.period["start"] is None:
            return self.period
        return self.period | {"start": parse_date(self.period["start"]) - pd.Timedelta(days=days)}

    def _add_rates(self, inputs: MarketInputs, symbol: str) -> None:
        rates = load_rates(self.store, symbol, **self._from_earlier(MAX_DAILY_GAP))
        text = (
            f"The interest rate is {symbol}, from the source {rates.attrs['source']!r}: the "
            "shortest maturity of each day, as it is quoted."
        )
        inputs.arguments["rates"] = rates
        inputs.notes += (note("rate-source", text, symbol=symbol, source=rates.attrs["source"]),)

    def _add_total_return(self, inputs: MarketInputs, symbol: str, index: str) -> None:
        """With the index's own closes, and from a year before, which gives the first yield."""
        period = self._from_earlier(CALENDAR_DAYS + MAX_DAILY_GAP)
        levels = load_prices(self.store, symbol, **period)
        if normalize_symbol(symbol) == index or inputs.arguments["symbol"] != index:
            raise InputError(
                f"{setting('total_return')} is {index} with its dividends reinvested, such as SPTR "
                f"for SPX, and serves a run on {index} itself."
            )
        inputs.arguments["total_return"] = levels
        if (prices := load_official_prices(self.store, index, **period)) is not None:
            inputs.arguments["closes"] = prices.set_index("date")["close"]
        text = f"The total return is {symbol}, from the source {levels.attrs['source']!r}."
        source = levels.attrs["source"]
        inputs.notes += (note("total-return-source", text, symbol=symbol, source=source),)

    def _closes(self, symbol: str) -> pd.Series | None:
        prices = load_official_prices(self.store, symbol, **self.period)
        return None if prices is None else prices.set_index("date")["close"].dropna()

    def _with_vix_alone(self, futures: pd.DataFrame) -> MarketInputs:
        """The spot is the VIX if its closes cover the futures' days, and else the first future."""
        live = futures[(futures["settle"] > 0) & (futures["date"] <= futures["expiry"])]
        live = live.assign(is_final=live["date"] == live["expiry"])
        first = live.sort_values(["is_final", "expiry"]).groupby("date")["settle"].first()
        closes = self._closes(self.symbol)
        if closes is not None and first.index.isin(closes.index).mean() >= _MIN_COVER:
            return self._with_spot_alone()
        text = f"The spot is the first future, as no {self.symbol} closes cover the futures' days."
        calendar = self.store.calendar(self.symbol)
        arguments = {"spot": first, "calendar": calendar, "symbol": self.symbol}
        return MarketInputs(arguments, futures.attrs["source"], (note("spot-from-futures", text),))

    def _any_vix_options(self, index: str, days: pd.Index) -> ChainTable | None:
        """Stored VIX options, on the futures of their expiries or else on their own forwards."""
        store, vix, period = self.store, vix_symbol(index), self.period
        if not store.partitions("quotes", vix, start=days.min(), end=days.max()):
            return None
        if store.partitions("futures", vix, **period):
            tables = load_vix_tables(store, index, self.vix_source, **period, with_options=True)
            return vix_chains(tables.get("vix_options"), tables["vix_futures"])
        try:
            chains = load_chains(store, vix, source=self.vix_source, **period)
        except InsufficientDataError:
            return None
        quotes = store.read("quotes", vix, source=chains.source, **period)
        return ChainTable(quotes, chains.slices[["date", "expiry", "am_settled", "forward"]], vix)

    def _with_spot_alone(self) -> MarketInputs:
        spot = load_prices(self.store, self.symbol, source=self.source, **self.period)
        calendar = self.store.calendar(self.symbol)
        arguments = {"spot": spot, "calendar": calendar, "symbol": self.symbol}
        return MarketInputs(arguments, spot.attrs["source"], spot.attrs["notes"])

    def _with_vols(self) -> MarketInputs:
        surface, options, chains = self._surface()
        if "vs_curves" in self.needs and surface.vs_variance is None:
            raise InsufficientDataError(
                f"{surface.title} gives no VS curves, and a run takes all its volatilities from "
                "one source. Ingest option quotes, which give both smiles and VS curves."
            )
        inputs = surface_inputs(surface, **self._official_levels(surface))
        inputs.options = options
        if self.needs & {"options", "smiles"}:
            inputs.arguments["chains"] = chains
        else:
            inputs.arguments |= {"atm_vol": None, "skew": None}
        if "vs_curves" in self.needs:
            inputs.chains = chains
        else:
            inputs.arguments["vs_variance"] = None
            unused = with_code(inputs.warnings, "large-wings")
            inputs.warnings = tuple(text for text in inputs.warnings if text not in unused)
            inputs.notes += tuple(note(text.code, text, **text.values) for text in unused)
        return inputs

    def _surface(self) -> tuple[SurfaceHistory, StoredChains | None, Smiles | None]:
        """The one source of a run's volatilities, its listed options if needed, and their fit."""
        store, symbol, period, options = self.store, self.symbol, self.period, None
        if "options" in self.needs:
            chains = load_chains(store, symbol, source=self.source, **period, **self.building)
            partitions = store.partitions("quotes", symbol, source=chains.source, **period)
            options = StoredChains(partitions, chains.slices, symbol, store.cache_dir)
            surface = chains.history()
        else:
            load = load_smiles if "smiles" in self.needs else load_vs_curves
            surface = load(store, symbol, source=self.source, **period, **self.building)
            if surface.kind != "quotes":
                return surface, None, None
        with silenced():  # the warnings have just been given
            if options is None:
                source, settings = f"quotes:{surface.source}", self.building["settings"]
                chains = load_chains(store, symbol, source=source, settings=settings, **period)
            finer = chains.history(CHAIN_MATURITIES)
        surface = dataclasses.replace(surface, **{q: getattr(finer, q) for q in QUANTITIES})
        return surface, options, chains

    def _official_levels(self, surface: SurfaceHistory) -> dict[str, pd.Series]:
        """Opens and closes to settle on. The closes are also the spot if they match it."""
        prices = load_official_prices(self.store, self.symbol, **self.period)
        if prices is None:
            return {}
        prices = prices.set_index("date")
        opens, closes = prices["open"], prices["close"]
        # Old index histories fill the open with a close, which is no opening level.
        levels = {"closes": closes, "opens": opens[(opens != closes) & (opens != closes.shift())]}
        own = closes if surface.spot is None else surface.spot.dropna()
        if np.allclose(own, closes.reindex(own.index), rtol=1e-9):
            # Variance then accrues on every close, even of a day that has no curve.
            levels["spot"] = closes
        return levels
