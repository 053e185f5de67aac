"""From a model's flat-curve formulas to the moves of the curves that were observed.

Kouokap's formulas hold for a flat curve and an instant. If forward variances are lognormal, two
effects that they leave out are linear in the flat-curve loadings, so one matrix a day adds them:

- A VS weighs each forward variance by its share of the VS's value, which the curve's slope sets.
- A factor reverts during a step of length δ. Its change has I(kδ) times the variance that the
  instantaneous formula gives, which to first order is what moving the kernel out by δ/4 does.
"""

import functools

import numpy as np

from hindvol._core.types import Array
from hindvol.estimators.calibration.moves import Moves
from hindvol.estimators.sample import PERIODS_PER_YEAR

# A spline through maturities closer than this ratio would turn quote noise into steep slopes.
_MIN_KNOT_RATIO = 1.15
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def shifted_maturities(moves: Moves) -> Array:
    """The maturities at which to evaluate the model: δ/4, and each maturity plus δ/4."""
    return np.append(0, moves.maturities) + 1 / (4 * PERIODS_PER_YEAR[moves.sampling])


def daily_weights(moves: Moves) -> Array:
    """For each change, the map from flat-curve d ln V at ``shifted_maturities`` to its d ln V."""
    shifted, size = shifted_maturities(moves), len(moves.maturities)
    to_integrals = np.column_stack([np.full(size, -shifted[0]), np.diag(shifted[1:])])
    overlaps = _overlaps(tuple(moves.maturities)) @ to_integrals
    totals = np.sqrt(moves.before * moves.after) * moves.maturities
    return np.tensordot(totals, overlaps, axes=(1, 1)) / totals[:, :, None]


@functools.lru_cache(maxsize=32)
def _overlaps(maturities: tuple[float, ...]) -> Array:
    """G with ∫ f g over [0, T_j] ≈ Σ G[j, a, b] F_a G_b, for the integrals F, G of f, g to each T.

    Between two maturities, it is the product of the means plus the covariance of two splines.
    """
    years = np.array(maturities)
    spans = np.diff(years, prepend=0)
    means = (np.eye(len(years)) - np.eye(len(years), k=-1)) / spans[:, None]
    slopes = spline_densities(years, years[:, None] + spans[:, None] * (_NODES - 1) / 2)
    slopes -= np.einsum("n,jna->ja", _WEIGHTS / 2, slopes)[:, None]
    products = np.einsum("ja,jb->jab", means, means)
    products += np.einsum("n,jna,jnb->jab", _WEIGHTS / 2, slopes, slopes)
    return np.cumsum(spans[:, None, None] * products, axis=0)


def spline_densities(years: Array, times: Array) -> Array:
    """The weights (..., maturities) that turn integrals to each maturity into a smooth density."""
    from scipy.interpolate import CubicSpline

    knots = [len(years) - 1]
    for index in reversed(range(len(years))):
        if years[index] * _MIN_KNOT_RATIO <= years[knots[0]]:
            knots.insert(0, index)
    # Less the chord, so that a flat curve gives a constant.
    unit = np.eye(len(years))
    bends = np.vstack([0 * unit[0], (unit - np.outer(years / years[-1], unit[-1]))[knots]])
    # In ln(1 + T) the knots are more even, and decaying curves are closer to cubics.
    spline = CubicSpline(np.log1p(np.append(0, years[knots])), bends)
    return spline(np.log1p(times), 1) / (1 + times)[..., None] + unit[-1] / years[-1]
