"""The manifest and the symbols' indexes: what the store holds, and each file's SHA-256.

The manifest has the format version and the hash of each index. An index has the hash of each of
its symbol's Parquet files. So one read of the manifest fixes a whole state of the store.
"""

import contextlib
import dataclasses
import functools
import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any, NotRequired, Self, TypedDict

from hindvol._core.errors import StoreError
from hindvol._core.remarks import setting
from hindvol._core.version import __version__
from hindvol.data.schema import TABLES
from hindvol.data.store.commit import Transaction, versions_of
from hindvol.data.store.layout import (
    FORMAT_VERSION,
    INDEXES,
    MANIFEST,
    StoredSeries,
    digest,
    index_path,
)

_REBUILD = (
    "Restore it from a backup, or ingest this store's table folders into a new store: "
    "the rows are in them."
)


class FileEntry(TypedDict):
    sha256: str
    first: str
    last: str
    days: int
    rows: int


class InputEntry(TypedDict):
    table: str
    source: str
    file: str
    sha256: str
    rows: int
    dropped: dict[str, int]
    first: NotRequired[str | None]
    last: NotRequired[str | None]
    options: NotRequired[dict[str, str]]
    """What the user told the readers, without which the file may not read the same again."""
    read_by: NotRequired[str]
    """The version of hindvol."""


class Exclusion(TypedDict):
    table: str
    source: str
    first: str
    last: str
    reason: str


@dataclass(frozen=True)
class SymbolIndex:
    """All that is recorded of one symbol. Shared between readers, so never changed in place."""

    symbol: str
    calendar: str | None = None
    files: Mapping[str, Mapping[str, Mapping[str, FileEntry]]] = field(default_factory=dict)
    """By table, source and period."""
    inputs: list[InputEntry] = field(default_factory=list)
    exclusions: list[Exclusion] = field(default_factory=list)

    def series(self) -> Iterator[StoredSeries]:
        for table in TABLES:
            for source in sorted(self.files.get(table, {})):
                yield StoredSeries(self.symbol, table, source)

    def files_of(self, series: StoredSeries) -> Mapping[str, FileEntry]:
        return self.files.get(series.table, {}).get(series.source, {})

    def inputs_of(self, series: StoredSeries) -> list[InputEntry]:
        return [entry for entry in self.inputs if belongs_to(entry, series)]

    def with_files(self, series: StoredSeries, entries: Mapping[str, FileEntry]) -> Self:
        periods = dict(sorted({**self.files_of(series), **entries}.items()))
        sources = {**self.files.get(series.table, {}), series.source: periods}
        return dataclasses.replace(self, files={**self.files, series.table: sources})

    def without_files(self, series: StoredSeries, periods: Collection[str]) -> Self:
        """A series that loses its last file loses its inputs and exclusions too."""
        left = {p: entry for p, entry in self.files_of(series).items() if p not in periods}
        sources = {**self.files.get(series.table, {}), series.source: left}
        tables = {**self.files, series.table: {name: own for name, own in sources.items() if own}}
        index = dataclasses.replace(self, files={name: own for name, own in tables.items() if own})
        if left:
            return index
        return dataclasses.replace(
            index,
            inputs=[entry for entry in self.inputs if not belongs_to(entry, series)],
            exclusions=[rule for rule in self.exclusions if not belongs_to(rule, series)],
        )


def belongs_to(entry: InputEntry | Exclusion, series: StoredSeries) -> bool:
    return (entry["table"], entry["source"]) == (series.table, series.source)


def read_manifest(root: Path) -> dict[str, str]:
    """The hash of each symbol's index. A store that does not exist yet has no symbols."""
    if root.is_file():
        raise StoreError(
            f"{root} is a file, and a store is a folder. Give {setting('store')} another path."
        )
    # Looked at first, since a first ingest may create both these and the manifest meanwhile.
    folders = [folder for folder in (*map(PurePath, TABLES), INDEXES) if (root / folder).exists()]
    content = next(versions_of(root, MANIFEST), None)
    if content is not None:
        return _parse_manifest(content, root / MANIFEST)
    if INDEXES in folders:
        raise StoreError(f"{root / MANIFEST} is missing. {_REBUILD}")
    if folders:
        raise StoreError(
            f"{root} is not a hindvol store: it has a folder {folders[0]} but no {MANIFEST}. Give "
            f"{setting('store')} a new or empty folder."
        )
    return {}


def read_index(root: Path, symbol: str) -> SymbolIndex:
    """A symbol's current index, which is empty if nothing is stored under the symbol."""
    expected = read_manifest(root).get(symbol)
    while expected is not None:
        if (content := read_verified(root, index_path(symbol), expected)) is not None:
            return _parse_index(content)
        tried, expected = expected, read_manifest(root).get(symbol)
        if expected == tried:
            raise StoreError(f"{root / index_path(symbol)} is damaged or missing. {_REBUILD}")
    return SymbolIndex(symbol)


def read_verified(root: Path, path: PurePath, sha256: str) -> bytes | None:
    """A file's content, or None if it is missing or has another hash."""
    # Its usual place comes first, since looking for a commit under way costs half as much again.
    with contextlib.suppress(OSError):
        if digest(content := (root / path).read_bytes()) == sha256:
            return content
    return next((content for content in versions_of(root, path) if digest(content) == sha256), None)


def put_indexes(change: Transaction, indexes: list[SymbolIndex]) -> dict[str, str]:
    """Add some symbols' new indexes and the new manifest, whose symbols are returned.

    A symbol with no files leaves the store.
    """
    symbols = read_manifest(change.root)
    for index in indexes:
        if index.files:
            content = json.dumps(vars(index), separators=(",", ":")).encode("utf-8")
            change.put(index_path(index.symbol), content)
            symbols[index.symbol] = digest(content)
        elif symbols.pop(index.symbol, None):
            change.remove([index_path(index.symbol)], b"{}")
    manifest = {"format": FORMAT_VERSION, "written_by": __version__, "symbols": symbols}
    change.put(MANIFEST, json.dumps(manifest, indent=1, sort_keys=True).encode("utf-8") + b"\n")
    return symbols


def _parse_manifest(content: bytes, file: Path) -> dict[str, str]:
    try:
        manifest: Any = json.loads(content)
        version = manifest["format"]
        if version > FORMAT_VERSION:
            raise StoreError(
                f"The store at {file.parent} has format {version}, from a newer hindvol. This "
                f"one ({__version__}) knows formats up to {FORMAT_VERSION}. Upgrade hindvol."
            )
        if version == FORMAT_VERSION:
            return {symbol: str(sha256) for symbol, sha256 in manifest["symbols"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise StoreError(f"{file} is damaged. {_REBUILD}")


@functools.lru_cache(maxsize=16)
def _parse_index(content: bytes) -> SymbolIndex:
    return SymbolIndex(**json.loads(content))
