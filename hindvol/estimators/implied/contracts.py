"""Estimates from one contract a month, each held from a given life to its expiry."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hindvol._core.conventions import CALENDAR_DAYS
from hindvol._core.errors import InsufficientDataError
from hindvol._core.remarks import note
from hindvol._stats.bootstrap import Scale, Statistic, skewness_reach
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.estimate import Estimate, Quantity, recast
from hindvol.estimators.history import MeanHistory
from hindvol.estimators.reliability import warn_rows, where
from hindvol.estimators.sample import MIN_CHANGES, count_table, left_out_note

NOT_EXPIRED, NOT_QUOTED = "not yet expired", "not quoted at that life"
# A swap is struck late if its first day has no quote, but with at least this share of its life.
_MIN_LIFE_SHARE = 0.8
_MIN_BLOCK_MONTHS, _MIN_BLOCKS = 2, 8
# Ratios are skewed, so their blocks tell less of the error than their number suggests.
_MAX_DEGREES = 6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SwapRatio(Estimate):
    """The mean, over one swap a month, of the realized leg over the fixed leg. Fair prices give 1.

    ``days_used`` and ``left_out`` count swaps, and histories date each swap at its expiry.

    Attributes
    ----------
    swaps : pandas.DataFrame
        A row for each maturity and expiry, with the ``start`` date and the ``fixed`` and
        ``realized`` legs, in the units that the estimator states.
    hedged : SwapRatio or None
        For skew swaps, the ratio that is left once variance risk is hedged.
    """

    swaps: pd.DataFrame
    hedged: "SwapRatio | None" = None

    def summary(self) -> pd.DataFrame:
        names = {"days_used": "swaps_used", "days_left_out": "swaps_left_out"}
        return super().summary().rename(columns=names)


def first_rows(rows: pd.DataFrame, maturity: float) -> pd.DataFrame:
    """Each expiry's first row with at most this life left, from rows in order of date."""
    days = (rows["expiry"] - rows["date"]).dt.days
    wanted = round(maturity * CALENDAR_DAYS)
    return rows[days.between(_MIN_LIFE_SHARE * wanted, wanted)].drop_duplicates("expiry")


def swap_ratio(
    quantity: Quantity,
    swaps: pd.DataFrame,
    terms: list[pd.Series],
    statistic: Statistic,
    lost: Mapping[str, np.ndarray | int],
    maturities: pd.Index,
    resampling: Resampling,
    *,
    scale: Scale = "linear",
    max_degrees: float = _MAX_DEGREES,
    skewness: float = 0.0,
) -> SwapRatio:
    """Estimate ``statistic`` of the means of ``terms``, which are indexed like ``swaps``.

    ``skewness`` is that taken for one swap's result, whatever the sample shows.
    """
    left_out = count_table(lost, maturities)
    used = swaps.groupby("maturity").size().reindex(maturities, fill_value=0)
    if used.max() < MIN_CHANGES:
        needed = f"At least {MIN_CHANGES} expired monthly contracts are needed, not {used.max()}."
        raise InsufficientDataError(
            " ".join([needed, *left_out_note(left_out), "Give a longer history."])
        )
    frames = [term.unstack("maturity").reindex(columns=maturities) for term in terms]
    arrays = [frame.to_numpy() for frame in frames]
    # Swaps longer than a month overlap, and a block must outlast that.
    blocks = np.maximum(np.rint(24 * maturities.to_numpy()), _MIN_BLOCK_MONTHS).astype(int)
    uncertainty = resampling.by_column(arrays, statistic, scale, None, blocks.tolist())
    overlapping = used.to_numpy() < _MIN_BLOCKS * blocks
    uncertainty = replace(
        uncertainty,
        error=np.where(overlapping, np.nan, uncertainty.error),
        degrees=np.minimum(uncertainty.degrees, max_degrees),
        unseen=skewness_reach(uncertainty.error, used.to_numpy() * 2 / blocks, skewness),
    )
    expiries = pd.DatetimeIndex(frames[0].index)
    period = f"One swap a month, expiring from {expiries[0]:%Y-%m-%d} to {expiries[-1]:%Y-%m-%d}."
    notes = [
        note("sample", period, start=expiries[0], end=expiries[-1]),
        *left_out_note(left_out, "Swaps left out"),
    ]
    few = (used < MIN_CHANGES).to_numpy()
    text = f"There is no estimate{{at}}: {MIN_CHANGES} expired swaps are needed."
    warnings = warn_rows(maturities, few, "few-swaps", text)
    if (bare := overlapping & ~few).any():
        text = f"There is no interval{where(maturities, bare)}: the swaps overlap too much."
        notes.append(note("swaps-overlap", text, rows=maturities[bare].tolist()))
    estimate = Estimate(
        value=pd.Series(uncertainty.value, maturities, name="estimate"),
        days_used=used,
        left_out=left_out,
        notes=tuple(notes),
        warnings=tuple(warnings),
        _quantity=replace(quantity, implied="Fair value"),
        _uncertainty=uncertainty,
        _history=MeanHistory(expiries, np.hstack(arrays), statistic, 12),
    )
    return recast(estimate, SwapRatio, swaps=swaps).against(1.0)
