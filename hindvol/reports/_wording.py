"""Numbers and periods as the page and its sentences spell them."""

import math

from hindvol.reports._content import HIGHER, LOWER, SAME, Comparison, Unit

MISSING = "–"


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


def quantity(value: float, unit: Unit = "number") -> str:
    """A value of the opening table, in its unit.

    >>> quantity(0.187, "percent"), quantity(0.056, "points"), quantity(-1.518)
    ('18.7%', '5.6 pts', '−1.52')
    """
    if not math.isfinite(value):
        return number(value)
    text = {
        "percent": f"{value:z.1%}",
        "points": f"{100 * value:z.1f} pts",
        "number": f"{value:z.2f}",
    }
    return text[unit].replace("-", "−")


def interval(lower: float, upper: float, unit: Unit = "number") -> str:
    if math.isnan(lower) or math.isnan(upper):
        return MISSING
    return f"{quantity(lower, unit).removesuffix(' pts')} to {quantity(upper, unit)}"


def with_interval(value: float, lower: float, upper: float, unit: Unit = "number") -> str:
    span = interval(lower, upper, unit)
    return quantity(value, unit) + (" (no interval)" if span == MISSING else f" ({span})")


def realized(row: Comparison) -> str:
    return with_interval(row.realized, row.lower, row.upper, row.unit)


def against(row: Comparison, implied: str) -> str:
    """The clause that sets a realized value against its implied one, named by ``implied``."""
    relation = {HIGHER: "higher than", LOWER: "lower than", SAME: "not distinguishable from"}
    words = relation.get(row.verdict, "on too little data to judge against")
    caveat = f" ({row.caveat})" if row.caveat else ""
    return f"{realized(row)}, {words} {implied} of {quantity(row.implied, row.unit)}{caveat}"
