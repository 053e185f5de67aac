"""What the short-skew strategy earns on simulated markets whose truth is known.

Each row is the P&L as a share of the cross theta, pooled over independent histories of ten
years, with two standard errors.

"Index-like" is the default simulated market, whose skew steepens
towards expiry and whose fair one-month SSR is below 2. "Slow" has one slowly reverting factor, so
that one month is short in the sense of the theory: its fair SSR is near 2, and its skew is flat in
maturity. No costs are charged.

    python benchmarks/short_skew_study.py
"""

import argparse
import warnings

import pandas as pd

from hindvol import HindvolWarning
from hindvol.backtest import Costs, Market, run
from hindvol.data import simulate_market
from hindvol.models import TwoFactor
from hindvol.strategies import ShortSkew

YEARS = 10
SLOW = TwoFactor(
    vol_of_vol=0.7,
    long_weight=0.0,
    short_reversion=0.6,
    long_reversion=0.5,
    factor_correlation=0.0,
    spot_short_correlation=-0.8,
    spot_long_correlation=0.0,
)
MARKETS = {
    "Index-like, fair": {},
    "Slow, fair": {"model": SLOW},
    "Slow, SSR 1.6": {"model": SLOW, "realized_ssr": 1.6},
}
MARKS = {
    "listed mids, own curvature": ShortSkew(contracts="listed", curvature="market"),
    "smile, own curvature, roll-down": ShortSkew(curvature="market", roll_down=True),
    "smile, Bergomi's rules": ShortSkew(),
}
TARGETS = {"Index-like, fair": "0", "Slow, fair": "0", "Slow, SSR 1.6": "0.2"}


def earnings(name: str, seed: int) -> list[dict]:
    simulated = simulate_market(YEARS, seed=seed, maturities=("2w", "1m"), **MARKETS[name])
    smiles = {part: getattr(simulated, part) for part in ("atm_vol", "skew", "curvature")}
    quotes = simulated.table("quotes", strikes=24, expiries=2)
    quotes = quotes[quotes["expiry"] - quotes["date"] < pd.Timedelta(days=60)]
    market = Market(simulated.spot, **smiles, options=quotes, symbol="SIM", calendar="XNYS")
    rows = []
    for marks, strategy in MARKS.items():
        backtest = run(strategy, market, costs=Costs(quoted=False))
        values = backtest.review["cross_gamma"]["estimate"]
        rows.append({"marks": marks, "total": backtest.total, **values})
    return rows


def share(earned: pd.Series, theta: pd.Series) -> str:
    ratio = earned.sum() / theta.sum()
    return f"{ratio:.3f} ± {2 * (earned - ratio * theta).sem() / theta.mean():.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--histories", type=int, default=12)
    histories = parser.parse_args().histories
    warnings.simplefilter("ignore", HindvolWarning)
    print("| Simulated market | Marks | Target | Total P&L | Cross gamma/theta |")
    print("|---|---|---|---|---|")
    for name, target in TARGETS.items():
        rows = pd.DataFrame(row for seed in range(histories) for row in earnings(name, seed))
        for marks, runs in rows.groupby("marks", sort=False):
            cells = (
                share(runs[part], runs["cross_theta"]) for part in ("total", "cross_gamma_pnl")
            )
            print(f"| {name} | {marks} | {target} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
