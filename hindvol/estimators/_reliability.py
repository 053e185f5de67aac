"""When an estimate or its interval should not be trusted."""

import numpy as np
import pandas as pd

from hindvol._core.conventions import tenor_label
from hindvol._core.errors import caution
from hindvol.estimators._bootstrap import Uncertainty
from hindvol.estimators._sample import LEAST_CHANGES, Sample

_YEARS_FOR_A_LEVEL = 10
_SHORT_SAMPLE = {"daily": 240, "weekly": 50, "monthly": 48}


def sample_warnings(sample: Sample, uncertainty: Uncertainty) -> tuple[str, ...]:
    """Warn of rows with no estimate, with no interval, or with a short sample."""
    used, labels = sample.used.to_numpy(), sample.used.index
    too_few = used < LEAST_CHANGES
    undefined = ~too_few & np.isnan(uncertainty.value)
    short = ~too_few & (used < _SHORT_SAMPLE[sample.sampling])
    messages = []
    if too_few.any():
        messages.append(
            f"There is no estimate{where(labels, too_few)}: at least {LEAST_CHANGES} "
            f"{sample.sampling} changes are needed."
        )
    if undefined.any():
        messages.append(
            f"The estimate is undefined{where(labels, undefined)}: an input does not move, is "
            "zero, or changes sign."
        )
    if short.any():
        messages.append(
            f"The sample is short{where(labels, short)}, with as few as {used[short].min()} "
            f"{sample.sampling} changes. Below {_SHORT_SAMPLE[sample.sampling]} it may hold no "
            "large move, and the interval is then too narrow."
        )
    return tuple(caution(message) for message in messages)


def level_warning(sample: Sample, name: str) -> list[str]:
    """Warn that a short sample says little of the long-run level of something persistent."""
    years = sample.used.max() / sample.periods_per_year
    if round(years) >= _YEARS_FOR_A_LEVEL:
        return []
    message = (
        f"The {name} moves in cycles of years, and this sample has {years:.1f}. As an interval "
        f"for the long-run {name}, this one is too narrow below about {_YEARS_FOR_A_LEVEL} years."
    )
    return [caution(message)]


def where(labels: pd.Index, chosen: np.ndarray) -> str:
    """`` at 1m, 3m`` for a sentence, or no text if every row is meant."""
    if chosen.all():
        return ""
    names = [row_name(label) for label in labels[chosen]]
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return f" at {', '.join(names[:6])}{more}"


def row_name(label: object) -> str:
    """A row's label as a desk would say it."""
    if isinstance(label, tuple):
        return " / ".join(map(row_name, label))
    return tenor_label(label) if isinstance(label, float) else str(label).replace("_", " ")
