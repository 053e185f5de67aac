"""How well noise is measured and taken out, on simulated markets with planted noise.

Each row is a number of simulated markets with seven maturities. Errors of one kind are added to
the log VS variances, scaled to make up the planted share of each maturity's daily variance.
Figures are means over markets and maturities. Errors are RMS, against the estimate from the same
market without noise: relative for the vol of VS vol, absolute for correlations. "Changed" is the
share of vols of vol that the default corrects or leaves out.

Results on twenty markets a row, of ten years unless stated, with the spot given. "Neighbours" is
correlated across maturities as the ratio of the two, "lasting" halves each day, and "common" is one
draw for the whole curve. First the share of noise:

    Market                    Noise       Planted  Found  Without the spot  Coverage  Changed
    Set II                    none        0%       1%     1%                99%       0%
    Set II                    white       50%      50%    50%               100%      100%
    Reversion 50              none        0%       2%     2%                96%       0%
    Reversion 50              white       50%      50%    49%               99%       100%
    Set II, 2 years, Student  none        0%       3%     2%                98%       0%
    Set II, 2 years, Student  white       50%      51%    49%               100%      100%
    Set II                    white       20%      20%    20%               100%      89%
    Set II                    white       85%      85%    85%               100%      100%
    Set II                    spikes      50%      50%    50%               100%      100%
    Set II                    neighbours  50%      49%    37%               100%      100%
    Set II                    lasting     50%      34%    34%               1%        98%
    Set II                    common      25%      23%    1%                99%       85%

Then the errors, raw and by default:

    Market                    Noise       Planted  Vol of vol  Default  Correlation  Default
    Set II                    none        0%       0.000       0.000    0.000        0.000
    Set II                    white       50%      0.415       0.025    0.447        0.019
    Reversion 50              none        0%       0.000       0.000    0.000        0.000
    Reversion 50              white       50%      0.415       0.036    0.433        0.037
    Set II, 2 years, Student  none        0%       0.000       0.000    0.000        0.000
    Set II, 2 years, Student  white       50%      0.417       0.064    0.448        0.050
    Set II                    white       20%      0.119       0.042    0.179        0.020
    Set II                    white       85%      1.582       0.072    0.760        0.063
    Set II                    spikes      50%      0.412       0.023    0.448        0.018
    Set II                    neighbours  50%      0.415       0.045    0.287        0.021
    Set II                    lasting     50%      0.414       0.166    0.448        0.219
    Set II                    common      25%      0.157       0.064    0.040        0.032
"""

import argparse
import dataclasses
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hindvol import HindvolWarning
from hindvol import estimators as est
from hindvol.models import TwoFactor
from hindvol.simulation import SimulatedMarket, simulate_market

USUAL = TwoFactor.bergomi("II")
FAST = dataclasses.replace(USUAL, short_reversion=50, vol_of_vol=4, long_weight=0.08)
MARKETS = {
    "Set II": {"years": 10, "model": USUAL},
    "Reversion 50": {"years": 10, "model": FAST},
    "Set II, 2 years, Student": {"years": 2, "model": USUAL, "tails": 4},
}
CASES = [
    *((market, "white", share) for market in MARKETS for share in (0.0, 0.5)),
    *(("Set II", "white", share) for share in (0.2, 0.85)),
    *(("Set II", kind, 0.5) for kind in ("spikes", "neighbours", "lasting")),
    ("Set II", "common", 0.25),
]


def plant(curves: pd.DataFrame, kind: str, share: float, seed: int) -> pd.DataFrame:
    rng, years = np.random.default_rng([seed, 1]), np.log(curves.columns.to_numpy())
    draws = rng.normal(size=curves.shape)
    errors = {
        "white": draws,
        "spikes": draws * (rng.random(curves.shape) < 0.01),
        "neighbours": draws @ np.linalg.cholesky(np.exp(-np.abs(years[:, None] - years))).T,
        "lasting": lfilter([1], [1, -0.5], draws, axis=0),
        "common": draws[:, [0] * len(years)],
    }[kind]
    true = (np.log(curves).diff() ** 2).mean().to_numpy()
    scale = np.sqrt(share / (1 - share) * true / (np.diff(errors, axis=0) ** 2).mean(axis=0))
    return curves * np.exp(scale * errors)


def measure(market: SimulatedMarket, kind: str, share: float, seed: int) -> dict[str, float]:
    clean, spot = market.vs_variance, market.spot
    curves = plant(clean, kind, share, seed)
    found = est.measurement_noise(curves, spot=spot)
    ends = found.conf_int()
    vol, true_vol = est.vol_of_vs_vol(curves, spot=spot).value, _raw_vol(clean)
    correlations = est.vs_correlation(curves, spot=spot).value.to_numpy()
    return {
        "Share found": found.value.mean(),
        "Without the spot": est.measurement_noise(curves).value.mean(),
        "Coverage": ((ends["lower"] <= share) & (share <= ends["upper"])).mean(),
        "Changed": 1 - np.isclose(vol, _raw_vol(curves)).mean(),
        "Vol of vol error, raw": ((_raw_vol(curves) / true_vol - 1) ** 2).mean(),
        "Vol of vol error": ((vol / true_vol - 1) ** 2).mean(),
        "Correlation error, raw": np.mean(
            (_raw_correlations(curves) - _raw_correlations(clean)) ** 2
        ),
        "Correlation error": np.nanmean((correlations - _raw_correlations(clean)) ** 2),
    }


def _raw_vol(curves: pd.DataFrame) -> pd.Series:
    return np.sqrt(252 * (np.log(curves).diff() ** 2).mean()) / 2


def _raw_correlations(curves: pd.DataFrame) -> np.ndarray:
    return np.log(curves).diff().corr().to_numpy()[np.triu_indices(curves.shape[1], 1)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--markets", type=int, default=20)
    seeds = range(parser.parse_args().markets)
    warnings.simplefilter("ignore", HindvolWarning)
    markets = {
        name: [simulate_market(seed=seed, **settings) for seed in seeds]
        for name, settings in MARKETS.items()
    }
    for row, (name, kind, share) in enumerate(CASES):
        means = pd.DataFrame([measure(markets[name][s], kind, share, s) for s in seeds]).mean()
        if row == 0:
            print("| Market | Noise | Planted |", " | ".join(means.index), "|")
            print("|---" * (3 + len(means)) + "|")
        cells = [f"{v**0.5:.3f}" if "error" in key else f"{v:.0%}" for key, v in means.items()]
        print(f"| {name} | {kind if share else 'none'} | {share:.0%} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
