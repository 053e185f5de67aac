"""The simulated markets of the coverage studies, and the true values that have a formula."""

import itertools

import numpy as np
import pandas as pd
from _expected import expected

from hindvol.estimators.realized.spot_vol import ssr_weights
from hindvol.models.numerics.quadrature import NormalGrid
from hindvol.simulation import SimulatedMarket, simulate_market

MATURITIES = (1 / 12, 1 / 6, 1 / 4, 1 / 2, 1.0)
MONTH, QUARTER, YEAR = MATURITIES[::2]
THIN = {"liquidity": 1, "mids_only": True, "quote_noise": 0.003}


def simulate(years: int, tails: float | None, seed: int, **settings: object) -> SimulatedMarket:
    return simulate_market(years, seed=seed, tails=tails, **{"maturities": MATURITIES} | settings)


def exponent(curve: pd.Series) -> float:
    return -np.polyfit(np.log(curve.index), np.log(curve.abs()), 1)[0]


def truths(market: SimulatedMarket, long_run: bool, years: tuple[float, ...] = MATURITIES) -> dict:
    """The true values that have a formula, by maturity: in the long run, or for the period."""
    law, states, weights = market._path.law, market._path.states[:-1], None
    if long_run:
        grid = NormalGrid.of(10, 10)
        states, weights = law.stationary_states(grid.points), grid.weights
    day = {name: pd.DataFrame(x) for name, x in expected(law, years, states).items()}
    vol, skew, covariance = day["atm_vol"], day["skew"], day["covariance"]
    square = day["square"].to_numpy()

    def mean(values: pd.DataFrame) -> pd.Series:
        return pd.Series(np.average(values, 0, weights), years)

    def slope(y: pd.DataFrame, x: np.ndarray) -> pd.Series:
        x = x - mean(x).to_numpy()
        return mean(x * y) / mean(x * x)

    each_day, vs_square = ssr_weights(vol, skew), mean(day["vs_square"])
    products = np.average(day["vs_product"], 0, weights)
    pairs = zip(itertools.combinations(years, 2), products, strict=True)
    vs_vol = np.sqrt(law.vs_variance(states, np.array(years)))
    return {
        "variance": np.average(square[:, 0], weights=weights),
        "atm_variance": mean(vol**2),
        "vs_square": vs_square,
        "vs_correlation": {(s, t): x / np.sqrt(vs_square[s] * vs_square[t]) for (s, t), x in pairs},
        "covariance": mean(covariance),
        "ssr": mean(covariance) / mean(skew * square),
        "weighted_ssr": mean(each_day * covariance) / mean(each_day * skew * square),
        "short_ssr": mean(covariance) / mean(skew * vol**2),
        "skew": mean(skew),
        "realized_skew": mean(day["simple_covariance"] / vol**2) / 2,
        "vol_of_vol_level": 1 + slope(np.log(day["vs_square"]) / 2, np.log(vs_vol)),
        "skew_level": slope(np.log(-skew), np.log(vol.to_numpy())),
    }
