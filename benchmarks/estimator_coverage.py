"""Bias of each estimator, and how often its 95% interval holds the truth.

Histories of 2 and 10 years come from the default simulated market, with a variance premium of
20%, with Gaussian returns and with Student returns of index 4. Estimators run with their default
settings and are not told that the data is simulated.

The truth is the estimator's limit in an endless history, which the market gives by quadrature.
Where an interval takes the implied level as given, the truth is the limit of the ratio or
difference applied to that history's implied mean. Limits with no formula (marked *) are measured
on 600 other simulated years. Tails are shown as 1/μ, for the left side. The interval's design was
chosen on seeds from 100,000 up.
"""

import functools
import re
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from _study import Scenario, Trial, markdown, run_study, study_parser, summarize
from arch.covariance.kernel import Bartlett

from hindvol import estimators as est
from hindvol._core.conventions import TRADING_DAYS
from hindvol.data import SimulatedMarket, simulate_market

MONTH, QUARTER, YEAR = MATURITIES = (1 / 12, 1 / 4, 1.0)
ENDS = {"1m": MONTH, "1y": YEAR}
LONG_SEEDS, LONG_YEARS = range(900_000, 900_004), 150
METHODS = {"least_squares": "least squares", "likelihood": "likelihood", "hill": "Hill"}
FUTURES = 3
NARROW = re.compile("too narrow|no interval|looks surer|look thinner")


def simulate(years: int, tails: float | None, seed: int) -> SimulatedMarket:
    return simulate_market(
        years, seed=seed, tails=tails, maturities=MATURITIES, variance_premium=0.2
    )


def trials(
    result: est.Estimate, rows: dict[str, tuple[object, float]], *, long_run: bool = True
) -> Iterator[Trial]:
    """The trials of a result, from each name's row label and truth."""
    interval = result.conf_int(long_run=long_run).to_numpy()
    for name, (label, truth) in rows.items():
        row = result.value.index.get_loc(label)
        yield Trial(
            name,
            result.value.iloc[row],
            *interval[row],
            truth,
            any(NARROW.search(text) for text in result.warnings),
        )


def at_both_ends(name: str, truth: pd.Series) -> dict[str, tuple[object, float]]:
    return {f"{name}, {tenor}": (maturity, truth[maturity]) for tenor, maturity in ENDS.items()}


def exponent(curve: pd.Series) -> float:
    return -np.polyfit(np.log(curve.index), np.log(curve.abs()), 1)[0]


@functools.cache
def limits(tails: float | None) -> dict[str, pd.Series | pd.DataFrame]:
    """The estimators' limits in one market."""
    markets = [simulate(LONG_YEARS, tails, seed) for seed in LONG_SEEDS]
    truth = markets[0].truth
    covariance = sum(est.spot_vol_covariance(m.spot, m.atm_vol).value for m in markets)
    found = {
        **truth.summary(),
        "weekly": pd.Series(np.diag(truth.vs_covariance(5)), MATURITIES),
        "monthly": pd.Series(np.diag(truth.vs_covariance(21)), MATURITIES),
        "correlation": truth.vs_correlation(),
        "covariance": covariance / sum((m.atm_vol**2).mean() for m in markets),
    }
    for name, conditional in {"unconditional": False, "conditional": True}.items():
        fits = [est.student_tails(m.spot, conditional=conditional).value for m in markets]
        found[name] = sum(1 / fit for fit in fits) / len(fits)
    futures = [est.vix_futures_correlation(m.table("vix_futures"), count=FUTURES) for m in markets]
    found["futures"] = sum(result.value for result in futures) / len(futures)
    return found


def variance_trials(market: SimulatedMarket, true: dict) -> Iterator[Trial]:
    level = true["realized_variance"]
    alone = est.realized_variance(market.spot)
    yield from trials(alone, {"Realized variance, long-run level": ("variance", level[MONTH])})
    swaps = est.realized_variance(market.spot, market.vs_variance)
    expected = swaps.implied * level / true["vs_variance"]
    tenors = {"1m": MONTH, "3m": QUARTER, "1y": YEAR}
    rows = {f"Realized variance against strike, {t}": (m, expected[m]) for t, m in tenors.items()}
    yield from trials(swaps, rows)
    rows = {"Realized variance against strike, 1m, `long_run=False`": (MONTH, expected[MONTH])}
    yield from trials(swaps, rows, long_run=False)
    yield newey_west_trial(market, level[QUARTER] / true["vs_variance"][QUARTER])


def newey_west_trial(market: SimulatedMarket, true_ratio: float) -> Trial:
    """The textbook interval for overlapping swaps, with lags up to twice their life."""
    life = round(QUARTER * TRADING_DAYS)
    realized = (TRADING_DAYS * np.log(market.spot).diff() ** 2).rolling(life).mean().shift(-life)
    strike = market.vs_variance[QUARTER][:-life]
    variance = Bartlett((realized - strike).dropna(), bandwidth=2 * life).cov.long_run.iloc[0, 0]
    mean, reach = realized.mean(), 1.96 * np.sqrt(variance / len(strike))
    name = "For comparison: against strike, 3m, Newey–West"
    return Trial(name, mean, mean - reach, mean + reach, true_ratio * strike.mean())


def curve_trials(market: SimulatedMarket, true: dict) -> Iterator[Trial]:
    curves = market.vs_variance
    truths = {**true, "daily": true["variance_of_vs_variance"]}
    for sampling in ("daily", "weekly", "monthly"):
        result = est.variance_of_vs_variance(curves, sampling=sampling)
        name = f"Variance of VS variance, {sampling}"
        yield from trials(result, at_both_ends(name, truths[sampling]))
        if sampling == "daily":
            rows = at_both_ends(f"{name}, `long_run=False`", truths[sampling])
            yield from trials(result, rows, long_run=False)
    alpha = exponent(true["vol_of_vs_vol"])
    yield from trials(
        est.vol_of_vol_decay(curves), {"Power law of vol of vol": ("exponent", alpha)}
    )
    pairs = {"1m and 3m": (MONTH, QUARTER), "1m and 1y": (MONTH, YEAR)}
    rows = {f"VS correlation, {n}": (p, true["correlation"].loc[p]) for n, p in pairs.items()}
    yield from trials(est.vs_correlation(curves), rows)
    futures = est.vix_futures_correlation(market.table("vix_futures"), count=FUTURES)
    yield from trials(futures, {"VIX futures 1 and 3 *": ((1, 3), true["futures"][1, 3])})


def smile_trials(market: SimulatedMarket, true: dict) -> Iterator[Trial]:
    smile = (market.spot, market.atm_vol, market.skew)
    ssr = est.realized_ssr(*smile)
    yield from trials(ssr, at_both_ends("SSR", true["ssr"]))
    yield from trials(ssr, at_both_ends("SSR, `long_run=False`", true["ssr"]), long_run=False)
    short = est.realized_ssr(*smile, short=True)
    yield from trials(short, at_both_ends("SSR, short form", true["short_ssr"]))
    skew = est.realized_skew(*smile)
    expected = skew.implied + true["realized_skew"] - true["skew"]
    yield from trials(skew, at_both_ends("Realized skew", expected))
    expected = true["covariance"] * (market.atm_vol**2).mean()
    covariance = est.spot_vol_covariance(*smile[:2])
    yield from trials(covariance, at_both_ends("Spot/vol covariance, weekly hedge *", expected))
    decay = est.skew_decay(market.skew, spot=market.spot, atm_vol=market.atm_vol)
    gamma = exponent(true["skew"])
    yield from trials(decay, {"Skew decay": ("exponent", gamma)})
    gap = gamma - (2 - true["ssr"][YEAR])
    yield from trials(decay.difference, {"Skew decay less (2 − SSR)": ("exponent", gap)})


def cross_index_trials(scenario: Scenario, seed: int, market: SimulatedMarket) -> Iterator[Trial]:
    """A second index with 60% of the first's moves, half of them a day late, and 80% of its own.

    Returns are divided by implied vol, or the correlation would wander with the two vol levels.
    """
    other = simulate(scenario.years, scenario.tails, seed + 500_000)
    first, own = (scaled_moves(m) for m in (market, other))
    second = 0.6 * (first + first.shift(fill_value=0.0)) / 2 + 0.8 * own
    true = 0.6 / np.sqrt(0.6**2 / 2 + 0.8**2)
    levels = [np.exp(moves.cumsum()) for moves in (first, second)]
    result = est.cross_index_correlation(
        *(part for x in levels for part in (x["spot"], (0.2 * x["vol"] ** 0.1).rename(MONTH))),
        closes_last="first",
    )
    names = {"spot/spot": "spot_spot", "χ spot/vol": "chi_spot_vol_first"}
    names["χ vol/vol"] = "chi_vol_vol_first"
    yield from trials(result, {f"Two indexes, {n}": (label, true) for n, label in names.items()})


def scaled_moves(market: SimulatedMarket) -> pd.DataFrame:
    vol = np.sqrt(market.vs_variance[MONTH])
    moves = {"spot": 0.2 * np.log(market.spot).diff() / vol.shift(), "vol": np.log(vol).diff()}
    return pd.DataFrame(moves).dropna()


def tail_trials(name: str, result: est.Estimate, truth: pd.Series) -> Iterator[Trial]:
    rows = {f"{name}, {text}": (("left", m), truth["left", m]) for m, text in METHODS.items()}
    for t in trials(result, rows):
        yield Trial(t.name, 1 / t.estimate, 1 / t.upper, 1 / t.lower, t.truth, t.warned)


def measure(scenario: Scenario, seed: int) -> Iterator[Trial]:
    market, true = simulate(scenario.years, scenario.tails, seed), limits(scenario.tails)
    yield from variance_trials(market, true)
    yield from curve_trials(market, true)
    yield from smile_trials(market, true)
    yield from cross_index_trials(scenario, seed, market)
    for name, conditional in {"unconditional": False, "conditional": True}.items():
        result = est.student_tails(market.spot, conditional=conditional)
        yield from tail_trials(f"1/μ, {name} *", result, true[name])
    if scenario.tails is not None:
        draws = np.random.default_rng(seed).standard_t(scenario.tails, len(market.spot))
        spot = pd.Series(np.cumprod(1 + 0.1 * draws / TRADING_DAYS**0.5), market.spot.index)
        truth = pd.Series(1 / scenario.tails, true["conditional"].index)
        yield from tail_trials("1/μ, constant vol", est.student_tails(spot), truth)


def main() -> None:
    options = study_parser(__doc__).parse_args()
    print(markdown(summarize(run_study(measure, **vars(options)))))
    print(f"\n{options.histories} histories a scenario; {time.process_time():.0f} s of CPU.")


if __name__ == "__main__":
    main()
