"""The volatility of VS volatility: its level, its decay with maturity and its correlations."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from hindvol import InsufficientDataError
from hindvol._plotting.reports import MODEL_NAMES, term_structure
from hindvol.estimators import (
    DecayEstimate,
    Estimate,
    RiskNeutralFit,
    calibrate,
    vol_of_vol_decay,
    vol_of_vs_vol,
    vs_correlation,
)
from hindvol.models import implied_dynamics
from hindvol.reports import CaseInputs, Comparison, DataUsed, ReportChart, ReportPart, ReportTable
from hindvol.reports.sections._shared import (
    BAND,
    add_history,
    add_lines,
    compare,
    fit_keywords,
    mean_curve,
    measured,
    nearest,
    noise_caveat,
)
from hindvol.toolkit import note, setting, tenor_label

_AXIS = "Vol of VS vol (% a year)"
_PERCENT = ("estimate", "implied", "difference", "with_noise", "daily", "weekly", "monthly")


def vol_of_vol(inputs: CaseInputs) -> ReportPart:
    curves, sampling = inputs.vs_curves, inputs.study.sampling
    data = fit_keywords(inputs, curves, "vs_variance") | inputs.sampled
    estimate = vol_of_vs_vol(**data)
    table = measured(estimate)
    dynamics = implied_dynamics(inputs.pricing_model, table.index, mean_curve(curves))
    model = dynamics.vol_of_vol["model"]
    fit, is_given = inputs.pricing_fit, bool(inputs.case.pricing_model)
    table = measured(estimate.against(model))
    if not is_given:
        table = table.assign(difference_lower=float("nan"), difference_upper=float("nan"))

    part = ReportPart(data_used=DataUsed.of(curves), curve=100 * table[BAND])
    part.cite(curves, estimate)
    part.notes.append(note("pricing-model", _about_implied(inputs)))
    rows = {
        t: _row(estimate, table, t, inputs, reference=not is_given) for t in nearest(table.index)
    }
    first = next(iter(rows.values()))
    against = "the pricing model’s value" if is_given else "the reference value"
    if fit is not None:
        with part.optional("comparison with prices"):
            judged = _judged_rows(part, fit, inputs)
            rows |= {row.maturity: row for row in judged}
            first, against = judged[0], f"the value implied by {fit.quoted_by}"
    part.comparisons = [rows[maturity] for maturity in sorted(rows)]
    during = f" over {first.period}" if first.period else ""
    part.findings.append(
        f"Sampled {sampling}{during}, the {tenor_label(first.maturity)} VS vol moved with a "
        f"volatility of {first.describe(against)}."
    )
    with part.optional("power law"):
        _add_decay(part, vol_of_vol_decay(**data), model, inputs)
    if inputs.summary_only:
        return part

    rivals = dynamics.vol_of_vol[["model", "heston"]].rename(columns=MODEL_NAMES)
    draw = partial(term_structure, estimate.title, _AXIS, part.curve, 100 * rivals)
    caption = f"Realized vol of vol and the models'. The two-factor one is {inputs.pricing_name}."
    part.charts.insert(0, ReportChart("vol-of-vol", caption, draw))
    add_history(part, "vol-of-vol-history", "the vol of VS vol", estimate)
    if (treated := estimate.tables().get("noise")) is not None:
        table = table.assign(with_noise=treated["raw"], treatment=treated["treatment"])
    part.tables[:0] = [
        ReportTable("vol-of-vol", estimate.title, table, _PERCENT, "page"),
        ReportTable(
            "vol-of-vol-sampling",
            "Vol of VS vol by sampling",
            _by_sampling(data, estimate),
            _PERCENT,
        ),
    ]
    with part.optional("correlations across maturities"):
        caption = "Correlations of VS variances across maturities."
        part.add_result("vs-correlation", vs_correlation(**data), chart=caption)
    return part


def risk_neutral(inputs: CaseInputs) -> ReportPart:
    if inputs.summary_only:
        return ReportPart()
    fit, curves = inputs.risk_neutral, inputs.vs_curves
    history = fit.during(pd.DataFrame(curves.vs_variance))
    part = ReportPart(data_used=replace(DataUsed.of(curves), dates=history.index))
    caption = "What each month's prices implied."
    part.add_result("risk-neutral", fit, chart=caption, shown=["summary"])
    part.tables.append(ReportTable("risk-neutral-months", caption, fit.params, place="files"))
    with part.optional("calibration to history"):
        data = fit_keywords(inputs, curves, "vs_variance") | {"vs_variance": history}
        calibration = calibrate("two-factor", **data, **inputs.sampled)
        title = "Implied by prices, and calibrated to the history of the same months"
        table = fit.beside(calibration)
        part.tables.append(
            ReportTable("risk-neutral-history", title, table, (), "page", calibration.warnings)
        )
    return part


def _row(
    estimate: Estimate, table: pd.DataFrame, maturity: float, inputs: CaseInputs, **labels: Any
) -> Comparison:
    quantity, caveat = f"Vol of VS vol ({inputs.study.sampling})", noise_caveat(estimate, maturity)
    labels = {"maturity": maturity, "unit": "percent", "implied_by": inputs.pricing_name} | labels
    if labels.get("reference") and inputs.pricing_fit:
        caveat = "; ".join(filter(None, (caveat, "not pinned down by prices")))
    return compare(quantity, table.loc[maturity], caveat, **labels)


def _judged_rows(part: ReportPart, fit: RiskNeutralFit, inputs: CaseInputs) -> list[Comparison]:
    """Rows on the fitted months alone, at maturities that the prices pin down."""
    curves = inputs.vs_curves
    estimate = fit.against_realized(noise=inputs.study.noise, spot=curves.spot, **inputs.sampled)
    table = measured(estimate)
    if (pinned := table["implied"].dropna().index).empty:
        raise InsufficientDataError(
            "They pin down the vol of vol at none of these maturities. Add one near two months."
        )
    title = f"{estimate.title}, against {fit.quoted_by} in the fitted months"
    part.tables.append(
        ReportTable("vol-of-vol-implied", title, table, _PERCENT, "page", estimate.warnings)
    )
    shown = nearest(pinned)
    with part.optional("history of the implied vol of vol"):
        realized = estimate.rolling("1y")[shown[0]].dropna()
        squares = (fit.vol_of_vs_vol[shown[0]] ** 2).rolling("365D").mean()
        implied = squares.reindex(realized.index, method="ffill") ** 0.5
        title = f"Vol of VS vol at {tenor_label(shown[0])}, over windows of 1y"
        history = pd.DataFrame({"realized": realized, "implied": implied})
        add_lines(part, "vol-of-vol-implied-history", title, _AXIS, history, 100)
    used = DataUsed(curves.source, fit.vs_variance.index, fit.vs_variance)
    labels = {"implied_by": fit.quoted_by}
    return [_row(estimate, table, t, inputs, period=used.years(t), **labels) for t in shown]


def _about_implied(inputs: CaseInputs) -> str:
    if inputs.case.pricing_model:
        return "The pricing model has the study's parameters, and is taken on the mean VS curve."
    if (fit := inputs.pricing_fit) is not None:
        return (
            f"The pricing model is the two-factor model, fitted each month to {fit.quoted_by} and "
            "any skew curve. A row is judged on the fitted months, and only at a maturity that "
            "those prices pin down. Elsewhere the model is a reference."
        )
    return (
        "Index options do not quote a vol of vol. Bergomi's Set II, on the mean VS curve, is a "
        "published reference and gets no verdict. Ingest six months of the VVIX or of VIX options, "
        f"or give your desk's parameters with {setting('pricing_model')}."
    )


def _by_sampling(data: dict[str, Any], own: Estimate) -> pd.DataFrame:
    columns = {}
    for sampling in ("daily", "weekly", "monthly"):
        with suppress(InsufficientDataError):
            options: dict[str, Any] = data | {"sampling": sampling}
            is_own = sampling == data["sampling"]
            columns[sampling] = (own if is_own else vol_of_vs_vol(**options)).value
    return pd.DataFrame(columns)


def _add_decay(
    part: ReportPart, decay: DecayEstimate, implied: pd.Series, inputs: CaseInputs
) -> None:
    row = measured(decay.against_curve(implied)).iloc[0]
    labels = {"implied_by": inputs.pricing_name, "reference": not inputs.case.pricing_model}
    comparison = compare("Decay exponent of the vol of vol", row, noise_caveat(decay), **labels)
    part.comparisons.append(comparison)
    part.findings[-1] += f" It falls with maturity to the power {comparison.describe()}."
    part.add_result("vol-of-vol-decay", decay, chart="The power law in maturity.")
