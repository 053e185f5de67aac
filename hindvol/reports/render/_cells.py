"""A table's cells as the page shows them."""

import numpy as np
import pandas as pd

from hindvol._core import cells
from hindvol._core.cells import Column
from hindvol.reports._content import ReportTable
from hindvol.reports.render.tables import WrittenTable

MAX_ROWS = 100


def columns(table: ReportTable) -> list[Column]:
    """The columns of the first rows, with the two ends of each interval as one."""
    if isinstance(table, WrittenTable):
        return _written_columns(table)
    shown = table.frame.head(MAX_ROWS).drop(columns=list(table.hidden))
    return cells.columns(shown, dict.fromkeys(table.percent, "%"))


def _written_columns(table: WrittenTable) -> list[Column]:
    text = table.text.head(MAX_ROWS)
    shown = [Column(str(text.index.name or ""), list(map(str, text.index)), "label")]
    shades = _shades(table.frame[list(table.shaded)])
    for name, values in text.items():
        kind = "prose" if name in table.prose else "number"
        shown.append(Column(str(name), list(values), kind, tuple(shades.get(name, ()))))
    return shown


def _shades(values: pd.DataFrame) -> pd.DataFrame:
    sizes = np.abs(values.to_numpy(dtype=float))
    if not (sizes > 0).any():
        return pd.DataFrame()
    # One crash must not leave every other cell pale.
    deepest = np.quantile(sizes[sizes > 0], 0.9)
    return (3 * values / deepest).clip(-3, 3).round().fillna(0).astype(int)
