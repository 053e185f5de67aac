"""The realized skew, the short form of the SSR, and the skew's decay with maturity."""

from functools import partial

import pandas as pd

from hindvol._plotting.reports import term_structure
from hindvol.estimators import realized_skew, realized_ssr, skew_decay, spot_vol_covariance
from hindvol.reports import CaseInputs, DataUsed, ReportChart, ReportPart, ReportTable
from hindvol.reports.sections._shared import (
    BAND,
    add_lines,
    compare,
    hide_intervals,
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
from hindvol.toolkit import POINTS_95_105, tenor_label

_AXIS = "95/105 skew (vol points)"


def skew(inputs: CaseInputs) -> ReportPart:
    smiles, options = inputs.smiles, inputs.resampling
    signed = signed_smiles(smiles)
    histories = (smiles.require_spot(), smiles.atm_vol, smiles.skew)
    estimate = realized_skew(*histories, **options)
    part = ReportPart(data_used=DataUsed.of(smiles))
    judged = against_curve(part, smiles, inputs, "skew")
    part.cite(smiles, judged or estimate)
    slopes = with_implied(estimate, judged).assign(atm_skew=estimate.implied)
    table = _in_points(slopes.drop(columns=["period_lower", "period_upper"], errors="ignore"))
    # The shortest maturity, and the shortest that can be judged where that is another.
    for maturity in sorted({nearest(rows.index)[0] for rows in (table, _judged_rows(table))}):
        labels = {"maturity": maturity, "unit": "points", "implied_by": SKEW_CURVE}
        labels["has_ratio"] = signed is not None and maturity in pd.DataFrame(signed.skew)
        caveat = coarse_caveat(smiles, maturity)
        part.comparisons.append(compare("Skew, 95/105", table.loc[maturity], caveat, **labels))
    row = next((r for r in part.comparisons if not pd.isna(r.implied)), part.comparisons[0])
    maturity = row.maturity
    part.findings.append(
        f"The realized {tenor_label(maturity)} 95/105 skew was "
        f"{row.describe('the skew curve’s break-even')}."
    )

    lines = table[["implied", "atm_skew"]].set_axis(["Break-even", "ATM skew"], axis=1)
    draw = partial(
        term_structure,
        estimate.title,
        _AXIS,
        100 * table[BAND],
        100 * lines,
        unreliable=smiles.unreliable,
    )
    caption = "A fair market realizes the break-even, which is the ATM skew times half the SSR."
    part.charts.append(ReportChart("skew", caption, draw))
    with part.optional("history of the skew"):
        if judged is not None and maturity in judged.value.index:
            history = implied_history(judged, maturity, "3m")
        else:
            history = estimate.ewm("3m")[maturity].dropna().to_frame("realized")
        title = f"Skew at {tenor_label(maturity)}, with a half-life of 3m"
        add_lines(part, "skew-history", title, _AXIS, history, 100 * POINTS_95_105)
    percent = ("estimate", "implied", "difference", "atm_skew")
    part.tables += [
        ReportTable("skew-points", "Realized skew, 95% vol less 105% vol", table, percent, "page"),
        ReportTable("skew", "Realized skew, dσ/d ln K", slopes),
    ]
    if not inputs.summary_only:
        with part.optional("covariance under weekly hedging"):
            part.add_result("spot-vol-covariance", spot_vol_covariance(*histories[:2], **options))
            hide_intervals(part, "spot-vol-covariance-this_period")
    if signed is not None:
        with part.optional("short form of the SSR"):
            _add_short_form(part, signed, inputs)
        with part.optional("decay exponent"):
            _add_decay(part, signed, inputs)
    return part


def _judged_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table.dropna(subset="implied") if table["implied"].notna().any() else table


def _add_short_form(part: ReportPart, smiles: SurfaceHistory, inputs: CaseInputs) -> None:
    histories = (smiles.require_spot(), smiles.atm_vol, smiles.skew)
    estimate = realized_ssr(*histories, short=True, **inputs.resampling)
    judged = against_curve(part, smiles, inputs, "short-ssr")
    table = with_implied(estimate, judged)
    maturity = nearest(table.index)[0]
    labels = {"maturity": maturity, "implied_by": SKEW_CURVE}
    row, caveat = table.loc[maturity], coarse_caveat(smiles, maturity)
    part.comparisons.append(compare("SSR, short form", row, caveat, **labels))
    part.add_result("short-ssr", estimate)


def _add_decay(part: ReportPart, smiles: SurfaceHistory, inputs: CaseInputs) -> None:
    if (judged := against_curve(part, smiles, inputs, "decay")) is not None:
        row = measured(judged).iloc[0]
        part.comparisons.append(compare("Decay exponent of the skew", row, implied_by=SKEW_CURVE))
        part.add_result("realized-skew-decay", judged)
    if inputs.summary_only:
        return
    if judged is not None:
        with part.optional("history of the skew's decay"):
            title = "Decay exponent of the skew, with a half-life of 1y"
            history = implied_history(judged, "exponent", "1y")
            add_lines(part, "skew-decay-history", title, "Exponent", history)
    reliable = reliable_maturities(smiles)
    kept = smiles if len(reliable) < 2 or not smiles.unreliable else smiles.at(reliable)
    decay = skew_decay(kept.skew, spot=smiles.spot, atm_vol=kept.atm_vol, **inputs.resampling)
    caption = "The ATM skew's power law, and that of 2 − SSR, its limit at long maturities."
    part.add_result("skew-decay", decay, chart=caption)


def _in_points(slopes: pd.DataFrame) -> pd.DataFrame:
    """As the 95% vol less the 105% vol. The sign changes, so the ends of intervals swap."""
    swapped = {"lower": "upper", "difference_lower": "difference_upper"}
    swapped |= {upper: lower for lower, upper in swapped.items()}
    values = [*BAND, "implied", *DIFFERENCE, "atm_skew"]
    return slopes.assign(**{c: POINTS_95_105 * slopes[swapped.get(c, c)] for c in values})
