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
        if market.session < book.memory.get("next sale", 0):
            return book.trades
        swap = VarianceSwap(start=market.session, expiry=market.session + self.days)
        mark = market.mark(swap)
        if mark is None:
            book.skip(f"no VS curve reaches {self.days} sessions")
            return book.trades
        book.memory["next sale"] = market.session + self.every
        # Sized so that one point of volatility is worth one unit.
        return [*book.trades, book.open({swap: -100 / mark.vega}, strike=mark.price**0.5)]
