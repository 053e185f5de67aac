"""How well variance swaps hedge, on the real S&P 500 files and on simulated markets.

Four tables. The first sells a six-month ATM call on realized variance every 21 sessions and
compares the three hedges. The second compares the vols of vol at which it can be sold. The third
hedges a VS with other maturities, out of sample. The last sells three-month calls on fair simulated
markets, where any mean P&L is an error of pricing.

Results (a few minutes), with no costs and with 95% intervals. First the final P&L in vol points
over 1996 to 2019, at the vol of vol of earlier days, and from 2006 at that of the VVIX:

    Hedge   Options  Mean P&L                Standard deviation  Worst  Break-even ν
    none    273      0.60 (-2.25 to 3.45)    7.53                -62.7  45% (0% to 142%)
    one-vs  273      -0.38 (-0.58 to -0.18)  0.84                -5.0   78% (71% to 84%)
    ladder  273      -0.33 (-0.56 to -0.11)  0.81                -4.9   76% (69% to 83%)

The same sales from 2007, hedged with one VS. The VVIX is below the vol of vol at which the options
break even:

    Sold at       Options  Mean ν  Mean premium  Total
    VVIX          150      74%     2.59          -67 (-158 to -6)
    Earlier days  147      79%     2.75          -49 (-141 to 16)
    Benchmark     150      100%    3.28          11 (-78 to 70)

The daily risk that a VS keeps, as a share of what a parallel shift leaves:

    VS  Hedges  Two-factor model     Square-root shift    Regression
    6m  3m      71% (58% to 87%)     72% (60% to 86%)     68% (46% to 99%)
    3m  1y      103% (77% to 139%)   127% (102% to 160%)  101% (80% to 128%)
    6m  3m, 9m  95% (88% to 103%)    91% (82% to 101%)    97% (85% to 112%)
    1y  1m, 3m  189% (91% to 392%)   64% (51% to 80%)     62% (45% to 87%)

Last, the simulated markets. Every row has the same sales, so the rows share their luck, and the
premiums show the error of pricing more sharply than the P&L. ± is one standard error across
markets.

    Sold at, over 400 years  Premium against exact  P&L, of the premium
    The true model, exact    +0.0% ± 0.0%           +0.2% ± 0.6%
    The true model, simple   -3.1% ± 0.0%           -2.8% ± 0.6%
    VVIX (the default)       -0.3% ± 0.1%           -0.0% ± 0.6%
    Earlier days             +0.2% ± 0.2%           +0.5% ± 0.6%
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

from hindvol import HindvolWarning
from hindvol.backtest import Market, hedge_variance_swap, run
from hindvol.data import simulate_market
from hindvol.strategies import VegaHedge

TENORS = ["1m", "2m", "3m", "6m", "9m", "1y"]
YEARS = 20
VS_HEDGES = [("6m", ["3m"]), ("3m", ["1y"]), ("6m", ["3m", "9m"]), ("1y", ["1m", "3m"])]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def interval(values: pd.Series, names: list[str], spec: str) -> str:
    estimate, lower, upper = (format(values[name], spec) for name in names)
    return f"{estimate} ({lower} to {upper})"


def option_hedges(market: Market) -> None:
    header("Hedge", "Options", "Mean P&L", "Standard deviation", "Worst", "Break-even ν")
    for hedge, values in run(VegaHedge(), market).review["hedges"].iterrows():
        mean, even = (
            interval(values, [name, f"{name}_lower", f"{name}_upper"], spec)
            for name, spec in (("mean", ".2f"), ("break_even", ".0%"))
        )
        row(
            hedge,
            int(values["trades"]),
            mean,
            f"{values['std']:.2f}",
            f"{values['worst']:.1f}",
            even,
        )


def swap_hedges(vs_variance: pd.DataFrame) -> None:
    rules = ["model", "square-root shift", "regression"]
    header("VS", "Hedges", *(f"{rule} / parallel shift" for rule in rules))
    for maturity, hedges in VS_HEDGES:
        table = hedge_variance_swap(vs_variance, maturity, hedges).summary()
        cells = (
            interval(table.loc[rule], ["relative_risk", "lower", "upper"], ".0%") for rule in rules
        )
        row(maturity, ", ".join(hedges), *cells)


def sales(spot: pd.Series, vs_variance: pd.DataFrame, vvix: pd.Series) -> None:
    header("Sold at", "Options", "Mean ν", "Mean premium", "Total")
    market = Market(spot["2007":], vs_variance=vs_variance, vvix=vvix)
    for name, level in {"VVIX": "market", "Earlier days": "history", "Benchmark": 1.0}.items():
        backtest = run(VegaHedge(vol_of_vol=level, compare=False), market)
        summary, trades = backtest.summary(), backtest.trades
        row(
            name,
            len(trades),
            f"{trades['vol_of_vol'].mean():.0%}",
            f"{trades['premium'].mean():.2f}",
            interval(summary.loc["total"], ["estimate", "lower", "upper"], ".0f"),
        )


def fair_market(seed: int) -> list[tuple]:
    """Each way of pricing, with its mean premium and P&L on the same sales."""
    found = []
    simulated = simulate_market(YEARS, seed=seed, maturities=["1d", "1w", "2w", *TENORS[:4]])
    data = {"vs_variance": simulated.vs_variance, "calendar": simulated.calendar}
    vvix = simulated.table("vvix_prices").set_index("date")["close"]
    market, true = Market(simulated.spot, vvix=vvix, **data), {"model": simulated.model}
    for name, settings in {
        "The true model, exact": true | {"kurtosis": 0, "pricing": "exact"},
        "The true model, simple": true | {"kurtosis": 0},
        "VVIX (the default)": {},
        "Earlier days": {"vol_of_vol": "history"},
    }.items():
        strategy = VegaHedge(maturity="3m", every=63, **settings)
        trades = run(strategy, market, explain=False).trades.dropna(subset="closed")
        found.append((name, seed, *trades[["premium", "pnl"]].tail(4 * YEARS - 1).mean()))
    return found


def fair_markets(count: int) -> None:
    found = [line for seed in range(count) for line in fair_market(seed)]
    table = pd.DataFrame(found, columns=["name", "seed", "premium", "pnl"])
    exact = table.groupby("seed")["premium"].transform("first")
    shares = pd.DataFrame({"premium": table["premium"] / exact - 1, "pnl": table["pnl"] / exact})
    header(f"Sold at, over {YEARS * count} years", "Premium against exact", "P&L, of the premium")
    for name, part in shares.groupby(table["name"], sort=False):
        row(name, *(f"{x.mean():+.1%} ± {x.sem():.1%}" for _, x in part.items()))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="the folder of real market files")
    parser.add_argument("--markets", type=int, default=20, help="simulated ones, at least 2")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)
    names = "prices/SPX_History.csv", "spx-variance-1996-2019.csv", "cboe-indexes/VVIX_History.csv"
    prices, curves, vvix = (
        pd.read_csv(arguments.folder / name, index_col=0, parse_dates=True) for name in names
    )
    vs_variance = curves.set_axis(TENORS, axis=1)
    option_hedges(Market(prices["CLOSE"], vs_variance=vs_variance, vvix=vvix["VVIX"]))
    sales(prices["CLOSE"], vs_variance, vvix["VVIX"])
    swap_hedges(vs_variance)
    fair_markets(arguments.markets)


if __name__ == "__main__":
    main()
