"""How vol of vol and skew depend on the level of vol."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hindvol._core.histories import as_history, shared_maturities
from hindvol._core.remarks import note
from hindvol._stats.bootstrap import SEED, Gap
from hindvol.data.calendars import Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Estimate, Quantity, estimate_from_means, without_intervals
from hindvol.estimators.implied._regression import fit_line, line_terms, slope
from hindvol.estimators.noise.separation import separate_input
from hindvol.estimators.reliability import warn_rows
from hindvol.estimators.sample import Sample, pair_up

_MAX_NOISE_SHARE = 0.2
_LIMITS = "Those are their values at short maturities; mean reversion moves them at longer ones."


def vol_of_vol_level(
    vs_variance: pd.DataFrame | pd.Series,
    *,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """The exponent γ in dσ = σ^γ dZ for the VS vol σ of each maturity (Bergomi, section 6.5).

    It is the slope of ln abs(δ ln σ) on the day before's ln σ, plus 1. At short maturities Heston
    has 0 and lognormal models have 1.

    Parameters
    ----------
    vs_variance : pandas.DataFrame or pandas.Series
        Annualised VS variances, or squared ATM vols, by date and maturity.
    calendar : str
        The exchange calendar's name. By default it is inferred from the dates.
    seed : int
        Of the resampling.
    scheduler : str, optional
        The address of a Dask cluster to work on.

    Returns
    -------
    Estimate
        By maturity. The table ``models`` also has ``cev_exponent``, the α = (1 + γ)/2 of
        dV = V^α dZ in Gatheral and Kouokap.

    Notes
    -----
    The simulated lognormal market has γ = 1.04 at one month and 1.15 at three.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> round(vol_of_vol_level(simulate_market(20).vs_variance).value.iloc[0].item(), 1)
    1.0
    """
    sample = pair_up(
        {"variance": as_history(vs_variance, "vs_variance", "variance")}, calendar=calendar
    )
    level = np.log(sample.before["variance"]) / 2
    moves = np.abs(sample.log_change("variance")) / 2 * np.exp(level)
    quantity = Quantity("Vol of vol by level of vol", "Exponent γ in dσ = σ^γ dZ")
    models = {"heston": 0.0, "lognormal": 1.0}
    resampling = Resampling(seed, scheduler)
    estimate = _exponent(quantity, sample, level, moves, "no change", models, resampling)
    table = estimate._details["models"].assign(cev_exponent=(1 + estimate.value) / 2)
    return _where_noise_allows(replace(estimate, _details={"models": table}), sample)


def _where_noise_allows(estimate: Estimate, sample: Sample) -> Estimate:
    """Noise does not grow with the vol as true moves do, so it lowers the exponent.

    An interval that is kept reaches further up. Twice the share of noise was enough on two years
    of simulated thin chains, where the maturities that keep one have more noise than they show.
    """
    found = separate_input(sample, "variance", None)
    if not found.has_noise:
        return estimate
    bias = np.where(found.share > _MAX_NOISE_SHARE / 2, 2 * found.share, 0.0)
    widened = replace(estimate._uncertainty, correction=Gap(bias, np.zeros_like(bias)))
    estimate = replace(estimate, _uncertainty=widened)
    is_noisy = found.share > _MAX_NOISE_SHARE
    text = "There is no interval{at}: measurement noise biases the exponent there."
    warnings = warn_rows(sample.columns, is_noisy, "no-interval", text)
    return replace(without_intervals(estimate, is_noisy), warnings=(*estimate.warnings, *warnings))


def skew_level(
    atm_vol: pd.DataFrame | pd.Series,
    skew: pd.DataFrame | pd.Series,
    *,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> Estimate:
    """The exponent in abs(skew) ∝ σ^β for the ATM vol σ of each maturity (Bergomi, section 6.6.4).

    It is the slope of ln abs(skew) on ln σ. At short maturities Heston has −1 and lognormal models
    have 0.

    Parameters
    ----------
    atm_vol, skew : pandas.DataFrame or pandas.Series
        Decimal vols and dσ/d ln K, by date and maturity. Days on which the skew lacks its usual
        sign are left out.
    calendar : str
        The exchange calendar's name. By default it is inferred from the dates.
    seed : int
        Of the resampling.
    scheduler : str, optional
        The address of a Dask cluster to work on.

    Returns
    -------
    Estimate
        By maturity, with no interval: on simulated markets of three years it held the long-run
        value only half of the time.

    Notes
    -----
    The simulated lognormal market has β = −0.05 at one month and −0.08 at three. Both levels move
    too slowly for an interval to hold.
    """
    vols, skews = shared_maturities(
        atm_vol=as_history(atm_vol, "atm_vol", "vol"), skew=as_history(skew, "skew", "skew")
    )
    sample = pair_up({"vol": vols, "skew": skews}, calendar=calendar, signed=("skew",))
    sizes = sample.after["skew"] * np.sign(skews.median().to_numpy())
    quantity = Quantity("Skew by level of vol", "Exponent β in |skew| ∝ σ^β")
    models = {"heston": -1.0, "lognormal": 0.0}
    level, resampling = np.log(sample.after["vol"]), Resampling(seed, scheduler)
    reason = "skew of the other sign"
    estimate = _exponent(quantity, sample, level, sizes, reason, models, resampling)
    text = "There is no interval: both levels move too slowly for one to hold. See the history."
    notes = (*estimate.notes, note("no-interval", text))
    return replace(without_intervals(estimate, True), notes=notes)


def _exponent(
    quantity: Quantity,
    sample: Sample,
    level: np.ndarray,
    sizes: np.ndarray,
    reason: str,
    models: dict[str, float],
    resampling: Resampling,
) -> Estimate:
    """The slope of ln ``sizes`` on ``level``. Sizes of 0 or less are lost for ``reason``."""
    usable = sizes > 0
    x, y = np.where(usable, level, np.nan), np.log(np.where(usable, sizes, np.nan))
    text = (
        f"Heston has {models['heston']:g} and lognormal models {models['lognormal']:g}. {_LIMITS}"
    )
    estimate = estimate_from_means(
        quantity,
        sample.without(~usable, reason),
        line_terms(x, y),
        slope,
        resampling,
        notes=(note("level-models", text, **models),),
    )
    table = estimate.value.to_frame().assign(**models, r_squared=np.nan)
    for column in np.flatnonzero(estimate.value.notna()):
        table.iloc[column, -1] = fit_line(x[:, column], y[:, column])["r_squared"]
    return replace(estimate, _details={"models": table})
