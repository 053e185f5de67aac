"""The variance-swap rate of a smile, from the strip of options that replicates the log contract.

σ²_VS·T = 2∫ Q(K)/K² dK, where Q is the undiscounted out-of-the-money option. Between the
outermost quoted strikes this is Gauss-Legendre quadrature. Beyond them the vol stays flat, and
the integral has a closed form, so the strip is never cut off.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, roots_sh_legendre

from hindvol._core.errors import InputError
from hindvol._core.wording import listing
from hindvol.surface._groups import Groups

# On each side of the money. A smile with a kink at every strike needs many more.
_SMOOTH_NODES, _KINKED_NODES = 20, 256
_SMILES_PER_BLOCK = 256
_LARGE_WING_SHARE = 0.05

_gauss_legendre = functools.cache(roots_sh_legendre)


@dataclass(frozen=True)
class LogStrip:
    """The VS rate of each smile."""

    vs_variance: np.ndarray
    """Annualised."""
    wing_share: np.ndarray
    """The share of it that comes from beyond the outermost strikes."""


def log_strip(moneyness: ArrayLike, vol: ArrayLike, maturity: ArrayLike) -> LogStrip:
    """VS rates of smiles given as points, a smile to a row.

    ``moneyness`` is strike / forward, increasing along the last axis. The vol is a local cubic
    in ln K between the points and flat beyond them. The rate is (2/T)∫ Q(K)/K² dK over
    undiscounted out-of-the-money options Q: the price of the log contract.
    A smile with a missing point, or without strikes on both sides of the forward, gives NaN.

    >>> strip = log_strip([0.8, 1.0, 1.2], [0.4, 0.4, 0.4], 2.0)
    >>> round(float(strip.vs_variance) ** 0.5, 8), round(float(strip.wing_share), 2)
    (0.4, 0.55)
    """
    try:
        strikes, vols, years = np.broadcast_arrays(
            np.asarray(moneyness, dtype=float),
            np.asarray(vol, dtype=float),
            np.asarray(maturity, dtype=float)[..., None],
        )
    except ValueError:
        raise InputError("Give a vol for each moneyness, and a maturity for each smile.") from None
    shape, width = vols.shape[:-1], vols.shape[-1]
    if width < 3 or (np.diff(strikes) <= 0).any() or (strikes <= 0).any():
        raise InputError("A smile needs three or more positive strikes, in increasing order.")
    points, vols = np.log(strikes).reshape(-1, width), vols.reshape(-1, width)
    years = years[..., 0].reshape(-1)
    usable = (vols > 0).all(axis=1) & ~np.isnan(points).any(axis=1) & (years > 0)
    rows = np.flatnonzero(usable & (points[:, 0] <= 0) & (points[:, -1] >= 0))
    variance, share = np.full((2, len(vols)), np.nan)
    for start in range(0, rows.size, _SMILES_PER_BLOCK):
        block = rows[start : start + _SMILES_PER_BLOCK]
        smile = _local_cubic(points[block], vols[block])
        strip = integrate(smile, points[block, 0], points[block, -1], years[block])
        variance[block], share[block] = strip.vs_variance, strip.wing_share
    return LogStrip(variance.reshape(shape)[()], share.reshape(shape)[()])


def wing_warnings(wing_share: pd.Series) -> list[str]:
    """What to say of VS rates with these typical wing shares, by maturity."""
    large = wing_share[wing_share > _LARGE_WING_SHARE]
    if large.empty:
        return []
    return [
        f"At {listing(large.index)}, up to {large.max():.0%} of a typical day's VS variance lies "
        "beyond the quoted strikes, where the vol is taken as flat. The true VS rate is probably "
        "higher."
    ]


def integrate(
    vol_at: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    maturity: np.ndarray,
    nodes_a_side: int = _SMOOTH_NODES,
) -> LogStrip:
    """The strip of smiles quoted from ln(K/F) = ``low`` ≤ 0 to ``high`` ≥ 0.

    ``vol_at`` takes ln(K/F) with a row for each smile.
    """
    nodes, node_weights = _gauss_legendre(nodes_a_side)
    root = np.sqrt(maturity)[:, None]
    ends = np.column_stack([low, np.zeros_like(low), high])
    left, centre, right = (vol_at(ends) * root).T
    # Nodes even in asinh(k/σ√T) crowd near the money, where the value is, at every maturity.
    reach = np.arcsinh(ends[:, ::2] / centre[:, None])[:, :, None]
    sinh = np.sinh(reach * nodes).reshape(len(low), 2 * nodes_a_side)
    weights = (np.abs(reach) * node_weights).reshape(sinh.shape) * np.sqrt(1 + sinh * sinh)
    k = centre[:, None] * sinh
    total_vol = vol_at(k) * root
    side = np.repeat([-1.0, 1.0], nodes_a_side)
    d2 = -k / total_vol - 0.5 * total_vol
    per_strike = side * (np.exp(-k) * ndtr(side * (d2 + total_vol)) - ndtr(side * d2))
    quoted = centre * (weights * per_strike).sum(axis=1)
    wings = _flat_wing(low, left, -1.0) + _flat_wing(high, right, 1.0)
    return LogStrip(2 * (quoted + wings) / maturity, wings / (quoted + wings))


def integrate_joined_points(
    smiles: Groups, k: np.ndarray, vol: np.ndarray, maturity: np.ndarray
) -> LogStrip:
    """The strip of smiles whose vols at k = ln(K/F), two or more each, are joined by lines."""
    first = smiles.first[:, None]
    last = first + smiles.count[:, None] - 1
    # Complex numbers sort by their real part and then their imaginary one, with no rounding.
    places = smiles.label + 1j * k

    def vol_at(wanted: np.ndarray) -> np.ndarray:
        after = np.searchsorted(places, np.arange(smiles.size)[:, None] + 1j * wanted)
        after = after.clip(first + 1, last)
        share = (wanted - k[after - 1]) / (k[after] - k[after - 1])
        return vol[after - 1] + share.clip(0, 1) * (vol[after] - vol[after - 1])

    low, high = np.minimum(smiles.min(k), 0), np.maximum(smiles.max(k), 0)
    return integrate(vol_at, low, high, maturity, _KINKED_NODES)


def _flat_wing(edge: np.ndarray, total_vol: np.ndarray, side: float) -> np.ndarray:
    """∫ Q(K)/K² dK from ln(K/F) = edge outwards: puts if side is −1, calls if it is +1."""
    d2 = -edge / total_vol - 0.5 * total_vol
    tail = ndtr(side * d2)
    density = np.exp(-0.5 * d2 * d2) / math.sqrt(2 * math.pi)
    option = np.exp(-edge) * ndtr(side * (d2 + total_vol)) - tail
    return np.maximum(option - total_vol * (d2 * tail + side * density), 0.0)


def _local_cubic(points: np.ndarray, vols: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Each row's cubic Hermite curve, with the slopes of the parabolas through three points.

    It is exact for a parabola, and a bad point spoils only the intervals next to it.
    """
    gap = np.diff(points)
    chord = np.diff(vols) / gap
    bend = np.diff(chord) / (gap[:, 1:] + gap[:, :-1])
    slope = np.column_stack(
        [
            chord[:, 0] - bend[:, 0] * gap[:, 0],
            chord[:, :-1] + bend * gap[:, :-1],
            chord[:, -1] + bend[:, -1] * gap[:, -1],
        ]
    )
    cubic = (slope[:, :-1] + slope[:, 1:] - 2 * chord) / gap**2
    square = (chord - slope[:, :-1]) / gap - cubic * gap
    start, level, linear = (a[:, :-1].ravel() for a in (points, vols, slope))
    intervals = gap.shape[1]
    floor = vols.min(axis=1, keepdims=True) / 2

    def vol_at(k: np.ndarray) -> np.ndarray:
        # A binary search in every row at once.
        first = np.arange(len(k))[:, None] * intervals
        cell, left = np.broadcast_to(first, k.shape).copy(), intervals
        while left > 1:
            half = left // 2
            cell += half * (start.take(cell + half) <= k)
            left -= half
        x = k - start.take(cell)
        curve = (cubic.take(cell) * x + square.take(cell)) * x + linear.take(cell)
        return np.maximum(curve * x + level.take(cell), floor)

    return vol_at
