"""Bias of each calibrated parameter, and how often its 95% interval holds the truth.

Histories of 2 and 10 years come from the default simulated market, with its seven maturities from
one month to two years, with Gaussian returns and with Student returns of index 4. `calibrate` and
then `fit_skew`, which is given the VS curves too, run with their default settings and no starting
point. An interval counts only in the histories where the fit calls the parameter identified.

Student returns change the spot alone, so the VS curves and skews of those columns differ from the
Gaussian ones only by their seeds. The true factor correlation is 0, so that row shows 1 + ρ. The
method was chosen on seeds from 100,000 up.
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
