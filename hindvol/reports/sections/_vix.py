"""VIX futures: their correlations, and two models fitted to their curves."""

import pandas as pd

from hindvol.estimators import fit_vix_futures, vix_futures_correlation
from hindvol.reports import CaseInputs, DataUsed, ReportPart
from hindvol.reports.sections._shared import compare, hide_intervals, measured


def vix(inputs: CaseInputs) -> ReportPart:
    futures = inputs.vix_futures
    dates = pd.DatetimeIndex(futures["date"].unique())
    part = ReportPart(
        data_used=DataUsed(f"{futures.attrs['source']} (VIX futures)", dates),
        notes=list(futures.attrs["notes"]),
    )
    with part.optional("correlations"):
        estimate = vix_futures_correlation(futures, inputs.pricing_model, **inputs.resampling)
        # The model's value is a long-run one, however short the sample.
        estimate = estimate.with_interval(long_run=True)
        table = measured(estimate)
        first = table.index[0][0]
        last, row = table.loc[first].index[-1], table.loc[first].iloc[-1]
        name = f"Correlation of VIX futures {first} and {last}"
        # No price sets the correlation between the factors, so a fitted model is a reference too.
        reference = not inputs.case.pricing_model
        part.comparisons.append(
            compare(name, row, implied_by=inputs.pricing_name, reference=reference)
        )
        part.add_result("vix-correlation", estimate, chart="Correlations of VIX futures.")
    if inputs.summary_only:
        return part
    with part.optional("fits to the futures curves"):
        fit = fit_vix_futures(futures, seed=inputs.study.seed, scheduler=inputs.scheduler)
        caption = "Errors of two models fitted to the futures curve of each month."
        part.add_result("vix-futures", fit, chart=caption, shown=["summary"])
        hide_intervals(part, "vix-futures")
    return part
