"""How well variance swaps hedge, on the real S&P 500 files and on simulated markets.

Three tables. The first sells a six-month ATM call on realized variance every 21 sessions and
compares the three hedges. The second hedges a VS with other maturities, out of sample. The third
sells three-month calls on simulated markets at the true model's vol of vol, where any mean P&L
is the simple model's own pricing error.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from hindvol import HindvolWarning
from hindvol.backtest import Market, hedge_variance_swap, run
from hindvol.data import simulate_market
from hindvol.strategies import VegaHedge

TENORS = ["1m", "2m", "3m", "6m", "9m", "1y"]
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


def fair_markets(count: int) -> None:
    pnl, premiums = [], []
    for seed in range(count):
        simulated = simulate_market(100, seed=seed, maturities=["1d", "1w", "2w", *TENORS[:3]])
        strategy = VegaHedge(
            maturity="3m", every=63, model=simulated.model, kurtosis=0, compare=False
        )
        market = Market(
            simulated.spot, vs_variance=simulated.vs_variance, calendar=simulated.calendar
        )
        trades = run(strategy, market).trades.dropna(subset="closed")
        pnl.append(trades["pnl"].mean())
        premiums.append(trades["premium"].mean())
    mean, error, premium = np.mean(pnl), np.std(pnl, ddof=1) / count**0.5, np.mean(premiums)
    header("Simulated years", "Mean premium", "Mean P&L with one VS", "Share of the premium")
    row(100 * count, f"{premium:.2f}", f"{mean:.3f} ± {error:.3f}", f"{mean / premium:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of real market files")
    parser.add_argument("--markets", type=int, default=12, help="simulated centuries, at least 2")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)
    prices, curves = (
        pd.read_csv(arguments.folder / name, index_col=0, parse_dates=True)
        for name in ("prices/SPX_History.csv", "spx-variance-1996-2019.csv")
    )
    vs_variance = curves.set_axis(TENORS, axis=1)
    option_hedges(Market(prices["CLOSE"], vs_variance=vs_variance))
    swap_hedges(vs_variance)
    fair_markets(arguments.markets)


if __name__ == "__main__":
    main()
