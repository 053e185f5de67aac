"""What the short-skew strategy earns on simulated markets whose truth is known.

Each figure is a P&L as a share of the cross theta, pooled over independent histories of ten years,
with two standard errors. No costs are charged.

"Fair" is the default simulated market, whose skew steepens towards expiry. "Fair, thin" quotes only
the options that trade, as noisy mids. "Slow" has one slowly reverting factor, so that one month is
short in the sense of the theory and a realized SSR of 1.6 is worth a fifth of the cross theta.

    python benchmarks/short_skew_study.py

Results (8 minutes of processor time). "Above fair" is cross gamma/theta less its break-even at a
finite maturity. The target of the total is 0 ± 0.04 in a fair market, and 0.2 in the slow one.

    Market      Years  Data and rules              Total           Cross gamma    Above fair
    Fair        240    Chains, default             0.031 ± 0.025   0.104 ± 0.016  0.015 ± 0.016
    Fair        240    Chains, listed              0.027 ± 0.026   0.100 ± 0.016  0.012 ± 0.016
    Fair        240    Parabolas, 2w, default      0.025 ± 0.028   0.095 ± 0.016  0.009 ± 0.016
    Fair        240    Parabolas, 1m, default      −0.008 ± 0.029  0.095 ± 0.016  −0.012 ± 0.016
    Fair        240    Parabolas, Bergomi's rules  0.195 ± 0.050   0.092 ± 0.016  −0.015 ± 0.016
    Fair, thin  60     Chains, default             0.037 ± 0.021   0.117 ± 0.013  0.029 ± 0.012
    Fair, thin  60     Chains, listed              0.050 ± 0.028   0.109 ± 0.016  0.022 ± 0.015
    Fair, thin  60     Parabolas, 2w, default      0.028 ± 0.027   0.104 ± 0.012  0.018 ± 0.012
    Slow        120    Parabolas, 2w, default      0.189 ± 0.031   0.181 ± 0.021  0.173 ± 0.021

The fair rows lie above zero because the simulator's smiles are the model's only to order two in
vol of vol. Its own prices pay 0.026 (short_skew_expected.py), and every row on chains is within its
error of that. Another 240 years, from seed 5000, give the default 0.023 ± 0.025. The thin market's
errors rest on six histories, and are rough.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat

import pandas as pd

from hindvol import HindvolWarning
from hindvol.backtest import Costs, Market, run
from hindvol.models import TwoFactor
from hindvol.simulation import SimulatedMarket, simulate_market
from hindvol.strategies import ShortSkew

YEARS = 10
FIRST_SEED = 1000
SLOW = TwoFactor(
    vol_of_vol=0.7,
    long_weight=0.0,
    short_reversion=0.6,
    long_reversion=0.5,
    factor_correlation=0.0,
    spot_short_correlation=-0.8,
    spot_long_correlation=0.0,
)
# The data and the strategy of each row.
RUNS = {
    "Chains, default": ("chains", ShortSkew()),
    "Chains, listed contracts": ("chains", ShortSkew(contracts="listed")),
    "Parabolas from 2w, default": ("2w", ShortSkew()),
    "Parabolas from 1m, default": ("1m", ShortSkew()),
    "Parabolas, Bergomi's rules": ("1m", ShortSkew(curvature="bergomi", roll_down=False)),
}
# The simulation's settings, the target, the number of histories, and the rows.
MARKETS = {
    "Fair": ({}, 0, 24, list(RUNS)),
    "Fair, thin": ({"liquidity": 1, "mids_only": True, "quote_noise": 0.002}, 0, 6, list(RUNS)[:3]),
    "Slow, SSR 1.6": ({"model": SLOW, "realized_ssr": 1.6}, 0.2, 12, list(RUNS)[2:3]),
}


def market_of(simulated: SimulatedMarket, data: str) -> Market:
    if data == "chains":
        quotes = simulated.table("quotes", strikes=24, expiries=3)
        quotes = quotes[quotes["expiry"] - quotes["date"] < pd.Timedelta(days=70)]
        return Market(simulated.spot, options=quotes, symbol="SIM", calendar="XNYS")
    first = 0 if data == "2w" else 1
    smiles = {n: getattr(simulated, n).iloc[:, first:] for n in ("atm_vol", "skew", "curvature")}
    return Market(simulated.spot, **smiles, calendar="XNYS")


def earnings(name: str, seed: int) -> list[dict]:
    warnings.simplefilter("ignore", HindvolWarning)
    settings, _, _, labels = MARKETS[name]
    simulated = simulate_market(YEARS, seed=seed, maturities=("2w", "1m", "2m"), **settings)
    markets = {data: market_of(simulated, data) for data in {RUNS[label][0] for label in labels}}
    rows = []
    for label in labels:
        data, strategy = RUNS[label]
        backtest = run(strategy, markets[data], costs=Costs(quoted=False))
        values = backtest.review["cross_gamma"]["estimate"]
        rows.append({"label": label, "total": backtest.total, **values})
    return rows


def share(earned: pd.Series, theta: pd.Series) -> str:
    ratio = earned.sum() / theta.sum()
    return f"{ratio:.3f} ± {2 * (earned - ratio * theta).sem() / theta.mean():.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--histories", type=int, help="for every market, in place of its own")
    histories = parser.parse_args().histories
    print("| Market | Years | Data and rules | Target | Total | Cross gamma/theta | Above fair |")
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, (_, target, own_count, _) in MARKETS.items():
            seeds = range(FIRST_SEED, FIRST_SEED + (histories or own_count))
            rows = pd.DataFrame(r for some in pool.map(earnings, repeat(name), seeds) for r in some)
            for label, runs in rows.groupby("label", sort=False):
                parts = ("total", "cross_gamma_pnl", "pnl_above_fair")
                cells = " | ".join(share(runs[part], runs["cross_theta"]) for part in parts)
                print(
                    f"| {name} | {YEARS * len(seeds)} | {label} | {target} | {cells} |", flush=True
                )


if __name__ == "__main__":
    main()
