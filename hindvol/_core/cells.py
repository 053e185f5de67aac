"""A table's cells as text, the same on a page and in the terminal."""

import datetime as dt
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hindvol._core.conventions import tenor_label
from hindvol._core.tenors import is_maturity

MISSING = "–"
INTERVAL = "95% interval"
_SPELLING = {
    word.lower(): word for word in ("ATM", "Heston", "Hill", "RMS", "SSR", "Sharpe", "VIX", "VS")
} | {"pnl": "P&L", "sha256": "SHA-256"}
_USERS_TEXT = ("file", "source", "other_source", "symbol")
_LIKE_ROWS = ("maturity", "year", "future", "side")
"""Down such an index a column holds one quantity, and so gets one number of decimals."""


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    kind: str
    """How it is set: "number", "label", "prose" or "hash"."""
    shades: tuple[int, ...] = ()
    """From −3 for the largest losses to 3 for the largest gains."""

    def shade(self, row: int) -> str:
        """The class to add to a cell."""
        if not self.shades or not (depth := self.shades[row]):
            return ""
        return f" {'gain' if depth > 0 else 'loss'}-{abs(depth)}"


def number(value: float, like: float = math.nan) -> str:
    """With a true minus sign, and the decimals that give it, or ``like``, three digits.

    >>> number(1.5), number(-0.04567), number(12345.6), number(float("inf"))
    ('1.50', '−0.0457', '12,346', '∞')
    """
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif (size := abs(like if math.isfinite(like) and like else value)) < 1e-12:
        text = "0"
    elif size < 1e-4:
        text = f"{value:.1e}"
    else:
        text = f"{value:z,.{max(2 - math.floor(math.log10(size)), 0)}f}"
    return text.replace("-", "−")


def columns(
    table: pd.DataFrame, suffixes: Mapping[Any, str], verbatim: Collection[str] = ()
) -> list[Column]:
    """The index and the columns, with the two ends of each interval as one.

    A column with a suffix, "%" or " pts", is shown in hundredths. So is the interval after it.
    The labels of a level in ``verbatim`` are not put into words.
    """
    frame = flat_table(with_tenor_labels(table)).infer_objects()
    index_count = len(frame.columns) - len(table.columns)
    if table.columns.nlevels == 1:
        names = zip(table.columns, frame.columns[index_count:], strict=True)
        suffixes = {flat: suffixes[name] for name, flat in names if name in suffixes}
    aligned = frame.columns[0] in _LIKE_ROWS
    shown, previous = [], ""
    for position, name in enumerate(frame):
        stem = name.removesuffix("lower").removesuffix("upper")
        ends = [f"{stem}lower", f"{stem}upper"]
        if name in ends and set(ends) <= set(frame):
            if name == ends[0]:
                suffix = suffixes.get(name) or suffixes.get(previous, "")
                spans = _numbers([frame[end] for end in ends], suffix, aligned)
                shown.append(Column(INTERVAL, [_span(*row) for row in spans], "number"))
            continue
        previous, values = name, frame[name]
        if pd.api.types.is_float_dtype(values):
            cells = [cell for (cell,) in _numbers([values], suffixes.get(name, ""), aligned)]
        else:
            cells = list(map(_text, values))
        if position < index_count and name not in (*_USERS_TEXT, *verbatim):
            cells = list(map(spelled, cells))
        shown.append(Column(spelled(name), cells, _kind(values, cells)))
    return shown


def _numbers(values: list[pd.Series], suffix: str, aligned: bool) -> list[list[str]]:
    """Rows of numbers. Those of a row share their decimals, or all do if ``aligned``."""
    rows = np.column_stack([one.to_numpy(dtype=float, na_value=np.nan) for one in values])
    rows *= 100 if suffix else 1
    sizes = np.fmax.reduce(np.where(np.isfinite(rows), np.abs(rows), np.nan), axis=1)
    if aligned and np.isfinite(sizes).any():
        sizes[:] = np.nanmedian(sizes)
    whole = (np.isnan(rows) | (rows.round() == rows)).all(axis=1)
    if aligned:
        whole[:] = whole.all()
    return [
        [number(value, 100 if is_whole else size) + suffix * math.isfinite(value) for value in row]
        for row, size, is_whole in zip(rows.tolist(), sizes.tolist(), whole, strict=True)
    ]


def _span(lower: str, upper: str) -> str:
    return "" if MISSING in (lower, upper) else f"{lower.removesuffix(' pts')} to {upper}"


def spelled(name: str) -> str:
    return " ".join(_SPELLING.get(word, word) for word in name.split("_"))


def _kind(values: pd.Series, cells: list[str]) -> str:
    if values.name == "sha256":
        return "hash"
    if pd.api.types.is_numeric_dtype(values):
        return "number"
    return "prose" if max(map(len, cells), default=0) > 40 else "label"


def _text(value: Any) -> str:
    if pd.isna(value):
        return MISSING
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    return number(value) if isinstance(value, float) else str(value)


def _is_row_count(index: pd.Index) -> bool:
    return index.names == [None] and pd.api.types.is_integer_dtype(index)


def with_tenor_labels(table: pd.DataFrame) -> pd.DataFrame:
    """For display: spell index and column levels whose name ends in ``maturity`` as tenors."""

    def label(value: Any) -> Any:
        return tenor_label(value) if isinstance(value, float) and math.isfinite(value) else value

    for axis, labels in enumerate(table.axes):
        for level, name in enumerate(labels.names):
            if is_maturity(name):
                table = table.rename(label, axis=axis, level=level if labels.nlevels > 1 else None)
    return table


def flat_table(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its index as ordinary columns and with text for column names."""
    flat = table.reset_index(drop=_is_row_count(table.index))
    if table.columns.name == "maturity":
        flat.columns = [tenor_label(c) if isinstance(c, float) else c for c in flat.columns]
    flat.columns = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in flat.columns
    ]
    return flat
