"""The noise that an estimate keeps, for its interval to allow for."""

from dataclasses import dataclass, replace

import numpy as np

from hindvol._stats.bootstrap import column_means
from hindvol.estimators.noise.levels import Levels
from hindvol.estimators.noise.separation import Separation, TrueMoves, separate, separate_alone
from hindvol.estimators.sample import Sample

# Where few quotes pin a smile, its fit borrows from the other maturities, which damps its moves
# with the spot. On simulated thin chains that takes up to this much, times the share of noise.
_MAX_DAMPING = 0.15


@dataclass(frozen=True, eq=False)
class DailyNoise(TrueMoves):
    """Weekly or monthly changes, less the noise that the daily ones show.

    Every change holds the errors of two days, however far apart, and days measure them far better.
    """

    daily: Separation

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        days = self.daily.changes
        noise = column_means(days[:, first] * days[:, second] - self.daily.products(first, second))
        return self.changes[:, first] * self.changes[:, second] - noise


def noise_left_in(sample: Sample, found: Separation) -> TrueMoves | None:
    """The true moves of a sample of one curve, or None if it shows no noise."""
    if sample.sampling == "daily":
        return found if found.has_noise else None
    (name,) = sample.values
    levels = Levels.of(sample, name)
    sessions = np.arange(levels.starts[0], levels.ends[-1])
    daily = separate(replace(levels, starts=sessions, ends=sessions + 1), sample.columns.to_numpy())
    return DailyNoise(levels.changes, daily) if daily.has_noise else None


def undamped(sample: Sample, terms: list[np.ndarray]) -> list[np.ndarray] | None:
    """Terms whose first is a return times a change of ATM vol, with that at its most.

    None if no maturity of the ATM vols is heavy with noise.
    """
    found = separate_alone(Levels.of(sample.require(), "atm_vol"))
    if not found.is_noisy.any():
        return None
    damping = _MAX_DAMPING * np.where(found.is_noisy, np.minimum(found.share, 1), 0.0)
    return [terms[0] / (1 - damping), *terms[1:]]
