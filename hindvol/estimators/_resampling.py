"""Bootstraps of terms with missing days: each output is resampled over the days that it has."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hindvol._core.conventions import TRADING_DAYS
from hindvol._stats.bootstrap import DRAWS, Scale, Statistic, Uncertainty, bootstrap
from hindvol.estimators.sample import MIN_CHANGES

# A third of a shorter sample is too brief to show a slow factor, and would only add noise.
_MIN_YEARS = 0.95


@dataclass(frozen=True)
class Resampling:
    """An estimator's ``seed`` and ``scheduler``, and its allowance for days not seen."""

    seed: int
    scheduler: str | None
    unseen: float = 0.0

    def run(
        self,
        terms: np.ndarray,
        statistic: Statistic,
        scale: Scale,
        block: int | None = None,
        periods_per_year: int | None = TRADING_DAYS,
    ) -> Uncertainty:
        """Bootstrap the rows that hold a term; with no slow error if they have no period."""
        held = terms[np.isfinite(terms).any(axis=1)]
        years = len(held) / periods_per_year if periods_per_year else 0.0
        slow_years = years if years >= _MIN_YEARS else None
        found = bootstrap(held, statistic, scale=scale, block=block, years=slow_years, **vars(self))
        return replace(found, value=np.where(np.isfinite(found.value), found.value, np.nan))

    def by_column(
        self,
        terms: Sequence[np.ndarray],
        statistic: Statistic,
        scale: Scale,
        periods_per_year: int | None,
        block: np.ndarray | int | None = None,
        linear: np.ndarray | bool = False,
    ) -> Uncertainty:
        """Bootstrap each output from its own column of every term; NaN with too few rows."""
        complete = np.isfinite(sum(terms))
        blocks = np.broadcast_to(0 if block is None else block, complete.shape[1])
        linear = np.broadcast_to(linear, len(blocks))
        alike = defaultdict(list)
        for column, length in enumerate(blocks.tolist()):
            if complete[:, column].sum() >= MIN_CHANGES:
                alike[length, linear[column], complete[:, column].tobytes()].append(column)
        names = ("value", "error", "degrees", "slow_error", "slow_degrees", "unseen")
        parts: dict[str, Any] = {name: np.full(len(blocks), np.nan) for name in names}
        pivots = np.full((DRAWS, len(blocks)), np.nan)
        drifts = []
        for (length, is_linear, _), columns in alike.items():
            chosen = np.hstack([term[:, columns] for term in terms])[complete[:, columns[0]]]
            own_scale = "linear" if is_linear else scale
            found = self.run(chosen, statistic, own_scale, length, periods_per_year)
            pivots[:, columns] = found.pivots
            drifts += [(columns, drift) for _, drift in found.drifts]
            for name, part in parts.items():
                part[columns] = getattr(found, name)
        return Uncertainty(**parts, scale=scale, pivots=pivots, linear=linear, drifts=tuple(drifts))
