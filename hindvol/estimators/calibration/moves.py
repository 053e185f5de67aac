"""The changes of a VS curve on the days when all of it is known."""

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hindvol._core.errors import InputError, InsufficientDataError
from hindvol._core.histories import as_history
from hindvol._core.remarks import note
from hindvol._core.types import Array
from hindvol._core.wording import listing
from hindvol.data.calendars import Calendar
from hindvol.estimators.noise.treatment import swamped_error
from hindvol.estimators.sample import (
    MIN_CHANGES,
    MISSING,
    NO_NEIGHBOURS,
    NON_POSITIVE,
    PERIODS_PER_YEAR,
    Sample,
    Sampling,
    count_table,
    joint_columns,
    left_out_note,
    pair_up,
    sparse_note,
    variance_note,
)

ATM_NOTE = note(
    "atm-for-vs",
    "ATM variance stands in for VS variance. The two move differently when skew or curvature "
    "changes, so these figures describe the ATM curve.",
)


@dataclasses.dataclass(frozen=True, eq=False)
class Moves:
    """Curves at both ends of each change: a row a change, a column a maturity, no NaN."""

    maturities: Array
    previous: pd.DatetimeIndex
    current: pd.DatetimeIndex
    before: Array
    after: Array
    sampling: Sampling
    calendar: Calendar
    """The one that was used, never "auto"."""
    notes: tuple[str, ...]
    true_products: Array | None = None
    """Terms (changes, maturities, maturities) whose mean is the covariance a year without noise."""

    def __len__(self) -> int:
        return len(self.before)

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.maturities, name="maturity")

    @property
    def years(self) -> float:
        return len(self) / PERIODS_PER_YEAR[self.sampling]

    @property
    def shocks(self) -> Array:
        """Log changes, scaled so that their mean square is a variance per year."""
        return np.log(self.after / self.before) * np.sqrt(PERIODS_PER_YEAR[self.sampling])

    def products(self, first: np.ndarray, second: np.ndarray) -> Array:
        """For pairs of maturities, daily terms whose mean is their covariance a year."""
        if self.true_products is not None:
            return self.true_products[:, first, second]
        shocks = self.shocks
        return shocks[:, first] * shocks[:, second]

    def covariance(self) -> Array:
        """A year, between the log changes of maturities."""
        if self.true_products is None:
            return self.shocks.T @ self.shocks / len(self)
        covariance = self.true_products.mean(axis=0)
        if not (is_positive := np.diag(covariance) > 0).all():
            raise swamped_error(self.index[~is_positive])
        return covariance

    def take(self, rows: slice) -> "Moves":
        dated = ["previous", "current", "before", "after"]
        if self.true_products is not None:
            dated.append("true_products")
        return dataclasses.replace(self, **{name: getattr(self, name)[rows] for name in dated})


@dataclasses.dataclass(frozen=True, eq=False)
class Curves:
    """A history of curves, from which to select the changes that a fit can use."""

    sample: Sample
    calendar: Calendar
    notes: tuple[str, ...]
    least: int
    """How many maturities the fit needs."""
    purpose: str
    advice: str
    min_coverage: float

    @cached_property
    def moves(self) -> Moves:
        every = np.ones(len(self.sample.columns), dtype=bool)
        return self.select(np.isfinite(self.sample.before["curve"]), every)

    def select(self, is_known: np.ndarray, is_wanted: np.ndarray) -> Moves:
        """The known changes (changes, maturities) of the wanted maturities, on whole days."""
        sample, notes = self.sample, list(self.notes)
        before, after = sample.before["curve"], sample.after["curve"]
        moving = np.nansum(np.abs(after - before), axis=0) > 0
        kept = joint_columns(is_known & moving, self.least, self.min_coverage)
        notes += sparse_note(sample.columns[is_wanted], sample.columns[kept])
        if len(kept) < self.least:
            raise InsufficientDataError(
                f"{self.purpose} needs at least {self.least} maturities with {MIN_CHANGES} "
                f"{sample.sampling} changes in common, and the data has {len(kept)}"
                f"{f' ({listing(sample.columns[kept])})' if len(kept) else ''}. "
                f"Add maturities{self.advice}."
            )
        whole, complete = is_known[:, kept].all(axis=1), np.isfinite(before[:, kept]).all(axis=1)
        previous, current = sample.previous[whole], sample.current[whole]
        period = (
            f"Uses the {whole.sum():,} {sample.sampling} changes from {previous[0]:%Y-%m-%d} to "
            f"{current[-1]:%Y-%m-%d} that have all of {listing(sample.columns[kept])}."
        )
        counts = zip(sample.left_out.columns, sample.left_out.to_numpy().T, strict=True)
        left_out = {reason: n for reason, n in counts if reason not in (MISSING, NON_POSITIVE)}
        left_out["a maturity is missing or not positive"] = (~complete).sum()
        left_out[NO_NEIGHBOURS] = (complete & ~whole).sum()
        span = {"sampling": sample.sampling, "start": previous[0], "end": current[-1]}
        lost = left_out_note(count_table(left_out, sample.columns))
        notes = [note("sample", period, **span), *lost, *notes]
        ends = previous, current, before[whole][:, kept], after[whole][:, kept]
        return Moves(
            sample.columns[kept].to_numpy(), *ends, sample.sampling, self.calendar, tuple(notes)
        )


def read_curves(
    vs_variance: Any,
    atm_vol: Any,
    calendar: Calendar,
    sampling: Sampling,
    min_coverage: float,
    least: int,
    purpose: str,
    advice: str = "",
) -> Curves:
    """VS variances, or squared ATM vols in their place."""
    if (vs_variance is None) == (atm_vol is None):
        raise InputError("Give either vs_variance or, where there is none, atm_vol to stand in.")
    if atm_vol is None:
        history = as_history(vs_variance, "vs_variance", "variance")
        notes = variance_note(history)
    else:
        vols = as_history(atm_vol, "atm_vol", "vol")
        history, notes = vols * vols.abs(), (ATM_NOTE,)
    sample = pair_up({"curve": history}, calendar=calendar, sampling=sampling).require()
    used = sample.calendar if isinstance(calendar, str) else calendar
    return Curves(sample, used, notes, least, purpose, advice, min_coverage)
