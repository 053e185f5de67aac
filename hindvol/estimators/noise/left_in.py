"""The noise that an estimate keeps, for its interval to allow for."""

from dataclasses import dataclass, replace

import numpy as np

from hindvol._stats.bootstrap import column_means
from hindvol.estimators.noise.levels import Levels
from hindvol.estimators.noise.separation import Separation, separate
from hindvol.estimators.sample import Sample


@dataclass(frozen=True, eq=False)
class DailyNoise:
    """Weekly or monthly changes, less the noise that the daily ones show.

    Every change holds the errors of two days, however far apart, and days measure them far better.
    """

    changes: np.ndarray
    daily: Separation

    @property
    def squares(self) -> np.ndarray:
        every = np.arange(self.changes.shape[1])
        return self.products(every, every)

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        days = self.daily.changes
        noise = column_means(days[:, first] * days[:, second] - self.daily.products(first, second))
        return self.changes[:, first] * self.changes[:, second] - noise


def noise_left_in(sample: Sample, found: Separation) -> Separation | DailyNoise | None:
    """The true moves of a sample of one curve, or None if it shows no noise."""
    if sample.sampling == "daily":
        return found if found.has_noise else None
    (name,) = sample.values
    levels = Levels.of(sample, name)
    sessions = np.arange(levels.starts[0], levels.ends[-1])
    daily = separate(replace(levels, starts=sessions, ends=sessions + 1), sample.columns.to_numpy())
    return DailyNoise(levels.changes, daily) if daily.has_noise else None
