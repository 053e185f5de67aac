"""Time and memory from chain files to surfaces, on 3 and on 30 million simulated quotes.

One simulated market is written as a CSV file a day, each about the size of a real SPX chain. The
small case is the first tenth of the quotes. Each case runs in a new process, which ingests its
files into a new store, fits every smile and makes the constant-maturity histories. Peak memory is
that process's largest resident size. The same later days are then added to both stores one at a
time, each with its surface, and the median time is given.

The full run needs about 4 GB of free disk, and a system with the resource module.
"""

import argparse
import multiprocessing
import os
import resource
import statistics
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hindvol import HindvolWarning
from hindvol.data import ingest, simulate_market
from hindvol.surface import load_smiles

DENSITY = {"strikes": 200, "expiries": 18}
FEWEST_QUOTES_A_YEAR = 2_000_000
ADDED_DAYS = 9
OPTIONS = {"symbol": "SIM", "source": "simulated", "settlement": "pm"}


def daily_chains(quotes):
    market = simulate_market(1 + quotes / FEWEST_QUOTES_A_YEAR, seed=1, quote_noise=0.001)
    for batch in market.batches(["quotes"], **DENSITY):
        for day in np.unique(batch.rows["date"].to_numpy()):
            rows = batch.rows.filter(pc.field("date") == day.item())
            columns = {name: rows[name] for name in ("date", "expiry", "strike")}
            columns["type"] = pc.if_else(rows["is_call"], "call", "put")
            columns |= {name: pc.round(rows[name], 4) for name in ("bid", "ask", "spot")}
            yield day, pa.table(columns)


def write_files(folder, quotes):
    """Write the days up to a number of quotes, and some more to add. Returns each file's size."""
    sizes, beyond = {}, 0
    for day, rows in daily_chains(quotes):
        beyond += sum(sizes.values()) >= quotes
        if beyond > ADDED_DAYS:
            break
        pyarrow.csv.write_csv(rows, folder / f"{day}.csv")
        sizes[folder / f"{day}.csv"] = len(rows)
    return sizes


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def measure(store, files, later_files):
    warnings.simplefilter("ignore", HindvolWarning)
    # One day in a store of its own, so that start-up does not flatter the ratio of the times.
    ingest(files[0], store.with_suffix(".warm"), **OPTIONS)
    load_smiles(store.with_suffix(".warm"), "SIM")
    figures = {
        "Ingest, s": seconds(ingest, files, store, **OPTIONS),
        "Surfaces, s": seconds(load_smiles, store, "SIM"),
    }
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures["Peak memory, GB"] = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    figures["Store with its cache, GB"] = sum(f.stat().st_size for f in store.rglob("*")) / 1e9
    os.sync()  # or the next commit also waits for what the whole ingest left to write
    figures["One more day with its surface, s"] = statistics.median(
        seconds(ingest, file, store, **OPTIONS)
        + seconds(load_smiles, store, "SIM", start=file.stem)
        for file in later_files
    )
    figures["The whole history from the cache, s"] = seconds(load_smiles, store, "SIM")
    return figures


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quotes", type=float, default=30e6, help="in the large case")
    parser.add_argument("--folder", type=Path, help="where to work; by default the system's place")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory(dir=args.folder) as name:
        folder = Path(name)
        sizes = in_new_process(write_files, folder, args.quotes)
        files, later_files = list(sizes)[:-ADDED_DAYS], list(sizes)[-ADDED_DAYS:]
        totals = np.cumsum([sizes[file] for file in files])
        days = int(np.abs(totals - totals[-1] / 10).argmin()) + 1
        small = in_new_process(measure, folder / "small", files[:days], later_files)
        large = in_new_process(measure, folder / "large", files, later_files)

    print("| | Small | Large |\n|---|---|---|")
    print(f"| Simulated quotes | {totals[days - 1]:,} | {totals[-1]:,} |")
    print(f"| Days | {days:,} | {len(files):,} |")
    for label in small:
        print(f"| {label} | {small[label]:.3g} | {large[label]:.3g} |")

    def ratio(*labels):
        return sum(large[label] for label in labels) / sum(small[label] for label in labels)

    growth, one_day = ratio("Ingest, s", "Surfaces, s"), ratio("One more day with its surface, s")
    print("\n| Quantity | Target | Measured |\n|---|---|---|")
    print(f"| Time for ten times the quotes | at most 12× | {growth:.1f}× |")
    print(f"| Peak memory | under 1.5 GB | {large['Peak memory, GB']:.2f} GB |")
    print(f"| One more day, large store over small | about 1× | {one_day:.2f}× |")


if __name__ == "__main__":
    main()
