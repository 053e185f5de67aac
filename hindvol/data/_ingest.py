"""Market files into the store."""

import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hindvol._core.errors import InputError
from hindvol._core.parallel import Progress
from hindvol.data._read import ReadOptions, find_files, read_batches
from hindvol.data._schema import TABLES, Batch
from hindvol.data._store import Ingest, Store, as_store
from hindvol.data._store._layout import INTERNAL
from hindvol.data._store._parquet import batch_from_store_file


def ingest(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    store: Store | str | os.PathLike[str],
    *,
    replace: bool = False,
    dry_run: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Ingest:
    """Read market files and folders on all cores, and store all of their rows or none.

    ``options`` are those of :func:`read`, such as ``symbol``. Rows that conflict with stored ones
    are reported, and stored only with ``replace``. A ``dry_run`` gives the same account and stores
    nothing. ``progress`` is called with the number of files read and their total.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "closes.csv")
    ...     _ = file.write_text("date,close\\n2024-01-02,100\\n2024-01-03,101\\n", encoding="utf-8")
    ...     [ingest(file, Path(folder, "store"), symbol="ABC").changed for _ in range(2)]
    [True, False]
    """
    store = as_store(store)
    read_options = ReadOptions(**options)
    own_folders = [store.path.resolve() / table for table in TABLES]
    files = [
        file
        for file in find_files(paths)
        if INTERNAL.name not in file.parts
        and not (file.suffix == ".parquet" and any(map(file.resolve().is_relative_to, own_folders)))
    ]
    if not files:
        raise InputError("There is nothing to ingest. Name market files, or folders of them.")
    streams = [functools.partial(_batches, file, read_options) for file in files]
    return store._write_streams(streams, replace=replace, dry_run=dry_run, progress=progress)


def _batches(file: Path, options: ReadOptions) -> Iterable[Batch]:
    stored = batch_from_store_file(file)
    return read_batches(file, options) if stored is None else [stored]
