"""VS rates from ready smiles on one thread, against qmoms.

Both get the same simulated smiles: 17 points each, out to three standard deviations, with
maturities from a week to two years. qmoms is called once a smile, which is its interface, with
every optional measure switched off; it still computes three variances where hindvol computes one
and its wing share. Times are the best of several runs. Both are also given flat smiles, whose VS
vol is known, from one day to two years and from 10% to 80%.

Needs, for this script only: pip install qmoms
"""

import argparse
import itertools
import os
import timeit
from importlib.metadata import version

# These must be set before the libraries load.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from qmoms import default_params, qmoms_compute

from hindvol.surface import log_strip

OPTIONAL = ("semivars", "mfismfik", "cvix", "rix", "tlm", "slope")
VARIANCE_ONLY = default_params | {"atmfwd": True} | {name: {"compute": False} for name in OPTIONAL}
DEVIATIONS = np.linspace(-3, 3, 17)


def ours(moneyness, vols, days):
    return np.sqrt(log_strip(moneyness, vols, days / 365).vs_variance)


def theirs(moneyness, vols, days):
    smiles = zip(moneyness, vols, days, strict=True)
    return np.sqrt([qmoms_compute(*s, 0.0, VARIANCE_ONLY, "dict")["mfiv_bjn"] for s in smiles])


def smiles(days, atm_vol, slope, bend):
    moneyness = np.exp(DEVIATIONS * (atm_vol * np.sqrt(days / 365))[:, None])
    shape = np.exp(np.outer(slope, DEVIATIONS) + np.outer(bend, DEVIATIONS**2))
    return moneyness, atm_vol[:, None] * shape, days


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smiles", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()

    rng = np.random.default_rng(0)
    skewed = smiles(
        rng.integers(7, 730, args.smiles),
        *(rng.uniform(*bounds, args.smiles) for bounds in ((0.1, 0.3), (-0.2, 0), (0, 0.02))),
    )
    days, flat_vol = np.transpose(list(itertools.product([1, 7, 30, 365, 730], [0.1, 0.4, 0.8])))
    flat = smiles(days, flat_vol, 0 * days, 0 * days)

    seconds, errors = {}, {}
    print("| Library | Microseconds a smile | Worst flat smile, vol points |\n|---|---|---|")
    for label, rates in (("hindvol", ours), (f"qmoms {version('qmoms')}", theirs)):
        errors[rates] = 100 * np.abs(rates(*flat) - flat_vol).max()
        runs = timeit.repeat(lambda rates=rates: rates(*skewed), number=1, repeat=args.repeats)
        seconds[rates] = min(runs)
        print(f"| {label} | {1e6 * min(runs) / args.smiles:.1f} | {errors[rates]:.2g} |")

    gap = 100 * np.median(np.abs(ours(*skewed) - theirs(*skewed)))
    print("\n| Quantity | Target | Measured |\n|---|---|---|")
    print(f"| Speed over qmoms | at least 50× | {seconds[theirs] / seconds[ours]:.0f}× |")
    print(f"| Worst flat smile, vol points | under 0.01 | {errors[ours]:.1e} |")
    print(f"| Median gap to qmoms on the timed smiles, vol points | | {gap:.4f} |")


if __name__ == "__main__":
    main()
