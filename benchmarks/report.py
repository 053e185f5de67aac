"""Time the command line as a user waits for it: help, the demo, and a first full SPX report.

Each command is a new process. The report is timed against the release, in turns, each on a fresh
copy of the store that it ingested itself, so that no smile is cached. Both are compiled first,
as an installed package is. The mean counts: on a shared machine single runs differ by half, and
the best of a few is mostly luck.
"""

import argparse
import compileall
import shutil
import tempfile
from pathlib import Path

import numpy as np
from _release import ROOT, release, seconds

FILES = [
    "prices/SPX_History.csv",
    "spx-variance-1996-2019.csv",
    "spx-surface-2020-2025.csv",
    "spx-chains-2019",
    "cboe-indexes",
    "vx-monthly-2004-2026.csv",
    "vix-calls-2022-2026.csv",
]


def first_report(source: Path, store: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        copy = shutil.copytree(store, Path(name, "store"))
        return seconds(source, "report", "SPX", "--store", copy, "-o", Path(name, "spx.html"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market_files", type=Path, help="the folder of real market files")
    parser.add_argument("--runs", type=int, default=8)
    options = parser.parse_args()
    files = [options.market_files.resolve() / name for name in FILES]
    with tempfile.TemporaryDirectory() as name, release() as old:
        stores = {old: Path(name, "release"), ROOT: Path(name, "now")}
        for source, store in stores.items():
            compileall.compile_dir(source / "hindvol", quiet=1)
            seconds(source, "ingest", *files, "--symbol", "SPX", "--store", store)
        runs = [[first_report(*pair) for pair in stores.items()] for _ in range(options.runs)]
        then, now = np.mean(runs, axis=0)
        print("| First full SPX report | Release | Now | Ratio |\n|---|---|---|---|")
        for label, before, after in zip(("Wall clock", "Processor"), then, now, strict=True):
            print(f"| {label} | {before:.1f} s | {after:.1f} s | {after / before:.2f} |")
        ratios = [after[0] / before[0] for before, after in runs]
        print(f"\nSingle turns: {min(ratios):.2f} to {max(ratios):.2f} of the wall clock.")
        print(f"--help: {min(seconds(ROOT, '--help') for _ in range(5))[0]:.2f} s")
        print(f"demo: {seconds(ROOT, 'demo', '-o', Path(name, 'demo'))[0]:.1f} s")


if __name__ == "__main__":
    main()
