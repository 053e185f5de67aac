"""Canonical rows to and from the bytes of one of the store's Parquet files."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from hindvol._core.remarks import note
from hindvol.data.schema import TABLES, Batch
from hindvol.data.store.layout import FORMAT_VERSION, StoredSeries, digest

_TABLE_KEY, _FORMAT_KEY = b"hindvol.table", b"hindvol.format"
# A file has these only where they hold a value, so any other is as release 0.1.0 wrote it.
_OPTIONAL_COLUMNS = {"quotes": ("rate",)}


def encode(series: StoredSeries, rows: pa.Table) -> bytes:
    """The rows as a Parquet file that also says whose they are."""
    optional = [
        name for name in _OPTIONAL_COLUMNS.get(series.table, ()) if name in rows.schema.names
    ]
    rows = rows.drop_columns([name for name in optional if rows[name].null_count == len(rows)])
    rows = rows.add_column(0, "symbol", pa.repeat(series.symbol, len(rows)))
    rows = rows.add_column(1, "source", pa.repeat(series.source, len(rows)))
    marks = {_TABLE_KEY: series.table, _FORMAT_KEY: str(FORMAT_VERSION)}
    rows = rows.replace_schema_metadata(marks)
    sink = pa.BufferOutputStream()
    # Dictionaries and statistics for the prices would double the time and save no space.
    repetitive = ["symbol", "source", "date", "expiry"]
    pq.write_table(
        rows, sink, compression="zstd", use_dictionary=repetitive, write_statistics=repetitive
    )
    return bytes(sink.getvalue().to_pybytes())


def decode(table: str, content: bytes, columns: Sequence[str] | None = None) -> pa.Table:
    """The canonical columns of a file, or some of them."""
    names = TABLES[table].schema.names if columns is None else list(columns)
    # ParquetFile, which wraps this reader, would take half as long again over a thin chain.
    file = pq.ParquetReader()
    # The bytes are in memory, so reading ahead would only hand them to another thread and back.
    file.open(pa.BufferReader(content), pre_buffer=False)
    places = [place for place, name in enumerate(file.schema_arrow.names) if name in names]
    rows = file.read_all(places, use_threads=False)
    return with_optional_columns(table, rows).select(names).replace_schema_metadata()


def with_optional_columns(table: str, rows: pa.Table) -> pa.Table:
    """The rows, with nulls for each optional column that they lack."""
    for name in _OPTIONAL_COLUMNS.get(table, ()):
        if name not in rows.schema.names:
            field = TABLES[table].schema.field(name)
            rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    return rows


def batch_from_store_file(path: Path) -> Batch | None:
    """The rows of a file taken from a store's table folder, or None for any other file."""
    if path.suffix != ".parquet":
        return None
    try:
        schema = pq.read_schema(path)
        marks = schema.metadata or {}
        table = marks.get(_TABLE_KEY, b"").decode("utf-8")
        if table not in TABLES or marks.get(_FORMAT_KEY) != str(FORMAT_VERSION).encode("utf-8"):
            return None
        content = path.read_bytes()
        owners = decode(table, content, ["symbol", "source"]).group_by(["symbol", "source"])
        (owner,) = owners.aggregate([]).to_pylist()
        rows = decode(table, content).cast(TABLES[table].schema)
    except (OSError, ValueError, KeyError, pa.ArrowException):
        # The readers say what is wrong with a file that cannot be taken as it is.
        return None
    symbol, source = str(owner["symbol"]), str(owner["source"])
    remark = note("store-file", "Taken as it is: a file of a hindvol store.")
    return Batch(table, symbol, source, rows, path.name, digest(content), understood=(remark,))
