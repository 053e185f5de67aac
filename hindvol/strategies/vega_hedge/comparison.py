"""The three hedges of a short option on realized variance, option by option."""

import dataclasses
from typing import TYPE_CHECKING

import pandas as pd

from hindvol import InputError, Result
from hindvol.backtest import Backtest, Costs, Market, run
from hindvol.strategies.vega_hedge._review import hedge_table, trades_by_hedge
from hindvol.strategies.vega_hedge.rule import VegaHedge

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class HedgeComparison(Result):
    """The same options sold with no hedge, one VS and the ladder. See ``compare_hedges``.

    Attributes
    ----------
    backtest : Backtest
        The whole run with the strategy's own hedge. The notes and warnings are this run's.
    trade_pnl : DataFrame
        The final P&L of each expired option in vol points, by day of sale, with a column for each
        hedge.
    """

    backtest: Backtest
    trade_pnl: pd.DataFrame
    _summary: pd.DataFrame

    @property
    def title(self) -> str:
        return "Hedges of a short option on realized variance: final P&L in vol points"

    def summary(self) -> pd.DataFrame:
        """The statistics of the options' final P&L.

        Returns
        -------
        DataFrame
            By hedge: the number of ``trades``; their ``mean``, ``std``, ``worst`` and
            ``mean_costs`` in vol points; and ``break_even``, the decimal three-month vol of vol at
            which the mean would be zero. The mean and the break-even have 95% intervals.
        """
        return self._summary.copy()

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Each option's final P&L under each hedge, then the two hedged ones enlarged.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.strategies import hedge_comparison_chart

        return hedge_comparison_chart(self, ax)


def compare_hedges(
    strategy: VegaHedge, market: Market, *, costs: Costs | None = None, lag: int = 0, seed: int = 0
) -> HedgeComparison:
    """Run a ``VegaHedge`` with each of its three hedges, at the same prices, costs and lag.

    Parameters
    ----------
    strategy : VegaHedge
        Its ``hedge`` chooses the run that is kept whole.
    market : Market
        It must have VS curves.
    costs : Costs, optional
        Spreads and rates. By default only quoted spreads are paid.
    lag : int
        Days of data between a decision and its execution.
    seed : int
        Seeds the resampling behind the intervals. No P&L depends on it.

    Returns
    -------
    HedgeComparison
        Each option's final P&L under each hedge.
    """
    if not isinstance(strategy, VegaHedge):
        raise InputError(f"compare_hedges takes a VegaHedge, not {strategy!r}.")
    alone = dataclasses.replace(strategy, compare=False)
    backtest = run(alone, market, costs=costs, lag=lag, seed=seed)
    trades = trades_by_hedge(alone, backtest, market)
    pnl = pd.DataFrame({hedge: one.set_index("opened")["pnl"] for hedge, one in trades.items()})
    return HedgeComparison(
        backtest,
        pnl.set_axis(pd.DatetimeIndex(pnl.index, name="date")).rename_axis(columns="hedge"),
        hedge_table(strategy, trades, seed),
        notes=backtest.notes,
        warnings=backtest.warnings,
    )
