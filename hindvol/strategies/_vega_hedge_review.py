"""What a short variance option shows: the risk that each hedge leaves, and the fair vol of vol."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hindvol._core.conventions import TRADING_DAYS
from hindvol._core.result import Result
from hindvol.backtest._costs import Costs
from hindvol.backtest._engine import play, run
from hindvol.backtest._instruments.variance_option import (
    REALIZED_GAMMA,
    SAMPLING_THETA,
    U_GAMMA,
    VOL_OF_VOL_THETA,
)
from hindvol.backtest._ledger import HEDGING_COSTS, TRADING_COSTS
from hindvol.backtest._market import Market
from hindvol.backtest._performance import active
from hindvol.backtest._result import Backtest
from hindvol.backtest._strategy import Review
from hindvol.estimators._bootstrap import bootstrap
from hindvol.models._black import black_price
from hindvol.models._simple_model import sampling_covariance
from hindvol.strategies._vega_hedge import HEDGES, VOL_POINTS, VegaHedge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# An interval needs this many lives of an option end to end: overlapping trades share their luck.
_LEAST_LIVES = 6
_ESTIMATE = ["estimate", "lower", "upper"]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class HedgeComparison(Result):
    """The same options sold with no hedge, one VS and the ladder. See ``compare_hedges``."""

    backtest: Backtest
    """The whole run with the strategy's own hedge."""
    trade_pnl: pd.DataFrame
    """The final P&L of each expired option, by day of sale, with a column for each hedge."""
    daily_pnl: pd.DataFrame
    _summary: pd.DataFrame

    @property
    def title(self) -> str:
        return "Hedges of a short option on realized variance: P&L in vol points"

    def summary(self) -> pd.DataFrame:
        """By hedge: the mean, standard deviation and worst of the final P&Ls, and break-even ν."""
        return self._summary.copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.summary(), **self.backtest.review}

    def plot(self) -> "Figure":
        """Each option's final P&L under each hedge, then the two hedged ones enlarged."""
        from hindvol._core import charts

        label = "Final P&L (vol points)"
        figure, (every, hedged) = charts.new_panels(
            [
                ("Day of sale", label, "Short options on variance"),
                ("Day of sale", label, "Hedged only"),
            ]
        )
        for hedge, color in zip(HEDGES, (charts.GUIDE, *charts.PALETTE[:2]), strict=True):
            for axes in (every,) if hedge == "none" else (every, hedged):
                axes.plot(self.trade_pnl[hedge], ".-", color=color, lw=1, markersize=3, label=hedge)
                charts.date_axis(axes)
        charts.legend(every)
        return figure


def compare_hedges(
    strategy: VegaHedge, market: Market, *, costs: Costs | None = None, lag: int = 0, seed: int = 0
) -> HedgeComparison:
    """Run a ``VegaHedge`` with each of its three hedges, at the same prices, costs and lag.

    The break-even ν is the three-month vol of vol at which the premiums would have made the mean
    P&L zero, with the hedges as they were traded. Intervals are at 95%, and allow for overlap.

    >>> from hindvol.data import simulate_market
    >>> simulated = simulate_market(years=2)
    >>> market = Market(simulated.spot, vs_variance=simulated.vs_variance)
    >>> risk = compare_hedges(VegaHedge(maturity="3m"), market).summary()["std"]
    >>> bool(risk["one-vs"] < risk["none"] / 2)
    True
    """
    alone = dataclasses.replace(strategy, compare=False)
    backtest = run(alone, market, costs=costs, lag=lag, seed=seed)
    runs = _all_hedges(strategy, backtest, market)
    summary = _by_hedge(strategy, runs)
    return HedgeComparison(
        backtest,
        pd.DataFrame(
            {hedge: _expired(one).set_index("opened")["pnl"] for hedge, one in runs.items()}
        ),
        pd.DataFrame({hedge: one.daily["pnl"] for hedge, one in runs.items()}),
        summary,
        notes=(*_risk_note(summary), *backtest.notes),
        warnings=backtest.warnings,
    )


def review_vega_hedge(strategy: VegaHedge, backtest: Backtest, market: Market) -> Review:
    if REALIZED_GAMMA not in backtest.memo:
        return Review()
    parts = backtest.memo[[REALIZED_GAMMA, VOL_OF_VOL_THETA, SAMPLING_THETA]].sum()
    vol_of_vol = _vol_of_vol(strategy, backtest)
    tables = {
        "gamma_theta": pd.DataFrame({"pnl": {**parts, U_GAMMA: parts.sum()}}).rename_axis("part"),
        "vol_of_vol": vol_of_vol,
    }
    notes = [_assumption(strategy), *_vol_of_vol_note(vol_of_vol["estimate"])]
    if strategy.compare:
        tables = {"hedges": _by_hedge(strategy, _all_hedges(strategy, backtest, market)), **tables}
        notes = [*_risk_note(tables["hedges"]), *notes]
    warnings = []
    if (lives := _lives(strategy, backtest)) < _LEAST_LIVES:
        warnings.append(
            f"The expired options cover only {lives:.1f} lives of {strategy.maturity} end to end. "
            f"Intervals for their final P&L need {_LEAST_LIVES}."
        )
    return Review(tables=tables, notes=tuple(notes), warnings=tuple(warnings))


def _all_hedges(strategy: VegaHedge, backtest: Backtest, market: Market) -> dict[str, Backtest]:
    terms = (market, backtest.costs, backtest.lag, backtest.seed)
    return {
        hedge: backtest
        if hedge == strategy.hedge
        else play(dataclasses.replace(strategy, hedge=hedge), *terms)
        for hedge in HEDGES
    }


def _expired(backtest: Backtest) -> pd.DataFrame:
    return backtest.trades[backtest.trades["closed"].notna()]


def _overlap(strategy: VegaHedge) -> float:
    """How many options are alive at once."""
    return max(strategy._sessions / strategy.every, 1)


def _lives(strategy: VegaHedge, backtest: Backtest) -> float:
    return len(_expired(backtest)) / _overlap(strategy)


def _by_hedge(strategy: VegaHedge, runs: Mapping[str, Backtest]) -> pd.DataFrame:
    rows = {hedge: _final_pnl(strategy, backtest) for hedge, backtest in runs.items()}
    return pd.DataFrame(rows).T.rename_axis("hedge")


def _final_pnl(strategy: VegaHedge, backtest: Backtest) -> pd.Series:
    trades = _expired(backtest)
    pnl = trades["pnl"].astype(float)
    mean, std = [pnl.mean(), math.nan, math.nan], [pnl.std(), math.nan, math.nan]
    if _lives(strategy, backtest) >= _LEAST_LIVES and std[0] > 0:
        # Two lives to a block, where there are enough of them, keep most overlaps inside one.
        block = min(max(math.sqrt(len(pnl)), 2 * _overlap(strategy)), len(pnl) / _LEAST_LIVES)
        terms = np.column_stack([pnl, pnl**2])
        level = bootstrap(terms, _mean, block=round(block), seed=backtest.seed).interval()
        spread = bootstrap(
            terms, _std, scale="log", block=round(block), seed=backtest.seed
        ).interval()
        mean[1:], std[1:] = [*level.lower, *level.upper], [*spread.lower, *spread.upper]
    # The more was made, the lower the vol of vol at which it would have been lost.
    break_even = [_break_even(strategy, trades, mean[i]) for i in (0, 2, 1)]
    row = {"trades": len(pnl)}
    for name, values in {"mean": mean, "std": std, "break_even_vol_of_vol": break_even}.items():
        row |= dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))
    costs = -(trades[TRADING_COSTS] + trades[HEDGING_COSTS]).mean()
    return pd.Series(row | {"worst": pnl.min(), "mean_costs": costs + 0.0}, dtype=float)


def _mean(means: np.ndarray) -> np.ndarray:
    return means[..., :1]


def _std(means: np.ndarray) -> np.ndarray:
    return np.sqrt(means[..., 1:] - means[..., :1] ** 2)


def _priced_level(strategy: VegaHedge) -> float:
    if strategy.model is None:
        return strategy.vol_of_vol
    return float(strategy.model.vol_of_vs_vol("3m").iloc[0])


def _break_even(strategy: VegaHedge, trades: pd.DataFrame, gain: float) -> float:
    """The level of ν that lowers the mean premium by ``gain``: 0 or inf if none does."""
    from scipy.optimize import brentq

    if math.isnan(gain):
        return math.nan
    sampling = sampling_covariance(strategy._sessions, strategy.kurtosis)
    from_vol_of_vol = (
        trades["effective_vol"].to_numpy() ** 2 * strategy._sessions / TRADING_DAYS - sampling
    )
    sizes = VOL_POINTS * trades["vs_vol"].to_numpy() / 2
    target = trades["premium"].mean() - gain

    def excess(multiple: float) -> float:
        deviation = np.sqrt(multiple**2 * np.maximum(from_vol_of_vol, 0) + sampling)
        prices = black_price(1.0, strategy.strike**2, 1.0, deviation, strategy.option == "call")
        return float(np.mean(sizes * prices) - target)

    if excess(0) >= 0:
        return 0.0
    return _priced_level(strategy) * brentq(excess, 0, 1e4) if excess(1e4) > 0 else math.inf


def _vol_of_vol(strategy: VegaHedge, backtest: Backtest) -> pd.DataFrame:
    """The priced ν, the one at which gamma would have matched theta, and the break-even one."""
    days = active(backtest.daily).index
    terms = backtest.memo.loc[days, [REALIZED_GAMMA, SAMPLING_THETA, VOL_OF_VOL_THETA]]
    level, final = _priced_level(strategy), _final_pnl(strategy, backtest)
    with np.errstate(all="ignore"):
        ratios = [*_gamma_over_theta(terms.mean().to_numpy()), math.nan, math.nan]
    if _lives(strategy, backtest) >= _LEAST_LIVES:
        interval = bootstrap(terms, _gamma_over_theta, seed=backtest.seed).interval()
        ratios[1:] = [*interval.lower, *interval.upper]
    rows = {
        "priced": [level, math.nan, math.nan],
        "realized": level * np.sqrt(np.maximum(ratios, 0)),
        "break_even": final.filter(like="break_even").to_numpy(),
    }
    return pd.DataFrame(rows, _ESTIMATE).T.rename_axis("three_month_vol_of_vol")


def _gamma_over_theta(means: np.ndarray) -> np.ndarray:
    return -(means[..., :1] + means[..., 1:2]) / means[..., 2:]


def _assumption(strategy: VegaHedge) -> str:
    source = (
        f"a vol of vol of {strategy.vol_of_vol:.0%} at three months that decays with the power "
        f"{strategy.exponent:g}"
        if strategy.model is None
        else f"the vol of vol of the {strategy.model.name} model"
    )
    return (
        f"Options are sold and marked in the simple model, with {source}. That is an assumption, "
        "not a quote: a gain shows only that it was above the break-even level."
    )


def _vol_of_vol_note(values: pd.Series) -> list[str]:
    if not np.isfinite(values).all():
        return []
    return [
        f"Weighted by the options' gamma, U moved as if the three-month vol of vol were "
        f"{values['realized']:.0%}, against {values['priced']:.0%} priced. With all other P&L and "
        f"costs, the options break even at {values['break_even']:.0%}."
    ]


def _risk_note(table: pd.DataFrame) -> list[str]:
    risk = table["std"]
    if risk.isna().any():
        return []
    return [
        f"Over {table['trades'].min():,.0f} expired options, the standard deviation of the final "
        f"P&L is {risk['none']:.2f} vol points with no hedge, {risk['one-vs']:.2f} with the VS of "
        f"the option's maturity and {risk['ladder']:.2f} with the ladder."
    ]
