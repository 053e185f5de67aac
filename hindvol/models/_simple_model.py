"""Bergomi's simple model for options on realized variance (section 7.6), on plain arrays.

The underlying is the option's whole variance, realized plus implied: U in (7.43), times the
option's life. A VS of the option's maturity replicates it, and it is taken as lognormal.
"""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from hindvol._core.errors import InputError
from hindvol.models._black import black_greeks
from hindvol.models._kernels import Array
from hindvol.models._model import Model

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# Nodes in the square root of the time left in a bucket, near whose end the integrand bends.
_TIME_LEFT = ((1 + _POINTS) / 2) ** 2
_TIME_WEIGHTS = _WEIGHTS * (1 + _POINTS) / 2


@dataclasses.dataclass(frozen=True)
class PowerLawVolOfVol:
    """The vol of VS vol ν_T = level × (maturity/T)^exponent, whatever the VS curve.

    The defaults are the benchmark of Bergomi, *Stochastic Volatility Modeling*, (7.40).

    >>> PowerLawVolOfVol(level=0.8, exponent=0.5).maturity
    0.25
    """

    level: float = 1.0
    exponent: float = 0.4
    maturity: float = 0.25

    def __post_init__(self) -> None:
        if not (0 <= self.level < math.inf and 0 <= self.exponent <= 1 and self.maturity > 0):
            raise InputError(
                "A vol of vol needs a level of at least 0 (1.0 is 100%), an exponent from 0 to 1 "
                f"and a positive maturity, not {self.level}, {self.exponent} and {self.maturity}."
            )

    def _at(self, maturities: Array) -> Array:
        return self.level * (self.maturity / maturities) ** self.exponent


VolOfVol = PowerLawVolOfVol | Model


@dataclasses.dataclass(frozen=True, eq=False)
class Uncertainty:
    """The variance of the whole variance that is still to come, and its gradient by bucket."""

    variance: Array
    gradient: Array


def uncertainty(
    vol_of_vol: VolOfVol, ends: Array, buckets: Array, horizon: float = math.inf
) -> Uncertainty:
    """The integral in (7.57), up to ``horizon``, before it is divided by the squared whole.

    The curve has a flat forward variance in each bucket. ``ends`` are the buckets' last times
    and ``buckets`` the variances, not annualised, that the option takes from each. Both have
    the buckets on the last axis; a bucket may be empty.
    """
    edges = np.concatenate([np.zeros_like(ends[..., :1]), ends], axis=-1)
    lengths = np.diff(edges)
    shape = (*ends.shape[:-1], -1)
    times = (ends[..., None] - lengths[..., None] * _TIME_LEFT).reshape(shape)
    weights = (lengths[..., None] * _TIME_WEIGHTS).reshape(shape) * (times < horizon)
    ahead = np.maximum(edges[..., None, :] - times[..., None], 1e-300)
    per_year = 1 / np.where(lengths > 0, lengths, np.inf)

    # By factor, time and bucket: the volatility that a year of forward variance brings.
    if isinstance(vol_of_vol, PowerLawVolOfVol):
        exposures = [2 * vol_of_vol._at(np.maximum(ahead[..., -1:], 1e-12)) * np.diff(ahead)]
    else:
        means = vol_of_vol._mean_kernel(ahead.ravel())
        exposures = [np.diff(ahead * mean.reshape(ahead.shape)) for mean in means]
    loadings = [(one @ (buckets * per_year)[..., None])[..., 0] for one in exposures]
    if isinstance(vol_of_vol, Model):
        loadings = vol_of_vol._correlated(loadings)
    pulls = zip(loadings, exposures, strict=True)
    half = per_year * sum(((weights * a)[..., None, :] @ b)[..., 0, :] for a, b in pulls)
    return Uncertainty(np.sum(half * buckets, axis=-1), 2 * half)


def sampling_uncertainty(buckets: Array, returns: ArrayLike, kurtosis: float) -> Uncertainty:
    """What finitely many returns of this excess kurtosis add: (7.67) summed, as in (7.70)."""
    implied = buckets.sum(axis=-1)
    scale = (2 + kurtosis) / np.maximum(returns, 1)
    return Uncertainty(scale * implied**2, (2 * scale * implied)[..., None] + 0 * buckets)


@dataclasses.dataclass(frozen=True, eq=False)
class Valuation:
    """An option on the whole variance W, in units of W."""

    price: Array
    whole: Array
    log_variance: Array
    """The variance of ln W from now to the expiry."""
    delta: Array
    """∂P/∂W at a fixed ``log_variance``."""
    gamma: Array
    by_bucket: Array
    """∂P/∂(each bucket's variance), through ``log_variance`` too."""


def value_option(
    accrued: ArrayLike, buckets: Array, strike: ArrayLike, is_call: bool, *risks: Uncertainty
) -> Valuation:
    """Black's formula on the whole variance (7.49), with the strike in the same units."""
    whole = accrued + buckets.sum(axis=-1)
    safe = np.maximum(whole, 1e-100)
    log_variance = np.maximum(sum(risk.variance for risk in risks), 0) / safe**2
    greeks = black_greeks(safe, strike, 1.0, np.sqrt(log_variance), is_call)
    # ∂P/∂(log variance) is half the dollar gamma.
    gradient = sum(risk.gradient for risk in risks) / 2 - (log_variance * whole)[..., None]
    by_bucket = greeks.delta[..., None] + greeks.gamma[..., None] * gradient
    return Valuation(greeks.price, whole, log_variance, greeks.delta, greeks.gamma, by_bucket)


def ladder(by_bucket: Array) -> Array:
    """Exposures to buckets of variance, as amounts of the spot VSs that end with each (7.58)."""
    return -np.diff(by_bucket, append=0)
