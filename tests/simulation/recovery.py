"""Estimates from thin simulated chains, beside those from the market's true histories.

benchmarks/smile_noise.py runs this on longer histories than the tests do.
"""

import numpy as np
import pandas as pd

from hindvol import estimators
from hindvol.simulation import simulate_market
from hindvol.surface import build_smiles

TENORS = ("1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y")
THIN = {
    "liquidity": 1.0,
    "mids_only": True,
    "quote_noise": 0.001,
    "bad_prints": 0.001,
    "rate": 0.03,
    "dividend_yield": 0.02,
}
ESTIMATORS = {
    "vol of VS vol": lambda h: estimators.vol_of_vs_vol(h.vs_variance),
    "vol of vol decay": lambda h: estimators.vol_of_vol_decay(h.vs_variance),
    "variance premium": lambda h: estimators.variance_premium(h.spot, h.vs_variance),
    "SSR": lambda h: estimators.realized_ssr(h.spot, h.atm_vol, h.skew),
    "realized skew": lambda h: estimators.realized_skew(h.spot, h.atm_vol),
    "skew decay": lambda h: estimators.skew_decay(h.skew),
    "VS correlation": lambda h: estimators.vs_correlation(h.vs_variance),
    "spot/vol covariance": lambda h: estimators.spot_vol_covariance(h.spot, h.atm_vol),
    "two-factor fit": lambda h: estimators.calibrate("two-factor", h.vs_variance),
}


def true_and_fitted(years, seed, **settings):
    """A simulated market, and the histories that are built from its chains alone."""
    market = simulate_market(years, seed=seed, maturities=TENORS, **THIN | settings)
    return market, build_smiles(market.table("quotes")).history(TENORS)


def compare(name, market, fitted):
    """Each estimate that has an interval on the true histories, and its gap in margins.

    A margin is the root sum of squares of the two 95% intervals' arms that face each other.
    The gap is NaN where the chains give no estimate.
    """
    true, found = (ESTIMATORS[name](histories).summary() for histories in (market, fitted))
    true = true.dropna(subset=["lower", "upper"])
    found = found.reindex(true.index)
    gap = found["estimate"] - true["estimate"]
    true_arm = true["upper"].where(gap > 0, true["lower"]) - true["estimate"]
    found_arm = found["lower"].where(gap > 0, found["upper"]) - found["estimate"]
    margins = gap / np.hypot(true_arm, found_arm.fillna(0))
    return pd.DataFrame({"true": true["estimate"], "chains": found["estimate"], "margins": margins})
