"""What VIX against VS earns on simulated markets with noisy VS curves, fair or with a spread.

The curves have the maturities of the real ones, and an error of 2% in each vol, which is new each
day or lasts. Trades are at mid and free. Each cell is pooled over independent histories, with two
standard errors: the total of ten years in a fair market, and the P&L of a finished package where
a spread of 2 points is planted. The count of packages in ten years follows in brackets.

    python -m benchmarks.vix_vs_study

Results on four histories a row, two of them with options, on seeds that played no part in choosing
the rules. First the default rule, with each source of convexity:

    Simulated market                   Options           VVIX              Earlier days
    Fair, noise of a day               No trade          No trade          No trade
    Fair, 0.7 of the noise lasts       No trade          No trade          No trade
    Fair, 0.9 of the noise lasts       No trade          No trade          No trade
    Fair, 0.97 of the noise lasts      No trade          No trade          No trade
    Fair, 0.99 of the noise lasts      No trade          1.92 ± 2.04 (2)   1.55 ± 2.08 (2)
    2 points, 0.7 of the noise lasts   2.00 ± 0.14 (39)  1.96 ± 0.13 (39)  1.97 ± 0.13 (38)
    2 points, 0.97 of the noise lasts  1.88 ± 0.26 (40)  1.90 ± 0.18 (39)  1.92 ± 0.18 (38)

Twenty more histories a row on the VVIX traded one package at 0.9, two at 0.97 and none at 0.99,
which brings that row to 0.3 ± 0.3. Then other rules, on the VVIX:

    Simulated market                   threshold=0.25    signal_age=0        lag=0
    Fair, noise of a day               −0.15 ± 0.21 (0)  1.49 ± 6.74 (59)    99.30 ± 13.64 (60)
    Fair, 0.7 of the noise lasts       0.05 ± 2.09 (4)   61.47 ± 10.96 (57)  87.71 ± 12.47 (57)
    Fair, 0.9 of the noise lasts       −0.05 ± 0.53 (1)  8.96 ± 7.52 (9)     10.13 ± 4.51 (9)
    Fair, 0.97 of the noise lasts      0.67 ± 2.27 (14)  11.27 ± 5.26 (11)   13.76 ± 4.40 (11)
    Fair, 0.99 of the noise lasts      7.55 ± 3.86 (16)  11.23 ± 4.91 (9)    12.00 ± 4.47 (9)
    2 points, 0.7 of the noise lasts   1.96 ± 0.13 (39)  1.88 ± 0.19 (40)    1.95 ± 0.13 (40)
    2 points, 0.97 of the noise lasts  1.90 ± 0.18 (39)  1.86 ± 0.23 (41)    1.90 ± 0.16 (41)

The defaults seldom trade in a fair market, so the low threshold forces them to. A lag alone
(signal_age=0) is enough only for noise of a day. No rule is proof against every error: one that
never fades is a planted spread. At 0.99, a half-life of 69 days, the low threshold still earns.
With no threshold at all, buying the VIX earns about 0.1 a package even on exact curves, and selling
it loses as much or more, mostly in the day count.

The real curves of 2004–2019 have errors of 2.5% at one month and 1.1% at six, from the reversal of
their daily changes. Part of their error lasts. On 1,171 days of 2004–2012, their forward vol less
that of the listed expiries has a standard deviation of 0.6 points, and autocorrelations of 0.81,
0.49, 0.33, 0.35 and 0.21 at 1, 5, 21, 63 and 126 days. That is why the signal spans a year.

A spread of 2 in vol is worth about 2.1 a package, as a package is linear in variance. With futures
alone nothing hedges the convexity: one package is off by about 0.8, so only a mean over many
recovers the spread.

For the real files, docs/methods/vix-vs.md has the totals. Their mean spreads, with 95% intervals,
are:

    Index side                       Mean spread, VVIX       Mean spread, options
    VS curves, 2004–2019             0.07 (−0.81 to 0.94)
    Listed expiries, 2004–2012       0.46 (0.23 to 0.70)
    Listed expiries, 2023–2024       0.42 (−0.15 to 0.99)    0.84 (0.31 to 1.37)
    Cboe's indexes, from 2022-10-31  −0.55 (−1.01 to −0.09)  0.08 (−0.22 to 0.37)

On the 103 days of 2023–2024 that have both, options give a forward vol 0.41 points above the
VVIX's. Of the 2,207 days of 2004–2012, 491 lack three adjacent futures, and 452 a listed expiry at
one end of the package.
"""

import argparse
import math
import warnings

import numpy as np
import pandas as pd

from hindvol import HindvolWarning
from hindvol.backtest import Costs, run
from hindvol.strategies import VixVsVs
from tests.strategies.vix_vs.markets import noisy_market

# The planted spread, and the correlation of the noise from one day to the next.
MARKETS = {
    "Fair, noise of a day": (0.0, 0.0),
    "Fair, 0.7 of the noise lasts": (0.0, 0.7),
    "Fair, 0.9 of the noise lasts": (0.0, 0.9),
    "Fair, 0.97 of the noise lasts": (0.0, 0.97),
    "Fair, 0.99 of the noise lasts": (0.0, 0.99),
    "2 points, 0.7 of the noise lasts": (0.02, 0.7),
    "2 points, 0.97 of the noise lasts": (0.02, 0.97),
}
RULES = {
    "options": (VixVsVs(convexity="options"), None),
    "VVIX": (VixVsVs(convexity="vvix"), None),
    "earlier days": (VixVsVs(convexity="model"), None),
    "VVIX, `threshold=0.25`": (VixVsVs(convexity="vvix", threshold=0.25), None),
    "VVIX, `signal_age=0`": (VixVsVs(convexity="vvix", signal_age=0), None),
    "VVIX, `lag=0`": (VixVsVs(convexity="vvix"), 0),
}


def earnings(name: str, seed: int, years: float, options: bool) -> list[dict]:
    market, rows = noisy_market(years, seed, *MARKETS[name], options=options), []
    for label, (strategy, lag) in RULES.items():
        if label == "options" and not options:
            continue
        backtest = run(strategy, market, costs=Costs(quoted=False), lag=lag, explain=False)
        trades = backtest.trades.reindex(columns=["pnl", "closed"]).dropna()
        rows.append({"rule": label, "pnl": trades["pnl"].to_numpy(dtype=float)})
    return rows


def cell(runs: pd.DataFrame, is_planted: bool, years: float) -> str:
    """Packages hold different futures, so their P&Ls are taken as independent."""
    pnl, decades = np.concatenate(runs["pnl"].tolist()), len(runs) * years / 10
    if not len(pnl):
        return "No trade"
    mean, error = pnl.sum() / decades, math.sqrt(pnl @ pnl) / decades
    if is_planted:
        mean, error = pnl.mean(), pnl.std(ddof=1) / math.sqrt(len(pnl))
    return f"{mean:.2f} ± {2 * error:.2f} ({len(pnl) / decades:.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--histories", type=int, default=4, help="for each market")
    parser.add_argument("--with-options", type=int, default=2, help="of those, which are slower")
    parser.add_argument("--years", type=float, default=10)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(MARKETS)), help="from 0")
    given = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)
    print("| Simulated market |", " | ".join(RULES), "|")
    print("|---" * (len(RULES) + 1) + "|")
    for place in given.rows:
        name = list(MARKETS)[place]
        rows, first = [], given.first_seed + place * given.histories
        for count in range(given.histories):
            rows += earnings(name, first + count, given.years, count < given.with_options)
        rules, is_planted = pd.DataFrame(rows).groupby("rule"), MARKETS[name][0] != 0
        cells = {rule: cell(runs, is_planted, given.years) for rule, runs in rules}
        print(f"| {name} |", " | ".join(cells.get(rule, "") for rule in RULES), "|", flush=True)


if __name__ == "__main__":
    main()
