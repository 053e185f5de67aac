"""Time the command line as a user waits for it: help, the demo, and the full SPX report.

Each command is a new process, timed on the wall clock, and the best of several runs counts. The
report is on a store that exists and whose smiles are cached: once with three files of closes, VS
curves and a vol grid, and once with chains, Cboe's indexes, VIX futures and VIX calls too.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MAIN = ["prices/SPX_History.csv", "spx-variance-1996-2019.csv", "spx-surface-2020-2025.csv"]
MORE = ["spx-chains-2019", "cboe-indexes", "vx-monthly-2004-2026.csv", "vix-calls-2022-2026.csv"]


def seconds(*arguments: str | Path, runs: int = 1) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "hindvol", *arguments], check=True, capture_output=True
        )
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market_files", type=Path, help="the folder of real market files")
    files = parser.parse_args().market_files
    print("| Command | Target | Measured |\n|---|---|---|")
    print(f"| `--help` | under 0.3 s | {seconds('--help', runs=5):.2f} s |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(f"| `demo` | under 60 s | {seconds('demo', '-o', folder / 'demo'):.1f} s |")
        store, page = ["--store", folder / "store"], folder / "spx.html"
        for label, names in (("three files", MAIN), ("every section", MORE)):
            seconds("ingest", *(files / name for name in names), "--symbol", "SPX", *store)
            took = seconds("report", "SPX", "-o", page, *store, runs=3)
            size = page.stat().st_size / 1e6
            print(f"| `report SPX`, {label} | under 20 s and 5 MB | {took:.1f} s, {size:.1f} MB |")


if __name__ == "__main__":
    main()
