"""The tail index of one side of a distribution, for many weightings of a sample at once.

Weights serve the jackknife, rolling windows and exponential decay alike. The index μ is that
of the Student law, Bergomi, *Stochastic Volatility Modeling*, (10.1).
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from hindvol.models.student import student_scale

MAX_INDEX = 100.0
"""A fit that ends here cannot be told from the Gaussian."""

_SINGLE_RANKS = 40
_BIN_GROWTH = 1.025
_LOG_EXCESS_INDEXES = np.linspace(np.log(0.02), np.log(MAX_INDEX - 2), 128)
_LOG_SIZES = np.linspace(0.0, np.log1p(400.0), 768)
_SCORING_STEPS = 60


@dataclass(frozen=True)
class RankedSizes:
    """Weighted absolute returns, largest first, in units of their RMS; a row a weighting.

    The largest stand alone. The bulk is pooled into bins 2.5% wide in rank, which moves a
    fitted index by less than 0.1% and makes its cost independent of the sample's length.
    """

    sizes: np.ndarray
    weights: np.ndarray
    log_survival: np.ndarray
    """ln(½ rank / count): the empirical probability of a move this large on this side."""
    hill: np.ndarray
    """Hill's index, from the √count largest sizes."""

    @classmethod
    def of(cls, sizes: np.ndarray, weights: np.ndarray) -> "RankedSizes":
        """From positive sizes in descending order, and weights of shape (weightings, sizes)."""
        edges = _bin_edges(len(sizes))
        bins = np.zeros((2, len(weights), len(edges) - 1))
        log_survival, hill = np.zeros_like(bins[0]), np.zeros(len(weights))
        for row, given in enumerate(weights):
            held = given > 0
            x, w = sizes[held], given[held]
            # Scaled so that the weights add up to the effective number of observations.
            w = w * w.sum() / (w @ w)
            ranks = np.append(0.0, np.cumsum(w))
            x = x / np.sqrt(w @ x**2 / ranks[-1])
            cuts = np.minimum(edges, ranks[-1])
            widths = np.diff(cuts)
            sums = np.diff(np.interp(cuts, ranks, np.append(0.0, np.cumsum(w * x))))
            bins[:, row] = sums / np.maximum(widths, 1e-9), widths
            log_survival[row] = np.log((cuts[1:] + cuts[:-1] + 1) / 4 / ranks[-1])
            hill[row] = _hill(x, w, ranks)
        return cls(bins[0], bins[1], log_survival, hill)


def least_squares_index(ranked: RankedSizes) -> np.ndarray:
    """The μ whose unit-variance Student law is nearest to the sample in log probability."""
    table = _log_survival_table()
    place = np.minimum(np.log1p(ranked.sizes) / _LOG_SIZES[1], len(_LOG_SIZES) - 1.001)
    node = place.astype(int)
    rises, shares = np.diff(table, axis=0), place - node
    cost = np.empty((len(node), table.shape[1]))
    # A row at a time, since the errors of all rows together do not fit the processor's cache.
    for row, at in enumerate(node):
        errors = rises.take(at, axis=0)
        errors *= shares[row, :, None]
        errors += table.take(at, axis=0)
        errors -= ranked.log_survival[row, :, None]
        cost[row] = ranked.weights[row] @ np.square(errors, out=errors)
    return 2 + np.exp(np.interp(_least_place(cost), np.arange(cost.shape[1]), _LOG_EXCESS_INDEXES))


def likelihood_index(ranked: RankedSizes) -> np.ndarray:
    """The μ of greatest likelihood for a Student law centred on zero, with a free scale."""
    shares = ranked.weights / ranked.weights.sum(axis=1, keepdims=True)
    squares = ranked.sizes**2
    inverse, log_scale = np.full(len(shares), 0.25), np.full(len(shares), -0.35)
    for _ in range(_SCORING_STEPS):
        index_step, scale_step = _scoring_step(squares, shares, 1 / inverse, log_scale)
        # Stepping in 1/μ keeps the likelihood near to quadratic out to the Gaussian.
        moved = inverse - np.clip(index_step * inverse**2, -0.2, 0.2)
        moved = np.clip(moved, 1 / MAX_INDEX, 2.0)
        # The best scale shifts by δμ / (μ(μ + 1)) as μ moves.
        scale_step += (inverse - moved) / (1 + inverse)
        change = max(np.abs(moved - inverse).max(), np.abs(scale_step).max())
        inverse, log_scale = moved, log_scale + np.clip(scale_step, -0.5, 0.5)
        if change < 1e-6:
            break
    return 1 / inverse


def student_survival(sizes: np.ndarray, index: np.ndarray | float) -> np.ndarray:
    """The probability that a unit-variance Student variable exceeds each size."""
    return special.stdtr(index, -sizes / student_scale(index))


def _least_place(cost: np.ndarray) -> np.ndarray:
    """The fractional column at which each row is least, by the quartic through five columns."""
    best = cost.argmin(axis=1)
    middle = np.clip(best, 2, cost.shape[1] - 3)
    nearby = np.take_along_axis(cost, middle[:, None] + np.arange(-2, 3), axis=1)
    offsets = np.linspace(-2, 2, 801)
    quartic = nearby @ (np.vander(offsets, 5) @ np.linalg.inv(np.vander(np.arange(-2, 3)))).T
    return middle + offsets[quartic.argmin(axis=1)]


def _scoring_step(
    squares: np.ndarray, shares: np.ndarray, mu: np.ndarray, log_scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fisher's step in μ with the scale profiled out, and in ln scale with μ held."""
    z = squares * (np.exp(-2 * log_scale) / mu)[:, None]
    scale_score = (mu + 1) * (shares * z / (1 + z)).sum(axis=1) - 1
    gammas = special.digamma((mu + 1) / 2) - special.digamma(mu / 2)
    index_score = (gammas - (shares * np.log1p(z)).sum(axis=1) + scale_score / mu) / 2
    scale_information = 2 * mu / (mu + 3)
    cross_information = -2 / ((mu + 1) * (mu + 3))
    trigammas = special.zeta(2, mu / 2) - special.zeta(2, (mu + 1) / 2)
    index_information = trigammas / 4 - (mu + 5) / (2 * mu * (mu + 1) * (mu + 3))
    slope = cross_information / scale_information
    index_step = (index_score - slope * scale_score) / (
        index_information - slope * cross_information
    )
    return index_step, scale_score / scale_information


def _hill(sizes: np.ndarray, weights: np.ndarray, ranks: np.ndarray) -> float:
    count = int(np.searchsorted(ranks, np.sqrt(ranks[-1]) - 1e-9))
    count = min(count, len(sizes) - 1)
    excess = weights[:count] @ np.log(sizes[:count] / sizes[count])
    return min(ranks[count] / excess, MAX_INDEX) if excess > 0 else MAX_INDEX


def _bin_edges(count: int) -> np.ndarray:
    steps = np.ceil(np.log(max(count / _SINGLE_RANKS, 1)) / np.log(_BIN_GROWTH))
    pooled = np.ceil(_SINGLE_RANKS * _BIN_GROWTH ** np.arange(steps + 1))
    return np.append(np.arange(_SINGLE_RANKS), pooled)


@functools.cache
def _log_survival_table() -> np.ndarray:
    """By size (rows) and index (columns). A whole row at once makes the search global."""
    return np.log(student_survival(np.expm1(_LOG_SIZES)[:, None], 2 + np.exp(_LOG_EXCESS_INDEXES)))
