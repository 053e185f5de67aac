"""What a short-skew run shows: where its theta goes, and whether the realized skew explains it."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hindvol._core.conventions import POINTS_95_105, parse_tenor, tenor_label
from hindvol._core.errors import HindvolWarning, InsufficientDataError
from hindvol.backtest._instruments.base import DELTA, SPOT_GAMMA, VEGA
from hindvol.backtest._instruments.vanilla import BASIS, CROSS_GAMMA, REMARKING, VOL_GAMMA
from hindvol.backtest._ledger import UNEXPLAINED
from hindvol.backtest._market import Market
from hindvol.backtest._result import Backtest
from hindvol.backtest._strategy import Review
from hindvol.estimators._spot_vol import realized_skew
from hindvol.surface._term import smile_at
from hindvol.surface._wording import plural

if TYPE_CHECKING:
    from hindvol.strategies._short_skew import ShortSkew

_POINTS = 100 * POINTS_95_105
_THETAS = ["spot theta", "vol theta", "cross theta"]
_CARRY = [DELTA, SPOT_GAMMA, VOL_GAMMA, CROSS_GAMMA, BASIS, UNEXPLAINED]


def review_short_skew(strategy: "ShortSkew", backtest: Backtest, market: Market) -> Review:
    """Over one-day steps only: an expansion in one day's moves says little across a hole."""
    days = ~backtest.daily["hole"] & (backtest.daily["trades"].shift(fill_value=0) > 0)
    if not days.any():
        return Review()
    sources = backtest.sources[days].reindex(columns=[*_CARRY, VEGA, REMARKING], fill_value=0.0)
    memo = backtest.memo[days].sum()
    years = parse_tenor(strategy.maturity)
    cross_gamma = _cross_gamma(sources, memo, market, years)
    tables = {
        "carry": _carry(sources),
        "theta_split": _theta_split(memo),
        "cross_gamma": cross_gamma,
    }
    notes = [_finding(cross_gamma["estimate"], int(days.sum()))]
    if strategy.contracts == "smile" and not strategy.roll_down:
        notes.append(
            f"Options stay marked on the {tenor_label(years)} smile as they age. A skew that "
            "steepens towards expiry would cost more; roll_down=true counts that."
        )
    doubts = _doubts(strategy, tables["theta_split"]["pnl"], sources.to_numpy().sum())
    return Review(tables=tables, notes=tuple(notes), warnings=doubts)


def _doubts(strategy: "ShortSkew", thetas: pd.Series, total: float) -> tuple[str, ...]:
    unpaid = thetas["not split"]
    if abs(unpaid) <= max(abs(thetas["cross theta"]) / 10, abs(total) / 2):
        return ()
    text = (
        f"Of the {total:.3g} made on one-day steps before costs, {unpaid:.3g} is theta that none "
        "of the three gammas pays for, shown as unexplained. It is not a gain or loss on the "
        "realized skew: the short-maturity model fits these strikes and this smile poorly."
    )
    if strategy.curvature != "market":
        text += " The assumed curvature is one cause; compare curvature=market."
    return (text,)


def _carry(sources: pd.DataFrame) -> pd.DataFrame:
    """The three parts of Bergomi's section 9.10.4, before costs."""
    totals = sources.sum()
    parts = {"carry": totals[_CARRY].sum(), VEGA: totals[VEGA], REMARKING: totals[REMARKING]}
    return pd.DataFrame({"pnl": parts | {"total": totals.sum()}}).rename_axis("part")


def _theta_split(thetas: pd.Series) -> pd.DataFrame:
    """Equation 9.32, whose three parts add up to theta only approximately."""
    rest = thetas["theta"] - thetas[_THETAS].sum()
    parts = {**thetas[_THETAS], "not split": rest, "theta": thetas["theta"]}
    return pd.DataFrame({"pnl": parts}).rename_axis("part")


def _cross_gamma(
    sources: pd.DataFrame, memo: pd.Series, market: Market, years: float
) -> pd.DataFrame:
    """Beside the P&L, equation 9.31 with the run's mean exposure and the sample's mean skews."""
    rows = {"cross_theta": [memo["cross theta"]], "cross_gamma_pnl": [sources[CROSS_GAMMA].sum()]}
    if (skew := _skews(market, years, sources.index)) is not None:
        gaps = skew[["difference", "difference_lower", "difference_upper"]].to_numpy(dtype=float)
        predicted = memo["skew exposure"] * gaps
        rows |= {
            "predicted_pnl": [predicted[0], *np.sort(predicted[1:])],
            "implied_skew_points": [_POINTS * skew["implied"]],
            "realized_skew_points": (_POINTS * skew[["estimate", "upper", "lower"]]).tolist(),
        }
    hedged, cross = sources.sum(axis=1) - sources[VEGA], sources[CROSS_GAMMA]
    is_varied = len(sources) > 2 and hedged.std() > 0 and cross.std() > 0
    rows["daily_correlation"] = [hedged.corr(cross) if is_varied else math.nan]
    padded = [[*row, math.nan, math.nan][:3] for row in rows.values()]
    index = pd.Index(list(rows), name="quantity")
    return pd.DataFrame(padded, index, ["estimate", "lower", "upper"], dtype=float)


def _skews(market: Market, years: float, days: pd.DatetimeIndex) -> pd.Series | None:
    """The realized and implied skew over the span of some days, if there is enough data."""
    if market.atm_vol is None or market.skew is None:
        return None
    span = slice(market.dates[market.dates.get_loc(days[0]) - 1], days[-1])
    skew = market.skew.reindex_like(market.atm_vol)
    smile = smile_at(market.atm_vol.loc[span], skew.loc[span], None, np.array([years]))
    try:
        with warnings.catch_warnings():
            # The backtest has its own warnings on holes and on a short sample.
            warnings.simplefilter("ignore", HindvolWarning)
            estimate = realized_skew(
                market.spot.loc[span], smile["atm_vol"], smile["skew"], calendar=market.calendar
            )
    except InsufficientDataError:
        return None
    return estimate.summary().iloc[0]


def _finding(values: pd.Series, steps: int) -> str:
    text = (
        f"Over {plural(steps, 'one-day step')} the position earned {values['cross_theta']:.3g} of "
        f"cross theta and kept {values['cross_gamma_pnl']:.3g} after cross gamma"
    )
    if "predicted_pnl" not in values:
        return f"{text}. There are too few smiles to set the realized skew beside it."
    return (
        f"{text}. A realized 95/105 skew of {values['realized_skew_points']:.2f} vol points, "
        f"against an implied {values['implied_skew_points']:.2f}, predicts "
        f"{values['predicted_pnl']:.3g} for a constant position."
    )
