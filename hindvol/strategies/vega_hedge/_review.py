"""What a short variance option shows: the risk that each hedge leaves, and the fair vol of vol."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import pandas as pd

from hindvol import Remark
from hindvol.backtest import Backtest, Market, Review, bootstrap_interval, run
from hindvol.models import PowerLawVolOfVol, black_price
from hindvol.strategies.vega_hedge._pricing import GIVEN
from hindvol.toolkit import TRADING_DAYS, Array, note, plural, warning

if TYPE_CHECKING:
    from hindvol.strategies.vega_hedge.rule import VegaHedge

Hedge = Literal["none", "one-vs", "ladder"]
HEDGES: tuple[Hedge, ...] = get_args(Hedge)
VOL_POINTS = 100

_TRADING_COSTS, _FINANCING = "trading costs", "financing"
_OF_SWAPS = ["spot gamma/theta", "vega"]
_REALIZED_GAMMA = "gamma on U"
_VOL_OF_VOL_THETA, _SAMPLING_THETA = "vol-of-vol theta", "sampling theta"
# Overlapping options share their luck, so an interval needs this many lives end to end.
_MIN_LIVES = 6
_MAX_MULTIPLE = 1e4


def review_vega_hedge(strategy: "VegaHedge", backtest: Backtest, market: Market) -> Review:
    if _REALIZED_GAMMA not in backtest.memo:
        return Review()
    parts = backtest.memo[[_REALIZED_GAMMA, _VOL_OF_VOL_THETA, _SAMPLING_THETA]].sum()
    vol_of_vol = _vol_of_vol(strategy, backtest)
    parts["gamma/theta on U"] = parts.sum()
    tables = {"gamma_theta": parts.to_frame("pnl").rename_axis("part"), "vol_of_vol": vol_of_vol}
    tables["sales"] = _sales(backtest.trades)
    notes = [
        _assumption(strategy, backtest.trades),
        _simple_model_note(strategy, backtest.trades),
        *_vol_of_vol_note(vol_of_vol["estimate"]),
    ]
    if strategy.compare:
        hedges = hedge_table(strategy, trades_by_hedge(strategy, backtest, market), backtest.seed)
        tables, notes = {"hedges": hedges, **tables}, [*_risk_note(hedges), *notes]
    warnings = []
    if refused := int(backtest.trades["refused_quote"].sum()):
        text = (
            f"At {plural(refused, 'sale')} the quoted vol of vol was under a third of that of "
            "earlier days, or over three times it, and was passed over as a bad print."
        )
        warnings.append(warning("vol-of-vol-quote-refused", text, sales=refused))
    if (count := len(_expired(backtest))) < (needed := _min_trades(strategy)):
        text = (
            f"The run has {plural(count, 'expired option')}. As options overlap, intervals for "
            f"their final P&L and for the vol of vol need {needed}."
        )
        warnings.append(warning("few-trades", text, trades=count, needed=needed))
    return Review(tables=tables, notes=tuple(notes), warnings=tuple(warnings))


def trades_by_hedge(
    strategy: "VegaHedge", backtest: Backtest, market: Market
) -> dict[str, pd.DataFrame]:
    """The expired trades under each hedge: from the strategy's own run, or else from another."""

    def under(hedge: Hedge) -> pd.DataFrame:
        if hedge == strategy.hedge:
            return _expired(backtest)
        if hedge == "none":
            return _without_hedges(backtest)
        if hedge == "ladder" and _is_frictionless(strategy, backtest):
            return _with_ladder(backtest)
        variant = dataclasses.replace(strategy, hedge=hedge)
        return _expired(run(variant, market, costs=backtest.costs, lag=backtest.lag, explain=False))

    return {hedge: under(hedge) for hedge in HEDGES}


def hedge_table(
    strategy: "VegaHedge", trades: Mapping[str, pd.DataFrame], seed: int
) -> pd.DataFrame:
    """By hedge, the statistics of the options' final P&L."""
    rows = [_final_pnl(strategy, one, seed) for one in trades.values()]
    return pd.DataFrame(rows, pd.Index(list(trades), name="hedge"))


def _risk_note(table: pd.DataFrame) -> list[Remark]:
    risk = table["std"]
    if risk.isna().any():
        return []
    text = (
        f"Over {table['trades'].min():,} expired options, the standard deviation of the final "
        f"P&L is {risk['none']:.2f} vol points with no hedge, {risk['one-vs']:.2f} with the VS of "
        f"the option's maturity and {risk['ladder']:.2f} with the ladder."
    )
    return [note("risk-by-hedge", text, std=risk.to_dict())]


def _expired(backtest: Backtest) -> pd.DataFrame:
    if backtest.trades.empty:
        columns = ["opened", "pnl", _TRADING_COSTS, "vs_vol", "premium", "effective_vol"]
        return pd.DataFrame(columns=columns, dtype=float)
    return backtest.trades[backtest.trades["closed"].notna()]


def _without_hedges(backtest: Backtest) -> pd.DataFrame:
    """A trade's first leg is its option, and that leg's fills need no second run."""
    fills = backtest.fills
    fills = fills[fills["instrument"] == fills.groupby("trade")["instrument"].transform("first")]
    costs = -fills["cost"].groupby(fills["trade"]).sum()
    cash = -(fills["quantity"] * fills["price"]).groupby(fills["trade"]).sum()
    trades = _expired(backtest)
    return trades.assign(
        **{"pnl": (cash + costs).loc[trades.index], _TRADING_COSTS: costs.loc[trades.index]}
    )


def _is_frictionless(strategy: "VegaHedge", backtest: Backtest) -> bool:
    """Whether a hedge would be traded every day, at once and for nothing."""
    is_free = not (backtest.costs.vol_points or backtest.sources[_FINANCING].any())
    is_daily = strategy.rehedge_every == 1 and not backtest.daily["stale"].any()
    return is_free and is_daily and not backtest.lag


def _with_ladder(backtest: Backtest) -> pd.DataFrame:
    """With no friction, the ladder takes away just the P&L that is explained as a swap's."""
    trades = _expired(backtest)
    return trades.assign(pnl=trades["pnl"] - trades.filter(_OF_SWAPS).sum(axis=1))


def _overlap(strategy: "VegaHedge") -> float:
    """How many options are alive at once."""
    return max(strategy._sessions / strategy.every, 1)


def _min_trades(strategy: "VegaHedge") -> int:
    return math.ceil(_MIN_LIVES * _overlap(strategy))


def _final_pnl(strategy: "VegaHedge", trades: pd.DataFrame, seed: int) -> dict[str, float]:
    pnl = trades["pnl"].astype(float)
    mean, lower, upper = pnl.mean(), math.nan, math.nan
    if len(pnl) >= _min_trades(strategy) and pnl.std() > 0:
        # Two lives to a block, where there are enough of them, keep most overlaps inside one.
        block = min(max(math.sqrt(len(pnl)), 2 * _overlap(strategy)), len(pnl) / _MIN_LIVES)
        years = len(pnl) * strategy.every / TRADING_DAYS
        lower, upper = bootstrap_interval(pnl, block=round(block), years=years, seed=seed)
    return {
        "trades": len(pnl),
        "mean": mean,
        "mean_lower": lower,
        "mean_upper": upper,
        "std": pnl.std(),
        "worst": pnl.min(),
        "mean_costs": 0.0 - trades[_TRADING_COSTS].mean(),
        # The more was made, the lower the vol of vol at which it would have been lost.
        "break_even": _break_even(strategy, trades, mean),
        "break_even_lower": _break_even(strategy, trades, upper),
        "break_even_upper": _break_even(strategy, trades, lower),
    }


def _break_even(strategy: "VegaHedge", trades: pd.DataFrame, gain: float) -> float:
    """The three-month ν that lowers the mean premium by ``gain``: 0 or inf if none does."""
    from scipy.optimize import brentq

    if math.isnan(gain):
        return math.nan
    # The part of the priced variance that comes from daily sampling (7.70) does not scale with ν.
    sampling = (2 + trades["kurtosis"]).fillna(0.0).to_numpy() / strategy._sessions
    log_variance = trades["effective_vol"].to_numpy() ** 2 * strategy._sessions / TRADING_DAYS
    sizes = VOL_POINTS * trades["vs_vol"].to_numpy() / 2
    target = trades["premium"].mean() - gain

    def excess(multiple: float) -> float:
        deviation = np.sqrt(multiple**2 * np.maximum(log_variance - sampling, 0) + sampling)
        prices = black_price(1.0, strategy.strike**2, 1.0, deviation, strategy.option == "call")
        return float(np.mean(sizes * prices) - target)

    if excess(0) >= 0:
        return 0.0
    if excess(_MAX_MULTIPLE) <= 0:
        return math.inf
    return trades["vol_of_vol"].mean() * brentq(excess, 0, _MAX_MULTIPLE)


def _vol_of_vol(strategy: "VegaHedge", backtest: Backtest) -> pd.DataFrame:
    """The priced ν, the one at which gamma would have matched theta, and the break-even one."""
    first, trades = backtest.trades["opened"].min(), _expired(backtest)
    terms = backtest.memo.loc[first:, [_REALIZED_GAMMA, _SAMPLING_THETA, _VOL_OF_VOL_THETA]]
    levels, final = backtest.trades["vol_of_vol"], _final_pnl(strategy, trades, backtest.seed)
    # Theta is paid on the square of the level at which the options are marked.
    marked = ((levels * backtest.trades["correction"]) ** 2).mean() ** 0.5
    with np.errstate(all="ignore"):
        ratios = [float(_gamma_over_theta(*terms.mean().to_numpy())), math.nan, math.nan]
    if len(trades) >= _min_trades(strategy):
        years = len(terms) / TRADING_DAYS
        ratios[1:] = bootstrap_interval(terms, _gamma_over_theta, years=years, seed=backtest.seed)
    rows = {
        "priced": [levels.mean(), math.nan, math.nan],
        "realized": marked * np.sqrt(np.maximum(ratios, 0)),
        "break_even": [final[f"break_even{end}"] for end in ("", "_lower", "_upper")],
    }
    table = pd.DataFrame(rows, ["estimate", "lower", "upper"]).T
    return table.rename_axis("three_month_vol_of_vol")


def _gamma_over_theta(gamma: Array, sampling_theta: Array, vol_of_vol_theta: Array) -> Array:
    """The share of the vol-of-vol theta that gamma took, beyond what sampling was paid for."""
    return -(gamma + sampling_theta) / vol_of_vol_theta


def _sales(trades: pd.DataFrame) -> pd.DataFrame:
    """By source of the vol of vol: its mean, and sums of premiums and P&L in vol points."""
    groups = trades.groupby(trades["vol_of_vol_source"].rename("source"))
    sums = groups[["premium", "simple_premium", "exact_premium", "pnl"]].sum(min_count=1)
    columns = {
        "options": groups.size(),
        "vol_of_vol": groups["vol_of_vol"].mean(),
        "premiums": sums["premium"],
        "simple_model_error": sums["simple_premium"] - sums["exact_premium"],
        "pnl": sums["pnl"],
    }
    return pd.DataFrame(columns)


def _assumption(strategy: "VegaHedge", trades: pd.DataFrame) -> Remark:
    level, counts = trades["vol_of_vol"].mean(), trades["vol_of_vol_source"].value_counts()
    if GIVEN not in counts:
        sources = ", ".join(f"{count:,} from {name}" for name, count in counts.items())
        text = (
            f"Each option is sold at the vol of vol known on its day ({sources}), on average "
            f"{level:.0%} at three months, and is marked at it for its life. The price is a "
            "model's, not a quote."
        )
        return note("known-vol-of-vol", text, vol_of_vol=level, sales=counts.to_dict())
    given = strategy._given
    if isinstance(given, PowerLawVolOfVol):
        source = (
            f"a vol of vol of {level:.0%} at three months that decays with the power "
            f"{given.exponent:g}"
        )
    else:
        source = f"the vol of vol of the {getattr(given, 'name', GIVEN)} model"
    text = (
        f"Options are sold and marked in the simple model, with {source}. That is an assumption, "
        "not a quote: a gain shows only that it was above the break-even level."
    )
    return note("assumed-vol-of-vol", text, vol_of_vol=level)


def _simple_model_note(strategy: "VegaHedge", trades: pd.DataFrame) -> Remark:
    simple, exact = trades[["simple_premium", "exact_premium"]].sum(skipna=False)
    if math.isnan(exact):
        text = (
            "There is no exact price for this vol of vol. Where there is one, the simple model is "
            "a few percent below it at the money."
        )
    else:
        outcome = "are corrected for that" if strategy._is_exact else "and the P&L keep that error"
        share = simple / exact - 1 if exact else 0.0
        text = (
            f"The simple model's prices differ from simulated ones by {share:+.1%}, "
            f"or {simple - exact:+.3g} vol points in all. The premiums {outcome}."
        )
    return note("simple-model-error", text, error=simple - exact, corrected=strategy._is_exact)


def _vol_of_vol_note(values: pd.Series) -> list[Remark]:
    if not np.isfinite(values).all():
        return []
    text = (
        "Weighted by the options' gamma, their underlying U (realized plus implied variance) "
        f"moved as if the three-month vol of vol were {values['realized']:.0%}, against "
        f"{values['priced']:.0%} priced. With all other P&L and costs, they break even at "
        f"{values['break_even']:.0%}."
    )
    return [note("realized-vol-of-vol", text, **values)]
