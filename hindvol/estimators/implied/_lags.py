"""Each day's skews and vols of vol as weighted sums of a kernel over lags.

At order one in vol of vol both are linear in the kernel of a lognormal model, with weights that
depend on the day's variance curve alone. So the weights are found once, and a fit only changes the
kernel. Equation numbers are those of Bergomi, *Stochastic Volatility Modeling*.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from hindvol._core.types import Array
from hindvol._stats.bootstrap import alike_rows

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# Nodes in the root of the lag crowd the short lags, where kernels and curves bend most.
NODES = ((1 + _POINTS) / 2) ** 2
WEIGHTS = (1 + _POINTS) / 2 * _WEIGHTS
# A noisy curve can have a negative forward variance. It is held to this share of the VS variance.
_MIN_FORWARD = 0.1


@dataclass(frozen=True, eq=False)
class DayCurves:
    """A smooth variance curve for each row of a history. A row with no value is NaN."""

    count: int
    splines: list[tuple[list[int], PchipInterpolator]]
    """Of ln variance against maturity, each with the rows that have the same maturities."""

    @classmethod
    def of(cls, variance: pd.DataFrame) -> "DayCurves":
        logs, splines = np.log(variance.where(variance > 0).to_numpy()), []
        for rows, known in alike_rows(np.isfinite(logs)):
            years, values = variance.columns.to_numpy(dtype=float)[known], logs[rows][:, known]
            start = values[:, 0]
            if len(years) > 1:
                reach = min(years[0] / (years[1] - years[0]), 1.0)
                start = start + reach * (start - values[:, 1])
            knots = np.append(0.0, years), np.column_stack([start, values])
            splines.append((rows, PchipInterpolator(*knots, axis=1)))
        return cls(len(variance), splines)

    def forward(self, times: Array) -> Array:
        """Forward variances (rows, *times.shape), flat beyond each row's last maturity."""
        found = np.full((self.count, *times.shape), np.nan)
        for rows, spline in self.splines:
            inside = np.minimum(times, spline.x[-1])
            growth = np.maximum(1 + inside * spline(inside, 1), _MIN_FORWARD)
            found[rows] = np.exp(spline(inside)) * growth
        return found

    def mean_weights(self, lags: Array) -> Array:
        """Weights (rows, *lags.shape) that give the vol of a mean of forward variances (7.21)."""
        weights = self.forward(lags) * WEIGHTS
        return weights / weights.sum(axis=-1, keepdims=True)

    def skew_weights(self, maturities: Array) -> Array:
        """Weights (rows, maturities, lags) that give the skew from the spot's kernel (9.1)."""
        lags = np.outer(maturities, NODES)
        spans = maturities[:, None] - lags
        times = spans[..., None] * NODES
        products = np.sqrt(self.forward(times)) * self.forward(times + lags[..., None]) @ WEIGHTS
        variance = self.forward(lags) @ WEIGHTS
        return products * (1 - NODES) * WEIGHTS / (2 * variance[..., None] ** 1.5)
