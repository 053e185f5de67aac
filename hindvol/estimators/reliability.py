"""When an estimate or its interval should not be trusted."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hindvol._core.conventions import tenor_label
from hindvol._core.errors import caution
from hindvol._core.remarks import note, warning
from hindvol._stats.bootstrap import Blocks, Statistic, Uncertainty, block_starts
from hindvol.data.calendars import Calendar, beyond_calendar
from hindvol.estimators.sample import MIN_CHANGES, TOO_NOISY, Sample

MIN_YEARS_FOR_LONG_RUN = 5
SLOWEST_REVERSION = 0.5
"""A year: a half-life of 1.4 years."""
QUESTION = "interval-question"
_MAX_UNCHANGED = 0.2
_MIN_BLOCKS_TO_COMPARE = 20
_SHORT_SAMPLE = {"daily": 240, "weekly": 50, "monthly": 48}


def warn(applies: Any, code: str, text: str, /, **values: Any) -> list[str]:
    """Issue a warning if it applies, and return it in a list that is otherwise empty."""
    return [caution(warning(code, text, **values))] if applies else []


def periods_differ(one: pd.Index, other: pd.Index) -> bool:
    """Whether two runs of dates have under three quarters of the longer span in common."""
    common = min(one.max(), other.max()) - max(one.min(), other.min())
    return bool(common < 0.75 * max(dates.max() - dates.min() for dates in (one, other)))


def warn_rows(
    labels: pd.Index, chosen: np.ndarray, code: str, text: str, /, **values: Any
) -> list[str]:
    """Warn of the chosen rows, if any. Their names take the place of ``{at}`` in the text."""
    text = text.replace("{at}", where(labels, chosen))
    return warn(chosen.any(), code, text, rows=labels[chosen].tolist(), **values)


def sample_warnings(sample: Sample, uncertainty: Uncertainty) -> tuple[str, ...]:
    """Warn of rows with no estimate, with no interval, or with a short sample."""
    used, rows = sample.used.to_numpy(), partial(warn_rows, sample.used.index)
    too_few, enough = used < MIN_CHANGES, _SHORT_SAMPLE[sample.sampling]
    undefined, short = ~too_few & np.isnan(uncertainty.value), ~too_few & (used < enough)
    unbounded = np.isfinite(uncertainty.value) & np.isnan(uncertainty.interval().lower)
    if TOO_NOISY in sample.left_out:
        too_few &= sample.left_out[TOO_NOISY].to_numpy() == 0
    text = (
        f"There is no estimate{{at}}: at least {MIN_CHANGES} {sample.sampling} changes are needed."
    )
    found = rows(too_few, "no-estimate", text)
    text = "The estimate is undefined{at}: an input does not move, is zero, or changes sign."
    found += rows(undefined, "undefined-estimate", text)
    text = (
        "There is no interval{at}: an input does not move, or changes sign, in much of the sample."
    )
    found += rows(unbounded, "no-interval", text)
    if short.any():
        text = (
            f"The sample is short{{at}}, with as few as {used[short].min()} "
            f"{sample.sampling} changes. Below {enough} it may hold no large move, and the "
            "interval is then too narrow."
        )
        found += rows(short, "short-sample", text, changes=used[short].min())
    # A skew may well be a constant that the user assumes.
    changes = [sample.change(name) for name in sample.before if name != "skew"]
    unknown = calendar_warning(sample.sessions, sample.previous, sample.current)
    return (*found, *stale_warning(*changes), *unknown)


def calendar_warning(
    calendar: Calendar, previous: pd.DatetimeIndex, current: pd.DatetimeIndex
) -> list[str]:
    """Warn where some changes reach outside the years whose holidays are known."""
    return [caution(remark) for remark in beyond_calendar(calendar, previous[0], current[-1])]


def stale_warning(*changes: np.ndarray) -> list[str]:
    """Warn where a column of some input's changes is often exactly zero."""
    shares = [(c == 0).sum(axis=0) / np.isfinite(c).sum(axis=0).clip(min=1) for c in changes]
    share = max(map(np.max, shares), default=0.0)
    message = (
        f"An input repeats its last value in {share:.0%} of its changes, as stale or filled-in "
        "data does. Moves then fall on the wrong days, which biases covariances and correlations."
    )
    return warn(share > _MAX_UNCHANGED, "stale-input", message, share=share)


def crash_warning(
    dates: pd.DatetimeIndex,
    used: pd.Series,
    terms: np.ndarray,
    statistic: Statistic,
    length: int | None = None,
) -> list[str]:
    """Name the block of days, if there is one, that brings most of an estimate's error."""
    starts = block_starts(len(terms), length)
    if len(starts) < _MIN_BLOCKS_TO_COMPARE:
        return []
    with np.errstate(all="ignore"):
        left_out = statistic(Blocks.at(terms, starts).leave_one_out())
        squares = (left_out - left_out.mean(axis=0)) ** 2
        # The floor keeps rounding noise in an exact estimate from passing for a crash.
        shares = squares / np.maximum(squares.sum(axis=0), (1e-6 * left_out) ** 2)
    carries = (shares > 0.5) & (used.to_numpy() >= MIN_CHANGES)
    if not carries.any():
        return []
    block = carries.sum(axis=1).argmax()
    days = dates[starts[block] : np.append(starts, len(terms))[block + 1]]
    message = (
        f"The days from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d} bring "
        f"{shares[block, carries[block]].min():.0%} or more of the sampling variance"
        "{at}, which widens the interval. Look at the estimate without them too."
    )
    period = {"start": days[0], "end": days[-1]}
    return warn_rows(used.index, carries[block], "dominant-days", message, **period)


def question_note(long_run: bool, slowest_reversion: float | None) -> str:
    """Say what an estimate's interval is for."""
    if not long_run:
        text = "Intervals are for this period alone, and say nothing of other years."
    elif slowest_reversion is None:
        text = "Intervals are for the long-run value, with only the drift that the sample shows."
    else:
        half_life = np.log(2) / slowest_reversion
        text = (
            "Intervals are for the long-run value, if nothing reverts more slowly than "
            f"{slowest_reversion:g} a year (a half-life of {half_life:.1f} years)."
        )
    return note(QUESTION, text, long_run=long_run, slowest_reversion=slowest_reversion)


def noise_allowed_note() -> str:
    """Say why an interval is wider than its sampling error."""
    text = (
        "The curve has measurement noise. Intervals allow for what it may still do to an estimate."
    )
    return note("noise-allowed-for", text)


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
