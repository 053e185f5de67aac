"""How often the 95% intervals of a backtest's summary miss the truth, on simulated daily P&L.

Each law has a true Sharpe ratio of 1. A miss flatters when the whole interval is above the truth.

Results on 500 histories a row. An interval should flatter 2.5% of the time. In no run do the two
intervals differ in sign at either end.

    Daily P&L               Years  Total: covered, flatters  Sharpe ratio: the same
    Gaussian                2      98.2%, 1.0%               98.2%, 1.0%
    Gaussian                10     97.0%, 1.8%               97.6%, 1.4%
    Short gamma             2      99.8%, 0.2%               99.8%, 0.2%
    Short gamma             10     99.6%, 0.2%               99.4%, 0.4%
    Short gamma, fat tails  2      98.0%, 1.8%               96.0%, 4.0%
    Short gamma, fat tails  10     98.6%, 1.2%               96.2%, 3.8%
    A crash a year          2      96.2%, 3.8%               87.2%, 12.8%
    A crash a year          10     98.8%, 1.2%               96.0%, 4.0%
"""

import argparse

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hindvol.backtest.performance.statistics import performance

LAWS = ("Gaussian", "Short gamma", "Short gamma, fat tails", "A crash a year")


def shocks(law: str, days: int, rng: np.random.Generator) -> np.ndarray:
    """Of mean zero and variance one. Short gamma has a vol that reverts in about 30 days."""
    normal = rng.standard_normal(days)
    if law == "Gaussian":
        return normal
    if law == "A crash a year":
        size = (0.75 * 252 / (2 - 1 / 252)) ** 0.5
        crashes = (rng.random(days) < 1 / 252) * rng.exponential(size, days)
        return normal / 2 - crashes + size / 252
    log_vol = lfilter([0.4 * (1 - 0.97**2) ** 0.5], [1, -0.97], rng.standard_normal(days + 200))
    vol = np.exp(log_vol[200:] - 0.4**2)
    if law == "Short gamma":
        return vol * (1 - normal**2) / 2**0.5
    return vol * (1 - 0.6 * rng.standard_t(5, days) ** 2) / 8**0.5


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=500, help="of each law and length")
    runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    print("| Daily P&L | Years | Total: covered, flatters | Sharpe ratio: the same | Disagree |")
    print("|---|---|---|---|---|")
    for law in LAWS:
        for years in (2, 10):
            found = []
            for _ in range(runs):
                pnl = shocks(law, 252 * years, rng) + 252**-0.5
                daily = pd.DataFrame({"pnl": pnl, "sessions": 1, "trades": 1})
                table = performance(daily, level=0.95, seed=0, holding_days=1)
                found.append(table.loc[["total", "sharpe"], ["lower", "upper"]])
            ends = np.array(found)
            errors = ends - np.array([[years * 252**0.5], [1.0]])
            above, below = (errors[..., 0] > 0).mean(axis=0), (errors[..., 1] < 0).mean(axis=0)
            cells = [f"{1 - a - b:.1%}, {a:.1%}" for a, b in zip(above, below, strict=True)]
            disagree = (np.sign(ends[:, 0]) != np.sign(ends[:, 1])).any(axis=1).sum()
            print(f"| {law} | {years} | {' | '.join(cells)} | {disagree} |")


if __name__ == "__main__":
    main()
