"""Sell a variance swap at regular intervals and hold each to expiry, so that trades overlap.

hindvol backtest examples/short_vs.py SPX --set days=63 --set every=21
"""

from dataclasses import dataclass

from hindvol.backtest import AsOf, Book, Strategy, Trade, VarianceSwap


@dataclass(frozen=True)
class ShortVarianceSwap(Strategy):
    days: int = 21
    every: int = 21

    needs = ("vs_curves",)
    unit = "vol points"

    def hold(self, market: AsOf, book: Book) -> list[Trade]:
        trades = list(book.trades)
        if trades and market.session - trades[-1].session < self.every:
            return trades
        swap = VarianceSwap(start=market.session, expiry=market.session + self.days)
        mark = market.mark(swap)
        if mark is None:
            book.skip(f"no VS curve reaches {self.days} sessions")
            return trades
        # Sized so that one point of volatility is worth one unit.
        return [*trades, book.open({swap: -100 / mark.vega}, strike=mark.price**0.5)]
