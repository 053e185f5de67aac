"""How implied vol moves with the spot: the SSR, the realized skew and their covariance."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hindvol._core.conventions import POINTS_95_105, TRADING_DAYS, tenor_label
from hindvol._core.errors import InputError, InsufficientDataError
from hindvol._core.histories import as_history, as_spot, shared_maturities
from hindvol._core.remarks import note
from hindvol._core.settings import check_whole
from hindvol._core.wording import listing
from hindvol._stats.bootstrap import PRODUCTS, SEED, SQUARES, Blocks, jackknife_error
from hindvol.data.calendars import Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import (
    Estimate,
    Quantity,
    difference_quantity,
    estimate_from_means,
    excess,
    identity,
    ratio,
    with_lasting_error,
)
from hindvol.estimators.history import MeanHistory
from hindvol.estimators.noise.left_in import undamped
from hindvol.estimators.realized.power_law import (
    EXPONENT,
    DecayEstimate,
    decay_exponent,
    misfit_error,
    power_law_note,
    with_curve,
)
from hindvol.estimators.reliability import warn, warn_rows
from hindvol.estimators.sample import MIN_COVERAGE, Sample, pair_up, sparse_note, well_covered

SKEW_POINTS = 100 * POINTS_95_105
SKEW_AXIS = "95/105 skew (vol points)"
_MIN_ERRORS_FROM_ZERO = 2.0
_MAX_SHARE_OF_OTHER_SIGN = 0.1
_MIN_SHARE_OF_MEDIAN_SKEW = 0.25


def realized_ssr(
    spot: pd.Series,
    atm_vol: pd.DataFrame | pd.Series,
    skew: pd.DataFrame | pd.Series,
    *,
    short: bool = False,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """The realized skew stickiness ratio by maturity: Σ r δσ / Σ 𝒮 r².

    r is the day's log return, δσ the change in ATM vol and 𝒮 the skew at the start of the day.
    With ``short``, the implied σ²δt stands for r², as it does in the P&L of a skew position.
    Bergomi, *Stochastic Volatility Modeling*, (9.22) and (9.23).

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    atm_vol : pandas.DataFrame or pandas.Series
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    skew : pandas.DataFrame or pandas.Series
        dσ/dlnK at the forward, with σ a decimal, by date and maturity.
    short : bool
        Whether to divide by the implied variance and not the realized one.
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
        The ratio by maturity.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market()
    >>> ssr = realized_ssr(market.spot, market.atm_vol, market.skew)
    >>> bool(ssr.value.between(1, 2.2).all())
    True
    """
    sample = smile_sample(spot, atm_vol, as_history(skew, "skew", "skew"), calendar)
    covariance, weight = _ssr_terms(sample, short)
    variance = "implied variance (9.23)" if short else "realized variance (9.22)"
    text = f"The spot/vol covariance is divided by the skew times the {variance}."
    quantity = Quantity("Realized SSR, short form" if short else "Realized SSR", "SSR")
    resampling = Resampling(seed, scheduler, unseen=PRODUCTS if short else SQUARES)
    method = note("method", text, short=short)
    ssr = _ssr(quantity, sample, [covariance, weight], resampling, method)
    return ssr if short else with_unseen_jumps(ssr)


def weighted_ssr(
    spot: pd.Series,
    atm_vol: pd.DataFrame | pd.Series,
    skew: pd.DataFrame | pd.Series,
    *,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """The SSR of the average day, by maturity: Σ w r δσ / Σ w 𝒮 r², with w = 1 / (𝒮σ²).

    ``realized_ssr`` weighs each day's SSR by its variance, as a book's P&L does, so one crash can
    decide it. Here calm and wild days count about alike, which is more precise. The two estimate
    the same number only if the SSR does not depend on the level of vol.

    σ is the day's shortest ATM vol, which best foretells the size of its return. So give the short
    maturities too, even to estimate a long one.

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    atm_vol : pandas.DataFrame or pandas.Series
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    skew : pandas.DataFrame or pandas.Series
        dσ/dlnK at the forward, with σ a decimal, by date and maturity. In the weights it is at
        least a quarter of its median so far, so that a day with almost no skew cannot decide.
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
        The ratio by maturity.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market()
    >>> ssr = weighted_ssr(market.spot, market.atm_vol, market.skew)
    >>> bool(ssr.value.between(1, 2.2).all())
    True
    """
    sample = smile_sample(spot, atm_vol, as_history(skew, "skew", "skew"), calendar).require()
    weights = ssr_weights(
        sample.frame(sample.before["atm_vol"]), sample.frame(sample.before["skew"])
    )
    terms = [weights.to_numpy() * term for term in _ssr_terms(sample, short=False)]
    text = (
        f"Each day is weighted by 1 / (skew × ATM variance at {tenor_label(sample.columns[0])}), "
        "so this is the average day's SSR."
    )
    quantity = Quantity("Realized SSR of the average day", "SSR")
    resampling = Resampling(seed, scheduler, unseen=SQUARES)
    return with_unseen_jumps(_ssr(quantity, sample, terms, resampling, note("method", text)))


def ssr_weights(atm_vol: pd.DataFrame, skew: pd.DataFrame) -> pd.DataFrame:
    """The weight that ``weighted_ssr`` gives to the day after each smile."""
    size = np.maximum(skew.abs(), _MIN_SHARE_OF_MEDIAN_SKEW * skew.abs().expanding().median())
    return 1 / size.where(size > 0).mul(atm_vol.bfill(axis=1).iloc[:, 0] ** 2, axis=0)


def spot_vol_estimate(
    quantity: Quantity, sample: Sample, terms: list[np.ndarray], *args: Any, **options: Any
) -> Estimate:
    """``estimate_from_means``, where the first term is a return times a change of ATM vol."""
    denoised = undamped(sample, terms)
    return estimate_from_means(quantity, sample, terms, *args, denoised=denoised, **options)


def with_unseen_jumps(ssr: Estimate) -> Estimate:
    """An SSR on realized variance, whose interval allows for the largest returns.

    Vol may follow those less than in proportion, and most samples have had too few of them to show
    it. With a tail index of 4, they hold about 1/√days of the variance.
    """
    below = (ssr.value.abs() / np.sqrt(ssr.days_used)).to_numpy()
    return replace(ssr, _uncertainty=replace(ssr._uncertainty, unseen_below=below))


def _ssr(
    quantity: Quantity, sample: Sample, terms: list[np.ndarray], resampling: Resampling, method: str
) -> Estimate:
    estimate = spot_vol_estimate(quantity, sample, terms, ratio, resampling, notes=[method])
    warnings = unsigned_warning(sample, terms[1])
    text = (
        "The SSR is negative. Check the skew's sign: it is dσ/dlnK, which is negative where "
        "low strikes have the higher vols."
    )
    warnings += warn((estimate.conf_int()["upper"] < 0).all(), "negative-ssr", text, serious=True)
    return replace(estimate, warnings=(*estimate.warnings, *warnings))


def realized_skew(
    spot: pd.Series,
    atm_vol: pd.DataFrame | pd.Series,
    skew: pd.DataFrame | pd.Series | None = None,
    *,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """The realized skew by maturity: the mean of (δS/S)(δσ/σ) / (2σδt), as dσ/dlnK.

    Given the implied ``skew``, the result holds its mean over the same days and the paired
    difference. The two break even at short maturities only, where the implied SSR is 2.
    Bergomi, *Stochastic Volatility Modeling*, (9.30).

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    atm_vol : pandas.DataFrame or pandas.Series
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    skew : pandas.DataFrame or pandas.Series, optional
        dσ/dlnK at the forward, with σ a decimal, by date and maturity.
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
        dσ/dlnK by maturity, with σ a decimal.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market()
    >>> result = realized_skew(market.spot, market.atm_vol, market.skew)
    >>> bool((result.value < 0).all()), result.difference.title
    (True, 'Realized skew, less implied')
    """
    sample = smile_sample(spot, atm_vol, skew, calendar)
    returns = sample.change("spot") / sample.before["spot"]
    daily = TRADING_DAYS * returns * sample.change("atm_vol") / (2 * sample.before["atm_vol"] ** 2)
    quantity = Quantity("Realized skew", SKEW_AXIS, SKEW_POINTS)
    resampling = Resampling(seed, scheduler, PRODUCTS)
    if skew is None:
        return spot_vol_estimate(quantity, sample, [daily], identity, resampling)
    text = (
        "The realized skew is the implied skew times half the short-form SSR, so the two are "
        "expected to agree at short maturities only."
    )
    given = note("interval-scope", "The interval takes the sample's implied skews as given.")
    notes = (note("method", text), given)
    terms = [daily, sample.before["skew"]]
    difference = spot_vol_estimate(
        difference_quantity(quantity), sample, terms, excess, resampling, notes=notes
    )
    implied = sample.frame(terms[1]).mean().rename("implied")
    return replace(
        difference,
        value=(difference.value + implied).rename("estimate"),
        implied=implied,
        difference=difference,
        _quantity=quantity,
        _uncertainty=replace(difference._uncertainty, shift=implied.to_numpy()),
        _history=MeanHistory(sample.current, daily, identity),
    )


def spot_vol_covariance(
    spot: pd.Series,
    atm_vol: pd.DataFrame | pd.Series,
    *,
    hedge_every: int = 5,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """The yearly covariance of ln S and ATM vol that a book earns if it hedges vega every n days.

    With delta hedged daily, each return meets that day's and all later vol changes of its
    period: Σ_i r_i Σ_j≥i δσ_j. The result is averaged over the n days on which the schedule
    could start. ``hedge_every=1`` is the plain daily covariance.
    Bergomi, *Stochastic Volatility Modeling*, (9.34).

    Parameters
    ----------
    spot : pandas.Series
        Closing prices by date.
    atm_vol : pandas.DataFrame or pandas.Series
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    hedge_every : int
        Sessions between vega hedges, from 1 to 252.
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
        The covariance a year by maturity, with vol a decimal.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market()
    >>> bool((spot_vol_covariance(market.spot, market.atm_vol, hedge_every=5).value < 0).all())
    True
    """
    check_whole("hedge_every", hedge_every, 1, TRADING_DAYS)
    sample = smile_sample(spot, atm_vol, None, calendar).require()
    terms = TRADING_DAYS * sample.change("atm_vol") * _unhedged_returns(sample, hedge_every)
    # The covariance scales with the variance, whose slow level is known and need not be estimated.
    level = np.where(np.isnan(terms), np.nan, sample.before["atm_vol"] ** 2)
    schedule = "daily" if hedge_every == 1 else f"every {hedge_every} days"
    given = note("interval-scope", "The interval takes the sample's level of implied vol as given.")
    scaled = spot_vol_estimate(
        Quantity(
            f"Spot/vol covariance, vega hedged {schedule}", "Covariance of ln S and σ, a year"
        ),
        sample.without(np.isnan(terms), "incomplete hedging period"),
        [terms, level],
        ratio,
        Resampling(seed, scheduler, PRODUCTS),
        block=max(2 * hedge_every, round(len(terms) ** 0.5)),
        notes=(given,),
    )
    mean_level = sample.frame(level).mean().to_numpy()
    return replace(
        scaled,
        value=scaled.value * mean_level,
        _uncertainty=replace(scaled._uncertainty, factor=mean_level),
        _history=MeanHistory(sample.current, terms, identity),
    )


def skew_decay(
    skew: pd.DataFrame,
    *,
    spot: pd.Series | None = None,
    atm_vol: pd.DataFrame | None = None,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
    min_coverage: float = MIN_COVERAGE,
) -> DecayEstimate:
    """The exponent γ in mean skew ∝ T^−γ.

    Given ``spot`` and ``atm_vol``, ``implied`` is 2 − SSR at the longest maturity, which equals
    γ in a market of Type II, and ``difference`` says how near the two come.
    Bergomi, *Stochastic Volatility Modeling*, (9.36).

    Parameters
    ----------
    skew : pandas.DataFrame or pandas.Series
        dσ/dlnK at the forward, with σ a decimal, by date and maturity.
    spot : pandas.Series, optional
        Closing prices by date.
    atm_vol : pandas.DataFrame or pandas.Series, optional
        ATM vols as decimals (0.2 for 20%), by date and maturity.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.
    min_coverage : float
        Only days that have every maturity count, so one that leaves the others under this share of
        their days is left out and named. With 0 all are kept.

    Returns
    -------
    DecayEstimate
        The exponent, and the mean skews that it was fitted to.

    Notes
    -----
    Mean skews have little sampling error. They have lasting ones, from the way that smiles are
    fitted or marked, and those cannot be told from the curve's departure from a power law. So the
    interval also counts the standard error of the regression on maturity.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> market = simulate_market()
    >>> decay = skew_decay(market.skew, spot=market.spot, atm_vol=market.atm_vol)
    >>> decay.value.round(1).to_dict()
    {'exponent': 0.5}
    """
    if (spot is None) != (atm_vol is None):
        raise InputError("To set the decay against 2 − SSR, give both spot and atm_vol.")
    given = as_history(skew, "skew", "skew")
    history = well_covered(given, min_coverage)
    if spot is None:
        sample = pair_up({"skew": history}, calendar=calendar, signed=("skew",))
    else:
        sample = replace(smile_sample(spot, atm_vol, history, calendar), remarks=())
    notes = (power_law_note(sample.columns), *sparse_note(given.columns, history.columns))
    complete = np.isfinite(sample.before["skew"]).all(axis=1, keepdims=True)
    skews = np.where(complete, sample.before["skew"], np.nan)
    maturities, counted = sample.columns.to_numpy(), sample.counted(EXPONENT, complete).require()
    quantity = Quantity("Decay of the skew with maturity", "Exponent", implied="2 − SSR")
    if len(unsigned := unsigned_maturities(sample.frame(skews))):
        raise InsufficientDataError(
            f"The skew has no steady sign at {listing(unsigned)}, so it follows no power law. "
            "Choose a period or maturities in which it keeps one sign."
        )
    fit = partial(estimate_from_means, resampling=Resampling(seed, scheduler), joint=True)
    estimate = fit(quantity, counted, [skews], partial(decay_exponent, maturities), notes=notes)
    curve = sample.frame(skews).mean()
    misfit = misfit_error(curve)
    estimate = with_lasting_error(estimate, misfit)
    if spot is not None:
        longest = [np.where(complete, t[:, -1:], np.nan) for t in _ssr_terms(sample, short=False)]
        gap = replace(quantity, title="Decay exponent of the skew, less 2 − SSR")
        statistic = partial(_decay_less_implied, maturities)
        squares = Resampling(seed, scheduler, unseen=SQUARES)
        difference = fit(gap, counted, [skews, *longest], statistic, resampling=squares)
        text = f"2 − SSR is taken at {tenor_label(maturities[-1])}."
        estimate = replace(
            estimate,
            implied=(estimate.value - difference.value).rename("implied"),
            difference=with_lasting_error(difference, misfit),
            warnings=tuple(dict.fromkeys((*estimate.warnings, *difference.warnings))),
            notes=(*estimate.notes, note("ssr-maturity", text, maturity=maturities[-1])),
        )
    return with_curve(estimate, curve, Quantity("Mean skew", SKEW_AXIS, SKEW_POINTS))


def unsigned_maturities(skew: pd.DataFrame) -> pd.Index:
    """The maturities of a history at which the skew has no steady sign to divide by.

    Parameters
    ----------
    skew : pandas.DataFrame
        dσ/dlnK by date and maturity.

    Returns
    -------
    pandas.Index
        The columns at which an SSR or a power law means nothing.
    """
    values = skew.to_numpy()
    return skew.columns[_lacks_a_sign(values, values)]


def smile_sample(
    spot: pd.Series,
    atm_vol: pd.DataFrame | pd.Series,
    skew: pd.DataFrame | None,
    calendar: Calendar,
) -> Sample:
    smile = {"atm_vol": as_history(atm_vol, "atm_vol", "vol")}
    if (smile["atm_vol"].to_numpy() < 0).mean() > 0.25:
        raise InputError("atm_vol is often negative. The order is spot, atm_vol, skew.")
    if skew is not None:
        smile["skew"] = as_history(skew, "skew", "skew")
    shared = dict(zip(smile, shared_maturities(**smile), strict=True))
    sample = pair_up({"spot": as_spot(spot), **shared}, calendar=calendar, signed=("skew",))
    if lacking := sorted({m for given in smile.values() for m in given} - set(sample.columns)):
        text = f"Not every input has {listing(lacking)}."
        return replace(sample, remarks=(note("unshared-maturities", text, maturities=lacking),))
    return sample


def _ssr_terms(sample: Sample, short: bool) -> list[np.ndarray]:
    returns = sample.log_change("spot")
    variance = sample.before["atm_vol"] ** 2 / TRADING_DAYS if short else returns**2
    return [returns * sample.change("atm_vol"), sample.before["skew"] * variance]


def _unhedged_returns(sample: Sample, period: int) -> np.ndarray:
    """The return since the last vega hedge, averaged over where in its period a day may fall."""
    returns = sample.log_change("spot")
    total = returns.copy()
    for lag in range(1, period):
        total += (1 - lag / period) * sample.lagged(returns, lag)
    return total


def _decay_less_implied(maturities: np.ndarray, means: np.ndarray) -> np.ndarray:
    return decay_exponent(maturities, means[..., :-2]) - (2 - ratio(means[..., -2:]))


def unsigned_warning(sample: Sample, weight: np.ndarray) -> list[str]:
    """Warn where the SSR's divisor, the sum of ``weight``, may be zero."""
    unsigned = _lacks_a_sign(sample.before["skew"], weight)
    text = (
        "The skew has no steady sign{at}, so neither a ratio to it nor its interval can be trusted."
    )
    return warn_rows(sample.columns, unsigned, "unsigned-skew", text, serious=True)


def _lacks_a_sign(skew: np.ndarray, summed: np.ndarray) -> np.ndarray:
    """By maturity: the skew often changes sign, or does so enough for ``summed`` to cancel."""
    blocks = Blocks.of(summed)
    error = jackknife_error(blocks.leave_one_out())
    may_cancel = np.abs(blocks.means()) < _MIN_ERRORS_FROM_ZERO * error
    rarer = np.minimum((skew > 0).sum(axis=0), (skew < 0).sum(axis=0))
    is_often = rarer > _MAX_SHARE_OF_OTHER_SIGN * np.isfinite(skew).sum(axis=0)
    return is_often | ((rarer > 0) & may_cancel)
