"""The spot/vol covariance that a skew curve implies at each maturity, against the realized one."""

from dataclasses import replace
from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from hindvol._core.conventions import TRADING_DAYS
from hindvol._core.errors import InsufficientDataError
from hindvol._core.histories import as_history
from hindvol._core.memo import remembered
from hindvol._core.remarks import note
from hindvol._core.settings import check_choice
from hindvol._core.types import Array
from hindvol._stats.bootstrap import PRODUCTS, SEED, SQUARES, Statistic
from hindvol.data.calendars import Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import (
    Estimate,
    Quantity,
    difference_quantity,
    ratio,
    with_lasting_error,
)
from hindvol.estimators.implied._lags import NODES, DayCurves
from hindvol.estimators.realized.power_law import EXPONENT, decay_exponent, power_law_note
from hindvol.estimators.realized.spot_vol import (
    SKEW_AXIS,
    SKEW_POINTS,
    smile_sample,
    spot_vol_estimate,
    ssr_weights,
    unsigned_warning,
    with_unseen_jumps,
)
from hindvol.estimators.sample import MIN_COVERAGE, Sample, well_covered
from hindvol.models.numerics.kernels import mean_decay

SkewStatistic = Literal["ssr", "weighted-ssr", "short-ssr", "skew", "decay"]

MIN_MATURITIES = 3
# The kernel is a sum of exponentials at these rates a year. They span a week to five years.
_RATES = np.array([0.2, 1.2, 5.0, 16.0])
# Enough to settle a day with three skews, and too little to move the fit of a full curve.
_RIDGE = 3e-6
# The formula's RMS error in benchmarks/skew_curve.py is about 1.5% plus 3% times √T of its value.
_SHORT_ERROR, _ERROR_GROWTH = 0.015, 0.03
_EXPONENT_ERROR = 0.015
_QUANTITIES = {
    "ssr": Quantity("Realized SSR", "SSR"),
    "weighted-ssr": Quantity("Realized SSR of the average day", "SSR"),
    "short-ssr": Quantity("Realized SSR, short form", "SSR"),
    "skew": Quantity("Realized skew", SKEW_AXIS, SKEW_POINTS),
    "decay": Quantity("Decay of the realized skew with maturity", "Exponent"),
}


def break_even_skew(atm_vol: pd.DataFrame, skew: pd.DataFrame) -> pd.DataFrame:
    """The realized skew that each day's smiles imply for the next day, by maturity.

    On a flat curve of vols and at order one in vol of vol it is 𝒮 R/2, where
    R = 2 + d ln|𝒮| / d ln T is the SSR of any time-homogeneous model. Here the slope of the day's
    own curve of ATM vols is allowed for too, which is a correction of higher order.

    Parameters
    ----------
    atm_vol : pandas.DataFrame
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    skew : pandas.DataFrame
        dσ/dlnK at the forward, with σ a decimal, by date and maturity.

    Returns
    -------
    pandas.DataFrame
        dσ/dlnK, labelled like ``skew``. It is NaN on a day with fewer than three skews.

    Notes
    -----
    It finds the spot/variance covariance, a sum of four exponentials in the lag, that gives the
    day's skews by Bergomi's (9.1). The covariance of spot and ATM vol follows by (9.4), less what
    reverts within the day. Vol of vol is what makes curves slope, so over a history this corrects a
    higher order, though not the whole of it.

    Examples
    --------
    >>> day, years = pd.DatetimeIndex(["2024-01-02"]), np.array([0.1, 0.25, 0.5, 1.0, 2.0])
    >>> skew = pd.DataFrame([-0.2 / years**0.4], day, years)
    >>> ssr = 2 * break_even_skew(0 * skew + 0.2, skew) / skew
    >>> round(float(ssr[0.5].iloc[0]), 1)
    1.6
    """
    return _fair_values(atm_vol, skew)[0]


def against_skew_curve(
    spot: pd.Series,
    atm_vol: pd.DataFrame,
    skew: pd.DataFrame,
    statistic: SkewStatistic = "ssr",
    *,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """A realized statistic of spot and ATM vol, against the value that the skew curve implied.

    The implied value is the same statistic on the same days, with each day's covariance replaced
    by the one that `break_even_skew` gives from the smiles of the day before.

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    atm_vol : pandas.DataFrame
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    skew : pandas.DataFrame
        dσ/dlnK at the forward, with σ a decimal, by date and at three maturities or more.
    statistic : {"ssr", "weighted-ssr", "short-ssr", "skew", "decay"}
        That of `realized_ssr`, `weighted_ssr`, the SSR's short form, or `realized_skew`; or the
        exponent γ in realized skew ∝ T^−γ.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.

    Returns
    -------
    Estimate
        With ``implied`` and ``difference``, whose interval allows for the formula's own error.
        The history of the implied value is ``rolling()`` less ``difference.rolling()``.

    Notes
    -----
    The formula's own error counts as a standard error of 2.4% of the implied value at one month,
    and 4.5% at one year. ``"decay"`` is the exponent of the realized skew: ``skew_decay`` gives
    that of the ATM skew itself.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market(realized_ssr=1.3)
    >>> ssr = against_skew_curve(market.spot, market.atm_vol, market.skew)
    >>> bool(ssr.summary()["difference_upper"].iloc[0] < 0)
    True
    """
    check_choice("statistic", statistic, get_args(SkewStatistic))
    fair, short_vol = _fair_values(atm_vol, skew)
    if fair.isna().all(axis=None):
        raise InsufficientDataError(
            f"A skew curve needs skews and ATM vols at {MIN_MATURITIES} maturities on one day. "
            "Give more maturities."
        )
    usable = as_history(skew, "skew", "skew").where(fair.notna())
    if statistic == "decay":
        usable = well_covered(usable, MIN_COVERAGE)
    sample = smile_sample(spot, atm_vol, usable, calendar).require()
    terms = _terms(
        statistic,
        sample,
        fair.reindex(sample.previous, columns=sample.columns).to_numpy(),
        short_vol.reindex(sample.previous).to_numpy()[:, None],
    )
    text = (
        "The implied value is the one that each day's skew curve gives a time-homogeneous "
        "diffusion, on that day's curve of ATM vols. The difference's interval allows for the "
        "error of that formula."
    )
    notes: list[str] = [note("skew-curve", text)]
    warnings: list[str] = []
    form: Statistic = ratio
    if statistic == "decay":
        notes.append(power_law_note(sample.columns))
        complete = np.all(np.isfinite(np.hstack(terms)), axis=1, keepdims=True)
        terms = [np.where(complete, term, np.nan) for term in terms]
        form = partial(_exponent, sample.columns.to_numpy())
        sample = sample.counted(EXPONENT, complete)
    elif statistic != "skew":
        warnings = unsigned_warning(sample, terms[1])
    unseen = {"ssr": SQUARES, "weighted-ssr": SQUARES, "decay": 0.0}.get(statistic, PRODUCTS)
    resampling = Resampling(seed, scheduler, unseen)
    fit = partial(spot_vol_estimate, resampling=resampling, joint=statistic == "decay")
    quantity = replace(_QUANTITIES[statistic], implied="Implied by the skew curve")
    realized = fit(quantity, sample, terms[:2], form, notes=notes, warnings=warnings)
    if unseen == SQUARES:
        realized = with_unseen_jumps(realized)
    difference = fit(difference_quantity(quantity), sample, terms, partial(_gap, form))
    implied = (realized.value - difference.value).rename("implied")
    if statistic == "decay" and implied.isna().all():
        raise InsufficientDataError(
            "The realized skew or the implied one changes sign between maturities, so it follows "
            "no power law. Give a longer history."
        )
    error: Array | float = _EXPONENT_ERROR
    if statistic != "decay":
        error = (
            _SHORT_ERROR + _ERROR_GROWTH * np.sqrt(implied.index.to_numpy())
        ) * implied.abs().to_numpy()
    return replace(realized, implied=implied, difference=with_lasting_error(difference, error))


@remembered
def _fair_values(
    atm_vol: pd.DataFrame, skew: pd.DataFrame, step: float = 1 / TRADING_DAYS
) -> tuple[pd.DataFrame, pd.Series]:
    """The break-even skews, and the instantaneous vol, of each day.

    The skews give the kernel of the spot's covariance with forward variances, by (9.1). That
    kernel gives its covariance with the ATM vol, by (9.4), over ``step`` years.
    """
    skews = as_history(skew, "skew", "skew")
    vols = as_history(atm_vol, "atm_vol", "vol").reindex(skews.index)
    curves, years = DayCurves.of(vols.where(vols > 0) ** 2), skews.columns.to_numpy(dtype=float)
    own_vols = vols.reindex(columns=skews.columns).to_numpy()
    known = np.isfinite(skews.to_numpy()) & (own_vols > 0)
    lags = np.outer(years, NODES)
    kernels = np.exp(-lags[..., None] * _RATES)
    # Skews fall about as T^−0.4, so these weights make the errors relative ones.
    weights = years[:, None] ** 0.4
    design = np.einsum("dtl,tlk->dtk", curves.skew_weights(years), kernels) * weights
    design = np.where(known[..., None], design, 0.0)
    target = np.where(known, skews, 0.0)[..., None] * weights
    normal = design.swapaxes(1, 2) @ design + _RIDGE * np.eye(len(_RATES))
    amounts = np.linalg.solve(normal, design.swapaxes(1, 2) @ target)[..., 0]
    # A shock has partly reverted by the end of its step.
    amounts *= mean_decay(_RATES * step)
    loading = np.einsum("dtl,tlk,dk->dt", curves.mean_weights(lags), kernels, amounts)
    short_vol = np.sqrt(curves.forward(np.zeros(1)))
    known &= known.sum(axis=1, keepdims=True) >= MIN_MATURITIES
    fair = loading * short_vol / (4 * np.where(known, own_vols, np.nan))
    return pd.DataFrame(fair, skews.index, skews.columns), pd.Series(short_vol[:, 0], skews.index)


def _terms(statistic: str, sample: Sample, fair: Array, short_vol: Array) -> list[Array]:
    """Each day's realized numerator, the denominator, and the implied numerator."""
    vol, skew, move = sample.before["atm_vol"], sample.before["skew"], sample.change("atm_vol")
    if statistic in ("skew", "decay"):
        realized = TRADING_DAYS * sample.change("spot") / sample.before["spot"] * move / vol**2 / 2
        ones = np.where(np.isfinite(realized), 1.0, np.nan)
        return [realized, ones, ones * fair]
    returns, covariance = sample.log_change("spot"), 2 * fair * vol**2
    if statistic == "short-ssr":
        return [returns * move, skew * vol**2 / TRADING_DAYS, covariance / TRADING_DAYS]
    # The implied slope of vol on ln S meets the same squared returns as the realized one does.
    terms = [returns * move, skew * returns**2, covariance / short_vol**2 * returns**2]
    if statistic == "ssr":
        return terms
    weights = ssr_weights(sample.frame(vol), sample.frame(skew)).to_numpy()
    return [weights * term for term in terms]


def _exponent(maturities: Array, means: Array) -> Array:
    return decay_exponent(maturities, ratio(means))


def _gap(form: Statistic, means: Array) -> Array:
    realized, divisor, implied = np.split(means, 3, axis=-1)
    sides = (np.concatenate([side, divisor], axis=-1) for side in (realized, implied))
    return np.subtract(*map(form, sides))
