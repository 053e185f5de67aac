"""Reading the store one file at a time."""

import datetime as dt
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from hindvol._core.errors import StoreError
from hindvol._core.parallel import parallel_map
from hindvol._core.remarks import setting
from hindvol._core.settings import check_choice
from hindvol.data.schema import TABLES
from hindvol.data.store.exclusions import within
from hindvol.data.store.index import read_index, read_verified
from hindvol.data.store.layout import StoredSeries, digest, partition_path
from hindvol.data.store.parquet import decode

# Below this many rows a file is read faster than it is handed to a thread.
_MIN_ROWS_PER_THREAD = 2_000
_MAX_ROWS_ON_ONE_THREAD = 1_000_000
# A report reads years of closes and days of thin chains many times, and for so small a file the
# cost is all in opening it. Its bytes are the key, so it is still read and checked every time.
_MAX_QUOTES_KEPT, _MAX_ROWS_KEPT = 300, 5_000  # of a day, and of a year
_decode_small = functools.lru_cache(maxsize=2048)(decode)


class StoreChangedError(StoreError):
    """A writer replaced a file between its listing and its reading."""


@dataclass(frozen=True)
class Partition:
    """One file of the store: a day of quotes, or a year of another table.

    Attributes
    ----------
    root : Path
        The store's folder.
    series : StoredSeries
        The symbol, table and source.
    period : str
        A day like ``"2019-04-25"``, or a year like ``"2019"``.
    sha256 : str
        The hash of the file's bytes, which every read checks.
    first, last : date
        The first and last day in the file.
    rows : int
        The rows in the file, those of skipped days included.
    skipped : tuple of (str, str)
        Ranges of days, ends included, that are excluded or were not asked for.
    """

    root: Path
    series: StoredSeries
    period: str
    sha256: str
    first: dt.date
    last: dt.date
    rows: int
    skipped: tuple[tuple[str, str], ...] = ()

    @property
    def digest(self) -> str:
        """A hash that changes whenever the rows that ``read`` returns do."""
        if not self.skipped:
            return self.sha256
        return digest(f"{self.sha256}{self.skipped}".encode())

    def read(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """Read the rows, without the skipped days.

        Parameters
        ----------
        columns : sequence of str, optional
            The columns to read. By default, all.

        Returns
        -------
        DataFrame
            Sorted by key, as from ``Store.read``.
        """
        return as_frame(self.read_arrow(columns))

    def read_arrow(self, columns: Sequence[str] | None = None) -> pa.Table:
        """Read the rows, without the skipped days, and with no conversion to pandas.

        Parameters
        ----------
        columns : sequence of str, optional
            The columns to read. By default, all.

        Returns
        -------
        pyarrow.Table
            Sorted by key.
        """
        names = checked_columns(self.series.table, columns)
        if not self.skipped:
            return self._decoded(names)
        rows = self._decoded(list(dict.fromkeys(["date", *names])))
        return rows.filter(~within(rows["date"].to_numpy(), self.skipped)).select(names)

    def _decoded(self, names: list[str]) -> pa.Table:
        if self.rows <= (_MAX_QUOTES_KEPT if self.series.table == "quotes" else _MAX_ROWS_KEPT):
            return _decode_small(self.series.table, self._content()).select(names)
        return decode(self.series.table, self._content(), names)

    def _content(self) -> bytes:
        """The file's bytes, checked against their recorded hash."""
        path = partition_path(self.series, self.period)
        if (content := read_verified(self.root, path, self.sha256)) is not None:
            return content
        current = read_index(self.root, self.series.symbol).files_of(self.series).get(self.period)
        if current is None or current["sha256"] != self.sha256:
            raise StoreChangedError(
                f"Another program changed {self.series} while it was being read. "
                "Run the command again."
            )
        raise StoreError(
            f"{self.root / path} is damaged or missing. Restore it from a backup, or ingest the "
            f"files with {self.series} for {self.period} again, with {setting('replace', True)}."
        )


def read_partitions(
    partitions: Sequence[Partition], columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """The rows of one or more partitions of a table, as one table frame."""
    workers = readers(partitions)
    tables = parallel_map(lambda file: file.read_arrow(columns), partitions, workers=workers)
    return as_frame(pa.concat_tables(tables))


def readers(partitions: Sequence[Partition]) -> int | None:
    """The ``workers`` of a map over these files: one if they are small, else the default."""
    rows = sum(partition.rows for partition in partitions)
    return 1 if rows < _MIN_ROWS_PER_THREAD * len(partitions) else None


def as_frame(rows: pa.Table) -> pd.DataFrame:
    # Arrow's threads would cost a small table more than they save, and they never end.
    return rows.to_pandas(date_as_object=False, use_threads=len(rows) > _MAX_ROWS_ON_ONE_THREAD)


def checked_columns(table: str, columns: Sequence[str] | None) -> list[str]:
    known = TABLES[table].schema.names
    for name in columns or ():
        check_choice("column", name, known)
    return list(known if columns is None else dict.fromkeys(columns))
