"""Skew swaps: the skew that each smile priced, against that realized over the option's life."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hindvol._core.conventions import as_maturities
from hindvol._core.errors import InputError, InsufficientDataError
from hindvol._core.remarks import note
from hindvol._core.types import Maturities
from hindvol._stats.bootstrap import SEED
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Quantity, identity
from hindvol.estimators.implied._regression import fit_line, intercept, line_terms
from hindvol.estimators.implied.contracts import (
    NOT_EXPIRED,
    NOT_QUOTED,
    SwapRatio,
    first_rows,
    swap_ratio,
)
from hindvol.surface import Smiles

# The fixed leg divides. Under this skewness, of the market's usual sign, it is mostly error.
_MIN_SKEWNESS = 0.1
# The longest weekend that may lie between a swap's last close and its settlement.
_MAX_CLOSE_AGE = pd.Timedelta(days=4)
# A few falls carry the mean, so a sample without one understates its own error. With all the
# degrees of freedom of its blocks, the interval covered about 90% of simulated markets.
_DEGREES, _SKEWNESS = 4, 4.0
_AXIS = "Realized over implied"


def skew_swap(
    smiles: Smiles,
    maturities: Maturities = ("1m", "2m", "3m"),
    *,
    seed: int = SEED,
    scheduler: str | None = None,
) -> SwapRatio:
    """Realized over implied skew, from a skew swap on each monthly expiry.

    With L and E the total variances of the log and entropy contracts and r = δ ln F, the fixed
    leg E − L is the expectation of Σ [δE (e^r − 1) + 2(r e^r − 2e^r + r + 2)] to expiry (Neuberger,
    *Realized Skewness*). That holds for any martingale and any spacing of the days.

    Parameters
    ----------
    smiles : Smiles
        Fitted chains with their spot, as ``load_chains`` gives them.
    maturities : tenors or years
        The lives at which swaps are struck.
    seed : int
        Of the resampling.
    scheduler : str, optional
        The address of a Dask cluster to work on.

    Returns
    -------
    SwapRatio
        By maturity. Under 1, selling skew paid. The legs in ``swaps`` are a third of the third
        moment of the log return, beside those of the variance swap as total variances.
        ``hedged`` is the ratio less its regression on the variance swap's gain.

    Notes
    -----
    This is the exact form of Bergomi's section 8.4.2, and ``Smiles.strip`` gives L and E. A day
    with no smile costs nothing.

    - A swap is struck on each month's most quoted expiry, on the first day with at most the chosen
      life left. It settles on the last close before its options do: the eve, if they settle in the
      morning.
    - A swap whose implied skewness is under 0.1, or of the unusual sign, is left out and counted.
    - A few falls carry the mean, so intervals take Student's law with four degrees of freedom.
      There is none where the swaps span under 16 times their life.
    - The table ``legs`` gives the share of the fixed leg that rests on extrapolated wings. On the
      S&P 500 of 2003–2012, flat wings lower the one-month ratio by 0.02.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> from hindvol.surface import build_smiles
    >>> quotes = simulate_market(2).table("quotes", expiries=2)
    >>> skew_swap(build_smiles(quotes), "1m").summary()["swaps_used"].item()
    23
    """
    if not isinstance(smiles, Smiles):
        raise InputError(f"smiles must come from load_chains, not be a {type(smiles).__name__}.")
    if smiles.spot is None or smiles.spot.dropna().empty:
        raise InsufficientDataError("Skew swaps settle on the index. Ingest its daily closes.")
    years = pd.Index(np.unique(as_maturities(maturities)), name="maturity")
    marks = _marks(smiles, years[-1])
    expiries = marks.drop_duplicates("expiry").set_index("expiry")
    legs = _legs_to_expiry(marks)
    swaps = pd.concat(
        {t: first_rows(legs, t).set_index("expiry") for t in years}, names=["maturity"]
    )
    swaps = swaps.rename(columns={"date": "start"}).sort_index()

    skewness = 3 * swaps["fixed"] / swaps["variance_fixed"] ** 1.5
    is_skewed = skewness * np.sign(skewness.median()) >= _MIN_SKEWNESS
    settled = expiries["close"].count()
    struck, kept = (
        flags.groupby("maturity").sum().reindex(years, fill_value=0).to_numpy()
        for flags in (skewness.notna(), is_skewed)
    )
    lost = {
        NOT_EXPIRED: (~expiries["has_expired"]).sum(),
        "no close at expiry": expiries["has_expired"].sum() - settled,
        NOT_QUOTED: settled - struck,
        "almost no skew": struck - kept,
    }
    swaps = swaps[is_skewed]
    skew = swaps["realized"] / swaps["fixed"]
    variance = swaps["variance_realized"] / swaps["variance_fixed"]
    common = (lost, years, Resampling(seed, scheduler))
    quantity = Quantity("Skew swaps", _AXIS)
    plain = swap_ratio(
        quantity, swaps, [skew], identity, *common, max_degrees=_DEGREES, skewness=_SKEWNESS
    )
    quantity = Quantity("Skew swaps, with variance risk hedged", _AXIS)
    terms = line_terms(variance - 1, skew)
    hedged = swap_ratio(quantity, swaps, terms, intercept, *common, max_degrees=_DEGREES)

    measured = plain.value.dropna().index
    rows = [_describe(swaps.loc[t], skew[t], variance[t], skewness[is_skewed][t]) for t in measured]
    text = (
        "A swap is marked on each day that its expiry has a smile, and settles on the last close "
        "before its options do. wing_share is the median share of the fixed leg that lies beyond "
        "the quoted strikes."
    )
    return replace(
        plain,
        hedged=hedged,
        notes=(*plain.notes, note("skew-swap-rule", text)),
        _details={"hedged": hedged.summary(), "legs": pd.DataFrame(rows, measured)},
    )


def _marks(smiles: Smiles, longest: float) -> pd.DataFrame:
    """The forward and both strips of each month's most quoted expiry, by expiry and date."""
    slices = smiles.slices.reset_index(drop=True)
    contract = ["expiry", "am_settled"]
    quotes = slices.groupby(contract)["quotes"].sum().sort_values(kind="stable").reset_index()
    monthly = quotes[~quotes["expiry"].dt.to_period("M").duplicated(keep="last")]
    is_monthly = pd.MultiIndex.from_frame(slices[contract]).isin(
        pd.MultiIndex.from_frame(monthly[contract])
    )
    marks = slices[is_monthly & (slices["maturity"] <= 1.05 * longest)]
    if marks.empty:
        raise InsufficientDataError("No monthly expiry is as near as these maturities.")
    marks = marks.sort_values(["expiry", "date"])
    log, entropy = (smiles.strip(marks.index, name) for name in ("log", "entropy"))
    in_wings = entropy.vs_variance * entropy.wing_share - log.vs_variance * log.wing_share

    spot = pd.Series(smiles.spot).dropna()
    last_day = pd.DatetimeIndex(marks["expiry"] - pd.to_timedelta(marks["am_settled"] * 1, "D"))
    has_expired = last_day <= spot.index[-1]
    close = spot.reindex(last_day.unique(), method="ffill", tolerance=_MAX_CLOSE_AGE)[last_day]
    return marks[["expiry", "date", "forward"]].assign(
        log=log.vs_variance * marks["maturity"],
        entropy=entropy.vs_variance * marks["maturity"],
        in_wings=in_wings * marks["maturity"],
        has_expired=has_expired,
        close=np.where(has_expired, close, np.nan),
    )


def _legs_to_expiry(marks: pd.DataFrame) -> pd.DataFrame:
    """The legs of a skew swap and of a variance swap struck on each of these days."""
    marks = marks.dropna()
    following = marks.groupby("expiry")[["forward", "entropy"]].shift(-1)
    r = np.log(following["forward"].fillna(marks["close"]) / marks["forward"])
    gain = np.expm1(r)
    cubic = 2 * (r * gain + 2 * (r - gain))
    steps = pd.DataFrame(
        {
            "realized": (following["entropy"].fillna(0) - marks["entropy"]) * gain + cubic,
            "variance_realized": 2 * (gain - r),
        }
    )
    remaining = steps[::-1].groupby(marks["expiry"]).cumsum()
    fixed = marks["entropy"] - marks["log"]
    return marks[["expiry", "date"]].assign(
        fixed=fixed,
        realized=remaining["realized"],
        variance_fixed=marks["log"],
        variance_realized=remaining["variance_realized"],
        wing_share=marks["in_wings"] / fixed,
    )


def _describe(
    swaps: pd.DataFrame, skew: pd.Series, variance: pd.Series, skewness: pd.Series
) -> dict[str, float]:
    line = fit_line(variance.to_numpy(), skew.to_numpy())
    return {
        "implied_skewness": skewness.mean(),
        "wing_share": swaps["wing_share"].median(),
        "variance_ratio": variance.mean(),
        "hedge_ratio": line["slope"],
        "correlation": np.sign(line["slope"]) * np.sqrt(line["r_squared"]),
    }
