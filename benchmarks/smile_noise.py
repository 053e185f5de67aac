"""What a fit to thin chains does to a market's statistics, on simulated markets.

Each market is quoted like the S&P 500 options that traded from 2003 to 2012: few strikes at long
maturities, mids on ticks with no bid or ask, and some bad prints. The chains become
constant-maturity histories. The first table compares those with the market's true histories, and
the second runs each estimator on both. Figures are means over the markets.

A margin is the root sum of squares of the two estimates' 95% intervals, on the sides that face
each other. An estimate is recovered if it is within one margin of that on the true histories.

Results on three markets of ten years, with 0.1 vol points of noise and one bad print in 1,000 (30
seconds):

    Maturity                               1m     2m     3m     6m     9m     1y     18m    2y
    Days with a value, %                   95.4   100    100    100    100    99.8   96.3   71.5
    VS vol: mean error, points             0.01   0.00   0.00   0.01   0.01   0.01   -0.02  -0.05
    VS vol: scatter, points                0.05   0.03   0.04   0.07   0.09   0.12   0.20   0.29
    Its daily changes: size over the true  1.00   1.00   1.00   1.01   1.04   1.08   1.33   1.60
    Their correlation with the true        1.00   1.00   1.00   0.99   0.97   0.93   0.77   0.64
    ATM vol: scatter, points               0.09   0.04   0.05   0.08   0.10   0.14   0.21   0.27
    Skew: mean error, %                    -0.55  0.01   0.14   0.25   0.46   0.86   1.02   0.32
    Skew: scatter, %                       2.49   2.06   2.06   2.66   3.35   4.11   5.58   6.83

    Estimator            Worst entry         True histories  Chains  Gap, margins  Recovered
    vol of VS vol        9m                  0.386           0.400   +0.20         24 of 24
    vol of vol decay     exponent            0.487           0.478   -0.12         3 of 3
    variance premium     1m                  -0.003          -0.003  -0.01         24 of 24
    SSR                  2y                  1.321           1.282   -0.10         24 of 24
    realized skew        1m                  -0.464          -0.461  +0.04         24 of 24
    skew decay           exponent            0.470           0.444   -0.30         3 of 3
    VS correlation       2m/3m               0.995           0.993   -0.40         84 of 84
    spot/vol covariance  2y                  -0.008          -0.008  +0.07         24 of 24
    two-factor fit       short_reversion     8.002           7.760   -0.30         3 of 3
    two-factor fit       long_reversion      0.497           0.398   -0.38         3 of 3
    two-factor fit       factor_correlation  0.013           0.046   +0.27         3 of 3
    two-factor fit       vol_of_vol          1.503           1.470   -0.44         3 of 3
    two-factor fit       long_weight         0.199           0.197   -0.06         3 of 3

Thin strikes add 8% to the daily changes at one year and 60% at two, most of it from the discount
factor. The two-factor fit's short reversion and vol of vol come out 2% to 3% low, and its long
reversion a fifth low. The simulated smiles are SSVI slices, which flatters the fit's wings: the
real files are the test of those.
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
