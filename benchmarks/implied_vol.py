"""Implied vols of a million options on one thread, against pyvolr and fast-vollib with numba.

The options are out of the money by up to four standard deviations, with maturities from a day to
five years and vols from 5% to 100%, priced from known vols. Each library gets arrays in the form
it wants, one untimed call to compile and warm up, and the best of several timed calls. The error
is the largest distance from the known vol; a NaN counts as an infinite error.

Needs, for this script only: pip install pyvolr fast-vollib numba
"""

import argparse
import os
import timeit
from importlib.metadata import version

# These must be set before the libraries load.
os.environ.update(
    RAYON_NUM_THREADS="1", NUMBA_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"
)

import fast_vollib
import numpy as np
from fast_vollib.jackel import jackel_iv_black
from pyvolr import black76

from hindvol.models import black_price, implied_vol


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--options", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()

    rng = np.random.default_rng(0)
    maturity = np.exp(rng.uniform(np.log(1 / 365), np.log(5), args.options))
    vol = rng.uniform(0.05, 1.0, args.options)
    forward = rng.uniform(50, 5000, args.options)
    strike = forward * np.exp(rng.uniform(-4, 4, args.options) * vol * np.sqrt(maturity))
    is_call = strike > forward
    flag = np.where(is_call, "c", "p")
    price = black_price(forward, strike, maturity, vol, is_call)

    fast = f"fast-vollib {version('fast-vollib')}"
    solvers = {
        "hindvol": lambda: implied_vol(price, forward, strike, maturity, is_call),
        f"pyvolr {version('pyvolr')}": lambda: black76.implied_vol(
            price, flag, forward, strike, maturity, 0.0
        ),
        f"{fast}, numba backend": lambda: fast_vollib.fast_implied_volatility_black(
            price, forward, strike, 0.0, maturity, flag, return_as="numpy", backend="numba"
        ),
        f"{fast}, Jäckel solver with numba": lambda: jackel_iv_black(
            price, forward, strike, maturity, is_call
        ),
    }
    seconds, errors = {}, {}
    print("| Library | Seconds | Million a second | Largest error |\n|---|---|---|---|")
    for label, solve in solvers.items():
        errors[label] = np.nan_to_num(np.abs(solve() - vol), nan=np.inf).max()
        seconds[label] = min(timeit.repeat(solve, number=1, repeat=args.repeats))
        speed = args.options / seconds[label] / 1e6
        print(f"| {label} | {seconds[label]:.3f} | {speed:.2f} | {errors[label]:.1e} |")

    ours = seconds.pop("hindvol")
    print("\n| Quantity | Target | Measured |\n|---|---|---|")
    print(f"| Speed over the fastest peer | at least 2× | {min(seconds.values()) / ours:.1f}× |")
    print(f"| Largest error | under 1e-10 | {errors['hindvol']:.1e} |")


if __name__ == "__main__":
    main()
