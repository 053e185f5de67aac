"""How much of a history's daily variance is measurement noise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hindvol._core.errors import InputError
from hindvol._core.histories import as_history
from hindvol._core.remarks import note, setting
from hindvol._stats.bootstrap import SEED, column_means
from hindvol.data.calendars import Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Estimate, Quantity, estimate_from_means, ratio, recast
from hindvol.estimators.noise.levels import Levels, spot_levels
from hindvol.estimators.noise.separation import MAX_REAL_SHARE, Separation, separate, separate_alone
from hindvol.estimators.noise.treatment import names, require_measured
from hindvol.estimators.reliability import warn
from hindvol.estimators.sample import pair_up

_HISTORIES: dict[str, tuple[str, Literal["vol", "variance", "skew"]]] = {
    "vs_variance": ("VS variance", "variance"),
    "atm_vol": ("ATM vol", "vol"),
    "skew": ("skew", "skew"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NoiseEstimate(Estimate):
    """The share of daily variance that is measurement noise. See ``measurement_noise``.

    Attributes
    ----------
    size : pandas.Series
        By maturity, the standard deviation of one day's error: relative for a VS variance or an
        ATM vol (0.02 is 2% of the value), and in dσ/dlnK for a skew.
    is_evident : pandas.Series
        By maturity, whether the noise is beyond what chance and real reversion explain.
    reference : pandas.Series
        By maturity, where real reversion was read: "other maturities", "spot" or "none".
    """

    size: pd.Series
    is_evident: pd.Series
    reference: pd.Series
    _doubt: np.ndarray

    def conf_int(self, level: float = 0.95, *, long_run: bool | None = None) -> pd.DataFrame:
        """The ``lower`` and ``upper`` ends of the share's interval, between 0 and 1.

        Parameters
        ----------
        level : float
            The interval's probability.
        long_run : bool, optional
            Whether to allow for the drift from one stretch of years to the next. Noise belongs
            to the history at hand, so by default the interval speaks of its period alone.

        Returns
        -------
        pandas.DataFrame
            By maturity. The lower end also allows for real reversion that no reference shows.
        """
        ends = super().conf_int(level, long_run=long_run)
        ends["lower"] = 1 - (1 - ends["lower"]) / (1 - self._doubt)
        return ends.clip(0, 1)

    def summary(self) -> pd.DataFrame:
        """The share of noise, with its 95% interval.

        Returns
        -------
        pandas.DataFrame
            By maturity: the columns of any estimate, then ``size``, ``evident`` and ``reference``.
        """
        extra = {"size": self.size, "evident": self.is_evident, "reference": self.reference}
        return super().summary().assign(**extra)


def measurement_noise(
    vs_variance: pd.DataFrame | pd.Series | None = None,
    *,
    atm_vol: pd.DataFrame | pd.Series | None = None,
    skew: pd.DataFrame | pd.Series | None = None,
    spot: pd.Series | None = None,
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
) -> NoiseEstimate:
    """The share of a history's daily variance that is measurement noise, by maturity.

    Noise is what a day's change gives back at once, beyond the reversion of the moves that it
    shares with distant maturities or with the spot. Give one of the three histories.

    Parameters
    ----------
    vs_variance, atm_vol, skew : pandas.DataFrame or pandas.Series, optional
        By date and maturity: decimal variances, decimal vols, or dσ/dlnK. Changes are taken in
        logarithms, but those of the skew as they are.
    spot : pandas.Series, optional
        Closing prices. With them a single maturity can be judged, and noise that the whole curve
        shares is seen.
    calendar : str or pandas.DatetimeIndex
        The trading sessions, by default inferred from the dates.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to resample.

    Returns
    -------
    NoiseEstimate
        Shares between 0 and 1, with their intervals.

    Notes
    -----
    Let x be a day's change, and z the change across it: the mean of the sessions after less the
    mean of those before, without the change's own two or any that are missing. The two share the
    day's true move and none of its noise, whatever its size, so a bad print is never squared. The
    true variance is mean(x·z)/θ, and the noise share is 1 − true/raw. A covariance is found the
    same way, so noise may be correlated between maturities.

    Two things keep real reversion from counting as noise. First, z is taken over sessions 1–2 and
    3–6 away, and extrapolated to no distance. Where noise is over a quarter of the variance and a
    shorter maturity is the reference, the two are averaged instead. That is steadier, and removes
    most of a noise that lasts for days. Second, θ = mean(x·z′ + x′·z) / 2 mean(x·x′), where x′ and
    z′ belong to a reference whose noise is not the series' own:

    - By default, the maturities about three times longer or shorter, and beyond. A share of 10% may
      then still be real at the short end, which reverts faster than its reference.
    - The ``spot``, where it shows less reversion than they do, or there are none. A share of 10%
      may be real.
    - None, with θ = 1, for one maturity alone, or where the reference itself gives back over 30% of
      its variance overnight. A share of 30% may be real: that is a first autocorrelation of −0.15,
      which index returns reach.

    Noise is *evident* when its share is three standard errors above zero, or two above the share
    that may be real. If it is so at a third of the maturities, two above zero do for any share over
    30%. Noise *moves* an estimate when the raw or the corrected value lies outside the other's
    interval. A correlation must also move by 0.005, and by 0.15 on Fisher's scale, which is more
    than a fast factor explains. The table ``noise`` of a corrected estimate has the raw value, and
    what was done.

    Intervals allow for noise in these ways, whose sizes were chosen on simulated thin chains.

    - The share's interval speaks of the sampled period. Its lower end allows for the share that may
      be real, and its upper end for noise that the reference shares.
    - A corrected estimate's error is a quarter more than its resamples show, since the same days
      chose the reference.
    - A variance that only just escapes being left out has mostly done so by being too high. Its
      interval reaches further down, and those of its correlations further up.
    - A smile that few quotes pin follows the spot too little. Where an ATM vol is evidently over
      30% noise, the intervals of the SSRs, the realized skew and the spot/vol covariance reach
      further from zero, by 15% times that share.

    The correction has these limits.

    - A row whose true variance has a standard error above 30% is left out as NaN, with a warning.
    - Noise that distant maturities partly share is only partly removed.
    - Noise is measured from 60 changes up. Weekly and monthly changes need the daily rows around
      them. A series that alternates, or keeps returning to the very same value, is a scenario and
      stays raw.
    - A matrix that mixes raw and corrected correlations need not be positive definite. A corrected
      correlation is capped at 1, and its interval is on the linear scale.
    - ``rolling`` and ``ewm`` date a corrected change six sessions late, when all that it reads is
      known. θ and the choice to correct come from the whole sample.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> curves = simulate_market(5).vs_variance
    >>> bool(measurement_noise(curves).value.max() < 0.1)
    True
    >>> errors = np.random.default_rng(0).normal(0, 0.05, len(curves))
    >>> curves[1.0] *= np.exp(errors)
    >>> measurement_noise(curves).value.round(1).loc[1.0].item()
    0.8
    """
    histories = {"vs_variance": vs_variance, "atm_vol": atm_vol, "skew": skew}
    given = [name for name, history in histories.items() if history is not None]
    if len(given) != 1:
        raise InputError("Give one history: vs_variance, atm_vol or skew.")
    name = given[0]
    title, kind = _HISTORIES[name]
    history = as_history(histories[name], name, kind)
    sample = pair_up({name: history}, calendar=calendar, signed=("skew",)).require()
    levels = Levels.of(sample, name, np.asarray if name == "skew" else np.log)
    found = separate(levels, sample.columns.to_numpy(), spot_levels(sample, spot))
    require_measured(found.is_measured)
    terms = [found.changes**2 - found.squares, found.changes**2]
    # A reference may share some of the noise, which then passes for real reversion.
    unshared = [terms[1] - separate_alone(levels).squares, terms[1]] if found.has_noise else None
    quantity = Quantity(f"Measurement noise in the {title}", "Share of daily variance (%)", 100)
    noisy = sample.columns[found.is_noisy]
    text = f"Noise is evident at {names(noisy) or 'no maturity'}."
    estimate = estimate_from_means(
        quantity,
        sample.without(np.isnan(found.changes), "too few sessions around it"),
        terms,
        ratio,
        Resampling(seed, scheduler),
        corrected=True,
        denoised=unshared,
        limits=(0, 1),
        notes=[note("noise-evident", text, rows=noisy.tolist())],
        warnings=_reference_warning(sample.columns, found, spot is None),
    )
    return recast(
        estimate,
        NoiseEstimate,
        # A change holds the errors of two days.
        size=np.sqrt(estimate.value * column_means(terms[1]) / 2).rename("size"),
        is_evident=pd.Series(found.is_noisy, sample.columns, name="evident"),
        reference=pd.Series(found.reference, sample.columns, name="reference"),
        _doubt=found.doubt,
    ).with_interval(long_run=False)


def _reference_warning(maturities: pd.Index, found: Separation, lacks_spot: bool) -> list[str]:
    alone = maturities[(found.reference == "none") & found.is_measured & ~found.is_noisy]
    advice = f" Give {setting('spot')} to tell the two apart." if lacks_spot else ""
    text = (
        f"No reference shows the real reversion at {names(alone)}, so a share of up to "
        f"{MAX_REAL_SHARE:.0%} there may be the market's own and no noise.{advice}"
    )
    return warn(len(alone), "noise-no-reference", text, rows=alone.tolist())
