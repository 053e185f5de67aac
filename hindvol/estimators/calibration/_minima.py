"""The best parameters for a sample, and for each of its resamples."""

import itertools
from functools import partial

import numpy as np
from scipy import special

from hindvol._core.errors import InputError
from hindvol._core.parallel import parallel_map
from hindvol._core.types import Array
from hindvol._stats.bootstrap import (
    Draws,
    Uncertainty,
    means_without_stretches,
    resampled_means,
    with_slow_error,
)
from hindvol._stats.least_squares import costs_at, descend, search
from hindvol.estimators.calibration._objective import Objective
from hindvol.estimators.calibration.moves import Moves

_DRAWS_PER_TASK = 150
_POLISH_ITERATIONS = 2000
_SIGNIFICANCE = 0.05
_MIN_ERROR = 1e-6
# A few days of high vol carry what is known of the slow factor, so the refits' spread is itself
# uncertain. Unwidened, it covered that factor's reversion in 86% to 93% of simulated markets.
_WIDENING = 1.25


def find_minima(objective: Objective) -> Array:
    """Local minima (count, free parameters) in the unit cube, the global one first."""
    if not objective.space.free:
        return np.empty((1, 0))
    found = search(objective.residuals(), len(objective.space.free), tolerance=1e-5)
    if not np.isfinite(found.costs[0, 0]):
        raise InputError(
            f"The {objective.space.model.name} model has no finite error anywhere within these "
            "bounds and fixed values. Loosen them, and check that every maturity moves."
        )
    # Where two factors almost cancel, the last percent of the error lies down a long, bent valley.
    best = descend(objective.residuals(), found.points[0, :1], iterations=_POLISH_ITERATIONS)
    return np.vstack([best.points, found.points[0, 1:]])


def bootstrap_refits(
    objective: Objective, minima: Array, moves: Moves, draws: int, seed: int, scheduler: str | None
) -> tuple[Draws, tuple[str, ...]]:
    """The free parameters refitted on block resamples of the days, and those that drift.

    Blocks miss a drift over years. Refits that each leave out a long stretch measure it, and where
    it is significant the draws are spread out to take it in.
    """
    best, space = minima[0], objective.space
    terms = objective.daily_terms(space.values(best), moves)
    means = resampled_means(terms, draws, seed)
    points = _refit(objective, minima, means.values, scheduler)
    if not points.size:
        return Draws(points, means.blocks), ()
    stretches = _refit(objective, minima, means_without_stretches(terms, moves.years), None)
    fast = Uncertainty(best, np.nanstd(points, axis=0) + _MIN_ERROR, means.blocks - 1)
    slow = with_slow_error(fast, stretches)
    chi_square = slow.slow_degrees**2 * stretches.var(axis=0) / fast.error**2
    drifts = special.chdtrc(slow.slow_degrees, chi_square) < _SIGNIFICANCE
    spread = np.where(drifts, (slow.interval().upper - best) / (fast.interval().upper - best), 1)
    points = np.clip(best + _WIDENING * spread * (points - best), 0, 1)
    return Draws(space.table(points), means.blocks), tuple(itertools.compress(space.names, drifts))


def _refit(objective: Objective, minima: Array, realized: Array, scheduler: str | None) -> Array:
    """The best point for each row of resampled moments; NaN where one cannot be fitted."""
    tasks = [realized[i : i + _DRAWS_PER_TASK] for i in range(0, len(realized), _DRAWS_PER_TASK)]
    # Threads would only contend here: the arrays are small.
    work = partial(_refit_batch, objective, minima)
    batches = parallel_map(work, tasks, scheduler=scheduler, workers=1)
    return np.concatenate([minima[:0], *batches])


def _refit_batch(objective: Objective, minima: Array, realized: Array) -> Array:
    residuals = objective.residuals(realized)
    starts = np.broadcast_to(minima, (len(realized), *minima.shape))
    nearest = costs_at(residuals, starts, np.arange(len(realized))).argmin(axis=1)
    found = descend(residuals, minima[nearest], iterations=60, tolerance=1e-5)
    return np.where(np.isfinite(found.costs)[:, None], found.points, np.nan)
