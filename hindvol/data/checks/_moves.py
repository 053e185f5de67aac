"""Faults in how values move from day to day: repeats, spikes and jumps of scale.

A crash is large too. What marks a bad print is that the next day undoes it, and that the other
maturities or contracts of the same day do not share it.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hindvol.data.checks._finding import Fault, Finding, over, runs
from hindvol.data.checks._panel import cell_name, row_medians

_WINDOW = 41
_STRETCH = 1500
_MAX_VALUE = 1e15
"""Values are capped here, far beyond any price, so that none overflows the arithmetic."""
_MEDIAN_TO_DEVIATION = 1.4826
_MIN_DEVIATION = 0.002

_SPIKE_DEVIATIONS = 6
_MIN_REVERSAL = 0.7
_MIN_PRICE_SPIKE = 0.02
_MIN_VOL_SPIKE = 0.1
_MIN_LONE_SPIKE = 0.05
_CALM_DEVIATIONS = 3
_MIN_COLUMNS = 3
_MIN_RATIO_TO_OTHERS = 4
_GROSS_MOVE = np.log(1.5)

# The largest true daily moves are about 1.3 times for an index and 3.2 times for VIX9D.
_PRICE_JUMP = np.log(1.8)
_VOL_JUMP = np.log(5)
_MAX_STEP = pd.Timedelta(days=10)

_CHANCE_REPEATS = 0.05


def repeats(values: pd.DataFrame, what: str) -> Iterator[Finding]:
    """Days on which every value is that of the row before.

    Rounded prices do repeat. A run of repeats is an error only where the tick size and the usual
    move make it unlikely that the whole series holds even one such run by chance.
    """
    moves = values.diff().abs()
    table = values.to_numpy()
    for run in runs(moves.max(axis=1) == 0):
        around = table[max(run.start - _WINDOW // 2, 0) : run.stop + _WINDOW // 2]
        # Columns that are copies of one another, like an open set to the close, count once.
        _, distinct = np.unique(table[run.start], return_index=True)
        repeated = distinct[table[run.start, distinct] == table[run.start - 1, distinct]]
        chance = np.prod([_chance_of_no_change(around[:, column]) for column in repeated])
        is_error = bool(chance ** (run.stop - run.start) * len(values) < _CHANCE_REPEATS)
        detail = f"{what} is that of {values.index[run.start - 1].date()}"
        detail += "." if is_error else ", which may be chance."
        yield over(values.index[run], Fault.REPEAT, detail, is_error=is_error)


def spikes(levels: pd.DataFrame, *, is_volatility: bool) -> Iterator[Finding]:
    logs = _logs(levels)
    moves = _moves(logs)
    min_size = _MIN_VOL_SPIKE if is_volatility else _MIN_PRICE_SPIKE
    common = row_medians(moves.to_numpy())[:, None]
    limit = np.maximum(_SPIKE_DEVIATIONS * _deviation(common), min_size)
    is_common_spike = (_reversed_moves(common) > limit)[:, 0]
    lone = _lone_spikes(logs, moves)
    for day in levels.index[is_common_spike | levels.index.isin(list(lone))]:
        row = levels.index.get_loc(day)
        cells = lone.get(day, [])
        if len(cells) == 0:
            cells = moves.loc[day].abs().nlargest(1).index
        moved = "; ".join(_describe_move(levels[cell], row) for cell in cells[:2])
        others = ""
        if not is_common_spike[row]:
            others = "The rest of that day is calm."
        elif levels.shape[1] > 1:
            others = "The whole curve moves with it."
        yield Finding(Fault.SPIKE, day, day, f"The {moved}. {others}".strip(), is_error=True)


def scale_jumps(levels: pd.DataFrame, what: str, *, is_volatility: bool) -> Iterator[Finding]:
    """Stretches on another scale than most of the series: a change of units, or a split."""
    logs = _logs(levels).dropna(how="all")
    common = _median(_moves(logs))
    limit = _VOL_JUMP if is_volatility else _PRICE_JUMP
    jumps = common.where(common.abs() > limit, 0)
    if not jumps.any():
        return
    scale = jumps.cumsum()
    offset = scale - scale.quantile(0.5, interpolation="lower")
    for run in runs(offset.abs() > limit):
        detail = f"The {what} about {np.exp(offset.iloc[run.start]):.3g} times the series' scale."
        yield over(logs.index[run], Fault.SCALE, detail, is_error=True)


def _chance_of_no_change(values: NDArray[np.float64]) -> float:
    """How often a normal move of mean size m rounds to nothing: tick / (π m)."""
    values = values[np.abs(values) < _MAX_VALUE]
    moves = np.abs(np.diff(values))
    if not moves.any():
        return 1.0
    for decimals in range(9):
        # The tolerance lets through prices that a vendor kept in single precision.
        if np.allclose(values.round(decimals), values, rtol=1.2e-7, atol=0):
            break
    steps = np.diff(np.round(values * 10**decimals)).clip(-1e18, 1e18).astype(np.int64)
    tick = np.gcd.reduce(steps) / 10**decimals
    return min(1.0, float(tick / (np.pi * moves[moves > 0].mean())))


def _logs(levels: pd.DataFrame) -> pd.DataFrame:
    values = levels.to_numpy(dtype=float)
    values = np.where(values > 0, values.clip(1 / _MAX_VALUE, _MAX_VALUE), np.nan)
    return pd.DataFrame(np.log(values), levels.index, levels.columns)


def _median(values: pd.DataFrame) -> pd.Series:
    return pd.Series(row_medians(values.to_numpy()), values.index)


def _moves(logs: pd.DataFrame) -> pd.DataFrame:
    """Changes from the row before. Over a long gap anything can happen, so those are NaN."""
    moves = logs.diff()
    moves[logs.index.to_series().diff() > _MAX_STEP] = np.nan
    return moves


def _deviation(moves: np.ndarray) -> np.ndarray:
    """The size of a move in the weeks around each day, unmoved by the day itself."""
    # Unchanged prices say that nothing traded, not that the market was still.
    sizes = pd.DataFrame(np.where(moves != 0, abs(moves), np.nan))
    median = sizes.rolling(_WINDOW, center=True, min_periods=5).median().to_numpy()
    return np.maximum(median * _MEDIAN_TO_DEVIATION, _MIN_DEVIATION)


def _next(values: np.ndarray) -> np.ndarray:
    """Each row's next one; NaN for the last."""
    return np.concatenate([values[1:], np.full_like(values[:1], np.nan)])


def _reversed_moves(moves: np.ndarray) -> np.ndarray:
    """The size of each move that the next one takes back; NaN for other moves."""
    back = -_next(moves)
    smaller, larger = np.minimum(abs(moves), abs(back)), np.maximum(abs(moves), abs(back))
    return np.where((moves * back > 0) & (smaller >= _MIN_REVERSAL * larger), smaller, np.nan)


def _lone_spikes(logs: pd.DataFrame, moves: pd.DataFrame) -> dict[pd.Timestamp, pd.Index]:
    """By day: the columns that spike while most are calm, the largest first."""
    if logs.shape[1] < _MIN_COLUMNS:
        return {}
    is_known, changes = logs.notna().to_numpy(), moves.to_numpy()
    is_first = is_known & (np.arange(len(logs))[:, None] == is_known.argmax(axis=0))
    found = {}
    # A future lives for months of a history of decades, so the days are taken in stretches,
    # each with the columns that it has and with the days around it that the rules look at.
    for start in range(0, len(logs), _STRETCH):
        rows = slice(max(start - _WINDOW, 0), start + _STRETCH + _WINDOW)
        listed = is_known[rows].any(axis=0)
        sizes = _lone_sizes(changes[rows, listed], is_first[rows, listed])
        own = sizes[start - rows.start :][:_STRETCH]
        for row in np.flatnonzero(np.isfinite(own).any(axis=1)):
            cells = pd.Series(own[row], logs.columns[listed]).dropna()
            found[logs.index[start + row]] = cells.sort_values(ascending=False).index
    return found


def _lone_sizes(moves: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """The sizes of spikes in single columns on days when most columns are calm; else NaN."""
    # In the first days of a crisis the weeks around still understate what a day can bring.
    typical, undone = row_medians(abs(moves))[:, None], _reversed_moves(moves)
    others = _MIN_RATIO_TO_OTHERS * (typical + _next(typical)) / 2
    is_spike = undone > np.maximum(others, _MIN_LONE_SPIKE)
    # A new contract's first price has no day before it, so only the next day can expose it.
    following = abs(_next(moves))
    is_bad_start = is_first & (following > _GROSS_MOVE)
    if (is_spike | is_bad_start).any():
        deviation = _deviation(moves)
        is_calm = row_medians(abs(moves) / deviation) < _CALM_DEVIATIONS
        is_calm &= np.isfinite(moves).sum(axis=1) >= _MIN_COLUMNS
        is_spike &= undone > np.minimum(_SPIKE_DEVIATIONS * deviation, _GROSS_MOVE)
        is_spike &= is_calm[:, None]
        is_bad_start &= np.append(is_calm[1:], False)[:, None]
    return np.select([is_spike, is_bad_start], [undone, following], np.nan)


def _describe_move(values: pd.Series, row: int) -> str:
    around = values.iloc[max(row - 1, 0) : row + 2].dropna()
    return f"{cell_name(values.name)} goes {', '.join(f'{value:.5g}' for value in around)}"
