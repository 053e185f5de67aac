"""The moves of a VS curve without their measurement noise, for fits that use the whole curve."""

import dataclasses
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from hindvol._stats.bootstrap import SEED
from hindvol.estimators._resampling import Resampling
from hindvol.estimators.calibration.moves import Curves, Moves
from hindvol.estimators.noise.levels import Levels, spot_levels
from hindvol.estimators.noise.separation import Separation, separate
from hindvol.estimators.noise.treatment import (
    Noise,
    check_noise,
    correlation_terms,
    jointly_corrected_note,
    left_out_warning,
    moved_correlations,
    moved_variances,
    raw_warning,
    require_measured,
    swamped_error,
)
from hindvol.estimators.reliability import MIN_YEARS_FOR_LONG_RUN

_MOSTLY = 0.5
# Less of a maturity's own noise moves a two-year fit by under its standard error.
_MIN_SHARE_FOR_A_FIT = 0.02
_MIN_COVERAGE = 0.75
_MIN_MATURITIES_LEFT = 3
# The choice of a treatment does not depend on the user's seed.
_RESAMPLING = Resampling(SEED, None)


@dataclasses.dataclass(frozen=True, eq=False)
class CurveNoise:
    """The noise in some changes of a history of curves."""

    curves: Curves
    levels: Levels
    spot: Levels | None
    uses_correlations: bool = True
    rows: slice = dataclasses.field(default_factory=lambda: slice(None))

    @classmethod
    def of(cls, curves: Curves, spot: pd.Series | None, target: str = "covariances") -> Self:
        levels, closes = Levels.of(curves.sample, "curve"), spot_levels(curves.sample, spot)
        return cls(curves, levels, closes, target == "covariances")

    def during(self, moves: Moves) -> "CurveNoise":
        """The noise over the period of some moves, judged without any later day."""
        first, last = self.curves.sample.current.searchsorted(moves.current[[0, -1]])
        rows = slice(first, last + 1)
        spot = None if self.spot is None else self.spot.take(rows)
        return dataclasses.replace(self, levels=self.levels.take(rows), spot=spot, rows=rows)

    @cached_property
    def separation(self) -> Separation:
        return separate(self.levels, self.curves.sample.columns.to_numpy(), self.spot)

    @property
    def may_hide(self) -> bool:
        """Whether a short sample has noise enough to move a fit, though it may not show that."""
        if self.curves.moves.years >= MIN_YEARS_FOR_LONG_RUN:
            return False
        is_measured = bool(self.separation.is_measured[self._is_fitted].all())
        return is_measured and self.separation.own_share > _MIN_SHARE_FOR_A_FIT

    @cached_property
    def moves_a_variance(self) -> bool:
        """Whether noise moves the variance of a fitted maturity by more than its interval."""
        per_year = self.curves.sample.slow_periods
        moved = moved_variances(self.levels.changes, self.separation, per_year, _RESAMPLING)
        return bool(moved[self._is_fitted].any())

    @cached_property
    def matters(self) -> bool:
        """Whether noise moves a variance or a fitted correlation by more than its interval."""
        if not self.separation.is_measured[self._is_fitted].all():
            return False
        if self.moves_a_variance or not self.uses_correlations or self._is_fitted.sum() < 2:
            return self.moves_a_variance
        changes = np.where(self._is_fitted, self.levels.changes, np.nan)
        terms = correlation_terms(changes), correlation_terms(changes, self.separation)
        return bool(moved_correlations(*terms, self.curves.sample.slow_periods, _RESAMPLING).any())

    def treated(self, noise: Noise, is_moved: bool, what: str) -> tuple[Moves, list[str]]:
        """The moves under a setting, and warnings. ``is_moved`` says that noise matters."""
        if check_noise(noise) == "corrected" or (noise == "auto" and is_moved):
            moves = self.corrected()
            return moves, self.warnings(moves)
        return self.curves.moves, [raw_warning(what)] if is_moved else []

    def corrected(self, *, strict: bool = False) -> Moves:
        """The moves with their true products, less the maturities whose true moves are unknown.

        One that is mostly noise adds little, so it is also left out if its holes would cost the
        others days, or if ``strict``, while enough maturities remain.
        """
        found, columns = self.separation, self.curves.sample.columns
        require_measured(found.is_measured)
        is_usable = found.has_true_variance
        days = np.isfinite(found.changes).sum(axis=0)
        is_costly = strict | (days < _MIN_COVERAGE * days.max())
        is_sound = is_usable & ~(self._is_mostly_noise & is_costly)
        if is_sound.sum() >= max(self.curves.least, _MIN_MATURITIES_LEFT):
            is_usable = is_sound
        if is_usable.sum() < self.curves.least and found.is_swamped.any():
            raise swamped_error(columns[found.is_swamped])
        is_known = np.zeros((len(self.curves.sample.current), len(columns)), dtype=bool)
        is_known[self.rows] = np.isfinite(found.changes) & is_usable
        moves = self.curves.select(is_known, is_usable)
        kept = columns.get_indexer(moves.maturities)
        rows = self.curves.sample.current[self.rows].get_indexer(moves.current)
        products = found.matrices(kept)[rows] * self.curves.sample.periods_per_year
        notes = (*moves.notes, jointly_corrected_note(moves.index, found.is_noisy[kept]))
        return dataclasses.replace(moves, true_products=products, notes=notes)

    def warnings(self, corrected: Moves) -> list[str]:
        """Of the maturities that ``corrected`` lost to noise."""
        columns = self.curves.sample.columns
        is_lost = self._is_mostly_noise | self.separation.is_swamped
        return left_out_warning(columns[is_lost & ~columns.isin(corrected.maturities)])

    @property
    def _is_mostly_noise(self) -> np.ndarray:
        return self.separation.is_noisy & (self.separation.share > _MOSTLY)

    @property
    def _is_fitted(self) -> np.ndarray:
        return self.curves.sample.columns.isin(self.curves.moves.maturities)
