"""Bergomi's backtest of section 9.10.4 on the S&P 500, for his period, with Figures 9.6 to 9.8.

His rules take the skew and curvature from the one-month vols at 95%, 100% and 105%, here those of
the fitted surface. The store needs the S&P 500's option quotes from April 2007 to March 2012.

    python benchmarks/short_skew_book.py STORE --chart docs/short-skew.png

docs/methods/short-skew.md sets the main results beside the book's. Vol gamma/theta is 1.4, vega
−0.5 and mark-to-market 0.5, all small as there. The data has no spreads, so the costs below are
assumed: 0.2 vol points, and 1 basis point on the hedge. Brackets are 95% intervals, and the last
row is the variant of his footnote 5.

    Rules                                Before costs         After costs
    Bergomi's rules                      9.1 (−21.0 to 32.3)  −20.9 (−52.7 to 11.0)
    Default                              8.6 (−22.7 to 31.9)  −19.9 (−52.1 to 8.3)
    Listed                               5.8 (−26.9 to 33.9)  −15.5 (−49.9 to 18.5)
    Listed, held 10 days                 14.2 (−19.4 to 36.6) 11.7 (−22.0 to 34.1)
    Listed, held 10 days, half the vega  13.5 (−10.2 to 29.8) 10.3 (−13.5 to 26.6)

    Rules                                Sharpe ratio after costs  Break-even spread, vol points
    Bergomi's rules                      −1.8 (−4.7 to 1.3)        0.06
    Default                              −1.6 (−4.4 to 0.9)        0.06
    Listed                               −1.3 (−4.2 to 1.9)        0.06
    Listed, held 10 days                 0.9 (−1.8 to 3.7)         1.21
    Listed, held 10 days, half the vega  0.9 (−1.2 to 3.2)         0.93
"""

import argparse
import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from hindvol import HindvolWarning
from hindvol.backtest import Backtest, Costs, Market, run
from hindvol.strategies import ShortSkew
from hindvol.surface import Smiles, load_chains

PERIOD = {"start": "2007-04-01", "end": "2012-03-31"}
BOOK = ShortSkew(curvature="bergomi", roll_down=False)
LISTED = ShortSkew(contracts="listed")
COSTS = Costs(vol_points=0.2, hedge_bps=1)
CROSS = "cross gamma/theta"
VARIANTS = {
    "Default": ShortSkew(),
    "Listed": LISTED,
    "Listed, held 10 days": replace(LISTED, holding_days=10),
    "Listed, held 10 days, half the vega": replace(LISTED, holding_days=10, vega_reduction=0.5),
}


def three_strikes(chains: Smiles) -> dict[str, pd.DataFrame]:
    """The one-month parabola through the vols at 95%, 100% and 105% of the forward."""
    dates, shares = chains.spot.dropna().index, np.array([0.95, 1, 1.05])
    strikes = chains.at(dates, "1m").forward * shares[:, None]
    vols = chains.at(dates, "1m", strikes).vol
    half, skew, level = np.linalg.solve(np.vander(np.log(shares)), vols)
    terms = {"atm_vol": level, "skew": skew, "curvature": 2 * half}
    return {name: pd.DataFrame({"1m": values}, dates) for name, values in terms.items()}


def figures(backtest: Backtest) -> Figure:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    axes = figure.subplot_mosaic("ab;cd;ee")
    smile, spot, sources = backtest.signals, backtest.daily["spot"], backtest.sources
    dots = {"linestyle": "", "marker": ".", "markersize": 2}
    axes["a"].plot(smile["curvature"], color="0.65", label="curvature", **dots)
    axes["a"].plot(-10 * smile["skew"], label="skew × −10", **dots)
    axes["a"].set(title="9.6: one-month skew and curvature", ylim=(-4, 17))
    vol = smile["atm_vol"]
    realized = 252 / (2 * vol.shift()) * spot.pct_change() * vol.pct_change()
    for name, skew in (("implied", smile["skew"]), ("realized", realized)):
        axes["b"].plot(-10 * skew.ewm(alpha=1 / 63, min_periods=21).mean(), label=name)
    axes["b"].set(title="9.6: three-month averages of the skew × −10", ylim=(0, None))
    total = backtest.daily["pnl"]
    for key, name, pnl in (
        ("c", "total less vega", total - sources["vega"]),
        ("d", "total", total),
    ):
        axes[key].plot(sources[CROSS], pnl, **dots)
        axes[key].axline((0, 0), slope=1, color="0.65", linewidth=0.6)
        title = f"9.7: daily {name}, correlation {pnl.corr(sources[CROSS]):.2f}"
        axes[key].set(title=title, xlabel=CROSS)
    axes["e"].plot(total.cumsum(), color="black", label="total")
    for name in (CROSS, "vol gamma/theta", "vega", "mark-to-market", "unexplained"):
        axes["e"].plot(sources[name].cumsum(), linewidth=1, label=name)
    axes["e"].set(title="9.8: cumulative P&L", ylabel="percent of put notional")
    for key in "abe":
        axes[key].legend(ncols=3, frameon=False, markerscale=4)
    figure.suptitle("Bergomi's short-skew rules on the S&P 500, April 2007 to March 2012")
    return figure


def interval(backtest: Backtest, row: str = "total") -> str:
    return "{:.1f} ({:.1f} to {:.1f})".format(*backtest.summary().loc[row])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("store")
    parser.add_argument("--chart", help="a PNG file to write")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)
    chains = load_chains(arguments.store, "SPX", **PERIOD)
    parabolas = Market(chains.spot, **three_strikes(chains), calendar=chains.calendar)
    book = run(BOOK, parabolas)
    print(book.review["cross_gamma"].round(2), book.sources.sum().round(1), sep="\n")
    print(f"theta {book.memo['theta'].sum():.1f}, ratio {book.trades['ratio'].median():.2f}")
    if arguments.chart:
        png = io.BytesIO()
        figures(book).savefig(png, dpi=80)
        Image.open(png).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
            arguments.chart, optimize=True
        )
    market = Market.from_store(arguments.store, "SPX", needs=["options"], **PERIOD)
    runs = {"Bergomi's rules": (BOOK, parabolas)} | {n: (s, market) for n, s in VARIANTS.items()}
    print("| Rules | Before costs | After costs | Sharpe ratio after costs | Break-even spread |")
    print("|---|---|---|---|---|")
    for name, (strategy, data) in runs.items():
        free, paid = (run(strategy, data, costs=costs, explain=False) for costs in (None, COSTS))
        spread = free.summary().loc["break_even_vol_points", "estimate"]
        cells = interval(free), interval(paid), interval(paid, "sharpe"), f"{spread:.2f}"
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
