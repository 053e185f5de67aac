"""Parts of the sentences in notes and warnings."""

from collections.abc import Iterable

from hindvol._core.conventions import tenor_label

SIMULATED_NOTE = "The data is simulated."


def listing(maturities: Iterable[float]) -> str:
    """Maturities for a sentence.

    >>> listing([1 / 12, 0.25, 1.0])
    '1m, 3m and 1y'
    """
    *others, last = map(tenor_label, maturities)
    return f"{', '.join(others)} and {last}" if others else last


def plural(count: int, noun: str) -> str:
    """A count with its noun.

    >>> plural(1, "day"), plural(1200, "day")
    ('1 day', '1,200 days')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
