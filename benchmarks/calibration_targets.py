"""How much the covariances between maturities narrow the errors of a two-factor calibration.

Each simulated history is fitted three ways: to variances alone on a flat curve (Kouokap's method),
to variances alone on the observed curves, and to variances and covariances on the observed curves.
The table gives each parameter's RMS error. Curves are either exact, or carry independent errors
of 0.5% in each VS variance, which is 0.05 points on a volatility of 20%.
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd

from hindvol import HindvolWarning
from hindvol.data import simulate_market
from hindvol.estimators import calibrate

METHODS = {
    "variances, flat": {"target": "variances", "curve": "flat"},
    "variances": {"target": "variances", "curve": "observed"},
    "covariances": {"target": "covariances", "curve": "observed"},
}
NOISE = {"exact": 0.0, "noisy": 0.005}


def errors(years: int, seed: int) -> dict[tuple, pd.Series]:
    market = simulate_market(years, seed=seed)
    shocks = np.random.default_rng([seed, 1]).standard_normal(market.vs_variance.shape)
    found = {}
    for curves, method in itertools.product(NOISE, METHODS):
        history = market.vs_variance * np.exp(NOISE[curves] * shocks)
        params = calibrate("two-factor", history, draws=0, **METHODS[method]).params
        truth = [market.truth.parameters[name] for name in params.index]
        found[years, curves, method] = params - truth
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--histories", type=int, default=200, help="of each length")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.histories)
    table = pd.concat(pd.DataFrame(errors(years, seed)).T for years in (2, 10) for seed in seeds)
    table = (table**2).groupby(level=[0, 1, 2], sort=False).mean() ** 0.5
    truth = simulate_market(1).truth.parameters
    header = ["Years", "Curves", "Fitted to", *(f"{name} ({truth[name]:g})" for name in table)]
    rows = [[*map(str, key), *(f"{value:.2g}" for value in row)] for key, row in table.iterrows()]
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |")
    print(f"\nRMS errors over {len(seeds)} simulated histories; true values in brackets.")


if __name__ == "__main__":
    main()
