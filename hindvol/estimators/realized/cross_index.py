"""Realized spot/vol and vol/vol correlations between two indexes."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from hindvol._core.errors import InputError
from hindvol._core.histories import as_history, as_spot, shared_maturities
from hindvol._core.remarks import note
from hindvol._core.settings import check_choice
from hindvol._core.wording import listing
from hindvol._stats.bootstrap import SEED, SQUARES, outer, whole_rows
from hindvol.data.calendars import HOLIDAY_ROW, Calendar
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Estimate, Quantity, estimate_from_means
from hindvol.estimators.noise.levels import Levels
from hindvol.estimators.noise.separation import Separation, separate
from hindvol.estimators.noise.treatment import Noise, are_apart, treat_jointly
from hindvol.estimators.reliability import warn
from hindvol.estimators.sample import (
    MIN_COVERAGE,
    Inputs,
    Sample,
    align,
    open_days,
    pair_up,
    resolve_calendar,
    sparse_note,
    well_covered,
)

ClosesLast = Literal["first", "second", "together", "unknown"]

_LABELS = pd.Index(
    [
        "spot_spot",
        "spot_spot_same_day",
        "first_vol_second_spot",
        "second_vol_first_spot",
        "vol_vol",
        "chi_spot_vol_first",
        "chi_spot_vol_second",
        "chi_vol_vol_first",
        "chi_vol_vol_second",
    ],
    name="quantity",
)
_INDEXES = ("first", "second")
_TIMING = {
    "first": "The first index closes later, so its moves also meet the second's of the next day.",
    "second": "The second index closes later, so its moves also meet the first's of the next day.",
    "together": "The indexes close together, so only moves of the same day meet.",
    "unknown": "Each index's moves also meet the other's of the day before and the day after.",
}
_CHI = (
    "A chi is a correlation across the indexes over the same correlation within one, averaged "
    "over {}. Its name ends with the index whose vol is measured against its own spot or vols."
)


def cross_index_correlation(
    first_spot: pd.Series,
    first_vol: pd.DataFrame | pd.Series,
    second_spot: pd.Series,
    second_vol: pd.DataFrame | pd.Series,
    *,
    closes_last: ClosesLast = "unknown",
    calendars: tuple[Calendar, Calendar] = ("auto", "auto"),
    seed: int = SEED,
    scheduler: str | None = None,
    noise: Noise = "auto",
    min_coverage: float = MIN_COVERAGE,
) -> Estimate:
    """Spot/spot, spot/vol and vol/vol correlations between two indexes, and their ratios χ.

    χ_Sσ is ρ(σ¹_T, S²) / ρ(σ¹_T, S¹) and χ_σσ is ρ(σ¹_T, σ²_T′) / ρ(σ¹_T, σ¹_T′), averaged over
    maturities, and likewise with the indexes swapped. The vols are ATM or VS vols.

    A day of the index that ``closes_last`` overlaps the other's next day, so their covariance
    is added; without it correlations come out too low. Log changes run between the days on which
    both markets are open. Bergomi, *Stochastic Volatility Modeling*, section 11.2.2.

    Parameters
    ----------
    first_spot : pandas.Series
        Closing prices of the first index.
    first_vol : pandas.DataFrame or pandas.Series
        Its vols as decimals, by date and maturity.
    second_spot : pandas.Series
        Closing prices of the second index.
    second_vol : pandas.DataFrame or pandas.Series
        Its vols as decimals, by date and maturity.
    closes_last : {"first", "second", "together", "unknown"}
        Which market closes later in the day.
    calendars : tuple
        The trading sessions of each index, such as ``("XNYS", "XEUR")``.
    seed : int
        Fixes the resamples.
    scheduler : str, optional
        The address of a Dask cluster on which to do the work.
    noise : {"auto", "raw", "corrected"}
        Correct for measurement noise where it moves the result by more than its interval, never, or
        always. See ``measurement_noise``.
    min_coverage : float
        Only days that have every maturity count, so one that leaves the others under this share of
        their days is left out and named. With 0 all are kept.

    Returns
    -------
    Estimate
        A row for each correlation and each ratio χ.

    Notes
    -----
    Give ``closes_last`` if you know it. With ``"unknown"`` both neighbouring days are added, which
    is noisier.

    Examples
    --------
    >>> from hindvol.simulation import simulate_market
    >>> one = simulate_market(2)
    >>> twins = [one.spot, one.atm_vol, one.spot, one.atm_vol]
    >>> float(cross_index_correlation(*twins, closes_last="together").value["chi_vol_vol_first"])
    1.0
    """
    check_choice("closes_last", closes_last, list(_TIMING))
    if not isinstance(calendars, tuple | list) or len(calendars) != 2:
        raise InputError("calendars must be a pair, one for each index, such as ('XNYS', 'XEUR').")
    given = shared_maturities(
        first_vol=as_history(first_vol, "first_vol", "vol"),
        second_vol=as_history(second_vol, "second_vol", "vol"),
    )
    first, second = (well_covered(vol, min_coverage) for vol in given)
    vols = shared_maturities(first_vol=first, second_vol=second)
    markets = [
        {f"{name}_spot": as_spot(spot, f"{name}_spot"), f"{name}_vol": vol}
        for name, spot, vol in zip(_INDEXES, (first_spot, second_spot), vols, strict=True)
    ]
    sample = _joint_sample(markets, calendars).require()
    resampling = Resampling(seed, scheduler, unseen=SQUARES)
    every = np.ones(len(sample.columns), dtype=bool)
    found = [_separation(sample, name) for name in _INDEXES]

    def is_moved(is_kept: np.ndarray) -> bool:
        statistic = partial(_statistics, len(every) + 1)
        both = (_terms(sample, closes_last, every, one) for one in (None, found))
        return not is_kept.all() or bool(
            are_apart(*(resampling.run(terms, statistic, "linear") for terms in both)).any()
        )

    is_kept, on_noise, warnings = treat_jointly(
        noise, found, sample.columns, 1, is_moved, "a correlation"
    )
    is_corrected, is_kept = is_kept is not None, every if is_kept is None else is_kept
    terms = _terms(sample, closes_last, is_kept, found if is_corrected else None)
    kept = sample.columns[is_kept]
    is_left_in = not is_corrected and noise == "auto" and any(one.has_noise for one in found)
    timing = note("closing-times", _TIMING[closes_last], closes_last=closes_last)
    method = note("method", _CHI.format(listing(kept)), maturities=kept.tolist())
    estimate = estimate_from_means(
        Quantity("Correlations between two indexes", "Correlation, or ratio χ"),
        sample.counted(_LABELS, np.isfinite(terms[:, : len(_LABELS)]), "next to a gap"),
        [terms],
        partial(_statistics, len(kept) + 1),
        resampling,
        joint=True,
        corrected=is_corrected,
        denoised=[_terms(sample, closes_last, every, found)] if is_left_in else None,
        notes=(timing, method, *sparse_note(given[0].columns, sample.columns), *on_noise),
    )
    text = "A correlation exceeds 1 in size, as one that adds neighbouring days can by chance."
    warnings += warn(
        (estimate.value.iloc[:5].abs() > 1 + 1e-9).any(), "correlation-above-one", text
    )
    return replace(estimate, warnings=(*estimate.warnings, *warnings))


def _joint_sample(markets: list[dict[str, pd.Series]], calendars: tuple[Calendar, ...]) -> Sample:
    """Changes between consecutive days on which both markets are open."""
    first, second = (_sessions(m, c) for m, c in zip(markets, calendars, strict=True))
    sample = pair_up(markets[0] | markets[1], calendar=first.intersection(second))
    left_out = sample.left_out.rename(columns={HOLIDAY_ROW: "one market is closed"})
    return replace(sample, left_out=left_out, calendar="joint")


def _sessions(market: Inputs, calendar: Calendar) -> pd.DatetimeIndex:
    dates, values = align(market)
    return open_days(dates, resolve_calendar(calendar, dates, values))


def _separation(sample: Sample, name: str) -> Separation:
    vols, spot = (Levels.of(sample, f"{name}_{kind}") for kind in ("vol", "spot"))
    return separate(vols, sample.columns.to_numpy(), spot)


def _terms(
    sample: Sample,
    closes_last: ClosesLast,
    is_kept: np.ndarray,
    found: list[Separation] | None = None,
) -> np.ndarray:
    """Daily products within the first index, within the second, across, and of the same day.

    Noise is an index's own, so with ``found`` only the products of its own vols are corrected.
    """
    first, second = (
        np.hstack(
            [sample.log_change(f"{name}_spot")[:, :1], sample.log_change(f"{name}_vol")[:, is_kept]]
        )
        for name in _INDEXES
    )
    across = outer(first, second)
    if closes_last in ("first", "unknown"):
        across += outer(sample.lagged(first, 1), second)
    if closes_last in ("second", "unknown"):
        across += outer(first, sample.lagged(second, 1))
    within = [outer(first, first), outer(second, second)]
    for products, one in zip(within, found or (), strict=False):
        products[:, 1:, 1:] = one.matrices(np.flatnonzero(is_kept))
    matrices = np.stack([*within, across], axis=1).reshape(len(across), -1)
    return whole_rows(np.hstack([matrices, first[:, :1] * second[:, :1]]))


def _statistics(size: int, means: np.ndarray) -> np.ndarray:
    """The values of ``_LABELS``. In each matrix the spot comes first, then the vols."""
    matrices = means[..., :-1].reshape(*means.shape[:-1], 3, size, size)
    first, second, across = np.moveaxis(matrices, -3, 0)
    one, two = (np.sqrt(np.diagonal(m, axis1=-2, axis2=-1)) for m in (first, second))
    first = first / (one[..., :, None] * one[..., None, :])
    second = second / (two[..., :, None] * two[..., None, :])
    across = across / (one[..., :, None] * two[..., None, :])
    values = [
        across[..., 0, 0],
        means[..., -1] / (one[..., 0] * two[..., 0]),
        across[..., 1:, 0].mean(axis=-1),
        across[..., 0, 1:].mean(axis=-1),
        np.diagonal(across, axis1=-2, axis2=-1)[..., 1:].mean(axis=-1),
        (across[..., 1:, 0] / first[..., 1:, 0]).mean(axis=-1),
        (across[..., 0, 1:] / second[..., 0, 1:]).mean(axis=-1),
        (across[..., 1:, 1:] / first[..., 1:, 1:]).mean(axis=(-2, -1)),
        (across[..., 1:, 1:] / second[..., 1:, 1:]).mean(axis=(-2, -1)),
    ]
    return np.stack(values, axis=-1)
