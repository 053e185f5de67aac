"""The strategies' runs: P&L by source, performance, and what each strategy makes of its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from hindvol import InsufficientDataError
from hindvol.backtest import Backtest, Market, run
from hindvol.reports import (
    CaseInputs,
    DataUsed,
    ReportChart,
    ReportPart,
    ReportTable,
    format_estimate,
    format_value,
)
from hindvol.reports.sections._shared import hide_intervals, nearest
from hindvol.strategies import compare_hedges
from hindvol.toolkit import TRADING_DAYS, note, setting, with_code


def short_variance(inputs: CaseInputs) -> ReportPart:
    curves = pd.DataFrame(inputs.vs_curves.vs_variance).dropna(axis=1, how="all")
    if curves.empty:
        raise InsufficientDataError("No day has a VS rate. Ingest VS curves or option chains.")
    # Rounded down, so that a curve of one point reaches the swap's expiry.
    days = max(int(TRADING_DAYS * nearest(curves.columns)[0] + 1e-6), 1)
    strategy = inputs.strategy("short-variance", days=days)
    market = inputs.market(strategy.needs)
    result = run(strategy, market, **_terms(inputs))
    part = _part("short-variance", result, market, ["attribution"])
    trade = f"Selling swaps of {strategy.days} sessions"
    part.findings.append(f"{trade} in {_years(result)} {_outcome(result)}.")
    part.answer = _answer("Selling it", result)
    return part


def short_skew(contracts: str, inputs: CaseInputs) -> ReportPart:
    strategy = replace(inputs.strategy("short-skew"), contracts=contracts)
    market = inputs.market(strategy.needs)
    result = run(strategy, market, **_terms(inputs))
    shown = ["attribution", "theta_split", "marks" if contracts == "listed" else "roll_down"]
    part = _part(f"short-skew-{contracts}", result, market, shown)
    hide_intervals(part, f"short-skew-{contracts}-cross_gamma")
    sources = result.attribution()["pnl"]
    cross, roll_down, rest = (
        format_value(sources.get(name, 0.0))
        for name in ("cross gamma/theta", "roll-down", "unexplained")
    )
    doubts = [
        f" With no shorter smile in the data, the total lies between "
        f"{format_value(w.values['lower'])} and {format_value(w.values['upper'])}."
        for w in with_code(result.warnings, "roll-down-range")
    ]
    part.findings.append(
        f"Selling the skew on {'smiles' if contracts == 'smile' else 'listed contracts'} in "
        f"{_years(result)} {_outcome(result)}. Cross gamma and theta, which it aims at, gave "
        f"{cross}, roll-down gave {roll_down}, and {rest} is unexplained.{''.join(doubts)}"
    )
    where = "at fitted prices" if contracts == "smile" else "in listed options"
    part.answer = _answer(f"Selling it {where}", result)
    return part


def vega_hedge(inputs: CaseInputs) -> ReportPart:
    # A sale each quarter tells as much as one each month, whose lives overlap more, and is quicker.
    strategy = inputs.strategy("vega-hedge", every=63)
    market = inputs.market(strategy.needs)
    hedges = compare_hedges(strategy, market, **_terms(inputs))
    part = _part("vega-hedge", hedges.backtest, market, ["attribution", "sales", "vol_of_vol"])
    hide_intervals(part, "vega-hedge-vol_of_vol")
    trade = "Options on variance have no quotes; selling them at a model’s prices"
    part.answer = _answer(trade, hedges.backtest)
    table = hedges.summary()
    if table["std"].notna().all():
        part.charts.append(ReportChart("hedges", "Each option's final P&L, by hedge.", hedges.plot))
        part.tables.append(ReportTable("hedges", hedges.title, table, place="page"))
        risk = table["std"].map(format_value)
        sources = hedges.backtest.review["sales"].index
        priced = f"the vol of vol of each day, from {' or '.join(sources)},"
        if "given" in sources:
            priced = "an assumed, not quoted, vol of vol"
        part.findings.append(
            f"Hedging a short option on variance with one VS takes the standard deviation of its "
            f"P&L from {risk['none']} to {risk['one-vs']} vol points; the full ladder gives "
            f"{risk['ladder']}. At {priced} the sales "
            f"{_outcome(hedges.backtest)}."
        )
    return part


def vix_vs(inputs: CaseInputs) -> ReportPart:
    """With futures alone, which covers all their days."""
    strategy = inputs.strategy("vix-vs")
    if strategy.model is None and inputs.case.pricing_model:
        strategy = replace(strategy, model=inputs.pricing_model)
    if strategy.convexity in ("auto", "options"):
        strategy = replace(strategy, convexity="vvix" if strategy.model is None else "model")
    return _vix_vs(inputs, strategy, inputs.market(strategy.needs), "vix-vs")


def vix_vs_with_options(inputs: CaseInputs) -> ReportPart:
    """The days that have VIX options, on the VS curves that cover those best."""
    strategy = replace(inputs.strategy("vix-vs"), convexity="options")
    dates = inputs.vix_smiles.slices["date"]
    market = inputs.market(strategy.needs, start=dates.min(), end=dates.max())
    return _vix_vs(inputs, strategy, market, "vix-vs-options")


def _vix_vs(inputs: CaseInputs, strategy: Any, market: Market, name: str) -> ReportPart:
    result = run(strategy, market, **_terms(inputs))
    spreads = result.review.get("spreads")
    locked = strategy.convexity == "options"
    how = "with VIX options" if locked else "with futures alone and so no arbitrage"
    trade = "The arbitrage with VIX options" if locked else "Trading VIX futures against swaps"
    if result.trades.empty and spreads is not None:
        part = ReportPart(data_used=DataUsed(market.source, result.daily.index))
        part.cite(result)
        # The finding says that there was no trade, so the reasons put no figure in doubt.
        for reasons in with_code(result.warnings, "no-trades"):
            part.warnings.remove(reasons)
            part.notes.append(note(reasons.code, str(reasons), **reasons.values))
        part.tables.append(
            ReportTable(f"{name}-spreads", "Spreads, in vol points", spreads, place="page")
        )
        part.findings.append(f"VIX against VS in {_years(result)}, {how}, made no trade.")
        hide_intervals(part, f"{name}-spreads")
        part.answer = f"{trade} found nothing to trade in {_years(result)}."
        return part
    part = _part(name, result, market, ["spreads", "packages"])
    hide_intervals(part, f"{name}-spreads")
    late = [
        f"Same-day execution makes that an upper bound: a day late ({setting('lag', 1)}), the "
        f"total is {w.values['late_total']:.3g}."
        for w in with_code(result.warnings, "same-day")
    ]
    opening = f"Trading the VIX against forward VSs in {_years(result)}, {how},"
    part.findings.append(" ".join([f"{opening} {_outcome(result)}.", *late]))
    part.answer = _answer(trade, result) + (" Same-day fills flatter that." if late else "")
    return part


def _terms(inputs: CaseInputs) -> dict[str, Any]:
    return {"costs": inputs.costs, "lag": inputs.study.lag, "seed": inputs.study.seed}


def _part(name: str, result: Backtest, market: Market, shown: Sequence[str]) -> ReportPart:
    if result.trades.empty:
        raise InsufficientDataError(" ".join(result.warnings))
    part = ReportPart(data_used=DataUsed(market.source, result.daily.index))
    part.add_result(name, result, chart="Cumulative P&L by source.", shown=["summary", *shown])
    for i, table in enumerate(part.tables):
        if table.title != result.title:
            title = table.title.removeprefix(f"{result.title}: ").capitalize()
            part.tables[i] = replace(table, title=title)
    part.tables += [
        ReportTable(f"{name}-daily", "Daily P&L by source", result.sources, place="files"),
        ReportTable(f"{name}-trades", "Trades", result.trades, place="files"),
    ]
    settings = ", ".join(f"{key}={value}" for key, value in result.settings.items())
    part.notes.append(note("strategy-settings", f"Settings: {settings}.", **result.settings))
    return part


def _years(result: Backtest) -> str:
    return DataUsed("", result.daily.index).years()


def _outcome(result: Backtest) -> str:
    """The total as a clause. A loss is called one, and its interval is that of the loss."""
    said = result.headline.values
    total, lower, upper = said["total"], said["lower"], said["upper"]
    if total >= 0:
        outcome = f"made {format_estimate(total, lower, upper)}"
    else:
        outcome = f"lost {format_estimate(-total, -upper, -lower)}"
    doubt = ", not distinguishable from zero," if lower <= 0 <= upper else ""
    return f"{outcome} {result.unit}{doubt} {said['costs']}"


def _answer(trade: str, result: Backtest) -> str:
    """Whether it paid after costs, or which spread it could bear where none was charged."""
    said = result.headline.values
    total, lower, upper = said["total"], said["lower"], said["upper"]
    costs = "before costs"
    if result.fills["cost"].any():
        costs = "before some costs" if said["break_even_of"] else "after costs"
    figures = f"{_amount(total)} {result.unit} in {_years(result)}"
    if not lower <= upper:
        return f"{trade} ran too briefly to judge: {figures}, {costs}."
    figures += f" ({_amount(lower)} to {_amount(upper)})"
    if lower > 0 and said["break_even"] > 0:
        unit = "basis points" if said["break_even_of"] == ["hedge_bps"] else "vol points"
        limit = f"{said['break_even']:.2g} {unit}"
        return f"{trade} paid at any bid/offer under {limit}: {figures}, {costs}."
    if lower > 0:
        return f"{trade} paid, {costs}: {figures}."
    return f"{trade} {'lost money' if upper < 0 else 'did not clearly pay'}, {costs}: {figures}."


def _amount(value: float) -> str:
    text = f"{value:+z,.0f}" if abs(value) >= 10 else f"{value:+z.2g}"
    return text.replace("-", "−")
