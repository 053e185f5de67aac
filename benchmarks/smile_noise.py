"""What a fit to thin chains does to a market's statistics, on simulated markets.

Each market is quoted like the S&P 500 options that traded from 2003 to 2012: few strikes at long
maturities, mids on ticks with no bid or ask, and some bad prints. The chains become
constant-maturity histories. The first table compares those with the market's true histories, and
the second runs each estimator on both. Figures are means over the markets.

A margin is the root sum of squares of the two estimates' 95% intervals, on the sides that face
each other. An estimate is recovered if it is within one margin of that on the true histories.

Results on three markets of ten years, with 0.1 vol points of noise and one bad print in 1,000 (30
seconds):

    Maturity                               1m     2m      3m      6m      9m      1y
    Days with a value, %                   95.36  100.00  100.00  100.00  100.00  99.76
    VS vol: mean error, points             0.01   0.00    0.00    0.01    0.01    0.01
    VS vol: scatter, points                0.05   0.03    0.04    0.07    0.09    0.12
    Its daily changes: size over the true  1.00   1.00    1.00    1.01    1.04    1.08
    Their correlation with the true        1.00   1.00    1.00    0.99    0.97    0.93
    ATM vol: scatter, points               0.09   0.04    0.05    0.08    0.10    0.14
    Skew: mean error, %                    -0.55  0.01    0.14    0.25    0.46    0.86
    Skew: scatter, %                       2.49   2.06    2.06    2.66    3.35    4.11

    Estimator            Worst entry         True histories  Chains  Gap, margins  Recovered
    vol of VS vol        9m                  0.386           0.400   +0.20         18 of 18
    vol of vol decay     exponent            0.493           0.481   -0.17         3 of 3
    variance premium     1m                  -0.003          -0.003  -0.01         18 of 18
    SSR                  1y                  1.341           1.337   -0.01         18 of 18
    realized skew        1m                  -0.464          -0.461  +0.04         18 of 18
    skew decay           exponent            0.421           0.416   -0.05         3 of 3
    VS correlation       2m/3m               0.995           0.993   -0.41         45 of 45
    spot/vol covariance  1y                  -0.013          -0.013  -0.01         18 of 18
    two-factor fit       short_reversion     8.000           7.864   -0.22         3 of 3
    two-factor fit       long_reversion      0.495           0.481   -0.02         3 of 3
    two-factor fit       factor_correlation  0.013           0.044   +0.31         3 of 3
    two-factor fit       vol_of_vol          1.503           1.473   -0.35         3 of 3
    two-factor fit       long_weight         0.199           0.204   +0.14         3 of 3

Thin strikes add 8% to the daily changes at one year, most of it from the discount factor, and the
two-factor fit's short reversion and vol of vol come out 2% low. The simulated smiles are SSVI
slices, which flatters the fit's wings: the real files are the test of those.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from hindvol import HindvolWarning
from hindvol.toolkit import tenor_label

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.simulation.recovery import ESTIMATORS, compare, true_and_fitted


def history_errors(market, fitted):
    """By maturity: how the fitted histories differ from the true ones."""
    true, found = (
        np.sqrt(market.vs_variance),
        np.sqrt(fitted.vs_variance).reindex(market.spot.index),
    )
    true_moves, moves = np.log(true).diff(), np.log(found).diff()
    skew_error = fitted.skew / market.skew - 1
    columns = {
        "Days with a value, %": 100 * found.notna().mean(),
        "VS vol: mean error, points": 100 * (found - true).mean(),
        "VS vol: scatter, points": 100 * (found - true).std(),
        "Its daily changes: size over the true": moves.std() / true_moves[moves.notna()].std(),
        "Their correlation with the true": moves.corrwith(true_moves),
        "ATM vol: scatter, points": 100 * (fitted.atm_vol - market.atm_vol).std(),
        "Skew: mean error, %": 100 * skew_error.mean(),
        "Skew: scatter, %": 100 * skew_error.std(),
    }
    return pd.DataFrame(columns).rename(tenor_label).T


def label(key):
    parts = key if isinstance(key, tuple) else (key,)
    return "/".join(part if isinstance(part, str) else tenor_label(part) for part in parts)


def estimate_rows(name, pairs):
    """Every parameter of a fit, and otherwise the entry with the largest mean gap."""
    table = pd.concat([compare(name, *pair) for pair in pairs])
    table.index = [label(key) for key in table.index]
    table["recovered"] = table["margins"].abs() <= 1
    means = table.groupby(level=0, sort=False).mean()
    shown = means.index if name == "two-factor fit" else [means["margins"].abs().idxmax()]
    for key in shown:
        counted = table.loc[[key]] if name == "two-factor fit" else table
        row = means.loc[key]
        yield [
            name,
            key,
            f"{row['true']:.3f}",
            f"{row['chains']:.3f}",
            f"{row['margins']:+.2f}",
            f"{counted['recovered'].sum()} of {len(counted)}",
        ]


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--years", type=float, default=10)
    parser.add_argument("--markets", type=int, default=3)
    parser.add_argument("--liquidity", type=float, default=1.0, help="0.4 is like 2003 and 2004")
    args = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)

    pairs = [true_and_fitted(args.years, s, liquidity=args.liquidity) for s in range(args.markets)]
    print(f"Simulated: {args.markets} markets of {args.years:g} years.\n")
    errors = sum(history_errors(*pair) for pair in pairs) / len(pairs)
    rows = [[name, *map("{:.2f}".format, row)] for name, row in errors.iterrows()]
    print_table(["Maturity", *errors.columns], rows)
    header = ["Estimator", "Worst entry", "True histories", "Chains", "Gap, margins", "Recovered"]
    print_table(header, [row for name in ESTIMATORS for row in estimate_rows(name, pairs)])


if __name__ == "__main__":
    main()
