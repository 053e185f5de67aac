"""How often a report's intervals hold the truth, and its verdicts are false or find a premium.

Histories of 2 and 10 years come from the default simulated market, with Gaussian returns and with
Student returns of index 4. The report's own sections make the rows, with default settings, and its
own rule gives the verdicts. Smiles are exact, except in the scenario of thin chains, whose quotes
go through a store and the fit. Intervals that stand only in the page's tables come from the
estimators.

An interval for the period is held to what the history's own days were expected to bring, and one
for the long run to the limit in an endless history. Both come by quadrature. Truths with no formula
(marked *) are long-run limits measured on 600 other simulated years. Tails are measured as 1/μ.

Results are saved history by history, and a second run goes on where the first stopped. The
intervals were designed on other seeds than those of the results.

The results for the opening table are in docs/coverage.md, with the arguments that give them. The
same run gave these coverages, ± the median half-width, for the other intervals.

    Row                                          2 y, Gauss  Student   10 y, Gauss  Student
    Realized variance, with no strikes           100 ±59     100 ±74   100 ±34      100 ±47
    Realized variance over strike, 3m            none        none      96 ±24       98 ±28
    Realized variance of swaps, 3m               none        none      99 ±36       100 ±47
    VS correlation, 1m and 1y                    97 ±6.5     98 ±6.5   97 ±9.1      100 ±8.1
    SSR, short form, 1y                          99 ±31      100 ±34   96 ±41       95 ±39
    Realized skew, 1y                            99 ±29      100 ±32   98 ±43       100 ±39
    Decay exponent of the implied skew           100 ±21     100 ±21   100 ±21      100 ±21
    Spot/vol covariance, weekly hedge, 1m *      96 ±27      98 ±29    99 ±21       99 ±25
    Spot/vol covariance, weekly hedge, 1y *      100 ±32     98 ±35    97 ±40       97 ±39
    Tail of falls, likelihood *                  97 ±135     100 ±112  97 ±77       99 ±50
    Tail of falls, hill *                        100 ±206    100 ±191  98 ±101      100 ±100
    Tail of falls, least squares, conditional *  100 ±198    100 ±119  100 ±69      99 ±35
    Tail of falls, likelihood, conditional *     94 ±241     100 ±178  100 ±83      100 ±49
    Tail of falls, hill, conditional *           100 ±324    100 ±255  99 ±105      100 ±90
    Skew stickiness ratio, 1m, this period       –           –         100 ±5.4     100 ±12
    Skew stickiness ratio, 1y, this period       –           –         100 ±6.7     100 ±13
    SSR of the average day, 1m, this period      –           –         99 ±4.1      100 ±11
    SSR of the average day, 1y, this period      –           –         100 ±6.0     100 ±11
    Histories                                    240         240       240          240

The simulated long factor reverts at 0.5 a year, right at the default bound of the long-run
intervals.
"""

import functools
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from _inputs import STUDY, ExactInputs
from _study import AIM, SEEDS_PER_SCENARIO, TAIL_INDEX, save_histories, saved_study_parser
from _truths import MATURITIES, MONTH, QUARTER, THIN, YEAR, exponent, simulate, truths

from hindvol import HindvolWarning
from hindvol import estimators as est
from hindvol._core.conventions import POINTS_95_105, tenor_label
from hindvol.data import Store
from hindvol.estimators.reliability import MIN_YEARS_FOR_LONG_RUN
from hindvol.reports import CaseInputs, Comparison
from hindvol.reports._inputs import StoredInputs
from hindvol.reports._verdicts import allow_for_rows
from hindvol.reports.sections import SECTIONS, build_part
from hindvol.simulation import SimulatedMarket

WITH_ROWS = ("variance", "vol-of-vol", "skew", "tails", "vix")
WITH_ROWS += ("skew-swap", "vix-vol", "curvature", "vol-swap", "level")
LONG_SEEDS, LONG_YEARS = range(900_000, 900_004), 150
KEPT = 0.8
"""Realized over implied, where a premium is planted."""
MAX_FALSE = 0.08
PLANTED = {
    "variance": ("Volatility", "Realized variance over", "Variance of VIX futures"),
    "covariance": ("Skew stickiness", "SSR", "Skew, 95/105", "Skew swap"),
    "vol of vol": ("Vol of VS vol", "Vol of vol against"),
    "decay": ("Decay exponent of the skew",),
}
"""The rows that each premium is meant for, by how their names begin."""


@dataclass(frozen=True)
class Market:
    years: int
    tails: float | None
    thin: bool = False
    premium: str = ""
    every: int = 1
    """Costly scenarios run in one round of so many."""

    def __str__(self) -> str:
        kind = "Gaussian" if self.tails is None else "Student"
        return f"{self.years} y, {'thin chains' if self.thin else kind}"


MARKETS = (
    *(Market(years, tails) for years in (2, 10) for tails in (None, TAIL_INDEX)),
    Market(2, TAIL_INDEX, thin=True),
    *(Market(years, TAIL_INDEX, premium=p, every=4) for years in (2, 10) for p in PLANTED),
)


def limits(tails: float | None) -> dict:
    """The long-run limits that have no formula."""
    found = []
    for seed in LONG_SEEDS:
        market = simulate(LONG_YEARS, tails, seed)
        spot, inputs = market.spot, ExactInputs(market)
        covariance = est.spot_vol_covariance(spot, market.atm_vol).value
        swaps = est.skew_swap(inputs.chains)
        found.append(
            {
                "covariance": covariance / truths(market, False)["covariance"],
                "tails": 1 / est.student_tails(spot).value,
                "conditional": 1 / est.student_tails(spot, conditional=True).value,
                "futures": est.vix_futures_correlation(inputs.vix_futures).value,
                "vvix": est.vix_vol_premium(inputs.vix_futures, inputs.vvix).value.iloc[0],
                "hedged": swaps.hedged.value,
                "convexity": est.volatility_swap_convexity(spot, market.vs_variance).value,
            }
        )
    return {name: sum(one[name] for one in found) / len(found) for name in found[0]}


def trial(name: str, value: float, lower: float, upper: float, truth: float) -> dict:
    return {"name": name, "estimate": value, "lower": lower, "upper": upper, "truth": truth}


def row_trial(row: Comparison, true: dict, limit: dict, inputs: CaseInputs) -> dict:
    """A row of the opening table with its truth. One that the study does not know is an error."""
    t, ends = row.maturity, (row.realized, row.lower, row.upper)
    if row.quantity.startswith("Student tail"):
        side = "left" if row.quantity.endswith("falls") else "right"
        inverse = 1 / np.array([row.realized, row.upper, row.lower])
        return trial(f"{row.name} *", *inverse, limit["tails"][side, "least_squares"])
    if row.quantity.startswith("Correlation of VIX"):
        first, last = (int(word) for word in row.quantity.split() if word.isdigit())
        return trial(f"{row.name} *", *ends, limit["futures"][first, last])
    smiles, curves = inputs.smiles.skew.columns, inputs.vs_curves.vs_variance.columns
    known = {
        "Volatility": lambda: row.implied,
        "Realized variance over strike": lambda: 1.0,
        "Vol of VS vol (daily)": lambda: np.sqrt(true["vs_square"][t]) / 2,
        "Vol of vol against curvature": lambda: np.sqrt(true["vs_square"][t]) / 2,
        "Decay exponent of the vol of vol": lambda: exponent(true["vs_square"][curves]) / 2,
        "Skew stickiness ratio": lambda: true["ssr"][t],
        "SSR of the average day": lambda: true["weighted_ssr"][t],
        "SSR, short form": lambda: true["short_ssr"][t],
        "Skew, 95/105": lambda: POINTS_95_105 * true["realized_skew"][t],
        "Decay exponent of the skew": lambda: exponent(true["realized_skew"][smiles]),
        "Skew swap over its strike": lambda: 1.0,
        "Exponent of vol of vol in vol": lambda: true["vol_of_vol_level"][t],
        "Exponent of skew in vol": lambda: true["skew_level"][t],
    }
    measured = {
        "Skew swap, variance hedged": lambda: limit["hedged"][t],
        "Variance of VIX futures over VVIX": lambda: limit["vvix"],
        "Convexity of volatility swaps": lambda: limit["convexity"][t],
    }
    if row.quantity in measured:
        return trial(f"{row.name} *", *ends, measured[row.quantity]())
    return trial(row.name, *ends, known[row.quantity]())


def table_trials(market: SimulatedMarket, true: dict, limit: dict) -> Iterator[dict]:
    """The intervals that a page shows outside its opening table."""
    spot, curves, options = market.spot, market.vs_variance, {"calendar": market.calendar}
    period = truths(market, False)

    def of(name: str, result: est.Estimate, label: object, truth: float) -> dict:
        return trial(name, result.value[label], *result.conf_int().loc[label], truth)

    alone = est.realized_variance(spot, **options)
    yield of("Realized variance, with no strikes", alone, "variance", period["variance"])
    ratio = est.variance_ratio(spot, curves, **options)
    yield of("Realized variance over strike, 3m", ratio, QUARTER, 1.0)
    swaps = est.realized_variance(spot, curves, **options)
    yield of("Realized variance of swaps, 3m", swaps, QUARTER, swaps.implied[QUARTER])
    correlation = est.vs_correlation(curves, spot=spot, **options)
    pair = MONTH, YEAR
    yield of("VS correlation, 1m and 1y", correlation, pair, true["vs_correlation"][pair])
    smile = (spot, market.atm_vol[[MONTH, YEAR]], market.skew[[MONTH, YEAR]])
    short = est.realized_ssr(*smile, short=True, **options)
    yield of("SSR, short form, 1y", short, YEAR, true["short_ssr"][YEAR])
    if short.long_run:
        for name, key in (
            ("Skew stickiness ratio", "ssr"),
            ("SSR of the average day", "weighted_ssr"),
        ):
            result = (est.realized_ssr if key == "ssr" else est.weighted_ssr)(*smile, **options)
            for t in (MONTH, YEAR):
                label = f"{name}, {tenor_label(t)}, this period"
                yield of(label, result.with_interval(long_run=False), t, period[key][t])
    skew = est.realized_skew(*smile, **options)
    yield of("Realized skew, 1y", skew, YEAR, true["realized_skew"][YEAR])
    decay = est.skew_decay(market.skew, **options)
    yield of("Decay exponent of the implied skew", decay, "exponent", exponent(true["skew"]))
    covariance = est.spot_vol_covariance(*smile[:2], **options)
    # Its interval takes the period's level of implied vol as given.
    truth = limit["covariance"] * true["covariance"] * period["atm_variance"] / true["atm_variance"]
    for t in (MONTH, YEAR):
        yield of(f"Spot/vol covariance, weekly hedge, {tenor_label(t)} *", covariance, t, truth[t])
    for conditional, truth in ((False, limit["tails"]), (True, limit["conditional"])):
        result = est.student_tails(spot, conditional=conditional, **options)
        table = 1 / result.summary().loc["left", ["estimate", "upper", "lower"]]
        for method, ends in table.iloc[0 if conditional else 1 :].iterrows():
            name = f"Tail of falls, {method.replace('_', ' ')}{', conditional' * conditional} *"
            yield trial(name, *ends, truth["left", method])


def make_inputs(kind: Market, seed: int, folder: str) -> tuple[SimulatedMarket, CaseInputs]:
    make = functools.partial(simulate, kind.years, kind.tails, seed)
    if kind.thin:
        market = make(**THIN)
        market.save(folder, tables=["prices", "quotes", "vix_futures", "vvix_prices"])
        return market, StoredInputs(Store(folder), STUDY.cases[0], STUDY, None)
    if kind.premium == "variance":
        market = make(variance_premium=1 - KEPT)
        return market, ExactInputs(market, vvix=KEPT**-0.5)
    if kind.premium == "covariance":
        market = make(realized_ssr=KEPT * truths(make(), True)["ssr"][MONTH])
        return market, ExactInputs(market)
    if kind.premium == "decay":
        market = make()
        steeper = (1 / KEPT - 1) * exponent(truths(market, True)["realized_skew"])
        return market, ExactInputs(market, (np.array(MATURITIES) / QUARTER) ** -steeper)
    market, multiple = make(), 1 / KEPT if kind.premium else 1
    return market, ExactInputs(market, multiple, multiple)


def measure(kind: Market, seed: int, limit: dict, sections: Sequence[str]) -> Iterator[dict]:
    with tempfile.TemporaryDirectory() as folder:
        market, inputs = make_inputs(kind, seed, folder)
        inputs.summary_only = True
        parts = [build_part(section, inputs) for section in SECTIONS if section.name in sections]
    alone = [row.verdict for part in parts for row in part.comparisons]
    allow_for_rows(parts)
    rows = [row for part in parts for row in part.comparisons]
    verdicts = [{"verdict": r.verdict, "alone": a} for r, a in zip(rows, alone, strict=True)]
    if kind.premium:
        for row, verdict in zip(rows, verdicts, strict=True):
            if row.name.startswith(PLANTED[kind.premium]):
                yield {"name": row.name, **verdict}
        return
    long_run = kind.years >= MIN_YEARS_FOR_LONG_RUN
    years = tuple(inputs.vs_curves.vs_variance.columns.union(inputs.smiles.skew.columns))
    true = truths(market, long_run, years)
    for row, verdict in zip(rows, verdicts, strict=True):
        yield row_trial(row, true, limit, inputs) | verdict
    if not kind.thin and sections == WITH_ROWS:
        yield from table_trials(market, true, limit)


def histories(
    path: Path, rounds: int, first_seed: int, sections: Sequence[str], thin_every: int
) -> Iterator[tuple]:
    if not (saved := path.with_suffix(".limits")).exists():
        pd.to_pickle({tails: limits(tails) for tails in (None, TAIL_INDEX)}, saved)
    limit = pd.read_pickle(saved)
    for turn in range(rounds):
        for place, kind in enumerate(MARKETS):
            seed = first_seed + place * SEEDS_PER_SCENARIO + turn
            if (turn + place) % (thin_every if kind.thin else kind.every):
                continue
            if sections != WITH_ROWS and (kind.thin or kind.premium not in ("", *sections)):
                continue
            about = {"scenario": str(kind), "premium": kind.premium, "seed": seed}
            yield about, functools.partial(measure, kind, seed, limit[kind.tails], sections)


def coverage_cell(trials: pd.DataFrame) -> str:
    shown = trials.dropna(subset=["lower", "upper"])
    if shown.empty:
        return "none shown"
    coverage = shown["truth"].between(shown["lower"], shown["upper"]).mean()
    width = ((shown["upper"] - shown["lower"]) / 2 / shown["truth"].abs()).median()
    mark = "**" * int(coverage < AIM[0])
    return f"{mark}{100 * coverage:.0f}{mark} ±{100 * width:.{int(width < 0.1)}f}"


def verdict_cell(trials: pd.DataFrame) -> str:
    if not trials["alone"].isin(["higher", "lower", "not distinguishable"]).any():
        return "–"
    is_fair = not trials["premium"].any()
    said = trials[["verdict", "alone"]].isin(["higher", "lower"] if is_fair else ["lower"]).mean()
    mark = "**" * int(is_fair and said["verdict"] > MAX_FALSE)
    return f"{mark}{100 * said['verdict']:.0f}{mark} ({100 * said['alone']:.0f})"


def markdown(trials: pd.DataFrame, cell: Callable[[pd.DataFrame], str]) -> str:
    groups = trials.groupby(["name", "scenario"], sort=False)
    cells = {key: cell(group) for key, group in groups}
    scenarios = [s for s in dict.fromkeys(map(str, MARKETS)) if s in set(trials["scenario"])]
    rows = [[n, *(cells.get((n, s), "–") for s in scenarios)] for n in trials["name"].unique()]
    counts = trials.groupby(["scenario", "premium"])["seed"].nunique().groupby("scenario").min()
    head = [["Row", *scenarios], ["---"] * (len(scenarios) + 1)]
    table = [*head, *(row for row in rows if set(row[1:]) != {"–"})]
    table.append(["Histories", *(str(counts[s]) for s in scenarios)])
    return "\n".join(f"| {' | '.join(row)} |" for row in table)


def main() -> None:
    parser = saved_study_parser(__doc__, rounds=40, first_seed=40_000)
    parser.add_argument(
        "--thin-every", type=int, default=1, help="run thin chains in one round of so many"
    )
    parser.add_argument(
        "--variance-only", action="store_true", help="that section alone, with exact curves"
    )
    options = parser.parse_args()
    if options.thin_every < 1:
        parser.error("--thin-every must be 1 or more")
    warnings.simplefilter("ignore", HindvolWarning)
    sections = ("variance",) if options.variance_only else WITH_ROWS
    planned = histories(
        options.results, options.rounds, options.first_seed, sections, options.thin_every
    )
    trials = save_histories(options.results, planned)
    fair, planted = trials[trials["premium"] == ""], trials[trials["premium"] != ""]
    judged = fair.dropna(subset="verdict").assign(name=fair["name"].str.removesuffix(" *"))
    any_false = judged["verdict"].isin(["higher", "lower"]).groupby(judged["seed"]).any()
    print("Coverage, and ± the median half-width, in % (of the truth):")
    print(markdown(fair, coverage_cell))
    print("\nFair markets that read higher or lower, in % (and if the row were judged alone):")
    print(markdown(judged, verdict_cell))
    print(f"{any_false.mean():.1%} of fair reports hold any such verdict.")
    print("\nPlanted premiums that read lower, in % (and if the row were judged alone):")
    print(markdown(planted, verdict_cell))


if __name__ == "__main__":
    main()
