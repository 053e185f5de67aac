"""Principal components of the VS curve, its two factors, and hedges between maturities."""

from typing import Any

from hindvol import InsufficientDataError
from hindvol.backtest import hedge_variance_swap
from hindvol.estimators import factor_histories, principal_components
from hindvol.reports import CaseInputs, DataUsed, ReportPart, ReportTable
from hindvol.reports.sections._shared import hide_intervals, variance_history


def factors(inputs: CaseInputs) -> ReportPart:
    history, data = variance_history(inputs)
    options: dict[str, Any] = {"calendar": inputs.calendar, "seed": inputs.study.seed}
    part = ReportPart(data_used=DataUsed.of(history))
    components = principal_components(**data, sampling=inputs.study.sampling, **options)
    part.cite(history)
    part.add_result("pca", components, chart="Principal components of the curve's moves.")
    with part.optional("factor histories"):
        try:
            result = factor_histories(**data, implied=inputs.vix_smiles, **options)
        except InsufficientDataError as error:
            result = factor_histories(**data, **options)
            part.missing.append(f"No implied factor volatilities. {error}")
        caption = "The two factors and their decay."
        part.add_result("factors", result, chart=caption, shown=["summary"])
        hide_intervals(part, "factors")
        part.tables.append(
            ReportTable("factor-histories", "z1 and z2", result.factors, place="files")
        )
    if history.vs_variance is not None:
        with part.optional("hedges between maturities"):
            hedging = hedge_variance_swap(history.vs_variance, **options)
            caption = "The risk left by hedging a VS with its neighbours, out of sample."
            part.add_result("vs-hedging", hedging, chart=caption, shown=["summary"])
    return part
