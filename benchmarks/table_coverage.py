"""How often the intervals in a report's tables hold the truth, on fair simulated markets.

The report's own sections make the tables, with default settings, and every interval that a page
shows is taken from them. Returns are Student, with a tail index of 4. Two years come through a
store as thin option chains with noise, beside VIX options. Ten years have exact smiles, and their
backtests run on curves and grids. Weekly and monthly sampling and the correlations between two
indexes, which a default page lacks, come from the estimators.

A cell pools the rows of a table. A gain, a spread or a difference is held to zero, and other values
to their formulas, as in estimator_coverage.py. Those with none (marked *) are held to their mean
over the study's histories, which tests an interval's width but not the estimate's bias. Weekly
and monthly values are held to the daily formula, plus their mean distance from it on exact curves.

Results are saved history by history, and a second run goes on where the first stopped. These come
from the arguments in docs/coverage.md. A cell has the coverage in %, in brackets that of its worst
row, and ± the median half-width: in % of the truth, or in the table's units if that is zero. A
coverage under 92% is marked with !.

                                     2 y, thin chains 10 y, exact smiles
    volatility                           98 (98) ±28%      100 (99) ±22%
    variance-ratio                       98 (98) ±48%       98 (97) ±24%
    variance                             98 (98) ±61%      100 (99) ±45%
    variance: difference               98 (98) ±0.022    100 (99) ±0.017
    short-variance                        96 (96) ±46        99 (99) ±27
    skew-points                          99 (96) ±31%     100 (100) ±24%
    skew-points: difference           98 (97) ±0.0054   100 (100) ±0.005
    skew                                 99 (96) ±31%     100 (100) ±24%
    skew: difference                   98 (97) ±0.053    100 (100) ±0.05
    spot-vol-covariance *                98 (97) ±41%      100 (99) ±27%
    short-ssr                            98 (95) ±37%       97 (93) ±27%
    realized-skew-decay                  98 (98) ±18%       99 (99) ±22%
    realized-skew-decay: difference    95 (95) ±0.088   100 (100) ±0.046
    skew-decay                         100 (100) ±13%     100 (100) ±21%
    skew-decay: difference *            95 (95) ±206%    100 (100) ±119%
    ssr                                  99 (98) ±25%       99 (97) ±16%
    ssr: difference                     98 (97) ±0.34    100 (100) ±0.24
    weighted-ssr                         99 (98) ±24%     100 (100) ±15%
    weighted-ssr: difference            97 (96) ±0.35     100 (99) ±0.24
    skew-fit-fitted                   100 (100) ±9.9%     100 (98) ±2.2%
    skew-fit-ssr: realized               99 (98) ±25%       99 (97) ±16%
    skew-fit-ssr: difference *         98 (98) ±1241%    100 (100) ±534%
    skew-swap                            95 (95) ±63%       99 (98) ±35%
    skew-swap: difference               95 (95) ±0.63      99 (98) ±0.35
    skew-swap-hedged *                   97 (97) ±46%       94 (91) ±22%
    skew-swap-hedged: difference        98 (98) ±0.43      96 (95) ±0.22
    short-skew-smile                     94 (94) ±3.3       97 (97) ±1.9
    short-skew-listed                    98 (98) ±3.4                  –
    vol-of-vol                           98 (93) ±12%      99 (99) ±7.1%
    vol-of-vol-implied                   98 (93) ±12%      99 (99) ±7.1%
    vol-of-vol-implied: difference     99 (98) ±0.081   100 (100) ±0.035
    vol-of-vol-decay                     99 (99) ±14%      99 (99) ±7.1%
    vs-correlation                      99 (97) ±7.3%      99 (96) ±1.7%
    vix-vol-vvix *                       98 (98) ±17%      97 (97) ±7.4%
    vix-vol-vvix: difference            98 (98) ±0.17     95 (95) ±0.076
    vix-vol-options *                    97 (97) ±17%                  –
    vix-vol-options: difference         98 (98) ±0.17                  –
    vix-vol *                          100 (100) ±22%    100 (100) ±5.8%
    risk-neutral-history: historical     97 (96) ±45%      98 (95) ±4.2%
    curvature                           98 (98) ±9.6%      99 (99) ±6.4%
    curvature: difference             100 (100) ±0.15    100 (100) ±0.13
    vol-swap *                        100 (100) ±240%       98 (96) ±84%
    vega-hedge                           100 (100) ±3       99 (99) ±1.9
    tails *                            100 (100) ±inf      100 (99) ±73%
    conditional-tails *                100 (100) ±inf      100 (99) ±73%
    tail-prices *                     100 (100) ±573%      98 (96) ±266%
    calibration                          97 (96) ±45%      98 (95) ±4.2%
    calibration-fitted                   95 (94) ±21%       99 (99) ±14%
    level-vol-of-vol                     96 (95) ±47%       99 (99) ±27%
    pca *                             100 (100) ±152%       96 (95) ±42%
    vix-correlation *                 100 (100) ±6.8%      99 (98) ±1.8%
    noise-vs_variance                  100 (99) ±127%   100 (100) ±0.025
    noise-atm_vol                      100 (98) ±115%   100 (100) ±0.024
    noise-skew                           99 (98) ±13%   100 (99) ±0.0079
    vol_of_vs_vol, weekly *              97 (95) ±20%      100 (99) ±13%
    vol_of_vol_decay, weekly *           98 (98) ±22%       99 (99) ±11%
    vs_correlation, weekly *             97 (92) ±11%     100 (99) ±2.4%
    vol_of_vs_vol, monthly *             97 (95) ±46%       97 (95) ±16%
    vol_of_vol_decay, monthly *          97 (97) ±47%       99 (99) ±14%
    vs_correlation, monthly *            99 (97) ±15%      94 (94) ±2.5%
    cross-index *                        96 (93) ±35%      100 (99) ±22%
    skew: period                                    –       99 (98) ±13%
    short-ssr-this_period                           –       97 (95) ±16%
    realized-skew-decay-this_period                 –    100 (100) ±7.5%
    skew-decay-this_period                          –     100 (100) ±21%
    ssr: period                                     –       98 (98) ±12%
    weighted-ssr: period                            –       99 (99) ±11%
    vol-of-vol-decay-this_period                    –    100 (100) ±2.8%
    vs-correlation-this_period                      –     98 (96) ±0.55%
    curvature-this_period                           –      97 (96) ±3.1%
    hedges: mean                                    –      97 (93) ±0.46
    hedges: break_even *                            –       99 (98) ±31%
    level-vol-of-vol-this_period                    –       96 (95) ±14%
    vs-hedging *                                    –       99 (99) ±26%
    vix-vs                                          –     100 (100) ±4.9
    Histories                                     240                110
"""

import contextlib
import itertools
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from _inputs import STUDY, ExactInputs
from _study import AIM, SEEDS_PER_SCENARIO, TAIL_INDEX, save_histories, saved_study_parser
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
from hindvol.surface.term import STANDARD_MATURITIES

SCENARIOS = {2: "2 y, thin chains", 10: "10 y, exact smiles"}
BACKTESTS = ("short-variance", "short-skew", "vega-hedge", "vix-vs")
ESTIMATES = ("estimate", "share", "relative_risk", "realized", "market")
"""The columns to which a plain ``lower`` and ``upper`` may belong."""
NOT_FAIR = ("skew-decay", "skew-fit-ssr")
"""Tables against a limit or an expansion, from which a fair market may differ."""
SHIFTED = ("vix-vol: difference", "vix-correlation: difference", "vol-swap: difference")
"""The estimate's own interval less a model's value, which needs no second trial."""
SAMPLED = {
    "vol_of_vs_vol": "vol-of-vol",
    "vol_of_vol_decay": "vol-of-vol-decay",
    "vs_correlation": "vs-correlation",
}
"""The estimators that can sample more slowly, each with its daily table."""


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
    return {table.name: table.frame.drop(columns=list(table.hidden)) for table in shown}, inputs


def other_tables(spot: pd.Series, curves: pd.DataFrame, second: tuple) -> dict:
    """The tables of slower sampling, and that against a ``second`` index's spot and VS vols."""
    found = {}
    for sampling, name in itertools.product(("weekly", "monthly"), SAMPLED):
        with contextlib.suppress(InsufficientDataError):
            result = getattr(est, name)(curves, sampling=sampling, spot=spot)
            found[f"{name}, {sampling}"] = result.summary()
    between = est.cross_index_correlation(spot, np.sqrt(curves), *second)
    return found | {"cross-index": between.summary()}


def second_index(market: SimulatedMarket, other: SimulatedMarket) -> tuple:
    """A spot and VS vols whose every move is half the market's, and half an independent one's."""
    one, two = (
        np.log(m.spot).diff() / np.sqrt(m.vs_variance[MONTH]).shift() for m in (market, other)
    )
    returns = (one + two) * np.sqrt(market.vs_variance[MONTH].shift() / 2)
    return np.exp(returns.fillna(0).cumsum()), (market.vs_variance * other.vs_variance) ** 0.25


def noise_shares(market: SimulatedMarket, inputs: CaseInputs) -> dict:
    shares = {}
    for name, scale in (("vs_variance", np.log), ("atm_vol", np.log), ("skew", np.positive)):
        history = inputs.vs_curves if name == "vs_variance" else inputs.smiles
        found, true = (scale(getattr(one, name)).diff() for one in (history, market))
        shares[f"noise-{name}"] = (((found - true) ** 2).mean() / (found**2).mean()).clip(0, 1)
    return shares


def known_values(market: SimulatedMarket, inputs: CaseInputs, long_run: bool) -> dict:
    """By table and column: the truth as a number, or as a mapping from the rows' labels."""
    curves, smiles = inputs.vs_curves.vs_variance.columns, inputs.smiles.skew.columns
    true = truths(market, long_run, tuple(curves.union(smiles)))
    vol_of_vol, parameters = np.sqrt(true["vs_square"]) / 2, market.truth.parameters
    return noise_shares(market, inputs) | {
        "covariance": true["covariance"],
        "atm_variance": true["atm_variance"],
        "variance-ratio": 1.0,
        "skew": true["realized_skew"],
        "skew-points": POINTS_95_105 * true["realized_skew"],
        "short-ssr": true["short_ssr"],
        "ssr": true["ssr"],
        "weighted-ssr": true["weighted_ssr"],
        "realized-skew-decay": exponent(true["realized_skew"][smiles]),
        "skew-decay": exponent(true["skew"][smiles]),
        "skew-fit-fitted": true["skew"],
        "skew-fit-ssr: realized": true["ssr"],
        "skew-swap": 1.0,
        "vol-of-vol": vol_of_vol,
        "vol-of-vol-implied": vol_of_vol,
        "curvature": vol_of_vol,
        "vol-of-vol-decay": exponent(vol_of_vol[curves]),
        "vs-correlation": true["vs_correlation"],
        "calibration": parameters,
        "calibration-fitted": true["vs_square"],
        "risk-neutral-history: historical": parameters,
        "level-vol-of-vol": true["vol_of_vol_level"],
    }


def own_values(frames: dict) -> dict:
    """The truths that a fair market's tables hold themselves, and the gains that are zero."""
    known: dict = {"hedges: mean": 0.0}
    for name, frame in frames.items():
        if "difference_lower" in frame and name not in NOT_FAIR:
            known[f"{name}: difference"] = 0.0
        if "sharpe" in frame.index:
            known[name] = 0.0
    strikes = frames["variance"]["implied"]
    return known | {"variance": strikes, "volatility": np.sqrt(strikes)}


def intervals(name: str, frame: pd.DataFrame, known: dict, period: dict) -> Iterator[dict]:
    """Each interval of one table, with its truth where that has a formula."""
    for column in frame.columns[frame.columns.astype(str).str.endswith("lower")]:
        prefix = column.removesuffix("lower")
        value = frame.reindex(columns=[prefix[:-1], *ESTIMATES]).bfill(axis=1).iloc[:, 0]
        key = f"{name}: {prefix[:-1]}" if prefix else name
        is_period = prefix == "period_" or name.endswith("-this_period")
        truth = period.get(name.removesuffix("-this_period")) if is_period else known.get(key)
        for label in frame.index[frame[column].notna() & (key not in SHIFTED)]:
            yield {
                "name": key,
                "row": row_name(label),
                "estimate": value[label],
                "lower": frame.loc[label, column],
                "upper": frame.loc[label, f"{prefix}upper"],
                "truth": truth.get(label) if hasattr(truth, "get") else truth,
            }


def measure(years: int, seed: int) -> Iterator[dict]:
    long_run = years >= MIN_YEARS_FOR_LONG_RUN
    settings = {} if long_run else {**THIN, "maturities": STANDARD_MATURITIES}
    market, other = (simulate(years, TAIL_INDEX, s, **settings) for s in (seed, seed + 10**6))
    with tempfile.TemporaryDirectory() as folder:
        frames, inputs = tables(market, years, folder)
        known, period = (known_values(market, inputs, one) for one in (long_run, False))
    known |= own_values(frames)
    # These intervals take the period's level of implied vol as given.
    level = known["covariance"] / known["atm_variance"] * period["atm_variance"]
    frames["spot-vol-covariance"] = frames["spot-vol-covariance"].div(level.abs(), axis=0)
    for name, frame in frames.items():
        yield from intervals(name, frame, known, period)
    curves, second = inputs.vs_curves.vs_variance, second_index(market, other)
    found = other_tables(market.spot, curves, second)
    exact = (
        found if long_run else other_tables(market.spot, market.vs_variance[curves.columns], second)
    )
    for name, frame in found.items():
        # The mean that stands for the truth is taken on the exact curves.
        frame = frame.assign(estimate=exact[name]["estimate"])
        daily = period if "monthly" in name or not long_run else known
        daily = daily.get(SAMPLED.get(name.partition(",")[0]), 0.0)
        for trial in intervals(name, frame, {name: daily}, {}):
            yield trial | {"truth": None, "base": trial["truth"]}


def histories(rounds: int, first_seed: int, lengths: Sequence[int]) -> Iterator[tuple]:
    for turn in range(rounds):
        for place, (years, scenario) in enumerate(SCENARIOS.items()):
            seed = first_seed + place * SEEDS_PER_SCENARIO + turn
            if years in lengths:
                yield {"scenario": scenario, "seed": seed}, partial(measure, years, seed)


def summary(trials: pd.DataFrame) -> str:
    """Coverage and ± the median half-width, in % (of the truth), and the worst row's coverage."""
    base = trials["base"].fillna(0)
    estimates = (trials["estimate"] - base).groupby(
        [trials[k] for k in ("scenario", "name", "row")]
    )
    # These may be infinite.
    is_unbounded = trials["name"].str.contains("tail|break_even")
    means = estimates.transform("median").where(is_unbounded, estimates.transform("mean"))
    is_measured = trials["truth"].isna().groupby(trials["name"]).transform("any")
    truth = trials["truth"].fillna(base + means)
    trials = trials.assign(
        name=trials["name"] + np.where(is_measured, " *", ""),
        holds=truth.between(trials["lower"] - 1e-12, trials["upper"].fillna(np.inf) + 1e-12),
        width=(trials["upper"] - trials["lower"]) / 2 / truth.abs(),
        arm=(trials["upper"] - trials["lower"]) / 2,
    )

    def cell(rows: pd.DataFrame) -> str:
        width, worst = rows["width"].median(), rows.groupby("row")["holds"].mean().min()
        size = f"{100 * width:.2g}%" if width < 0.1 else f"{width:.0%}"
        size = size if np.isfinite(width) else f"{rows['arm'].median():.2g}"
        mark = "!" * int(rows["holds"].mean() < AIM[0])
        return f"{100 * rows['holds'].mean():.0f}{mark} ({100 * worst:.0f}) ±{size}"

    cells = trials.groupby(["name", "scenario"], sort=False)[list(trials)].apply(cell).unstack()
    cells.loc["Histories"] = trials.groupby("scenario")["seed"].nunique().astype(str)
    return cells.fillna("–").rename_axis(index=None, columns=None).to_string()


def main() -> None:
    parser = saved_study_parser(__doc__, rounds=100, first_seed=10_000)
    parser.add_argument("--years", type=int, choices=SCENARIOS, help="run that scenario alone")
    options = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)
    lengths = [options.years] if options.years else list(SCENARIOS)
    planned = histories(options.rounds, options.first_seed, lengths)
    print(summary(save_histories(options.results, planned)))


if __name__ == "__main__":
    main()
