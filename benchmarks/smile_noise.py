"""How much of the day-to-day change in a built surface is quote noise, on simulated chains.

The same simulated market is quoted twice, with and without independent noise on every quote's
vol. Both chains become constant-maturity histories, which are compared with each other and with
the market's true ones.

Noise is the standard deviation of noisy minus clean. Clean error is the RMS of clean minus true,
which comes from smoothing and from interpolating between monthly expiries. Both are relative,
except for the curvature, which is near zero. The last two columns are what each does to the
realized variance of daily log changes. They are left empty for skew and curvature, which hardly
move in the simulated model and enter the estimators as levels.
"""

import argparse
import warnings

import numpy as np

from hindvol import HindvolWarning
from hindvol.data import simulate_market
from hindvol.surface import build_smiles

TENORS = {"1m": 1 / 12, "3m": 0.25, "1y": 1.0}
LABELS = {
    "atm_vol": "ATM vol",
    "vs_variance": "VS variance",
    "skew": "Skew",
    "curvature": "Curvature",
}


def cells(name, true, clean, noisy):
    style, size = ("{:.2f}", 1.0) if name == "curvature" else ("{:.2%}", true.abs())
    errors = [((noisy - clean) / size).std(), np.sqrt((((clean - true) / size) ** 2).mean())]
    effects = ["", ""]
    if name in ("atm_vol", "vs_variance"):
        true, clean, noisy = (np.log(values).diff().var() for values in (true, clean, noisy))
        effects = [f"{noisy / clean - 1:+.1%}", f"{clean / true - 1:+.1%}"]
    return [*map(style.format, errors), *effects]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=float, default=4)
    parser.add_argument("--noise", type=float, default=0.001, help="in vol; 0.001 is 0.1 points")
    parser.add_argument("--strikes", type=int, default=60, help="the fewest in a chain")
    args = parser.parse_args()
    warnings.simplefilter("ignore", HindvolWarning)

    markets = [simulate_market(args.years, quote_noise=noise) for noise in (0.0, args.noise)]
    smiles = [build_smiles(market.table("quotes", strikes=args.strikes)) for market in markets]
    surfaces = [markets[0], *(built.history(TENORS) for built in smiles)]
    print(
        f"Simulated: {args.years:g} years, noise of {100 * args.noise:g} vol points, "
        f"{smiles[1].slices['quotes'].mean():.0f} quotes a smile.\n"
    )
    print("| Quantity | Maturity | Noise | Clean error | Effect of noise | Effect of clean error |")
    print("|---|---|---|---|---|---|")
    for name, label in LABELS.items():
        for tenor, years in TENORS.items():
            row = cells(name, *(getattr(surface, name)[years] for surface in surfaces))
            print(f"| {label} | {tenor} | {' | '.join(row)} |")


if __name__ == "__main__":
    main()
