"""What each day of a simulated market was expected to bring, given the state that it began in.

An estimator is a function of the means of daily terms. With the terms' expectations on a history's
own days it gives that period's true value, and with those on the long-run law, the long-run one.
"""

import functools

import numpy as np
from scipy.interpolate import RectBivariateSpline

from hindvol.models.numerics.factor_paths import square_root
from hindvol.models.numerics.quadrature import NormalGrid
from hindvol.simulation._law import DAY, MarketLaw, _mean_square_return

_NODES, _REACH = 13, 5.0


def expected(law: MarketLaw, maturities: tuple[float, ...], states: np.ndarray) -> dict:
    """By name, arrays with a row a state and a column a maturity or pair. Terms are yearly."""
    return {
        name: np.column_stack([sign * np.exp(spline.ev(*states.T)) for sign, spline in columns])
        for name, columns in _splines(law, maturities).items()
    }


@functools.cache
def _splines(law: MarketLaw, maturities: tuple[float, ...]) -> dict:
    deviations = np.sqrt(np.diag(law.pricing.covariance(np.inf)))
    axes = [np.linspace(-_REACH, _REACH, _NODES) * deviation for deviation in deviations]
    states = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    return {
        name: [
            (np.sign(v.mean()), RectBivariateSpline(*axes, np.log(abs(v)).reshape(_NODES, -1)))
            for v in values.T
        ]
        for name, values in _by_quadrature(law, np.array(maturities), states).items()
    }


def _by_quadrature(law: MarketLaw, years: np.ndarray, states: np.ndarray) -> dict:
    before, moves, plane = states[:, None], NormalGrid.of(16, 2, 2), NormalGrid.of(5, 5)
    shocks = law.physical.shocks(moves.points, DAY)
    smile = law.smiles(before, years)
    change = law.smiles(law.physical.advance(before, shocks, DAY), years).atm_vol - smile.atm_vol
    returns = law.log_returns(before, shocks.spot)[..., None]
    steps = plane.points @ square_root(law.pricing.covariance(DAY))
    after = before * np.exp(-law.pricing.reversions * DAY) + steps
    vs_change = np.log(law.vs_variance(after, years) / law.vs_variance(before, years))
    first, second = np.triu_indices(len(years), 1)
    return {
        "atm_vol": smile.atm_vol[:, 0],
        "skew": smile.skew[:, 0],
        "square": _mean_square_return(law, before)[:, None] / DAY,
        "covariance": moves.weights @ (returns * change) / DAY,
        "simple_covariance": moves.weights @ (np.expm1(returns) * change) / DAY,
        "vs_square": plane.weights @ vs_change**2 / DAY,
        "vs_product": plane.weights @ (vs_change[..., first] * vs_change[..., second]) / DAY,
    }
