"""The skew stickiness ratio, against the skew curve's and the models'."""

from contextlib import suppress
from functools import partial

import pandas as pd

from hindvol import InsufficientDataError
from hindvol._plotting.reports import MODEL_NAMES, term_structure
from hindvol.estimators import (
    Calibration,
    Estimate,
    SkewFit,
    calibrate,
    fit_skew,
    realized_ssr,
    weighted_ssr,
)
from hindvol.models import Model, implied_dynamics
from hindvol.reports import CaseInputs, Comparison, DataUsed, ReportChart, ReportPart, ReportTable
from hindvol.reports.sections._shared import (
    BAND,
    add_history,
    add_lines,
    compare,
    fit_keywords,
    hide_intervals,
    mean_curve,
    measured,
    nearest,
)
from hindvol.reports.sections._smiles import (
    DIFFERENCE,
    SKEW_CURVE,
    against_curve,
    coarse_caveat,
    implied_history,
    reliable_maturities,
    signed_smiles,
    with_implied,
)
from hindvol.surface import SurfaceHistory
from hindvol.toolkit import note, tenor_label

_EXPANSION_ERROR = 0.1
"""How far the lowest-order SSR is above the simulated one, at an index's vol of vol."""


def ssr(inputs: CaseInputs) -> ReportPart:
    if (smiles := signed_smiles(inputs.smiles)) is None:
        reason = (
            "There is no SSR: it is a ratio to the skew, which changes sign and averages near 0."
        )
        return ReportPart(
            findings=[reason], missing=[f"{reason} Try a period in which it keeps one sign."]
        )
    histories = smiles.require_spot(), smiles.atm_vol, smiles.skew
    estimate = realized_ssr(*histories, **inputs.resampling)
    part = ReportPart(data_used=DataUsed.of(smiles), curve=measured(estimate)[BAND])
    judged = against_curve(part, smiles, inputs, "ssr")
    part.cite(smiles, judged or estimate)
    table = of_curve = with_implied(estimate, judged)
    implied_by, against, fit = SKEW_CURVE, "the skew curve’s value", None
    if inputs.case.pricing_model or not inputs.summary_only:
        with part.optional("fit to the skew"):
            fit = _fit(smiles, inputs)
    if inputs.case.pricing_model:
        table, against = _against_model(part, estimate, fit, inputs), "the two-factor model’s value"
        is_fitted = fit is not None and len(_given_correlations(inputs)) < 2
        implied_by = "two-factor, fitted to the skew" if is_fitted else inputs.pricing_name
    best = _add_rows(part, "Skew stickiness ratio", table, smiles, implied_by)
    finding = f"The skew stickiness ratio at {tenor_label(best.maturity)} was"
    part.findings.append(f"{finding} {best.describe(against)}.")
    weighted = with_implied(
        weighted_ssr(*histories, **inputs.resampling),
        against_curve(part, smiles, inputs, "weighted-ssr"),
    )
    _add_rows(part, "SSR of the average day", weighted, smiles, SKEW_CURVE)
    if inputs.summary_only:
        return part

    model, skews = fit.model if fit else inputs.pricing_model, pd.DataFrame(smiles.skew).mean()
    dynamics = implied_dynamics(model, table.index, mean_curve(smiles), skew=skews)
    rivals = dynamics.ssr[["heston", "local_vol"]].rename(columns=MODEL_NAMES)
    rivals.insert(0, implied_by[0].upper() + implied_by[1:], table["implied"])
    draw = partial(
        term_structure,
        estimate.title,
        "Skew stickiness ratio",
        part.curve,
        rivals,
        shaded=(1, 2),
        unreliable=smiles.unreliable,
    )
    part.charts.append(ReportChart("ssr", "The realized SSR and the implied ones.", draw))
    add_history(part, "ssr-history", "the SSR", estimate)
    if judged is not None:
        with part.optional("history of the implied SSR"):
            maturity = nearest(measured(judged).index)[-1]
            title = f"SSR at {tenor_label(maturity)}, with a half-life of 6m"
            history = implied_history(judged, maturity, "6m")
            add_lines(part, "ssr-implied-history", title, "Skew stickiness ratio", history)
    part.tables[:0] = [
        ReportTable("ssr", estimate.title, table, place="page"),
        ReportTable("weighted-ssr", "Realized SSR of the average day", weighted, place="page"),
    ]
    if table is not of_curve:
        part.tables.append(ReportTable("ssr-skew-curve", "SSR against the skew curve", of_curve))
    if fit is not None:
        caption = "The two-factor model against the mean skew, and the SSR that it has."
        part.add_result("skew-fit", fit, chart=caption)
        hide_intervals(part, "skew-fit")
        hide_intervals(part, "skew-fit-ssr", "model_")
    part.add_result("implied-dynamics", dynamics)
    return part


def _add_rows(
    part: ReportPart, quantity: str, table: pd.DataFrame, smiles: SurfaceHistory, implied_by: str
) -> Comparison:
    """The rows nearest one month and one year. It returns the first that can be trusted."""
    reliable = table.index.intersection(reliable_maturities(smiles))
    shown = sorted({*nearest(table.index), *(nearest(reliable) if len(reliable) else ())})
    rows = [
        compare(quantity, table.loc[t], coarse_caveat(smiles, t), maturity=t, implied_by=implied_by)
        for t in shown
    ]
    part.comparisons += rows
    return next((row for row in rows if row.maturity in reliable), rows[0])


def _against_model(
    part: ReportPart, estimate: Estimate, fit: SkewFit | None, inputs: CaseInputs
) -> pd.DataFrame:
    """The SSR against that of the study's own model, which is known at lowest order only."""
    if fit is None:
        table = measured(estimate.against(inputs.pricing_model.ssr(estimate.value.index)))
    else:
        table = measured(estimate.against(fit.ssr["model"])).assign(**fit.ssr[DIFFERENCE])
    text = (
        "The model's SSR is at lowest order in vol of vol. At an index's vol of vol the exact one "
        f"is lower by up to about {_EXPANSION_ERROR}, and the verdict allows for that."
    )
    part.notes.append(note("lowest-order-ssr", text, error=_EXPANSION_ERROR))
    return table.assign(difference_upper=table["difference_upper"] + _EXPANSION_ERROR)


def _fit(smiles: SurfaceHistory, inputs: CaseInputs) -> SkewFit:
    """The two-factor model on the smiles' own days, so that its SSR is theirs to compare."""
    dynamics: Model | Calibration = inputs.pricing_model
    if not inputs.case.pricing_model:
        with suppress(InsufficientDataError):
            data = fit_keywords(inputs, smiles, "atm_vol")
            dynamics = calibrate("two-factor", **data, **inputs.resampling)
    return fit_skew(
        dynamics,
        smiles.skew,
        spot=smiles.require_spot(),
        atm_vol=smiles.atm_vol,
        leave_out=smiles.unreliable if len(reliable_maturities(smiles)) > 1 else (),
        fixed=_given_correlations(inputs),
        calendar=inputs.calendar,
        seed=inputs.study.seed,
    )


def _given_correlations(inputs: CaseInputs) -> dict[str, float]:
    given = inputs.case.pricing_model
    return {name: value for name, value in given.items() if name.startswith("spot_")}
