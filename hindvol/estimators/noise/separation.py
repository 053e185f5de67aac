"""The true moves of a history, apart from its measurement noise.

A change x shares its true move with the change z across it, and none of its noise. So the mean of
x·z is the true variance, less what really reverts in the meantime. That reversion is measured on
the moves that the series shares with a reference whose noise is not its own: distant maturities,
or the spot. Only reversion beyond it counts as noise.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from hindvol._stats.bootstrap import (
    Blocks,
    Statistic,
    alike_rows,
    column_means,
    jackknife_error,
    paired_gap,
)
from hindvol.estimators.noise.levels import Levels, spot_levels
from hindvol.estimators.sample import MIN_NOISE_CHANGES, Sample

Reference = Literal["other maturities", "spot", "none"]

MAX_REAL_SHARE = 0.3
"""The share of variance that a market may really give back overnight.

That is a first autocorrelation of −0.15, which the returns of stock indexes reach. Without a
reference only noise beyond it is certain, and a reference that gives back more is itself noisy.
"""
# The short end reverts faster than the longer maturities that are its reference.
_SHORT_END_DOUBT = 0.1
ERRORS = 3.0
"""Standard errors that make an effect evident. Many maturities and pairs are tested at once."""
_ERRORS_BEYOND_DOUBT = 2.0
# Neighbouring maturities are read from the same expiries, and share their noise.
_MIN_MATURITY_RATIO = 2.9
_MIN_REFERENCE_T = 8.0
_HEAVY_SHARE = 0.25
_MAX_RELATIVE_ERROR = 0.3
# Weights of the near change across, against the far one. The first extrapolates them to no
# distance, which undoes a reversion spread over days. The second averages them, which is steadier
# under heavy noise and also removes most of a noise that lasts a few days.
_EXTRAPOLATED, _AVERAGED = 1.5, 0.5
# Noise gives a first autocorrelation of -1/2 at the least.
_MIN_AUTOCORRELATION = -0.75
_MAX_UNDONE = 0.4
# Rounding is noise too, but a smaller share of a series' variance moves no estimate.
_MIN_SHARE = 0.005
_MANY = 1 / 3


@dataclass(frozen=True, eq=False)
class TrueMoves(ABC):
    """Changes, with a row a change and a column a series, whose true covariances can be told."""

    changes: np.ndarray

    @abstractmethod
    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Terms whose mean is the true covariance of each pair of series."""

    @cached_property
    def squares(self) -> np.ndarray:
        """Terms whose mean is the true variance of each series."""
        every = np.arange(self.changes.shape[1])
        return self.products(every, every)


@dataclass(frozen=True, eq=False)
class Separation(TrueMoves):
    """Arrays are NaN where noise cannot be measured."""

    across: np.ndarray
    """The change across each, from the sessions before it to those after."""
    kept: np.ndarray
    """By series: the share of a true move that the change across still holds."""
    surprises: np.ndarray
    """Each change's relative effect on ``kept``. They carry its error into intervals."""
    reference: np.ndarray
    """By series: the ``Reference`` that gave ``kept``."""
    doubt: np.ndarray
    """By series: the share of variance that may pass for noise and yet be real reversion."""

    @property
    def is_measured(self) -> np.ndarray:
        return np.isfinite(self.changes).any(axis=0)

    @cached_property
    def share(self) -> np.ndarray:
        """Of each series' variance that is noise. Chance can put it outside 0 to 1."""
        return 1 - _ratio(column_means(self.squares), column_means(self.changes**2))

    @cached_property
    def is_noisy(self) -> np.ndarray:
        """Whether noise is evident, by series."""
        errors, raw = np.where(self.doubt > 0, _ERRORS_BEYOND_DOUBT, ERRORS), self.changes**2
        is_noisy = falls_short(self.squares, (1 - self.doubt) * raw, errors)
        if is_noisy.mean() < _MANY:
            return is_noisy
        # Heavy noise blurs its own test. Among noisy series, one needs no proof beyond the doubt.
        is_heavy = self.share > MAX_REAL_SHARE
        return is_noisy | is_heavy & falls_short(self.squares, raw, _ERRORS_BEYOND_DOUBT)

    @property
    def has_noise(self) -> bool:
        """Whether noise is evident in many series, or in how one departs from the others."""
        return bool(self.is_noisy.mean() >= _MANY) or self.own_share > _MIN_SHARE

    @cached_property
    def own_share(self) -> float:
        """The most of any series' variance that is evidently noise which the others do not share.

        This test is much the keenest, since the true moves of a curve all but cancel in it.
        """
        changes, across = self.changes[:, self.is_measured], self.across[:, self.is_measured]
        is_whole = np.isfinite(changes + across).all(axis=1)
        if changes.shape[1] < 3 or is_whole.sum() < MIN_NOISE_CHANGES:
            return 0.0
        changes, across = changes[is_whole], across[is_whole]
        precision = np.linalg.pinv(changes.T @ changes)
        # Each column takes from one series its regression on the others.
        weights = precision / np.diag(precision)
        raw, true = (changes @ weights) ** 2, (changes @ weights) * (across @ weights)
        is_evident = falls_short(true, (1 - MAX_REAL_SHARE) * raw, _ERRORS_BEYOND_DOUBT)
        shares = (raw - true).mean(axis=0) / (changes**2).mean(axis=0)
        return float(shares[is_evident].max(initial=0.0))

    @property
    def is_in_doubt(self) -> np.ndarray:
        """Whether a series with no reference reverts enough to be noisy, but not for certain."""
        reverts = falls_short(self.squares, (1 - MAX_REAL_SHARE / 2) * self.changes**2, 2.0)
        return (self.reference == "none") & reverts & ~self.is_noisy

    @cached_property
    def _in_errors(self) -> np.ndarray:
        """Each true variance, in its own standard errors."""
        true, raw = self.squares, self.changes**2
        # A sample may know either the true variance or its share of the raw one.
        errors = np.fmin(_error(true), _error(true - (1 - self.share) * raw))
        with np.errstate(all="ignore"):
            return column_means(true) / errors

    @cached_property
    def is_swamped(self) -> np.ndarray:
        """Whether noise is evident and leaves the true variance all but unknown."""
        return self.is_noisy & ~(self._in_errors > 1 / _MAX_RELATIVE_ERROR)

    @cached_property
    def without_luck(self) -> np.ndarray:
        """By series: the share of its true variance that is not owed to having been chosen.

        Of the noisy series that are nearly swamped, those which chance made too large are kept.
        The excess is the mean of a normal error beyond that bar, for a truth two errors lower.
        """
        bar = 1 / _MAX_RELATIVE_ERROR - (self._in_errors - 2)
        with np.errstate(all="ignore"):
            excess = np.sqrt(2 / np.pi) / special.erfcx(bar / np.sqrt(2))
            return np.where(self.is_noisy & ~self.is_swamped, 1 - excess / self._in_errors, 1.0)

    @property
    def has_true_variance(self) -> np.ndarray:
        return self.is_measured & ~self.is_swamped & (self.share < 1)

    def matrices(self, kept: np.ndarray) -> np.ndarray:
        """The ``products`` (changes, kept, kept) of all pairs among some series."""
        size = len(kept)
        return self.products(np.repeat(kept, size), np.tile(kept, size)).reshape(-1, size, size)

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        x, z = self.changes, self.across
        terms = (x[:, first] * z[:, second] + x[:, second] * z[:, first]) / 2
        terms /= np.sqrt(self.kept[first] * self.kept[second])
        surprises = (self.surprises[:, first] + self.surprises[:, second]) / 2
        return terms - column_means(terms) * surprises

    def where(self, chosen: np.ndarray, other: "Separation") -> "Separation":
        """This separation for the chosen series, and the other for the rest."""
        if chosen.all() or not chosen.any():
            return self if chosen.all() else other
        names = [field.name for field in fields(self)]
        return Separation(*(np.where(chosen, getattr(self, n), getattr(other, n)) for n in names))


def separate(
    levels: Levels, maturities: np.ndarray | None, spot: Levels | None = None
) -> Separation:
    """Separate each series of ``levels``. Without ``maturities`` none is another's reference."""
    own = _changes(levels)
    changes = own[0]
    size = changes.shape[1]
    ratios = np.ones((size, size)) if maturities is None else maturities[:, None] / maturities
    is_shorter = ratios * _MIN_MATURITY_RATIO <= 1
    # A row is a reference, a column the series that it serves.
    weights = _slopes(changes) * (is_shorter | is_shorter.T)
    curve = [np.where(np.isnan(changes), 0.0, values) @ weights for values in own]
    has_shorter = ((weights != 0) & is_shorter).any(axis=0)
    doubt = np.where(has_shorter, 0.0, _SHORT_END_DOUBT)
    cautious = _against(own, curve, _EXTRAPOLATED, "other maturities", doubt)
    alone = _alone(own)
    is_credible = (cautious.reference != "none") & ~_is_itself_noisy(own, curve)
    found = cautious.where(is_credible, alone)
    # Only a shorter maturity is sure to revert at least as fast over all of the longer span.
    steady = _against(own, curve, _AVERAGED, "other maturities", doubt)
    is_heavy = (steady.share > _HEAVY_SHARE) & (steady.reference != "none")
    if (is_heavy := is_heavy & is_credible & has_shorter).any():
        found = steady.where(is_heavy & steady.is_noisy, found)
    if spot is None:
        return found
    returns = [np.repeat(values, size, axis=1) for values in (spot.changes, *spot.across())]
    by_spot = _against(own, returns, _EXTRAPOLATED, "spot", np.full(size, _SHORT_END_DOUBT))
    # Vol follows the spot a little late, so the spot overstates real reversion and comes second.
    is_better = ~is_credible | falls_short(by_spot.squares, found.squares, 1.0)
    return by_spot.where((by_spot.reference != "none") & is_better, found)


def separate_alone(levels: Levels) -> Separation:
    """Separate each series with no reference. That is quick, and finds only heavy noise."""
    return _alone(_changes(levels))


def separate_input(sample: Sample, name: str, spot: pd.Series | None) -> Separation:
    """Separate the logarithms of one input of a sample, whose columns are maturities."""
    return separate(Levels.of(sample, name), sample.columns.to_numpy(), spot_levels(sample, spot))


def falls_short(terms: np.ndarray, of: np.ndarray, errors: float | np.ndarray) -> np.ndarray:
    """By column: whether the mean of ``terms`` is evidently below that of the others.

    One bad print makes the difference as uncertain as it is large, so it is also enough that the
    first mean is known twice that well.
    """
    return column_means(of - terms) > errors * np.fmin(_error(of - terms), 2 * _error(terms))


def differs(raw: np.ndarray, true: np.ndarray, statistic: Statistic) -> np.ndarray:
    """By output: whether a statistic of the true terms is evidently not that of the raw ones."""
    gap = paired_gap(raw, true, statistic)
    return np.abs(gap.value) > ERRORS * gap.error + 1e-9


_Changes = tuple[np.ndarray, ...] | list[np.ndarray]
"""Changes, near changes across and far ones."""


def _changes(levels: Levels) -> _Changes:
    near, far = levels.across()
    changes = np.where(np.isnan(near), np.nan, levels.changes)
    changes[:, ~_is_measurable(changes) | _is_undone(levels.values)] = np.nan
    return changes, near, far


def _across(moves: _Changes, weight: float) -> np.ndarray:
    return weight * moves[1] + (1 - weight) * moves[2]


def _alone(own: _Changes) -> Separation:
    across, ones = _across(own, _EXTRAPOLATED), np.ones(own[0].shape[1])
    reference = np.full(len(ones), "none")
    return Separation(own[0], across, ones, np.zeros_like(across), reference, MAX_REAL_SHARE * ones)


def _shared(own: _Changes, other: _Changes, weight: float) -> tuple[np.ndarray, np.ndarray]:
    """Products with the reference: of the changes, and of a change with a change across."""
    later = (own[0] * _across(other, weight) + other[0] * _across(own, weight)) / 2
    now = own[0] * other[0]
    is_known = np.isfinite(now + later) & (other[0] != 0)
    sign = np.sign(column_means(now))
    return np.where(is_known, sign * now, np.nan), np.where(is_known, sign * later, np.nan)


def _against(
    own: _Changes, other: _Changes, weight: float, name: Reference, doubt: np.ndarray
) -> Separation:
    """The separation by one reference, which is "none" for a series that shares too little."""
    now, later = _shared(own, other, weight)
    count, is_known = np.isfinite(now).sum(axis=0), np.isfinite(now)
    sizes = [column_means(np.where(is_known, moves[0] ** 2, np.nan)) for moves in (own, other)]
    correlation = _ratio(column_means(now), np.sqrt(sizes[0] * sizes[1]))
    kept = _ratio(column_means(later), column_means(now))
    is_usable = (correlation * np.sqrt(count) > _MIN_REFERENCE_T) & (kept > 0)
    coverage = _ratio(count, np.isfinite(own[0]).sum(axis=0))
    surprises = np.nan_to_num(_ratio(later - kept * now, column_means(later) * coverage))
    found = Separation(
        own[0], _across(own, weight), kept, surprises, np.full(len(kept), name), doubt
    )
    return found.where(is_usable, _alone(own))


def _is_itself_noisy(own: _Changes, other: _Changes) -> np.ndarray:
    now, later = _shared(own, other, _EXTRAPOLATED)
    is_noisy = falls_short(later, (1 - MAX_REAL_SHARE) * now, _ERRORS_BEYOND_DOUBT)
    # Maturities are each other's references, so noise in many of them is in the whole curve.
    return is_noisy | (is_noisy.mean() >= _MANY)


def _slopes(changes: np.ndarray) -> np.ndarray:
    """Of each column's changes on each row's, over the days that both have."""
    known, filled = np.isfinite(changes).astype(float), np.nan_to_num(changes)
    return np.nan_to_num(_ratio(filled.T @ filled, (filled**2).T @ known))


def _is_measurable(changes: np.ndarray) -> np.ndarray:
    variance = column_means(changes**2)
    alternates = column_means(changes[1:] * changes[:-1]) < _MIN_AUTOCORRELATION * variance
    return (np.isfinite(changes).sum(axis=0) >= MIN_NOISE_CHANGES) & (variance > 0) & ~alternates


def _is_undone(values: np.ndarray) -> np.ndarray:
    """Whether a series keeps coming back to the very same value, as a scenario does.

    Noise does not: even a quote that bounces between two ticks does so on a quarter of the days.
    """
    is_back = (values[2:] == values[:-2]) & (values[2:] != values[1:-1])
    return is_back.sum(axis=0) > _MAX_UNDONE * np.isfinite(values).sum(axis=0)


def _error(terms: np.ndarray) -> np.ndarray:
    """Of each column's mean, by a jackknife over blocks of the rows that it has."""
    errors = np.full(terms.shape[1], np.nan)
    for columns, is_known in alike_rows(np.isfinite(terms.T)):
        if len(known := terms[:, columns][is_known]) > 1:
            errors[columns] = jackknife_error(Blocks.of(known).leave_one_out())
    return errors


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(bottom == 0, np.nan, top / bottom)
