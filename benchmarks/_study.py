"""Bias and interval coverage over simulated histories, for the studies in this folder."""

import argparse
import json
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hindvol import HindvolWarning
from hindvol._core.parallel import parallel_map

TAIL_INDEX = 4.0
AIM = (0.92, 0.98)
SEEDS_PER_SCENARIO = 2000
_HISTORIES_PER_TASK = 25


@dataclass(frozen=True)
class Scenario:
    """The arguments of ``simulate_market`` that a study varies."""

    years: int
    tails: float | None

    def __str__(self) -> str:
        return f"{self.years} y, {'Gaussian' if self.tails is None else 'Student'}"


SCENARIOS = tuple(Scenario(years, tails) for years in (2, 10) for tails in (None, TAIL_INDEX))


@dataclass(frozen=True)
class Trial:
    """One estimate from one history, with its 95% interval."""

    name: str
    estimate: float
    lower: float
    upper: float
    truth: float
    warned: bool = False
    """Whether the result warned against trusting it."""


Measure = Callable[[Scenario, int], Iterable[Trial]]
"""Simulates the history of a scenario and seed, and estimates from it. It must pickle."""


def study_parser(description: str | None) -> argparse.ArgumentParser:
    """The options that every study has."""
    parser = _parser(description)
    parser.add_argument("--histories", type=int, default=500, help="for each scenario")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--scheduler", help="address of a Dask scheduler")
    return parser


def saved_study_parser(
    description: str | None, rounds: int, first_seed: int
) -> argparse.ArgumentParser:
    """The options of a study that goes on where its file of results stops."""
    parser = _parser(description)
    parser.add_argument("results", type=Path, help="a file of JSON lines to add to")
    parser.add_argument("--rounds", type=int, default=rounds, help="with 0, only print the results")
    parser.add_argument("--first-seed", type=int, default=first_seed)
    return parser


def save_histories(
    path: Path, histories: Iterable[tuple[dict, Callable[[], Iterable[dict]]]]
) -> pd.DataFrame:
    """Add to a file the trials of each history whose ``seed`` it lacks, and read all of it.

    A history is what to save beside each of its trials, and the function that makes them.
    """
    done = set(pd.read_json(path, lines=True)["seed"]) if path.exists() else set()
    for about, trials in histories:
        if about["seed"] not in done:
            lines = [json.dumps(about | one) + "\n" for one in trials()]
            with path.open("a", encoding="utf-8") as file:
                file.write("".join(lines))
            print(f"Seed {about['seed']}: {time.process_time():.0f} s of CPU", flush=True)
    return pd.read_json(path, lines=True)


def run_study(
    measure: Measure, *, histories: int = 500, first_seed: int = 0, scheduler: str | None = None
) -> pd.DataFrame:
    """Every trial, one a row. No two histories share a seed."""
    tasks = []
    for place, scenario in enumerate(SCENARIOS):
        seeds = range(first_seed + place * histories, first_seed + (place + 1) * histories)
        starts = range(0, histories, _HISTORIES_PER_TASK)
        tasks += [(scenario, seeds[start : start + _HISTORIES_PER_TASK]) for start in starts]
    with warnings.catch_warnings():
        # Trials record their warnings, so printing each would only bury the table.
        warnings.simplefilter("ignore", HindvolWarning)
        # The work is mostly Python, which more threads would only slow down.
        done = parallel_map(partial(_run_task, measure), tasks, scheduler=scheduler, workers=1)
        return pd.DataFrame([row for rows in done for row in rows])


def summarize(trials: pd.DataFrame) -> pd.DataFrame:
    """By name and scenario: coverage, and bias and half-width as shares of the truth's size.

    Coverage is among the histories that gave an interval; ``intervals`` is their share.
    """
    has_interval = trials["lower"].notna() & trials["upper"].notna()
    holds = (trials["lower"] <= trials["truth"]) & (trials["truth"] <= trials["upper"])
    table = trials.assign(
        holds=holds.astype(float).where(has_interval),
        has_interval=has_interval,
        error=(trials["estimate"] - trials["truth"]) / trials["truth"],
        half_width=(trials["upper"] - trials["lower"]) / 2 / trials["truth"].abs(),
    )
    return table.groupby(["name", "scenario"], sort=False).agg(
        coverage=("holds", "mean"),
        bias=("error", "mean"),
        half_width=("half_width", "median"),
        intervals=("has_interval", "mean"),
        warned=("warned", "mean"),
    )


def markdown(summary: pd.DataFrame) -> str:
    """A row a quantity and a column a scenario, with a key below."""
    names, scenarios = summary.index.unique("name"), [str(scenario) for scenario in SCENARIOS]
    cells = {key: _cell(row) for key, row in summary.iterrows()}
    rows = [[name, *(cells.get((name, s), "") for s in scenarios)] for name in names]
    table = [["Quantity", *scenarios], ["---"] * (len(scenarios) + 1), *rows]
    coverage = summary["coverage"].dropna()
    key = (
        f"Each cell: coverage, mean bias, ± median half-width, in % (the last two of the truth). "
        f"Bold coverage is outside {AIM[0]:.0%} to {AIM[1]:.0%}: {(coverage < AIM[0]).sum()} of "
        f"{len(coverage)} cells are below and {(coverage > AIM[1]).sum()} above. "
        "† Most of these results warn against trusting them."
    )
    return "\n".join(["| " + " | ".join(row) + " |" for row in table] + ["", key])


def _parser(description: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


def _run_task(measure: Measure, task: tuple[Scenario, range]) -> list[dict[str, object]]:
    scenario, seeds = task
    return [
        {"scenario": str(scenario), "seed": seed, **vars(trial)}
        for seed in seeds
        for trial in measure(scenario, seed)
    ]


def _cell(row: pd.Series) -> str:
    mark = " †" if row["warned"] > 0.5 else ""
    if np.isnan(row["coverage"]):
        return f"no interval, {100 * row['bias']:+.1f}{mark}"
    coverage = f"{100 * row['coverage']:.1f}"
    if not AIM[0] <= row["coverage"] <= AIM[1]:
        coverage = f"**{coverage}**"
    share = f" ({row['intervals']:.0%} have one)" if row["intervals"] < 0.995 else ""
    width = "∞" if np.isinf(row["half_width"]) else f"{100 * row['half_width']:.2g}"
    width = f"{100 * row['half_width']:.0f}" if "e" in width else width
    return f"{coverage}, {100 * row['bias']:+.1f}, ±{width}{mark}{share}"
