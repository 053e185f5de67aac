"""Averages of exponentials, accurate where their closed forms divide zero by zero."""

import numpy as np
from numpy.typing import ArrayLike

from hindvol._core.types import Array

_TINY = 1e-300
_SERIES_BELOW = 0.02
_WEIGHTED_SERIES = (1 / 2, -1 / 6, 1 / 24, -1 / 120, 1 / 720, -1 / 5040, 1 / 40320)


def mean_decay(x: ArrayLike) -> Array:
    """I(x) = (1 − e^−x)/x, the mean of e^−xs for s in [0, 1].

    Parameters
    ----------
    x : array_like
        A rate of decay times a time.

    Returns
    -------
    ndarray
        Accurate at and near zero.

    Examples
    --------
    >>> float(mean_decay(0))
    1.0
    """
    # SciPy's exprel is five times slower on long arrays.
    exponent = np.subtract(-_TINY, x, dtype=float)
    return np.expm1(exponent) / exponent


def weighted_decay(x: ArrayLike) -> Array:
    """J(x) = (x − 1 + e^−x)/x², the integral of (1 − s) e^−xs for s in [0, 1].

    Parameters
    ----------
    x : array_like
        A rate of decay times a time.

    Returns
    -------
    ndarray
        Accurate at and near zero.

    Examples
    --------
    >>> float(weighted_decay(0))
    0.5
    """
    x = np.asarray(x, dtype=float)
    small = np.abs(x) < _SERIES_BELOW
    safe = np.where(small, 1.0, x)
    closed = (safe + np.expm1(-safe)) / safe**2
    if not small.any():
        return closed
    return np.where(small, np.polynomial.polynomial.polyval(x, _WEIGHTED_SERIES), closed)


def relay(x: ArrayLike, y: ArrayLike) -> Array:
    """x (e^−y − e^−x)/(x − y), also at x = y.

    With x = κt and y = ct, this is how much of a shock to a level that reverts at rate c
    has reached, after a time t, a variance that follows that level at rate κ.

    Parameters
    ----------
    x, y : array_like
        Two rates of decay, each times the same time.

    Returns
    -------
    ndarray
        Of the shape to which the arguments broadcast.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    return x * np.exp(-np.minimum(x, y)) * mean_decay(np.abs(x - y))


def mean_relay(x: ArrayLike, y: ArrayLike) -> Array:
    """x (I(y) − I(x))/(x − y), the mean of ``relay(xs, ys)`` for s in [0, 1], also at x = y.

    Parameters
    ----------
    x, y : array_like
        Two rates of decay, each times the same time.

    Returns
    -------
    ndarray
        Of the shape to which the arguments broadcast.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    # Integrating d(relay)/ds = x (e^−ys − relay) gives a form with no division by x − y.
    return mean_decay(y) - np.exp(-np.minimum(x, y)) * mean_decay(np.abs(x - y))
