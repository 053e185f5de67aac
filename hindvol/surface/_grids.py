"""Histories from tables that are already surfaces: implied-vol grids and VS curves."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hindvol._core.errors import InsufficientDataError
from hindvol._core.memo import remembered
from hindvol._core.remarks import Remark, note, setting, warning
from hindvol._core.wording import listing
from hindvol.surface._groups import Groups
from hindvol.surface._strip import strips_by_wings
from hindvol.surface.chains.quotes import numbers
from hindvol.surface.settings import Wings
from hindvol.surface.term import (
    STANDARD_MATURITIES,
    columns_at,
    history_frame,
    move_smile,
    parse_maturities,
    points_at,
)

# Spacings are in standard deviations, σ√T. On S&P 500 smiles, a parabola through strikes further
# apart than this misses more than a fifth of the skew. The log strip is far less sensitive.
_COARSE_SPACING = 1.0
_MAX_STRIP_SPACING = 3.0
_MAX_WING_SHARE = 0.25
_MIN_STRIP_STRIKES = 5
_MAX_SHORTFALL = 0.001
# A day whose three strikes span this many times the usual range has lost one of them.
_WIDER_THAN_USUAL = 1.25
# If a smaller share of the maturities recur from one day to the next, they are of fixed expiries.
_RECURRING_MATURITIES = 0.8


@dataclass(frozen=True)
class Histories:
    """Histories by the names that ``SurfaceHistory`` gives them, with their notes and warnings."""

    frames: dict[str, pd.DataFrame]
    notes: list[Remark]
    warnings: list[Remark] = field(default_factory=list)
    unreliable: tuple[float, ...] = ()
    vs_warnings: list[Remark] = field(default_factory=list)
    sloped_vs_variance: pd.DataFrame | None = None
    """A grid's VS variance with sloped wings, where flat ones were asked for."""


def curve_histories(curves: pd.DataFrame) -> Histories:
    """The history of a table of VS curves."""
    usable = curves["variance"] > 0
    if not usable.any():
        raise InsufficientDataError("The VS curves have no positive variance on these days.")
    layout = _Layout(curves[usable])
    frames = {"vs_variance": layout.history(curves["variance"][usable])}
    return Histories(frames, [*_left_out(usable, "variances"), *layout.notes])


@remembered
def grid_histories(grid: pd.DataFrame, wings: Wings) -> Histories:
    """ATM vol, skew and curvature of a sorted table of vols, and VS rates where it allows."""
    usable = (grid["vol"] > 0) & (grid["moneyness"] > 0)
    if not usable.any():
        raise InsufficientDataError("The vol grid has no positive vol on these days.")
    grid = grid[usable]
    smiles = Groups.of_runs(grid["date"].to_numpy(), grid["maturity"].to_numpy())
    layout = _Layout(grid.iloc[smiles.first])
    parabola = _parabolas(grid, smiles)
    if parabola["atm_vol"].isna().all():
        raise InsufficientDataError(
            "The vol grid has neither the 100% strike nor strikes on both sides of it."
        )
    known = parabola.dropna(axis=1, how="all")
    frames = move_smile(known["atm_vol"], known.get("skew"), known.get("curvature"), layout.history)
    reference = "forward" if (numbers(grid, "of_forward") == 1).all() else "spot"
    notes = [*_left_out(usable, "vols"), *layout.notes]
    if "skew" not in frames:
        notes.append(note("one-strike", "The grid has one strike, so it gives no skew."))
        return Histories(frames, notes)

    text = (
        f"ATM vol, skew and curvature are taken at 100% of the {reference}, from the parabola in "
        "ln K through the three nearest strikes."
    )
    notes.append(note("grid-parabola", text, reference=reference))
    if lost := int(parabola["skew"].isna().sum()):
        text = f"{lost:,} smiles lack one of those strikes and give no skew."
        notes.append(note("strikes-missing", text, smiles=lost))
    spacing = layout.history(parabola["spacing"]).median()
    coarse = spacing[spacing > _COARSE_SPACING]
    warnings = [_coarse_warning(coarse)] if coarse.size else []
    strips = _strips(grid, smiles, layout, spacing, wings)
    return replace(
        strips,
        frames=frames | strips.frames,
        notes=notes + strips.notes,
        warnings=warnings,
        unreliable=tuple(coarse.index),
    )


def shortfall_warnings(vs_variance: pd.DataFrame, sloped: pd.DataFrame) -> list[Remark]:
    """A warning if flat wings lower a grid's VS rates at the maturities that were asked for."""
    steeper = columns_at(sloped, vs_variance.columns.to_numpy())
    shortfall = (np.sqrt(steeper) - np.sqrt(vs_variance)).median()
    if (low := shortfall[shortfall > _MAX_SHORTFALL]).empty:
        return []
    ends = (f"{100 * low[end]:.1f} at {listing([end])}" for end in low.index[[0, -1]].unique())
    text = (
        "The grid's VS rates are too low, since its vols are taken as flat beyond its strikes. "
        f"In vol points, {setting('wings', 'sloped')} would add {' and '.join(ends)}."
    )
    return [warning("flat-wings", text, serious=True, shortfall=low.to_dict())]


class _Layout:
    """Turns values with a date and a maturity into a history."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._date, self._maturity = rows["date"], rows["maturity"]
        self._dates = pd.DatetimeIndex(self._date.unique())
        self._columns = np.unique(self._maturity)
        self._is_constant = self._recurring_share() >= _RECURRING_MATURITIES
        self.notes: list[Remark] = []
        if not self._is_constant:
            self._columns = parse_maturities(STANDARD_MATURITIES)
            self._columns = self._columns[self.history(self._maturity).notna().any()]
            if not self._columns.size:
                raise InsufficientDataError(
                    "Its maturities change from day to day, and on no day do they lie on both "
                    "sides of a usual one, from 1m to 2y."
                )
            text = "The maturities change every day, so they are interpolated to constant ones."
            self.notes.append(note("rolled-maturities", text))

    def _recurring_share(self) -> float:
        width, day = self._columns.size, self._dates.get_indexer(self._date)
        cell = day * width + np.searchsorted(self._columns, self._maturity)
        return float(np.isin(cell[day > 0] - width, cell).mean()) if day.any() else 1.0

    def history(self, values: pd.Series | np.ndarray) -> pd.DataFrame:
        if not self._is_constant:
            rate = pd.Series(np.asarray(values))
            return points_at(self._date, self._maturity, rate, self._dates, self._columns)
        table = np.full((self._dates.size, self._columns.size), np.nan)
        row = self._dates.get_indexer(self._date)
        table[row, np.searchsorted(self._columns, self._maturity)] = np.asarray(values)
        return history_frame(table, self._dates, self._columns)


def _left_out(usable: pd.Series, what: str) -> Iterator[Remark]:
    if count := int((~usable).sum()):
        text = f"{count:,} {what} are missing or not positive, and are left out."
        yield note("values-left-out", text, count=count)


def _parabolas(grid: pd.DataFrame, smiles: Groups) -> pd.DataFrame:
    """Each smile's expansion at 100%: a parabola, or a line if it has only two strikes."""
    k, vol = np.log(grid["moneyness"].to_numpy()), grid["vol"].to_numpy()
    nearest = smiles.argmin(np.abs(k))
    last = smiles.first + smiles.count - 1
    low = np.maximum(np.minimum(nearest - 1, last - 2), smiles.first)
    middle, high = np.minimum(low + 1, last), np.minimum(low + 2, last)
    with np.errstate(invalid="ignore"):
        chord = (vol[middle] - vol[low]) / (k[middle] - k[low])
        bend = ((vol[high] - vol[middle]) / (k[high] - k[middle]) - chord) / (k[high] - k[low])
    known_bend = np.nan_to_num(bend)
    maturity = grid["maturity"].to_numpy()[smiles.first]
    span = pd.Series(k[high] - k[low])
    width = _relative_width(span, vol[nearest], maturity)
    complete = (k[low] <= 0) & (k[high] >= 0) & (width <= _WIDER_THAN_USUAL)
    complete &= width >= 1 / _WIDER_THAN_USUAL**2
    table = pd.DataFrame(
        {
            "atm_vol": vol[low] - k[low] * (chord - known_bend * k[middle]),
            "skew": chord - known_bend * (k[low] + k[middle]),
            "curvature": 2 * bend,
        }
    ).where(complete, axis=0)
    table["atm_vol"] = np.where(np.abs(k[nearest]) < 1e-9, vol[nearest], table["atm_vol"])
    return table.assign(spacing=span / 2 / (table["atm_vol"] * np.sqrt(maturity)))


def _relative_width(span: pd.Series, vol: np.ndarray, maturity: np.ndarray) -> pd.Series:
    """Each span over the usual one. The strikes of a grid by delta spread with the vol."""
    fixed, by_delta = (
        width / width.groupby(maturity).transform("median")
        for width in (span, span / (vol * np.sqrt(maturity)))
    )
    return by_delta if (by_delta - 1).abs().median() < (fixed - 1).abs().median() else fixed


def _coarse_warning(spacing: pd.Series) -> Remark:
    text = (
        f"The grid is too coarse at {listing(spacing.index)}: its strikes are up to "
        f"{spacing.max():.1f} standard deviations apart. The skew and curvature there, and any "
        "SSR or backtest built on them, are unreliable. Chains or a finer grid would mend it."
    )
    return warning("coarse-grid", text, serious=True, spacing=spacing.to_dict())


def _strips(
    grid: pd.DataFrame, smiles: Groups, layout: _Layout, spacing: pd.Series, wings: Wings
) -> Histories:
    """VS variance at the maturities with enough strikes, with notes and warnings."""
    spot, forward = (smiles.max(numbers(grid, name)) for name in ("spot", "forward"))
    to_forward = np.divide(spot, forward, out=spot * np.nan, where=(spot > 0) & (forward > 0))
    to_forward[smiles.max(numbers(grid, "of_forward")) == 1] = 1.0
    has_forwards = np.isfinite(to_forward).mean() > 0.5
    moneyness = grid["moneyness"].to_numpy() * (smiles.spread(to_forward) if has_forwards else 1.0)
    vol, maturity = grid["vol"].to_numpy(), grid["maturity"].to_numpy()[smiles.first]
    flat, sloped = np.full((2, 2, smiles.size), np.nan)
    for count in np.unique(smiles.count[smiles.count >= _MIN_STRIP_STRIKES]):
        which = np.flatnonzero(smiles.count == count)
        cells = smiles.first[which, None] + np.arange(count)
        strips = strips_by_wings(moneyness[cells], vol[cells], maturity[which])
        for values, strip in ((flat, strips["flat"]), (sloped, strips["sloped"])):
            values[:, which] = strip.vs_variance, strip.wing_share

    history, share = map(layout.history, flat if wings == "flat" else sloped)
    too_narrow = ~(layout.history(flat[1]).median() <= _MAX_WING_SHARE)
    refused = history.columns[too_narrow | (spacing > _MAX_STRIP_SPACING)]
    history[refused] = np.nan
    notes, warnings = [], []
    if refused.size < history.columns.size:
        largest = float(share.drop(columns=refused).median().max())
        text = (
            f"VS rates are the log strip of the grid, with {wings} wings beyond its strikes, "
            f"which give up to {largest:.0%} of the value."
        )
        notes.append(note("grid-wings", text, wings=wings, share=largest))
        if not has_forwards:
            text = (
                "The grid has no forwards, so its VS rates take the spot for the forward. They are "
                "off by about the skew times the carry, which matters from one year on."
            )
            warnings.append(warning("spot-as-forward", text))
    if refused.size:
        text = (
            f"There is no VS rate at {listing(refused)}: the grid's strikes are too few, too far "
            "apart or too near the money for a log strip."
        )
        notes.append(note("no-vs-rate", text, maturities=refused.tolist()))
    frames = {"vs_variance": history} if history.notna().any(axis=None) else {}
    sloped_history = layout.history(sloped[0]) if wings == "flat" else None
    return Histories(frames, notes, vs_warnings=warnings, sloped_vs_variance=sloped_history)
