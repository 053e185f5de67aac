"""How ATM vols move with the spot: the SSR, the realized skew and the skew's decay."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from hindvol._core.conventions import POINTS_95_105, tenor_label
from hindvol._core.errors import InsufficientDataError
from hindvol.estimators._calibration._calibrate import Calibration, calibrate
from hindvol.estimators._calibration._skew import SkewFit, fit_skew
from hindvol.estimators._spot_vol import (
    realized_skew,
    realized_ssr,
    skew_decay,
    spot_vol_covariance,
    unsigned_maturities,
)
from hindvol.models._implied_dynamics import implied_dynamics
from hindvol.models._model import Model
from hindvol.reports import _charts
from hindvol.reports import _wording as words
from hindvol.reports._content import Basis, Chart, Part, Table
from hindvol.reports._evidence import Evidence, mean_curve
from hindvol.reports._sections._shared import (
    add_history,
    add_result,
    against_fixed,
    compare,
    measured,
    nearest,
    optional,
)
from hindvol.surface._history import SurfaceHistory
from hindvol.surface._wording import listing

_BAND = ["estimate", "lower", "upper"]
_DIFFERENCE = ["difference", "difference_lower", "difference_upper"]
_LONGEST_SHORT_MATURITY = 0.17
"""The short-maturity results are held to apply up to two months."""


def ssr(evidence: Evidence) -> Part:
    if (smiles := _signed(evidence.inputs.smiles)) is None:
        reason = (
            "There is no SSR: it is a ratio to the skew, which changes sign and averages near 0."
        )
        return Part(
            findings=[reason], missing=[f"{reason} Try a period in which it keeps one sign."]
        )
    estimate = realized_ssr(smiles._spot(), smiles.atm_vol, smiles.skew, **evidence.resampling)
    table = measured(estimate)
    part = Part(basis=Basis.of(smiles), curve=table[_BAND])
    part.cite(smiles, estimate)
    model: Model
    fit = None
    try:
        fit = _fit(smiles, evidence)
    except InsufficientDataError as error:
        part.missing.append(f"No fit to the skew. {error}")
        model, implied_by = evidence.pricing_model, evidence.pricing_name
        table = against_fixed(table, model.ssr(table.index))
    else:
        model, implied_by = fit.model, "two-factor model fitted to the skew"
        table = against_fixed(table, fit.ssr["model"]).assign(**fit.ssr[_DIFFERENCE])

    reliable = table.index.intersection(_reliable(smiles))
    shown = sorted({*nearest(table.index), *(nearest(reliable) if len(reliable) else ())})
    labels = {"implied_by": implied_by}
    part.comparisons = [
        compare("Skew stickiness ratio", table.loc[t], _caveat(smiles, t), maturity=t, **labels)
        for t in shown
    ]
    best = next((row for row in part.comparisons if row.maturity in reliable), part.comparisons[0])
    part.findings.append(
        f"The skew stickiness ratio at {tenor_label(best.maturity)} was "
        f"{words.against(best, 'the two-factor model’s value')}."
    )

    skews = pd.DataFrame(smiles.skew).mean()
    dynamics = implied_dynamics(model, table.index, mean_curve(smiles), skew=skews)
    rivals = dynamics.ssr[["model", "heston", "local_vol"]].assign(model=table["implied"])
    draw = partial(
        _charts.term_structure,
        estimate.title,
        "Skew stickiness ratio",
        part.curve,
        rivals.rename(columns=_charts.MODEL_NAMES),
        shaded=(1, 2),
        unreliable=smiles.unreliable,
    )
    part.charts.append(Chart("ssr", "The realized SSR and the models'.", draw))
    add_history(part, "ssr-history", "the SSR", estimate)
    part.tables.insert(0, Table("ssr", estimate.title, table, place="page"))
    if fit is not None:
        caption = "The two-factor model fitted to the mean skew, and the SSR that it then has."
        add_result(part, "skew-fit", fit, chart=caption)
    add_result(part, "implied-dynamics", dynamics)
    return part


def skew(evidence: Evidence) -> Part:
    smiles, options = evidence.inputs.smiles, evidence.resampling
    histories = (smiles._spot(), smiles.atm_vol, smiles.skew)
    estimate = realized_skew(*histories, **options)
    slopes = measured(estimate)
    table = _in_points(slopes)
    part = Part(basis=Basis.of(smiles))
    part.cite(smiles, estimate)
    signed = _signed(smiles)

    maturity = nearest(table.index)[0]
    if maturity <= _LONGEST_SHORT_MATURITY:
        about: dict[str, Any] = {"caveat": _caveat(smiles, maturity), "maturity": maturity}
        row = table.loc[maturity]
        first = compare("Skew, 95/105", row, unit="points", implied_by="mean ATM skew", **about)
        part.comparisons.append(first)
        part.findings.append(
            f"The realized {tenor_label(maturity)} 95/105 skew was "
            f"{words.against(first, 'the implied skew')}."
        )
    else:
        part.missing.append("No verdict on the skew. That needs smiles of two months or less.")

    draw = partial(
        _charts.term_structure,
        estimate.title,
        "95/105 skew (vol points)",
        100 * table[_BAND],
        100 * table[["implied"]].rename(columns={"implied": "Implied skew"}),
        unreliable=smiles.unreliable,
    )
    part.charts.append(
        Chart("skew", "The two are expected to agree at short maturities only.", draw)
    )
    with optional(part, "history of the skew"):
        history = pd.DataFrame(
            {"realized": estimate.ewm("3m")[maturity], "implied": _smoothed(smiles, maturity)}
        ).dropna()
        title = f"Realized and implied {tenor_label(maturity)} skew"
        caption = f"{title}, weighted with a half-life of three months."
        draw = partial(
            _charts.history, title, "95/105 skew (vol points)", 100 * POINTS_95_105 * history
        )
        part.charts.append(Chart("skew-history", caption, draw))
        part.tables.append(Table("skew-history", caption, history, place="files"))
    percent = ("estimate", "implied", "difference")
    part.tables += [
        Table("skew-points", "Realized skew, 95% vol less 105% vol", table, percent, "page"),
        Table("skew", "Realized skew, dσ/d ln K", slopes),
    ]
    with optional(part, "covariance under weekly hedging"):
        add_result(part, "spot-vol-covariance", spot_vol_covariance(*histories[:2], **options))
    if signed is not None:
        with optional(part, "short form of the SSR"):
            _add_short_form(part, signed, evidence)
        with optional(part, "decay exponent"):
            _add_decay(part, signed, evidence)
    return part


def _add_short_form(part: Part, smiles: SurfaceHistory, evidence: Evidence) -> None:
    histories = (smiles._spot(), smiles.atm_vol, smiles.skew)
    estimate = realized_ssr(*histories, short=True, **evidence.resampling)
    table = against_fixed(measured(estimate), 2.0)
    if (maturity := nearest(table.index)[0]) <= _LONGEST_SHORT_MATURITY:
        labels = {"maturity": maturity, "implied_by": "any diffusion, short limit"}
        row, caveat = table.loc[maturity], _caveat(smiles, maturity)
        part.comparisons.append(compare("SSR, short form", row, caveat, **labels))
    add_result(part, "short-ssr", estimate)


def _add_decay(part: Part, smiles: SurfaceHistory, evidence: Evidence) -> None:
    reliable = _reliable(smiles)
    coarse = len(reliable) < 2
    kept = smiles if coarse or not smiles.unreliable else smiles.at(reliable)
    decay = skew_decay(kept.skew, spot=smiles.spot, atm_vol=kept.atm_vol, **evidence.resampling)
    caveat = "grid too coarse" if coarse and smiles.unreliable else ""
    implied_by = "2 − realized SSR, longest maturity"
    row = measured(decay).iloc[0]
    part.comparisons.append(
        compare("Decay exponent of the skew", row, caveat, implied_by=implied_by)
    )
    add_result(part, "skew-decay", decay, chart="The skew's power law, and that of 2 − SSR.")


def _fit(smiles: SurfaceHistory, evidence: Evidence) -> SkewFit:
    """The two-factor model on the smiles' own days, so that its SSR is theirs to compare."""
    dynamics: Model | Calibration = evidence.pricing_model
    if not evidence.inputs.case.pricing_model:
        with suppress(InsufficientDataError):
            dynamics = calibrate("two-factor", atm_vol=smiles.atm_vol, **evidence.resampling)
    return fit_skew(
        dynamics,
        smiles.skew,
        spot=smiles._spot(),
        atm_vol=smiles.atm_vol,
        leave_out=smiles.unreliable if len(_reliable(smiles)) > 1 else (),
        calendar=evidence.inputs.calendar,
        seed=evidence.study.seed,
    )


def _signed(smiles: SurfaceHistory) -> SurfaceHistory | None:
    """The maturities at which a ratio to the skew means something."""
    skews = pd.DataFrame(smiles.skew)
    if (unsigned := unsigned_maturities(skews)).empty:
        return smiles
    kept = skews.columns.drop(unsigned)
    note = f"Left out: {listing(unsigned)}, where the skew changes sign and averages near zero."
    return None if kept.empty else replace(smiles.at(kept), notes=(*smiles.notes, note))


def _reliable(smiles: SurfaceHistory) -> pd.Index:
    known = pd.DataFrame(smiles.skew).dropna(axis=1, how="all").columns
    return known[~known.isin(smiles.unreliable)]


def _caveat(smiles: SurfaceHistory, maturity: float) -> str:
    return "grid too coarse" if maturity in smiles.unreliable else ""


def _smoothed(smiles: SurfaceHistory, maturity: float) -> pd.Series:
    skews = pd.DataFrame(smiles.skew)[maturity].dropna()
    return skews.ewm(halflife=pd.Timedelta(days=91), times=skews.index).mean()


def _in_points(slopes: pd.DataFrame) -> pd.DataFrame:
    """As the 95% vol less the 105% vol. The sign changes, so the ends of intervals swap."""
    swapped = {"lower": "upper", "difference_lower": "difference_upper"}
    swapped |= {upper: lower for lower, upper in swapped.items()}
    values = [*_BAND, "implied", *_DIFFERENCE]
    return slopes.assign(**{c: POINTS_95_105 * slopes[swapped.get(c, c)] for c in values})
