"""Mean reversion fitted to history, its stability, and the models ranked out of sample."""

import pandas as pd

from hindvol.estimators import calibrate, calibrate_rolling, rank_models
from hindvol.reports import CaseInputs, DataUsed, ReportPart, ReportTable
from hindvol.reports.sections._shared import hide_intervals, noise_caveat, variance_history


def calibration(inputs: CaseInputs) -> ReportPart:
    history, data = variance_history(inputs)
    fit = calibrate(inputs.study.model, **data, **inputs.sampled)
    part = ReportPart(data_used=DataUsed.of(history))
    part.cite(history)
    part.add_result("calibration", fit, chart="The fit and its residuals.", shown=["summary"])
    unidentified = " or ".join(name.replace("_", " ") for name in fit.unidentified)
    identifies = "identifies its parameters"
    if unidentified:
        identifies = f"does not identify its {unidentified}"
    noise = f" ({caveat})" if (caveat := noise_caveat(fit)) else ""
    part.findings.append(
        f"The {inputs.study.model} model fits the realized variances of VS variance{noise} with an "
        f"RMS error of {fit.variance_error:.1%}; the data {identifies}."
    )
    with part.optional("ranking of the models"):
        ranking = rank_models(**data, **inputs.sampled)
        caption = "Each model's error on the data after its fitting window."
        best = _against_power_law(ranking.summary())
        part.answer = f"{best} {part.findings[-1]}"
        part.findings[-1] += f" {best}"
        part.add_result("ranking", ranking, chart=caption, shown=["summary"])
        hide_intervals(part, "ranking")
        part.charts.reverse()
    with part.optional("rolling fits"):
        options = {k: v for k, v in inputs.sampled.items() if k != "seed"}
        rolling = calibrate_rolling(inputs.study.model, **data, step="1y", **options)
        caption = "The parameters over rolling windows."
        part.add_result("rolling", rolling, chart=caption)
        part.tables.append(
            ReportTable("rolling-parameters", caption, rolling.params, place="files")
        )
    return part


def _against_power_law(ranking: pd.DataFrame) -> str:
    better = ranking.index[ranking["verdict"] == "better"]
    if better.empty:
        return "Out of sample, no model does distinguishably better than a power-law kernel."
    return f"Out of sample, {better[0]} does best of those that beat a power-law kernel."
