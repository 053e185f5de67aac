"""The daily loop."""

import dataclasses
from collections import deque
from collections.abc import Iterable

import pandas as pd

from hindvol._core.errors import InputError, caution
from hindvol._core.processes import seldom_collecting
from hindvol._core.remarks import Remark, Severity, setting
from hindvol.backtest.account import CONTRACTS, Account, currency_of, on_venue
from hindvol.backtest.costs import Costs
from hindvol.backtest.engine._broker import Broker
from hindvol.backtest.engine._remarks import (
    account_remarks,
    data_warnings,
    hedge_remarks,
    notes_on,
    warnings_on,
)
from hindvol.backtest.engine.user_errors import naming_the_line
from hindvol.backtest.instruments.base import Instrument
from hindvol.backtest.market.as_of import AsOf
from hindvol.backtest.market.market import Market, replay, require
from hindvol.backtest.performance.result import Backtest
from hindvol.backtest.strategy import Book, Strategy, Trade, settings_of
from hindvol.backtest.stress import Stress, stress_positions

_MAX_ROUNDING = 0.1
_ROUNDED = f"rounding to whole contracts changed an order by more than {_MAX_ROUNDING:.0%}"


def run(
    strategy: Strategy,
    market: Market,
    *,
    costs: Costs | None = None,
    lag: int | None = None,
    seed: int = 0,
    explain: bool = True,
    account: Account | None = None,
    stress: Stress | None = None,
) -> Backtest:
    """Run a strategy through a market, day by day.

    Each day the engine marks and settles what is held, shows the strategy that day's view of the
    market, and trades to what it asked for ``lag`` days of data earlier. A delta hedge is a
    standing order, so it is set on the day's own marks whatever the lag.

    Parameters
    ----------
    strategy : Strategy
        An instance, such as ``ShortSkew()``.
    market : Market
        The data to trade on.
    costs : Costs, optional
        Spreads and rates. By default only quoted spreads are paid.
    lag : int, optional
        Days of data between a decision and its execution. By default the strategy's
        ``default_lag``.
    seed : int
        Seeds the resampling behind the intervals. No P&L depends on it.
    explain : bool
        If False the run is quicker, with the same P&L, costs and summary. It then has no Greeks,
        positions or review, its P&L before costs is ``unexplained``, and its warnings are kept but
        not issued.
    account : Account, optional
        Capital to trade with. Quantities then count contracts, and statistics are on returns. By
        default the strategy's ``default_account``, if it has one.
    stress : Stress, optional
        The moves of ``Backtest.stress``, the table for what is held on the last day.

    Returns
    -------
    Backtest
        The ledger and its statistics, in the strategy's unit, or with an account in currency.

    Examples
    --------
    >>> from hindvol.backtest import Index
    >>> class BuyAndHold(Strategy):
    ...     needs = ()
    ...     def hold(self, market, book):
    ...         return book.trades or [book.open({Index(): 1.0})]
    >>> spot = pd.Series([100.0, 101, 99, 104], pd.bdate_range("2024-01-08", periods=4))
    >>> run(BuyAndHold(), Market(spot)).daily["pnl"].tolist()
    [0.0, 1.0, -2.0, 5.0]
    >>> run(BuyAndHold(), Market(spot), lag=1).total
    3.0
    """
    backtest = play(
        strategy,
        market,
        costs or Costs(),
        lag,
        seed,
        explain=explain,
        account=account,
        stress=stress,
    )
    return reviewed(backtest, strategy, market) if explain else backtest


def reviewed(backtest: Backtest, strategy: Strategy, market: Market) -> Backtest:
    """Issue a run's warnings, and add its strategy's review."""
    # The market's warnings were issued when it was made, and stay last.
    own = [caution(remark) for remark in backtest.warnings if remark not in market.warnings]
    with naming_the_line(type(strategy)):
        review = strategy.review(backtest, market)
    warnings = map(caution, _as_remarks(review.warnings, Severity.CAUTION))
    return dataclasses.replace(
        backtest,
        review=dict(review.tables),
        notes=(*backtest.notes, *_as_remarks(review.notes, Severity.INFO)),
        warnings=(*own, *warnings, *backtest.warnings[len(own) :]),
    )


def play(
    strategy: Strategy,
    market: Market,
    costs: Costs,
    lag: int | None,
    seed: int,
    *,
    explain: bool = True,
    account: Account | None = None,
    stress: Stress | None = None,
) -> Backtest:
    """The run itself, with no review. Its warnings are not issued."""
    runner = Runner(
        strategy, market, costs, lag, seed, explain=explain, account=account, stress=stress
    )
    with seldom_collecting():
        with naming_the_line(type(strategy), lambda: f", on {runner.book._market.date}"):
            for view, after_hole in replay(market, costs):
                runner.step(view, after_hole)
        return runner.result()


class Runner:
    """One run, a day at a time. Several can step through the same views."""

    def __init__(
        self,
        strategy: Strategy,
        market: Market,
        costs: Costs,
        lag: int | None,
        seed: int,
        *,
        explain: bool = True,
        account: Account | None = None,
        stress: Stress | None = None,
    ) -> None:
        _check_types(strategy, market, costs)
        if lag is None:
            lag = strategy.default_lag
        if not isinstance(lag, int) or lag < 0:
            raise InputError(
                f"{setting('lag')} is a whole number of days, zero or more, not {lag!r}."
            )
        if account is None:
            account = strategy.default_account
        if not isinstance(account, Account | None):
            raise InputError(f"account is such as Account(capital=1e6), not {account!r}.")
        account = account and on_venue(account, market.symbol)
        if not isinstance(stress, Stress | None):
            raise InputError(f"stress is a Stress, not {stress!r}.")
        require(market, strategy.needs, strategy.title)
        self.strategy, self.lag, self.account, self.book = strategy, lag, account, Book(lag)
        self.broker = Broker(costs, market.fixings, explain, account, self.book._reasons)
        self.book._ledger = self.broker.ledger
        self.wanted: tuple[Trade, ...] = ()
        """Today's answer of the strategy."""
        self._pending: deque[tuple[tuple[Trade, ...], list[int]]] = deque([((), [])] * lag)
        """Each day's answer, and the trades that a rule ended on it."""
        self._leaving: list[int] = []
        """Those of these trades whose exits are due, and wait for a quote."""
        self._market, self._costs, self._seed, self._explain = market, costs, seed, explain
        self._stress = stress or Stress()

    def step(self, view: AsOf, after_hole: bool) -> None:
        book, broker = self.book, self.broker
        book._market = view
        broker.advance(view, after_hole)
        if self.lag:
            self._execute_due(view)
        leaving = [broker.ledger.open[number].trade for number in self._leaving]
        book.trades = _still_live((*leaving, *self.wanted), view, broker.finished)
        self.wanted = () if broker.is_ruined else _decision(self.strategy, view, book)
        if self.account and self.account.whole_contracts:
            self.wanted = tuple(map(self._in_whole_contracts, self.wanted))
        if self.lag:
            self._pending.append((self.wanted, book._exits))
            book._exits = []
        else:
            broker.trade_to(self.wanted, view)

    def _execute_due(self, view: AsOf) -> None:
        broker = self.broker
        trades, exits = self._pending.popleft()
        if not all(broker.can_close(number, view) for number in exits):
            broker.drop_new(trades)
        broker.trade_to(trades, view)
        self._leaving = [n for n in (*self._leaving, *exits) if n in broker.ledger.open]

    def result(self) -> Backtest:
        strategy, market, book, broker = self.strategy, self._market, self.book, self.broker
        signals = pd.DataFrame(list(book._signals.values()), pd.DatetimeIndex(list(book._signals)))
        name = f"{strategy.title} on {market.symbol}" if market.symbol else strategy.title
        if strategy.default_lag and not self.lag:
            name += " (same-day execution, an upper bound)"
        ledger = broker.ledger
        held = ledger.net_units() if self._explain else {}
        positions = [(item, units, ledger.holdings[item].mark) for item, units in held.items()]
        stress, on_stress = stress_positions(self._stress, positions, book._market)
        backtest = Backtest(
            name=name,
            unit=currency_of(market.symbol) if self.account else strategy.unit,
            settings=settings_of(strategy),
            costs=self._costs,
            lag=self.lag,
            seed=self._seed,
            symbol=market.symbol,
            account=self.account,
            stress=stress,
            signals=signals.rename_axis("date"),
            skipped=dict(book._skipped.most_common()),
            unpaid_spreads={name: cost for name, cost in ledger.unpaid.items() if cost},
            **ledger.tables(market.dates, book._market, self._explain),
        )
        trades = [record.trade for record in ledger.trades.values()]
        remarks = [
            *notes_on(backtest, market, self._explain),
            *account_remarks(backtest, market),
            *hedge_remarks(trades, has_unnamed_hedge=broker.has_unnamed_hedge),
            *warnings_on(backtest, market.symbol, had_unquoted_leg=bool(broker.first_unquoted)),
            *on_stress,
            *data_warnings(backtest, market),
        ]
        return dataclasses.replace(
            backtest,
            notes=(*market.notes, *(r for r in remarks if r.severity == Severity.INFO)),
            warnings=tuple(r for r in remarks if r.severity > Severity.INFO),
        )

    def _in_whole_contracts(self, trade: Trade) -> Trade:
        sizes = {leg: size for leg, size in trade.legs.items() if isinstance(leg, CONTRACTS)}
        whole: dict[Instrument, float] = {leg: round(size) for leg, size in sizes.items()}
        if whole == sizes:
            return trade
        change = sum(abs(whole[leg] - size) for leg, size in sizes.items())
        if change > _MAX_ROUNDING * sum(map(abs, sizes.values())):
            self.broker.flag("rounding", _ROUNDED)
        return trade.with_legs({leg: whole.get(leg, size) for leg, size in trade.legs.items()})


def _check_types(strategy: Strategy, market: Market, costs: Costs) -> None:
    if not isinstance(strategy, Strategy):
        raise InputError(f"{strategy!r} is not a strategy. Pass an instance, such as ShortSkew().")
    if not isinstance(market, Market):
        raise InputError(f"A backtest runs on a Market(spot, ...), not a {type(market).__name__}.")
    if not isinstance(costs, Costs):
        raise InputError(f"costs is a Costs, such as Costs(vol_points=0.2), not {costs!r}.")


def _as_remarks(texts: Iterable[str], severity: Severity) -> list[Remark]:
    """A user's review may give plain strings."""
    return [
        text if isinstance(text, Remark) else Remark(text, "review", severity) for text in texts
    ]


def _decision(strategy: Strategy, market: AsOf, book: Book) -> tuple[Trade, ...]:
    answer = strategy.hold(market, book)
    trades = tuple(answer) if isinstance(answer, Iterable) else (answer,)
    if not all(isinstance(trade, Trade) for trade in trades):
        raise InputError(
            f"{strategy.title}.hold returned {answer!r} on {market.date}. It must return a list of "
            "trades, each from book.trades or book.open(...); an empty list holds nothing."
        )
    return tuple(trade for trade in trades if trade.number not in book._reasons)


def _still_live(trades: Iterable[Trade], market: AsOf, finished: set[int]) -> list[Trade]:
    live = []
    for trade in trades:
        legs = [(leg, size) for leg, size in trade.legs.items() if not leg.expired(market)]
        if legs and trade.number not in finished:
            live.append(trade if len(legs) == len(trade.legs) else trade.with_legs(dict(legs)))
    return live
