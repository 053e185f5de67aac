"""What prices implied for skew and vol of vol, and how both depend on the level of vol."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from hindvol import InsufficientDataError
from hindvol._plotting.reports import term_structure
from hindvol.estimators import (
    Estimate,
    SwapRatio,
    curvature_vol_of_vol,
    skew_level,
    skew_swap,
    smile_vol_of_vol,
    vix_futures_vol,
    vix_vol_premium,
    vol_of_vol_level,
    volatility_swap_convexity,
)
from hindvol.reports import CaseInputs, Comparison, DataUsed, ReportChart, ReportPart
from hindvol.reports.sections._shared import (
    BAND,
    add_lines,
    compare,
    measured,
    nearest,
    noise_caveat,
)
from hindvol.reports.sections._smiles import coarse_caveat
from hindvol.toolkit import tenor_label

_FAIR = "the fair ratio"
_SWAPS_PER_WINDOW = 12


def skew_swaps(inputs: CaseInputs) -> ReportPart:
    chains = inputs.chains
    estimate = skew_swap(chains, seed=inputs.study.seed, scheduler=inputs.scheduler)
    dates = pd.DatetimeIndex(chains.slices["date"].unique())
    part = ReportPart(data_used=DataUsed(f"{chains.source} (option quotes)", dates))
    part.cite(chains)
    part.curve = measured(estimate)[BAND]
    row = _add_row(part, "Skew swap over its strike", estimate, implied_by="fair ratio")
    finding = f"Skew swaps of {tenor_label(row.maturity)} realized {row.describe(_FAIR)}"
    if estimate.hedged is not None:
        name = "Skew swap, variance hedged"
        hedged = _add_row(part, name, estimate.hedged, implied_by="fair ratio")
        finding += f"; with variance risk hedged, {hedged.describe()}"
    part.findings.append(f"{finding}.")
    caption = "Realized over implied skew, by the swap's life."
    part.add_result("skew-swap", estimate, chart=caption, shown=["summary", "hedged"])
    _add_swap_history(part, "skew-swap-history", {"skew swaps": estimate})
    return part


def vix_vol(inputs: CaseInputs) -> ReportPart:
    futures = inputs.vix_futures
    dates = pd.DatetimeIndex(futures["date"].unique())
    part = ReportPart(
        data_used=DataUsed(f"{futures.attrs['source']} (VIX futures)", dates),
        notes=list(futures.attrs["notes"]),
    )
    ratios = {}
    with part.optional("comparison with VVIX"):
        ratios["VVIX"] = vix_vol_premium(futures, inputs.vvix, **inputs.resampling)
    with part.optional("comparison with VIX options"):
        ratios["VIX options"] = vix_vol_premium(futures, inputs.vix_smiles, **inputs.resampling)
    for name, ratio in ratios.items():
        expiries = ratio.swaps.index.get_level_values("expiry")
        years = DataUsed(name, expiries).years()
        quantity = f"Variance of VIX futures over {name}"
        row = _add_row(part, quantity, ratio, implied_by="fair ratio", period=years)
        if not part.findings:
            part.findings.append(
                f"The variance of VIX futures over that priced by {name} was {row.describe(_FAIR)}."
            )
        part.add_result(f"vix-vol-{name.split()[-1].lower()}", ratio, shown=["summary"])
    if inputs.summary_only:
        return part
    _add_swap_history(part, "vix-vol-history", ratios)
    with part.optional("vols by time to expiry"):
        by_life = vix_futures_vol(futures, inputs.pricing_model, **inputs.resampling)
        caption = f"The vol of VIX futures by time to expiry, beside {inputs.pricing_name}."
        part.add_result("vix-vol", by_life.with_interval(long_run=True), chart=caption)
    return part


def curvature(inputs: CaseInputs) -> ReportPart:
    smiles = inputs.smiles
    estimate = curvature_vol_of_vol(
        smiles, inputs.pricing_model, noise=inputs.study.noise, **inputs.resampling
    )
    part = ReportPart(data_used=DataUsed.of(smiles))
    part.cite(smiles)
    known = measured(estimate).index
    maturity = next((t for t in known if t not in smiles.unreliable), known[0])
    caveats = (noise_caveat(estimate, maturity), coarse_caveat(smiles, maturity))
    row = _add_row(
        part,
        "Vol of vol against curvature",
        estimate,
        maturity,
        caveat="; ".join(filter(None, caveats)),
        unit="percent",
        implied_by="smile's curvature",
        has_ratio=maturity not in smiles.unreliable,
    )
    against = "the value in the smile's curvature"
    part.findings.append(
        f"The vol of VS vol at {tenor_label(maturity)} was {row.describe(against)}."
    )
    if inputs.summary_only:
        return part
    caption = "Realized vol of VS vol, and the one that the smile's curvature implies."
    part.add_result("curvature", estimate, chart=caption)
    with part.optional("history"):
        scale = estimate.tables()["smile"].loc[maturity, "scale"]
        squares = (scale * smile_vol_of_vol(smiles)[maturity].dropna()) ** 2
        lines = {
            "realized": estimate.rolling("6m")[maturity],
            "implied by curvature": squares.rolling("182D").mean() ** 0.5,
        }
        title = f"Vol of VS vol at {tenor_label(maturity)}, over windows of 6m"
        history = pd.DataFrame(lines).dropna()
        add_lines(part, "curvature-history", title, "Vol of VS vol (% a year)", history, 100)
    return part


def volatility_swaps(inputs: CaseInputs) -> ReportPart:
    curves = inputs.vs_curves
    estimate = volatility_swap_convexity(
        curves.require_spot(), curves.vs_variance, inputs.pricing_model, **inputs.resampling
    )
    part = ReportPart(data_used=DataUsed.of(curves))
    part.cite(curves)
    name = "Convexity of volatility swaps"
    labels: dict[str, Any] = {"unit": "percent", "implied_by": inputs.pricing_name}
    row = _add_row(part, name, estimate, reference=not inputs.case.pricing_model, **labels)
    if inputs.summary_only:
        return part
    caption = f"The realized convexity, beside that of {inputs.pricing_name}."
    part.add_result("vol-swap", estimate, chart=caption)
    with part.optional("history"):
        title = f"Convexity of swaps of {tenor_label(row.maturity)}, over windows of 2y"
        history = estimate.rolling("2y")[row.maturity].to_frame("realized")
        history = history.assign(model=estimate.summary().loc[row.maturity, "implied"]).dropna()
        add_lines(part, "vol-swap-history", title, "Discount to the VS vol (%)", history, 100)
    return part


def level(inputs: CaseInputs) -> ReportPart:
    part = ReportPart()
    exponents = {}
    with part.optional("exponent of the vol of vol"):
        curves = inputs.vs_curves
        exponents["vol of vol"] = curves, vol_of_vol_level(curves.vs_variance, **inputs.resampling)
    with part.optional("exponent of the skew"):
        smiles = inputs.smiles
        exponents["skew"] = smiles, skew_level(smiles.atm_vol, smiles.skew, **inputs.resampling)
    if not exponents:
        raise InsufficientDataError(" ".join(part.missing))
    lines, clauses = {}, []
    for name, (history, estimate) in exponents.items():
        used = DataUsed.of(history)
        part.data_used = part.data_used or used
        part.cite(history)
        row = _add_row(part, f"Exponent of {name} in vol", estimate, period=used.years())
        limits = estimate.tables()["models"][["heston", "lognormal"]].rename(columns=str.title)
        heston, lognormal = (f"{value:g}".replace("-", "−") for value in limits.iloc[0])
        unit = ", in vol points," if name == "vol of vol" else ""
        clauses.append(
            f"The {name}{unit} goes as vol to the power {row.describe()}, where Heston has "
            f"{heston} and lognormal models {lognormal}."
        )
        key = f"level-{name.replace(' ', '-')}"
        part.add_result(key, estimate)
        caption = f"The exponent of {name}, beside the models' values at short maturities."
        draw = partial(term_structure, estimate.title, "Exponent", measured(estimate), limits)
        part.charts.append(ReportChart(key, caption, draw))
        with part.optional(f"history of the exponent of {name}"):
            lines[f"{name}, {tenor_label(row.maturity)}"] = estimate.rolling("2y")[row.maturity]
    part.findings.append(" ".join(clauses))
    title = "Exponents over windows of 2y"
    add_lines(part, "level-history", title, "Exponent", pd.DataFrame(lines).dropna(how="all"))
    return part


def _add_row(
    part: ReportPart, quantity: str, estimate: Estimate, maturity: float = 0.0, **labels: Any
) -> Comparison:
    """A row of the report's summary, by default at the maturity nearest one month."""
    table = measured(estimate)
    maturity = maturity or nearest(table.index)[0]
    part.comparisons.append(compare(quantity, table.loc[maturity], maturity=maturity, **labels))
    return part.comparisons[-1]


def _add_swap_history(part: ReportPart, name: str, ratios: Mapping[str, SwapRatio]) -> None:
    lines = {}
    for label, ratio in ratios.items():
        maturity = measured(ratio).index[0]
        lines[f"{label}, {tenor_label(maturity)}"] = ratio.rolling(_SWAPS_PER_WINDOW)[maturity]
    title = f"Realized over implied, in the last {_SWAPS_PER_WINDOW} swaps"
    history = pd.DataFrame(lines).dropna(how="all").assign(fair=1.0)
    add_lines(part, name, title, "Mean ratio", history)
