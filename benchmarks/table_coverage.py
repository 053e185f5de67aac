"""How often the intervals in a report's tables hold the truth, on fair simulated markets.

The report's own sections make the tables, with default settings, and every interval that a page
shows is taken from them. Returns are Student, with a tail index of 4. Two years come through a
store as thin option chains with noise, beside VIX options. Ten years have exact smiles, and their
backtests run on curves and grids. Weekly and monthly sampling and the correlations between two
indexes, which a default page lacks, come from the estimators.

A cell pools the rows of a table. A gain, a spread or a difference is held to zero, and other values
to their formulas, as in estimator_coverage.py. Those with none (marked *) are held to their mean
over the study's histories, which tests an interval's width but not the estimate's bias.

Results are saved history by history, and a second run goes on where the first stopped.
"""

import argparse
import json
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _inputs import STUDY, ExactInputs
from _study import AIM, TAIL_INDEX
from _truths import MONTH, THIN, exponent, simulate, truths

from hindvol import HindvolWarning, InsufficientDataError
from hindvol import estimators as est
from hindvol._core.conventions import POINTS_95_105
from hindvol.data import Store
from hindvol.estimators.reliability import MIN_YEARS_FOR_LONG_RUN, row_name
from hindvol.reports import CaseInputs
from hindvol.reports._inputs import StoredInputs
from hindvol.reports.sections import SECTIONS, build_part
from hindvol.simulation import SimulatedMarket

SCENARIOS = {2: "2 y, thin chains", 10: "10 y, exact smiles"}
BACKTESTS = ("short-variance", "short-skew", "vega-hedge", "vix-vs")
SEEDS_PER_SCENARIO = 2000
ESTIMATES = ("estimate", "share", "relative_risk", "realized", "market")
"""The columns to which a plain ``lower`` and ``upper`` may belong."""


def tables(market: SimulatedMarket, years: int, folder: str) -> tuple[dict, CaseInputs]:
    """The frames of a report as its page shows them, by name, and the inputs of its estimates."""
    has_chains = years < MIN_YEARS_FOR_LONG_RUN
    sources = ["quotes", "vix_quotes"] if has_chains else ["vs_curves", "vol_grids"]
    market.save(folder, tables=["prices", "vix_futures", "vvix_prices", *sources])
    stored = StoredInputs(Store(folder), STUDY.cases[0], STUDY, None)
    inputs = stored if has_chains else ExactInputs(market)
    parts = [
        build_part(section, stored if section.name in BACKTESTS else inputs)
        for section in SECTIONS
        if section.name != "quality"
    ]
    shown = [table for part in parts for table in part.tables if table.place != "files"]
    return {table.name: table.frame for table in shown}, inputs


def other_tables(market: SimulatedMarket, other: SimulatedMarket, inputs: CaseInputs) -> dict:
    """The second index takes half of each move from an independent market."""
    curves, found = inputs.vs_curves, {}
    for sampling in ("weekly", "monthly"):
        options = {"sampling": sampling, "spot": curves.spot}
        for name, estimator in (
            ("vol-of-vol", est.vol_of_vs_vol),
            ("vol-of-vol-decay", est.vol_of_vol_decay),
            ("vs-correlation", est.vs_correlation),
        ):
            try:
                found[f"{name}, {sampling}"] = estimator(curves.vs_variance, **options).summary()
            except InsufficientDataError:
                continue
    second = np.sqrt(market.spot * other.spot), (market.vs_variance * other.vs_variance) ** 0.25
    between = est.cross_index_correlation(curves.spot, np.sqrt(curves.vs_variance), *second)
    return found | {"cross-index": between.summary()}


def known_values(market: SimulatedMarket, inputs: CaseInputs, long_run: bool) -> dict:
    """By table and column: the truth as a number, or as a mapping from the rows' labels."""
    curves, smiles = inputs.vs_curves.vs_variance.columns, inputs.smiles.skew.columns
    true = truths(market, long_run, tuple(curves.union(smiles)))
    vol_of_vol, parameters = np.sqrt(true["vs_square"]) / 2, market.truth.parameters
    with_month = {(MONTH, t): value for t, value in true["vs_correlation"].items()}
    return {
        "skew": true["realized_skew"],
        "skew-points": POINTS_95_105 * true["realized_skew"],
        "short-ssr": true["short_ssr"],
        "ssr": true["ssr"],
        "weighted-ssr": true["weighted_ssr"],
        "realized-skew-decay": exponent(true["realized_skew"][smiles]),
        "skew-decay": exponent(true["skew"][smiles]),
        "skew-fit": parameters,
        "skew-fit-fitted": true["skew"],
        "skew-fit-ssr: realized": true["ssr"],
        "vol-of-vol": vol_of_vol,
        "vol-of-vol-implied": vol_of_vol,
        "curvature": vol_of_vol,
        "vol-of-vol-decay": exponent(vol_of_vol[curves]),
        "vs-correlation": with_month,
        "calibration": parameters,
        "calibration-fitted": true["vs_square"],
        "risk-neutral-history: historical": parameters,
        "level-vol-of-vol": true["vol_of_vol_level"],
        "level-skew": true["skew_level"],
        "variance-ratio": 1.0,
        "skew-swap": 1.0,
    }


def intervals(name: str, frame: pd.DataFrame, known: dict, period: dict) -> Iterator[dict]:
    """Each interval of one table, with its truth where that has a formula."""
    for column in frame.columns[frame.columns.astype(str).str.endswith("lower")]:
        prefix = column.removesuffix("lower")
        own = [prefix[:-1], *ESTIMATES]
        value = frame[next(c for c in own if c in frame)] if set(own) & set(frame) else None
        key = f"{name}: {prefix[:-1]}" if prefix else name
        is_period = prefix == "period_" or name.endswith("-this_period")
        truth = period.get(name.removesuffix("-this_period")) if is_period else known.get(key)
        for label in frame.index[frame[column].notna()]:
            yield {
                "name": key,
                "row": row_name(label),
                "estimate": np.nan if value is None else value[label],
                "lower": frame.loc[label, column],
                "upper": frame.loc[label, f"{prefix}upper"],
                "truth": truth.get(label) if hasattr(truth, "get") else truth,
                "implied": frame["implied"][label] if "implied" in frame else None,
            }


def measure(years: int, seed: int) -> Iterator[dict]:
    long_run = years >= MIN_YEARS_FOR_LONG_RUN
    market = simulate(years, TAIL_INDEX, seed, **({} if long_run else THIN))
    with tempfile.TemporaryDirectory() as folder:
        frames, inputs = tables(market, years, folder)
        frames |= other_tables(market, simulate(years, TAIL_INDEX, seed + 10**6), inputs)
        known, period = (known_values(market, inputs, one) for one in (long_run, False))
    for name, frame in frames.items():
        yield from intervals(name, frame, known, period)


def run(path: Path, rounds: int, first_seed: int) -> None:
    done = set(pd.read_json(path, lines=True)["seed"]) if path.exists() else set()
    for turn in range(rounds):
        for place, (years, scenario) in enumerate(SCENARIOS.items()):
            seed = first_seed + place * SEEDS_PER_SCENARIO + turn
            if seed not in done:
                about = {"scenario": scenario, "seed": seed}
                lines = [json.dumps(about | one) + "\n" for one in measure(years, seed)]
                with path.open("a", encoding="utf-8") as file:
                    file.write("".join(lines))
        print(f"Round {turn + 1}: {time.process_time():.0f} s of CPU", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("results", type=Path, help="a file of JSON lines to add to")
    parser.add_argument("--rounds", type=int, default=100, help="with 0, only print the table")
    parser.add_argument("--first-seed", type=int, default=10_000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)
    run(options.results, options.rounds, options.first_seed)


if __name__ == "__main__":
    main()
