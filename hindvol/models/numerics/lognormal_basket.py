"""The law of a VS variance at a later date, when forward variances are lognormal."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Self

import numpy as np

from hindvol._core.types import Array
from hindvol.models.curve import VarianceCurve, VarianceWindow
from hindvol.models.numerics.quadrature import NormalGrid, Quadrature, graded_rule, panel_rule

# Gauss-Hermite nodes on each of the leading principal components.
_NODES_BY_COMPONENT = (24, 10, 6, 4)
# A window that is still ahead when it is seen is smooth; a realized one is as rough as a path.
_FORWARD_PANELS, _REALIZED_PANELS = 3, 20


@dataclasses.dataclass(frozen=True, eq=False)
class LognormalBasket:
    """Σ_i weight_i exp(G_i − Var G_i/2), for a centred Gaussian vector G."""

    weights: Array
    covariance: Array

    @classmethod
    def of(
        cls,
        lag_covariance: Callable[[Array, Array], Array],
        window: VarianceWindow,
        curve: VarianceCurve,
    ) -> Self:
        """The window's variance, given the covariance per year of log variances at two lags."""
        panels = _REALIZED_PANELS if window.seen > window.start else _FORWARD_PANELS
        breaks = curve._breaks[(curve._breaks > window.start) & (curve._breaks < window.end)]
        rule = panel_rule(np.union1d(np.linspace(window.start, window.end, panels + 1), breaks))
        rows, columns = np.triu_indices(len(rule.nodes))
        early, late = rule.nodes[rows], rule.nodes[columns]
        by_node = graded_rule(np.maximum(rule.nodes - window.seen, 0), rule.nodes)
        lags = Quadrature(by_node.nodes[rows], by_node.weights[rows])
        covariance = np.empty((len(rule.nodes),) * 2)
        covariance[rows, columns] = covariance[columns, rows] = lags.integrate(
            lag_covariance(lags.nodes, lags.nodes + (late - early)[:, None])
        )
        share = rule.weights / (window.end - window.start)
        return cls(share * curve.forward_variance(rule.nodes), covariance)

    def variance(self) -> float:
        return float(self.weights @ np.expm1(self.covariance) @ self.weights)

    def mean_root(self) -> float:
        """E√basket: by quadrature on the leading components, with the rest taken as lognormal."""
        loadings = self._leading_components()
        grid = _grid()
        scales = self.weights * np.exp(-np.sum(loadings**2, axis=1) / 2)
        # With the points on the last axis, NumPy's inner loops are long.
        terms = np.exp(loadings @ grid.points.T)
        mean = scales @ terms
        moments = np.exp(self.covariance - loadings @ loadings.T) * np.outer(scales, scales)
        rest = np.einsum("ip,ip->p", moments @ terms, terms) / mean**2
        return float(grid.weights @ (np.sqrt(mean) * rest**-0.125))

    def _leading_components(self) -> Array:
        scale = np.sqrt(self.weights)
        values, vectors = np.linalg.eigh(self.covariance * np.outer(scale, scale))
        leading = slice(-1, -len(_NODES_BY_COMPONENT) - 1, -1)
        return vectors[:, leading] * np.sqrt(np.maximum(values[leading], 0)) / scale[:, None]


@functools.cache
def _grid() -> NormalGrid:
    """The product rule without its corners, which hold most of its points and no weight."""
    full = NormalGrid.of(*_NODES_BY_COMPONENT)
    matters = full.weights > 1e-14
    return NormalGrid(full.points[matters], full.weights[matters])
