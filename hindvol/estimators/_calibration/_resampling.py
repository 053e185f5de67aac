"""Block resamples of days, and intervals from the values refitted on them."""

import dataclasses

import numpy as np
from scipy import special

from hindvol._core.errors import InputError
from hindvol.estimators._bootstrap import Blocks, Interval
from hindvol.estimators._calibration._solver import Array

DRAWS = 300
_LEAST_DRAWS = 50


@dataclasses.dataclass(frozen=True, eq=False)
class Draws:
    """Values (draws, outputs) from resamples of a number of blocks."""

    values: Array
    blocks: int

    def interval(self, level: float = 0.95) -> Interval:
        """Percentiles, widened as a t interval widens a normal one when blocks are few.

        Unlike a symmetric interval they respect bounds. NaN without draws.
        """
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        values = self.values[np.isfinite(self.values).all(axis=1)]
        if not values.size:
            return Interval(*np.full((2, values.shape[1]), np.nan))
        degrees = self.blocks - 1
        tail = special.ndtr(special.stdtrit(degrees, (1 - level) / 2) * np.sqrt(1 + 1 / degrees))
        return Interval(*np.quantile(values, [tail, 1 - tail], axis=0, method="weibull"))


def check_draws(draws: int) -> int:
    if not (isinstance(draws, int | np.integer) and (draws == 0 or draws >= _LEAST_DRAWS)):
        raise InputError(
            f"draws must be a whole number of at least {_LEAST_DRAWS}, or 0 for no intervals, "
            f"not {draws!r}."
        )
    return draws


def resampled_means(terms: Array, draws: int, seed: int, length: int | None = None) -> Draws:
    """The means of daily terms (days, terms) over each block resample."""
    blocks = Blocks.of(terms, length)
    return Draws(blocks.means(blocks.draw_weights(check_draws(draws), seed)), len(blocks))
