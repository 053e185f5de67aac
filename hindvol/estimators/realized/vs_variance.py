"""How much the VS curve moves: variance of VS variance, vol of VS vol and its power law."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hindvol._core.histories import as_history
from hindvol._stats.bootstrap import SEED, Statistic, Uncertainty, column_means, whole_rows
from hindvol.data.calendars import Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Estimate, Quantity, estimate_from_means, identity
from hindvol.estimators.noise.left_in import noise_left_in
from hindvol.estimators.noise.separation import separate_input
from hindvol.estimators.noise.treatment import Noise, are_apart, treat_jointly, variance_estimate
from hindvol.estimators.realized.power_law import (
    EXPONENT,
    DecayEstimate,
    decay_exponent,
    power_law_note,
    with_curve,
)
from hindvol.estimators.sample import (
    MIN_COVERAGE,
    Sample,
    Sampling,
    pair_up,
    sparse_note,
    variance_note,
    well_covered,
)


def variance_of_vs_variance(
    vs_variance: pd.DataFrame | pd.Series,
    *,
    sampling: Sampling = "daily",
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
    noise: Noise = "auto",
    spot: pd.Series | None = None,
) -> Estimate:
    """Realized variance of VS variance by maturity: N × the mean of ln²(V_i / V_i−1).

    N is 252, 52 or 12 for daily, weekly or monthly ``sampling``, which can change the answer by
    a factor of two. This is the statistic to which Kouokap fits mean reversion.

    Parameters
    ----------
    vs_variance : pandas.DataFrame or pandas.Series
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    sampling : {"daily", "weekly", "monthly"}
        The length of each change. Weeks and months end on their last session.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.
    noise : {"auto", "raw", "corrected"}
        Correct for measurement noise where it moves the result by more than its interval, never, or
        always. See ``measurement_noise``.
    spot : pandas.Series, optional
        Closing prices, which help to tell noise from real reversion.

    Returns
    -------
    Estimate
        The variance a year of ln V, by maturity.

    Examples
    --------
    >>> from arch.data import vix
    >>> vs_variance = (vix.load()["vix"].rename("30d") / 100) ** 2
    >>> round(variance_of_vs_variance(vs_variance).value.item(), 2)
    6.8
    """
    quantity = Quantity(f"Variance of VS variance, sampled {sampling}", "Variance a year")
    sample = vs_sample(vs_variance, sampling, calendar)
    return _of_squares(quantity, sample, identity, noise, spot, Resampling(seed, scheduler))


def vol_of_vs_vol(
    vs_variance: pd.DataFrame | pd.Series,
    *,
    sampling: Sampling = "daily",
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
    noise: Noise = "auto",
    spot: pd.Series | None = None,
) -> Estimate:
    """Realized vol of VS vol by maturity: ν_T = ½ √(variance of VS variance).

    It is the realized side of Bergomi, *Stochastic Volatility Modeling*, (7.39).

    Parameters
    ----------
    vs_variance : pandas.DataFrame or pandas.Series
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    sampling : {"daily", "weekly", "monthly"}
        The length of each change. Weeks and months end on their last session.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.
    noise : {"auto", "raw", "corrected"}
        Correct for measurement noise where it moves the result by more than its interval, never, or
        always. See ``measurement_noise``.
    spot : pandas.Series, optional
        Closing prices, which help to tell noise from real reversion.

    Returns
    -------
    Estimate
        Annualized decimals by maturity (1.0 for 100%).

    Examples
    --------
    >>> from arch.data import vix
    >>> vs_variance = (vix.load()["vix"].rename("30d") / 100) ** 2
    >>> round(vol_of_vs_vol(vs_variance).value.item(), 2)
    1.3
    """
    sample = vs_sample(vs_variance, sampling, calendar)
    resampling = Resampling(seed, scheduler)
    return _of_squares(_vol_of_vol(sampling), sample, _half_root, noise, spot, resampling)


def vol_of_vol_decay(
    vs_variance: pd.DataFrame,
    *,
    sampling: Sampling = "daily",
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
    noise: Noise = "auto",
    spot: pd.Series | None = None,
    min_coverage: float = MIN_COVERAGE,
) -> DecayEstimate:
    """The exponent α in ν_T ∝ T^−α, on the days that every maturity has.

    Bergomi's benchmark, *Stochastic Volatility Modeling*, (7.40), has α = 0.4.

    Parameters
    ----------
    vs_variance : pandas.DataFrame or pandas.Series
        VS variances as decimals (0.04 for a vol of 20%): a row a date, and a column a maturity in
        years or as a tenor such as ``"3m"``.
    sampling : {"daily", "weekly", "monthly"}
        The length of each change. Weeks and months end on their last session.
    calendar : str or pandas.DatetimeIndex
        The trading sessions: an exchange such as ``"XNYS"``, the dates themselves, ``"rows"`` to
        take each row as one, or ``"auto"`` to infer them.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.
    noise : {"auto", "raw", "corrected"}
        Correct for measurement noise where it moves the result by more than its interval, never, or
        always. See ``measurement_noise``.
    spot : pandas.Series, optional
        Closing prices, which help to tell noise from real reversion.
    min_coverage : float
        Only days that have every maturity count, so one that leaves the others under this share of
        their days is left out and named. With 0 all are kept.

    Returns
    -------
    DecayEstimate
        The exponent, and the vols of VS vol that it was fitted to.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> vol_of_vol_decay(simulate_market().vs_variance).value.round(1).to_dict()
    {'exponent': 0.5}
    """
    history = as_history(vs_variance, "vs_variance", "variance")
    sample = vs_sample(well_covered(history, min_coverage), sampling, calendar).require()
    notes = [power_law_note(sample.columns), *sparse_note(history.columns, sample.columns)]
    found, resampling = separate_input(sample, "vs_variance", spot), Resampling(seed, scheduler)
    kept, per_year = sample.columns, sample.periods_per_year
    squares = whole_rows(per_year * sample.log_change("vs_variance") ** 2)

    def exponent(terms: np.ndarray, maturities: pd.Index) -> Uncertainty:
        statistic = partial(_exponent, maturities.to_numpy())
        return resampling.run(whole_rows(terms), statistic, "linear", None, sample.slow_periods)

    def is_moved(is_kept: np.ndarray) -> bool:
        sample.counted(EXPONENT, np.isfinite(squares[:, :1])).require()
        true = exponent(found.squares[:, is_kept], kept[is_kept])
        return bool((np.isnan(true.value) | are_apart(exponent(squares, kept), true)).item())

    is_kept, on_noise, warnings = treat_jointly(noise, [found], kept, 2, is_moved, "the exponent")
    if is_kept is not None:
        kept, squares = kept[is_kept], whole_rows(per_year * found.squares[:, is_kept])
    left_in = noise_left_in(sample, found) if is_kept is None and noise == "auto" else None
    estimate = estimate_from_means(
        Quantity(f"Power law of the vol of VS vol, sampled {sampling}", "Exponent"),
        sample.counted(EXPONENT, np.isfinite(squares[:, :1])),
        [squares],
        partial(_exponent, kept.to_numpy()),
        resampling,
        joint=True,
        corrected=is_kept is not None,
        denoised=None if left_in is None else [whole_rows(per_year * left_in.squares)],
        notes=(power_law_note(kept), *notes[1:], *on_noise),
        warnings=warnings,
    )
    with np.errstate(invalid="ignore"):
        observed = pd.Series(_half_root(column_means(squares)), index=kept)
    return with_curve(estimate, observed, _vol_of_vol(sampling))


def vs_sample(
    vs_variance: pd.DataFrame | pd.Series, sampling: Sampling, calendar: Calendar
) -> Sample:
    history = as_history(vs_variance, "vs_variance", "variance")
    sample = pair_up({"vs_variance": history}, calendar=calendar, sampling=sampling)
    return replace(sample, remarks=variance_note(history))


def _of_squares(
    quantity: Quantity,
    sample: Sample,
    statistic: Statistic,
    noise: Noise,
    spot: pd.Series | None,
    resampling: Resampling,
) -> Estimate:
    found = separate_input(sample.require(), "vs_variance", spot)
    changes = sample.log_change("vs_variance")
    return variance_estimate(quantity, sample, changes, found, statistic, noise, resampling)


def _vol_of_vol(sampling: Sampling) -> Quantity:
    return Quantity(f"Vol of VS vol, sampled {sampling}", "Vol of VS vol (%)", 100)


def _half_root(variance: np.ndarray) -> np.ndarray:
    return np.sqrt(variance) / 2


def _exponent(maturities: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return decay_exponent(maturities, variance) / 2
