"""Where each file of a store lies. These rules are part of the format and must not change.

Paths are always worked out from names, never read from a file, so none can leave the store.
"""

import functools
import hashlib
import re
from pathlib import PurePath
from typing import Final, NamedTuple

from hindvol._core.errors import InputError
from hindvol._core.remarks import setting
from hindvol._core.settings import check_choice
from hindvol.data.schema import TABLES
from hindvol.data.symbols import normalize_symbol

FORMAT_VERSION: Final = 1

MANIFEST: Final = PurePath("hindvol-store.json")
INTERNAL: Final = PurePath("_hindvol")
INDEXES: Final = INTERNAL / "index"
LOCK: Final = INTERNAL / "lock"
STAGING: Final = INTERNAL / "staging"
COMMITTED: Final = INTERNAL / "committed"
SET_ASIDE: Final = INTERNAL / "set-aside"
CACHE: Final = INTERNAL / "cache"
HISTORY: Final = INTERNAL / "history"

_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9-]{0,39}")
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)
_MAX_SOURCE_LENGTH = 80


class StoredSeries(NamedTuple):
    """The name of one series in a store.

    Attributes
    ----------
    symbol : str
        The underlying.
    table : str
        One of prices, quotes, vol_grids, vs_curves, futures and rates.
    source : str
        The vendor or layout, or the name that the user gave.
    """

    symbol: str
    table: str
    source: str

    def __str__(self) -> str:
        return f"{self.symbol} {self.table} ({self.source})"


def series_of(symbol: str, table: str, source: str) -> StoredSeries:
    """A series with its names checked and spelled as they are stored."""
    return StoredSeries(normalize_symbol(symbol), checked_table(table), normalize_source(source))


def checked_table(table: str) -> str:
    check_choice("table", table, list(TABLES))
    return table


def normalize_source(source: str) -> str:
    """Sources are lower case, as two folders cannot differ by case alone on every system."""
    name = " ".join(source.lower().split())
    if not 0 < len(name) <= _MAX_SOURCE_LENGTH or not name.isprintable():
        raise InputError(
            f"{source[:100]!r} cannot name a source. Give {setting('source')} 1 to "
            f"{_MAX_SOURCE_LENGTH} printable characters."
        )
    return name


def folder_name(text: str) -> str:
    """A symbol or source as one path part that is safe, and its own, on every file system.

    >>> folder_name("SPX"), folder_name("../BRK.B")
    ('SPX', 'BRK-B_42ab2b0d20d5')
    """
    if _PLAIN_NAME.fullmatch(text) and not _WINDOWS_DEVICE.fullmatch(text):
        return text
    readable = "-".join(re.findall(r"[A-Za-z0-9]+", text))[:24] or "x"
    return f"{readable}_{digest(text.encode('utf-8'))[:12]}"


def period_unit(table: str) -> str:
    """The NumPy date unit that one file of a table spans."""
    return "D" if table == "quotes" else "Y"


@functools.lru_cache(maxsize=4096)
def partition_path(series: StoredSeries, period: str) -> PurePath:
    """The file of a period, which is a year (``2019``) or a day (``2019-04-25``)."""
    folder = PurePath(series.table, folder_name(series.symbol), folder_name(series.source))
    if period_unit(series.table) == "D":
        folder /= folder_name(period[:4])
    return folder / f"{folder_name(period)}.parquet"


def index_path(symbol: str) -> PurePath:
    return INDEXES / f"{folder_name(symbol)}.json"


def truth_path(symbol: str) -> PurePath:
    """The file with the true parameters of a simulated market."""
    return PurePath("simulated", f"{folder_name(symbol)}.json")


def digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()
