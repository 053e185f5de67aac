"""Time the daily short-skew backtest on simulated smiles of 5, 20 and 80 years.

A run is timed from pandas histories to the finished result: building the market, the daily loop,
the ledger's tables, the review against the realized skew, and the summary with its intervals.
Simulating the histories and loading modules and the calendar are not counted. Each figure is the
best of several runs on one thread.

    python benchmarks/backtest_speed.py
"""

import argparse
import time
import warnings

from hindvol import HindvolWarning
from hindvol.backtest import Market, run
from hindvol.data import simulate_market
from hindvol.strategies import ShortSkew

YEARS = (5, 20, 80)


def seconds_for(years: int, repeats: int) -> float:
    simulated = simulate_market(years)
    smiles = {name: getattr(simulated, name) for name in ("atm_vol", "skew", "curvature")}
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        run(ShortSkew(), Market(simulated.spot, **smiles, calendar=simulated.calendar)).summary()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore", HindvolWarning)
    seconds = {years: seconds_for(years, repeats) for years in YEARS}
    print("| Daily short skew | Target | Measured |\n|---|---|---|")
    for years, taken in seconds.items():
        target = "under 2 s" if years == 20 else ""
        daily = taken / (252 * years) * 1e6
        print(f"| {years} years | {target} | {taken:.2f} s ({daily:.0f} µs a day) |")
    print(f"| 80 years over 5 years | linear: 16× | {seconds[80] / seconds[5]:.1f}× |")


if __name__ == "__main__":
    main()
