"""Forward variance from VIX futures and options, against the index's forward VS."""

import dataclasses
import datetime as dt
import math
import statistics
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from hindvol import InputError
from hindvol.backtest import (
    AsOf,
    Backtest,
    Book,
    Instrument,
    Market,
    Review,
    Strategy,
    Trade,
    VixFuture,
)
from hindvol.models import Model, model_class
from hindvol.strategies import known_vol_of_vol
from hindvol.strategies.vix_vs._review import review_vix_vs
from hindvol.strategies.vix_vs.forward_swap import CurveRules, ForwardSwap
from hindvol.strategies.vix_vs.forwards import POINTS, Convexity, index_forward
from hindvol.strategies.vix_vs.package import Month, Package, mean_vol
from hindvol.strategies.vix_vs.quotes import GroupQuote, quote_group
from hindvol.toolkit import check_choice

# A gap in the options' data shorter than this is no reason to fall back on a given model.
_OPTIONS_MEMORY = 21
# The signal is the median spread from a month ago back to a year ago.
_SIGNAL_AGE, _SIGNAL_SPAN = 21, 12
# A median of fewer spreads is at the mercy of one bad print.
_MIN_SPREADS = 3


@dataclass(frozen=True, kw_only=True)
class VixVsVs(Strategy):
    """Sell forward variance on the market where it is rich, and buy it on the other.

    The VIX market's is F² + 2∫P dK + 2∫C dK (Bergomi, *Stochastic Volatility Modeling*, (7.98)).
    It is sold as the dearest sub-replication at the bids, or bought as the cheapest
    super-replication at the asks, for several adjacent futures at once. Against them stands one
    forward VS between listed index expiries. Each package has a vega of 1 a vol point.

    The VS trades on a curve and never at a quoted bid and ask, so orders are executed a day after
    they are decided. A run with ``lag=0`` also trades the curve's noise, and is an upper bound.

    Parameters
    ----------
    threshold : float
        The smallest spread to trade, in vol points, after the options' bid/ask.
    futures : int
        How many adjacent monthly futures make a package.
    side : {"both", "sell", "buy"}
        Whether the VIX side may be sold, bought or both.
    unwind : {"early", "settlement"}
        Early, a package is closed once the spread left in it is at most ``exit_spread``.
    exit_spread : float
        In vol points, at the options' bid/ask.
    convexity : {"auto", "options", "vvix", "model"}
        ``"options"`` trades them. The last two trade futures alone, and ``"vvix"`` falls back on
        the model on a day with no VVIX. Auto takes options where the futures have them, else
        ``model`` if one is given, else VVIX.
    model : str or Model, optional
        A model, or the name of one to take with its default parameters. By default it is fitted on
        the days before each decision.
    cover : float
        A super-replication holds for settlements up to this multiple of the future.
    signal_age : int, optional
        Entries and exits follow the median spread of one to twelve times this many sessions ago.
        0 follows today's spread. By default 21, or 0 in a run with no lag. Lower it only for a
        curve whose errors are gone within that many sessions, since the rest is booked as a gain.
    spike : float or None
        No VS trades on a day when one maturity's vol has moved by more than this share against its
        neighbours'. None trades on any curve.
    listed : bool
        Where the VS curves come from option chains, trade only at the listed expiries' own rates.
        False reads the curve of constant maturities.

    Notes
    -----
    **Packages.** The first future has at least seven days to run, and no future is in two packages
    at once. The forward VS runs from the Friday nearest the first future's expiry to the Friday on
    which the last one's 30 days end. Each future is weighted by its month's 28 or 35 days, and the
    package runs off with no risk after the last. Expiries follow Cboe's calendar. The VS notional
    is scaled by N/252, and each trade shows both ``index_vol`` (365) and ``vs_strike`` (252). A
    bought replication holds up to the trade's ``holds_to``.

    **Convexity.** With no options, the square is F² times a model's E[VIX²]/F². The name
    ``"two-factor"`` is Bergomi's Set II. Under ``"auto"``, a model is not used within 21 sessions
    of a day with options. With no VVIX, nothing trades before the first fit, after 63 days.

    **Signals.** On a curve, an error looks just like a true spread that lasts as long. An error of
    days or weeks is gone before the signal is traded, and one of months is outvoted in the year's
    median. So the default misses a true spread of under half a year, and can trade one that has
    closed. It starts on three quoted days, and an exit reads only the days since its entry. A
    month's offset is known in advance, and is ordered so as to trade on its future's expiry. With
    ``signal_age=0`` it waits for the lag like any order. A run with no lag gives the default's
    total beside its own.

    **Spikes.** A maturity's bump is the log of its vol over the line through its neighbours', in ln
    T. A spike is a bump more than ``spike`` from its median over the 63 earlier days, of which
    every seventh is read. A spike on the day of execution drops a new package and postpones a
    change. A VS that is held is marked on the curve without that maturity, and the day is counted.

    **Listed expiries** are used where the VS curves come from quotes, or the market's
    ``vs_variance`` is a ``Smiles``. A day on which either expiry has no rate is passed over. The
    exception is a start under a week away whose options have no smile any more: its few days take
    the next expiry's rate. A held VS is marked between expiries on such days, which are counted.
    The two markets' windows then differ by two or five days.

    Examples
    --------
    >>> from hindvol.backtest import Market, run
    >>> from hindvol.data import simulate_market
    >>> simulated = simulate_market(0.5, vix_spread=0.02)
    >>> market = Market(
    ...     simulated.spot,
    ...     vs_variance=simulated.vs_variance,
    ...     vix_futures=simulated.table("vix_futures"),
    ...     vix_options=simulated.table("vix_quotes"),
    ... )
    >>> set(run(VixVsVs(), market).trades["side"])
    {'sell VIX'}
    """

    threshold: float = 1.0
    futures: int = 3
    side: Literal["both", "sell", "buy"] = "both"
    unwind: Literal["early", "settlement"] = "early"
    exit_spread: float = 0.0
    convexity: Literal["auto", "options", "vvix", "model"] = "auto"
    model: str | Model | None = None
    cover: float = 3.0
    signal_age: int | None = None
    spike: float | None = 0.08
    listed: bool = True

    def __post_init__(self) -> None:
        check_choice("side", self.side, ("both", "sell", "buy"))
        check_choice("unwind", self.unwind, ("early", "settlement"))
        check_choice("convexity", self.convexity, ("auto", "options", "vvix", "model"))
        if not 0 <= self.threshold < math.inf:
            raise InputError(f"threshold is in vol points, zero or more, not {self.threshold}.")
        if not self.exit_spread <= self.threshold:
            raise InputError(f"exit_spread must not exceed threshold, which is {self.threshold}.")
        if self.futures not in range(1, 10) or isinstance(self.futures, float):
            raise InputError(f"futures must be a whole number from 1 to 9, not {self.futures}.")
        if not 1 < self.cover <= 100:
            raise InputError(f"cover is a multiple of the future, above 1, not {self.cover}.")
        if (age := self.signal_age) is not None and not (isinstance(age, int) and age >= 0):
            raise InputError(f"signal_age is a whole number of sessions, not {age}.")
        if not (self.spike is None or 0 < self.spike <= 1):
            raise InputError(f"spike is a share of the vol, 0.08 for 8%, not {self.spike}.")
        if not isinstance(self.model, Model | None):
            model_class(str(self.model))

    @property
    def needs(self) -> tuple[str, ...]:
        needs = ["vs_curves", "vix_futures"]
        if self.convexity in ("auto", "options"):
            needs.append("vix_options")
        if self._uses_vvix:
            needs.append("vvix")
        return tuple(needs)

    @property
    def default_lag(self) -> int:
        return 1

    @property
    def unit(self) -> str:
        return "vol points"

    @property
    def title(self) -> str:
        return "VIX against VS"

    def hold(self, market: AsOf, book: Book) -> list[Trade]:
        convexity = None if self.convexity == "options" else self._convexity(market, book)
        trades = [self._manage(market, book, trade, convexity) for trade in book.trades]
        _record_settlements(market, book)
        quote = self._quote(market, book, convexity)
        if isinstance(quote, str):
            book.skip(quote)
            return trades
        kind = "with options" if quote.strips else "futures alone"
        signal = self._signal(market, book, kind, quote.spread(quote.vix))
        book.record(**quote.signals(), signal=signal)
        taken = {month for trade in trades for month in _package(book, trade).live}
        if taken.isdisjoint(quote.months):
            trades += self._open(market, book, quote, signal)
        return trades

    def review(self, backtest: Backtest, market: Market) -> Review:
        return review_vix_vs(self, backtest, market)

    @property
    def _rules(self) -> CurveRules:
        return CurveRules(self.listed, self.spike)

    @property
    def _uses_vvix(self) -> bool:
        return self.convexity == "vvix" or (self.convexity == "auto" and self.model is None)

    def _quote(self, market: AsOf, book: Book, convexity: Convexity | None) -> GroupQuote | str:
        """Today's package, with options if they serve and else with futures alone, or why not."""
        if len(market.vix_options):
            book.memory["options seen"] = market.session
        is_recent = market.session - book.memory.get("options seen", -math.inf) <= _OPTIONS_MEMORY
        if self.convexity == "options" or (self.convexity == "auto" and is_recent):
            quote = quote_group(market, self.futures, self._rules, None)
            # A fixed model may be far from the market, so it does not stand in for a missing day.
            if isinstance(quote, GroupQuote) or convexity is None or self.model is not None:
                return quote
        if convexity is None:
            return "there were too few earlier days to fit the convexity on"
        return quote_group(market, self.futures, self._rules, convexity)

    def _convexity(self, market: AsOf, book: Book) -> Convexity | None:
        """That of futures alone; None while there is nothing to take it from."""
        sources = ["VVIX"] if self._uses_vvix else []
        if self.model is None:
            sources.append("earlier days")
        if sources and (known := known_vol_of_vol(market, book.memory, sources)):
            return Convexity(known.source, known.convexity)
        return None if self.model is None else Convexity.of_model(self.model)

    def _age(self, book: Book) -> int:
        if self.signal_age is None:
            return _SIGNAL_AGE if book.lag else 0
        return self.signal_age

    def _signal(self, market: AsOf, book: Book, name: str, spread: float) -> float:
        """Keep today's value of a spread, and give the one to act on; NaN if there is none yet.

        Any test of today's spread would pick the days whose noise is still there tomorrow.
        """
        age = self._age(book)
        if age == 0:
            return spread
        sessions, spreads = book.memory.setdefault("spreads", {}).setdefault(name, ([], []))
        if not math.isnan(spread):
            sessions.append(market.session)
            spreads.append(spread)
        first = bisect_left(sessions, market.session - _SIGNAL_SPAN * age)
        known = spreads[first : bisect_right(sessions, market.session - age)]
        return statistics.median(known) if len(known) >= _MIN_SPREADS else math.nan

    def _open(self, market: AsOf, book: Book, quote: GroupQuote, signal: float) -> list[Trade]:
        if math.isnan(signal):
            book.skip("too few earlier days had a spread")
            return []
        months, sell = quote.months, signal > 0
        if not abs(signal) > self.threshold or self.side == ("buy" if sell else "sell"):
            spread = "median spread of earlier days" if self._age(book) else "mid spread"
            book.skip(f"the {spread} was within the threshold, or on the side not traded")
            return []
        replications = quote.replicate(sell, self.cover, abs(signal) - self.threshold)
        if replications is None:
            book.skip("the spread did not survive replication with the listed strikes at bid/ask")
            return []
        years = sum(month.years for month in months)
        size = math.copysign(POINTS**2 / (2 * quote.index_vol * years), signal)
        hedged = zip(months, quote.index, strict=True)
        bases = {month: month.basis(market, quote.curve, variance) for month, variance in hedged}
        package = Package(months, size, replications, self._rules, bases)
        legs = _in_contracts(package.legs(market, {}, quote.convexity), book)
        trade = book.open(legs, **_terms(market, quote, package), signal=signal)
        book.memory.setdefault("packages", {})[trade.number] = package
        return [trade]

    def _manage(self, market: AsOf, book: Book, trade: Trade, convexity: Convexity | None) -> Trade:
        """Offset each month of the VS as its future settles, or all of them when it pays to."""
        before = package = _package(book, trade)
        # An expiry is known in advance, so its order is sent in time to be executed on the day.
        lead = min(book.lag, self._age(book))
        while package.live and _is_due(market, package.live[0], lead):
            book.memory.setdefault("offset", []).append((trade, package))
            package = dataclasses.replace(package, settled=package.settled + 1)
        if self.unwind == "early" and package.live:
            left = _spread_left(market, package, convexity)
            if self._signal(market, book, f"exit {trade.number}", left) <= self.exit_spread:
                book.record(unwound_trade=trade.number)
                package = dataclasses.replace(package, unwound=True)
        if package is before and package.replications:
            return trade
        book.memory["packages"][trade.number] = package
        held = {leg: size * _contract_size(leg, book) for leg, size in trade.legs.items()}
        return trade.with_legs(_in_contracts(package.legs(market, held, convexity), book))


def _contract_size(leg: Instrument, book: Book) -> float:
    """In VIX futures. An account's contracts differ in size, and a package's ratios must hold."""
    return book.multiplier(leg) / book.multiplier(VixFuture(dt.date.max))


def _in_contracts(legs: Mapping[Instrument, float], book: Book) -> dict[Instrument, float]:
    return {leg: units / _contract_size(leg, book) for leg, units in legs.items()}


def _package(book: Book, trade: Trade) -> Package:
    return book.memory["packages"][trade.number]


def _is_due(market: AsOf, month: Month, lead: int = 0) -> bool:
    """Whether a month's future has settled, or will within so many sessions."""
    return market.session_of(month.expiry) <= market.session + lead


def _spread_left(market: AsOf, package: Package, convexity: Convexity | None) -> float:
    """What holding to settlement would make beyond closing now, in vol points; NaN if unknown."""
    months = package.live
    curve = package.rules.tradable(market, months[0].start, months[-1].end)
    if isinstance(curve, str):
        return math.nan
    vix = [package.closing_variance(market, month, convexity) for month in months]
    index = [month.index_variance(market, curve) for month in months]
    return math.copysign(1, package.size) * (mean_vol(months, vix) - mean_vol(months, index))


def _terms(market: AsOf, quote: GroupQuote, package: Package) -> dict[str, Any]:
    """What a package locks in, for the ledger."""
    months, portfolios = quote.months, package.replications.values()
    traded = [portfolio.price / POINTS**2 for portfolio in portfolios] or quote.vix
    mids = [portfolio.mid_price / POINTS**2 for portfolio in portfolios] or quote.vix
    gaps = zip(months, mids, quote.index, strict=True)
    swap = market.mark(ForwardSwap(months[0].start, months[-1].end, package.rules))
    return {
        "side": "sell VIX" if package.size > 0 else "buy VIX",
        "first_expiry": months[0].expiry,
        **quote.signals(),
        "traded_spread": quote.spread(traded),
        "edge": package.size * sum(month.years * (vix - index) for month, vix, index in gaps),
        "vs_strike": POINTS * math.sqrt(swap.price) if swap and swap.price > 0 else math.nan,
        "open_sessions": sum(month.open_sessions(market) for month in months),
        "holds_to": min((portfolio.holds_to for portfolio in portfolios), default=math.nan),
    }


def _record_settlements(market: AsOf, book: Book) -> None:
    """Record each month that was offset, once its future has settled."""
    waiting = []
    for trade, package in book.memory.get("offset", []):
        if _is_due(market, package.live[0]):
            _record_settlement(market, book, trade, package)
        else:
            waiting.append((trade, package))
    book.memory["offset"] = waiting


def _record_settlement(market: AsOf, book: Book, trade: Trade, package: Package) -> None:
    month, curve = package.live[0], package.rules.curve(market)
    portfolio = package.replications.get(month)
    basis = variance = math.nan
    if curve:
        variance = index_forward(curve, 0.0)
        basis = month.basis(market, curve, variance)
    day_count = month.day_count_gap(market) * variance
    book.record(
        settled_trade=trade.number,
        settled_expiry=month.expiry,
        settled_size=package.size * month.years,
        settled_holds_to=portfolio.holds_to if portfolio else math.nan,
        settled_index_variance=variance,
        settled_day_count=package.size * day_count,
        settled_open_gamma=package.size * (basis - package.first_bases[month] - day_count),
    )
