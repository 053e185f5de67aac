"""The best parameters for a sample, and for each of its resamples."""

from functools import partial

import numpy as np

from hindvol._core.errors import InputError
from hindvol._core.parallel import parallel_map
from hindvol.estimators._calibration._objective import Objective
from hindvol.estimators._calibration._solver import Array, costs_at, descend, search

_DRAWS_PER_TASK = 150
_POLISH_ITERATIONS = 2000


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


def refit(objective: Objective, minima: Array, realized: Array, scheduler: str | None) -> Array:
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
