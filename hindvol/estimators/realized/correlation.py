"""Realized correlations along the VS curve and along the strip of VIX futures."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hindvol._core.errors import InsufficientDataError
from hindvol._core.wording import listing
from hindvol._stats.bootstrap import SEED, column_means
from hindvol.data.calendars import Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Estimate, Quantity, estimate_from_means, recast
from hindvol.estimators.noise.separation import separate_input
from hindvol.estimators.noise.treatment import (
    Noise,
    Treatment,
    check_noise,
    correlation_terms,
    moved_correlations,
    moved_variances,
    pearson,
)
from hindvol.estimators.realized.vs_variance import vs_sample
from hindvol.estimators.sample import MIN_NOISE_CHANGES, Sample, Sampling

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CorrelationEstimate(Estimate):
    """Correlations, one row a pair."""

    def matrix(self) -> pd.DataFrame:
        """The correlations as a symmetric table.

        Returns
        -------
        pandas.DataFrame
            A row and a column for each maturity or future.
        """
        first, second = (self.value.index.get_level_values(level) for level in (0, 1))
        labels = first.unique().union(second.unique()).rename(first.name)
        rows, columns = labels.get_indexer(first), labels.get_indexer(second)
        table = np.eye(len(labels))
        table[rows, columns] = table[columns, rows] = self.value.to_numpy()
        return pd.DataFrame(table, index=labels, columns=labels)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**super().tables(), "matrix": self.matrix()}

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Correlations with the first maturity or future, and between neighbours.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default on a new figure, which is not shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the chart.
        """
        from hindvol._plotting.estimators import correlation_chart

        return correlation_chart(self, ax)


def vs_correlation(
    vs_variance: pd.DataFrame,
    *,
    sampling: Sampling = "daily",
    calendar: Calendar = "auto",
    seed: int = SEED,
    scheduler: str | None = None,
    noise: Noise = "auto",
    spot: pd.Series | None = None,
) -> CorrelationEstimate:
    """Correlations of the log changes of VS variance, for each pair of maturities.

    Each pair uses the days that both of its maturities have.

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
    CorrelationEstimate
        A row a pair of maturities.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> matrix = vs_correlation(simulate_market().vs_variance).matrix()
    >>> matrix.iloc[0].is_monotonic_decreasing
    True
    """
    sample = vs_sample(vs_variance, sampling, calendar)
    if len(sample.columns) < 2:
        raise InsufficientDataError(
            f"Correlations need at least 2 maturities, and the data has {listing(sample.columns)}."
        )
    quantity = Quantity(f"Correlations of VS variances, sampled {sampling}", "Correlation")
    changes = sample.log_change("vs_variance")
    found = separate_input(sample.require(), "vs_variance", spot)
    resampling = Resampling(seed, scheduler)
    raw, true = correlation_terms(changes), correlation_terms(changes, found)
    first, second = np.triu_indices(len(sample.columns), 1)
    with np.errstate(invalid="ignore"):
        is_undefined = ~((column_means(true[2]) > 0) & (column_means(true[3]) > 0))
    is_measured = np.isfinite(true[0]).sum(axis=0) >= MIN_NOISE_CHANGES
    is_swamped = (found.is_swamped[first] | found.is_swamped[second] | is_undefined) & is_measured
    # A corrected correlation can be too uncertain to show the noise that its variances show.
    variances = moved_variances(changes, found, sample.slow_periods, resampling)
    is_inflated = variances[first] | variances[second]
    is_moved = moved_correlations(raw, true, sample.slow_periods, resampling, is_inflated)
    is_moved |= is_swamped & is_inflated
    counted = by_pair(sample, raw)
    treatment = Treatment(check_noise(noise), counted.used.index, is_moved, is_swamped, is_measured)
    terms = [treatment.choose(*both) for both in zip(raw, true, strict=True)]
    counted = treatment.counted(counted, raw[0], true[0])
    shares = (1.0, 1.0, found.without_luck[first], found.without_luck[second], 1.0)
    denoised = treatment.denoised(sample, found, terms, partial(correlation_terms, changes), shares)
    estimate = correlation_estimate(
        quantity, counted, terms, resampling, treatment.is_corrected, denoised
    )
    with np.errstate(invalid="ignore"):
        return treatment.report(estimate, pearson(column_means(np.hstack(raw))).clip(-1, 1))


def by_pair(sample: Sample, terms: list[np.ndarray]) -> Sample:
    """The sample with its counts by pair of columns, from their ``correlation_terms``."""
    name, sides = sample.columns.name, np.triu_indices(len(sample.columns), 1)
    labels = [sample.columns[side] for side in sides]
    pairs = pd.MultiIndex.from_arrays(labels, names=[name, f"other_{name}"])
    return sample.counted(pairs, np.isfinite(terms[0]))


def correlation_estimate(
    quantity: Quantity,
    pairs: Sample,
    terms: list[np.ndarray],
    resampling: Resampling,
    corrected: np.ndarray | bool = False,
    denoised: list[np.ndarray] | None = None,
) -> CorrelationEstimate:
    noise: dict[str, Any] = {"corrected": corrected, "denoised": denoised}
    estimate = estimate_from_means(
        quantity, pairs, terms, pearson, resampling, scale="fisher", limits=(-1, 1), **noise
    )
    return recast(estimate, CorrelationEstimate)
