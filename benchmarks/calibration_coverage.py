"""Bias of each calibrated parameter, and how often its 95% interval holds the truth.

Histories of 2 and 10 years come from the default simulated market, with its seven maturities from
one month to two years, with Gaussian returns and with Student returns of index 4. `calibrate` and
then `fit_skew`, which is given the VS curves too, run with their default settings and no starting
point. An interval counts only in the histories where the fit calls the parameter identified.

Student returns change the spot alone, so the VS curves and skews of those columns differ from the
Gaussian ones only by their seeds. The true factor correlation is 0, so that row shows 1 + ρ. The
method was chosen on seeds under a million.

Results of `--histories 300 --first-seed 3000000` (3 minutes): coverage, mean bias and ± the median
half-width, in %, the last two of the truth. One coverage has a sampling error of about a point.

    Quantity                2 y, Gaussian     2 y, Student
    short_reversion         97.6, -0.2, ±2.3  97.3, -0.1, ±2.1
    long_reversion          98.3, +0.0, ±4.2  98.3, -0.1, ±4
    1 + factor_correlation  97.3, +0.8, ±12   97.6, +0.1, ±12
    vol_of_vol              97.3, +0.0, ±8.2  98.7, +0.0, ±8.3
    long_weight             98.7, -0.2, ±9.7  98.3, -0.2, ±9.6
    spot_short_correlation  97.3, +0.3, ±8.2  98.3, +0.1, ±8.4
    spot_long_correlation   97.3, +0.4, ±9.1  97.6, +0.2, ±8.9

    Quantity                10 y, Gaussian    10 y, Student
    short_reversion         98.7, -0.1, ±1    98.3, -0.1, ±1.1
    long_reversion          97.3, -0.0, ±2    96.3, +0.0, ±2
    1 + factor_correlation  97.0, +0.0, ±5    98.3, -0.1, ±5.1
    vol_of_vol              98.7, -0.1, ±3.6  98.0, -0.3, ±3.6
    long_weight             97.7, +0.2, ±4.2  98.0, +0.3, ±4.3
    spot_short_correlation  98.0, +0.2, ±3.6  97.7, +0.3, ±3.6
    spot_long_correlation   96.7, -0.2, ±3.9  98.0, -0.2, ±4
"""

import math
import time
from collections.abc import Iterator

from _study import Scenario, Trial, markdown, run_study, study_parser, summarize

from hindvol.data import simulate_market
from hindvol.estimators import calibrate, fit_skew


def measure(scenario: Scenario, seed: int) -> Iterator[Trial]:
    market = simulate_market(scenario.years, seed=seed, tails=scenario.tails)
    calibration = calibrate("two-factor", market.vs_variance)
    for fit in (calibration, fit_skew(calibration, market.skew, vs_variance=market.vs_variance)):
        for name, row in fit.summary().iterrows():
            shift, label = (1, f"1 + {name}") if name == "factor_correlation" else (0, name)
            ends = (row.lower, row.upper) if row.status == "identified" else (math.nan, math.nan)
            values = (row.estimate, *ends, market.truth.parameters[name])
            yield Trial(label, *(shift + value for value in values), bool(fit.warnings))


def main() -> None:
    arguments = study_parser(__doc__).parse_args()
    start = time.process_time()
    print(markdown(summarize(run_study(measure, **vars(arguments)))))
    print(
        f"\n{arguments.histories} histories a column, {time.process_time() - start:.0f} s of CPU."
    )


if __name__ == "__main__":
    main()
