"""Inputs aligned by date and paired into changes, with a count of all that is left out."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Literal

import numpy as np
import pandas as pd

from hindvol._core.conventions import TRADING_DAYS
from hindvol._core.errors import InputError, InsufficientDataError
from hindvol._core.remarks import note, setting
from hindvol._core.settings import check_choice
from hindvol._core.wording import listing
from hindvol.data.calendars import HOLE, Calendar, infer_calendar, one_day_steps, sessions

Sampling = Literal["daily", "weekly", "monthly"]

PERIODS_PER_YEAR: Mapping[str, int] = {"daily": TRADING_DAYS, "weekly": 52, "monthly": 12}
MIN_CHANGES = 20
"""Below this there are too few blocks to resample."""
MIN_NOISE_CHANGES = 60
"""Below this, measurement noise cannot be told from chance."""
MIN_COVERAGE = 0.75
"""The share of its days that a joint sample must keep for one more maturity to join it."""

MISSING = "missing value"
NON_POSITIVE = "non-positive value"
INCOMPLETE = "unusable at one maturity"
NO_NEIGHBOURS = "no session on one side"
TOO_NOISY = "too noisy"

# More weekdays than this that repeat the day before are stale data, and say nothing of holidays.
_MAX_HOLIDAYS = 0.15
_HIGH_VARIANCE = 0.1
# So many maturities are worth any gaps, and so many are worth a shorter period.
_WORTH_GAPS, _WORTH_A_SHORTER_PERIOD = 3, 5

Inputs = Mapping[str, pd.Series | pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Sample:
    """Values at both ends of each change.

    Arrays have a row a change and a column a maturity. Where any input is unusable at either
    end, all of them are NaN, so that every sum runs over the same days.
    """

    previous: pd.DatetimeIndex
    current: pd.DatetimeIndex
    columns: pd.Index
    before: Mapping[str, np.ndarray]
    after: Mapping[str, np.ndarray]
    used: pd.Series
    """Changes that count, by maturity."""
    left_out: pd.DataFrame
    """By maturity, with a column for each reason that arose."""
    calendar: str
    sampling: Sampling = "daily"
    remarks: tuple[str, ...] = ()
    """Sentences on the inputs, for a result's notes."""
    dates: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    values: Mapping[str, np.ndarray] = field(default_factory=dict)
    """From ``pair_up``: the inputs on all of ``dates``, whether or not a change ends there."""
    sessions: Calendar = "rows"
    """The calendar that ``calendar`` names."""

    @classmethod
    def of(
        cls,
        previous: pd.DatetimeIndex,
        current: pd.DatetimeIndex,
        columns: pd.Index,
        before: Mapping[str, np.ndarray],
        after: Mapping[str, np.ndarray],
        skipped: Mapping[str, int],
        calendar: str,
        signed: Collection[str] = (),
    ) -> "Sample":
        """Blank and count the changes at which a value is missing, or not positive."""
        missing, non_positive = np.zeros((2, len(current), len(columns)), dtype=bool)
        for name, array in (*before.items(), *after.items()):
            missing |= np.isnan(array)
            non_positive |= (array <= 0) & (name not in signed)
        missing &= ~non_positive
        usable = ~(missing | non_positive)
        counts = {**skipped, MISSING: missing.sum(axis=0), NON_POSITIVE: non_positive.sum(axis=0)}
        before, after = (
            {n: np.where(usable, a, np.nan) for n, a in end.items()} for end in (before, after)
        )
        used, left_out = pd.Series(usable.sum(axis=0), columns), count_table(counts, columns)
        return cls(previous, current, columns, before, after, used, left_out, calendar)

    @property
    def periods_per_year(self) -> int:
        return PERIODS_PER_YEAR[self.sampling]

    @property
    def slow_periods(self) -> int | None:
        """Changes a year for measuring drift. Blocks of months hold the slow factor themselves."""
        return None if self.sampling == "monthly" else self.periods_per_year

    def change(self, name: str) -> np.ndarray:
        return self.after[name] - self.before[name]

    def log_change(self, name: str) -> np.ndarray:
        return np.log(self.after[name] / self.before[name])

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        """Values by the date on which their change ends."""
        return pd.DataFrame(values, index=self.current, columns=self.columns)

    def lagged(self, values: np.ndarray, lag: int) -> np.ndarray:
        """Each row's value ``lag`` changes earlier; NaN where a hole lies between the two."""
        stretch = np.cumsum(np.append(True, self.previous[1:] != self.current[:-1]))
        rows = np.arange(len(values)) - lag
        earlier = np.maximum(rows, 0)
        unbroken = (rows >= 0) & (stretch[earlier] == stretch)
        return np.where(unbroken[:, None], values[earlier], np.nan)

    def without(self, unusable: np.ndarray, reason: str) -> "Sample":
        """The sample with its counts amended, once more changes have proved unusable."""
        used = (~unusable).sum(axis=0)
        counts = {**self.left_out, reason: self.used.to_numpy() - used}
        labels = self.used.index
        return replace(self, used=pd.Series(used, labels), left_out=count_table(counts, labels))

    def counted(self, labels: pd.Index, usable: np.ndarray, reason: str = INCOMPLETE) -> "Sample":
        """The sample with its counts by ``labels``, for outputs that need several of its values.

        ``usable`` has a row a change and a column a label. A loss beyond those that every
        maturity shares is put down to ``reason``.
        """
        shared = dict(zip(self.left_out.columns, self.left_out.to_numpy().min(axis=0), strict=True))
        used = usable.sum(axis=0)
        flawed = shared.get(MISSING, 0) + shared.get(NON_POSITIVE, 0)
        shared[reason] = shared.get(reason, 0) + len(usable) - used - flawed
        return replace(self, used=pd.Series(used, labels), left_out=count_table(shared, labels))

    def require(self, least: int = MIN_CHANGES) -> "Sample":
        """The sample itself, unless no maturity has ``least`` changes."""
        if self.used.max() >= least:
            return self
        lost = " ".join(left_out_note(self.left_out))
        if HOLE in self.left_out and self.left_out[HOLE].max() > self.used.max():
            lost += " Most rows are not consecutive sessions: check the dates and the calendar."
        raise InsufficientDataError(
            f"At least {least} {self.sampling} changes are needed, and the data has "
            f"{self.used.max()}. {lost} Give a longer history.".replace("  ", " ")
        )

    def notes(self, left_out: pd.DataFrame | None = None) -> tuple[str, ...]:
        """Sentences on the period, the sampling and what was left out."""
        counted = "consecutive rows" if self.calendar == "rows" else f"the {self.calendar} calendar"
        period = (
            f"Sampled {self.sampling} on {counted}, from {self.previous[0]:%Y-%m-%d} to "
            f"{self.current[-1]:%Y-%m-%d}."
        )
        span = {"sampling": self.sampling, "start": self.previous[0], "end": self.current[-1]}
        lost = left_out_note(self.left_out if left_out is None else left_out)
        return (*self.remarks, note("sample", period, **span), *lost)


def pair_up(
    inputs: Inputs,
    *,
    calendar: Calendar = "auto",
    sampling: Sampling = "daily",
    signed: Collection[str] = (),
) -> Sample:
    """Pair each session with the one before, or each week's or month's last with the one before.

    ``inputs`` come from ``as_spot`` and ``as_history``; frames share their columns. Values must
    be positive unless their name is in ``signed``.
    """
    check_choice("sampling", sampling, list(PERIODS_PER_YEAR))
    dates, values = align(inputs)
    calendar = resolve_calendar(calendar, dates, values)
    steps = one_day_steps(dates, calendar)
    previous, current, skipped = steps.previous, steps.current, steps.left_out
    if sampling != "daily":
        previous, current, skipped = _period_steps(dates, calendar, sampling)
    frames = [data for data in inputs.values() if data.ndim == 2]
    columns = frames[0].columns if frames else pd.Index(list(inputs)[:1])
    starts, ends = dates.searchsorted(previous), dates.searchsorted(current)
    before, after = (
        {name: array[rows] for name, array in values.items()} for rows in (starts, ends)
    )
    sample = Sample.of(previous, current, columns, before, after, skipped, steps.calendar, signed)
    return replace(sample, dates=dates, values=values, sessions=calendar, sampling=sampling)


def joint_columns(known: np.ndarray, least: int, min_coverage: float) -> np.ndarray:
    """The columns of ``known`` (days, maturities) to keep where a day needs all of them.

    The days on which a thin maturity is quoted are no fair sample, so its gaps would bias the
    others. The fullest ``least`` are kept at any cost, if they share enough days.
    """
    if not 0 <= min_coverage <= 1:
        raise InputError(f"{setting('min_coverage')} must be from 0 to 1, not {min_coverage!r}.")
    fullest = np.argsort(-known.sum(axis=0), kind="stable")
    shared = np.logical_and.accumulate(known[:, fullest], axis=1).T
    count = int((shared.sum(axis=1) >= MIN_CHANGES).sum())
    few, many = max(least, _WORTH_GAPS), max(least, _WORTH_A_SHORTER_PERIOD)
    while count > few:
        days = np.flatnonzero(shared[count - 1])
        without_gaps = shared[few - 1, days[0] : days[-1] + 1].sum()
        if len(days) >= min_coverage * max(without_gaps, shared[min(many, count) - 1].sum()):
            break
        count -= 1
    return np.sort(fullest[:count])


def well_covered(history: pd.DataFrame, min_coverage: float) -> pd.DataFrame:
    """The maturities of ``joint_columns``, among those with half as many values as the fullest."""
    counts = history.count()
    history = history.loc[:, counts >= counts.max() * min(min_coverage, 0.5)]
    known = history.dropna(how="all").notna().to_numpy()
    kept = joint_columns(known[1:] & known[:-1], 2, min_coverage)
    # With too few days for any choice, the estimator is the one to say what it lacks.
    return history.iloc[:, kept] if len(kept) > 1 else history


def variance_note(history: pd.DataFrame) -> tuple[str, ...]:
    """Decimal vols in place of variances cannot be refused: some markets are that volatile."""
    is_high = history.to_numpy() > _HIGH_VARIANCE
    if not (2 * is_high.sum(axis=0) >= history.count().to_numpy()).any():
        return ()  # no median is high, and finding them is slow
    vol = np.sqrt(max(history.median().median(), 0))
    text = (
        f"The input is read as variances, so the typical VS vol is {vol:.0%}. If it holds vols, "
        "square it first."
    )
    return (note("high-variance", text, vol=vol),) if vol**2 > _HIGH_VARIANCE else ()


def sparse_note(given: pd.Index, kept: pd.Index) -> list[str]:
    """Name the maturities that a joint sample left out."""
    if (dropped := given.difference(kept)).empty:
        return []
    text = f"Maturities left out, as they never move or lack too many days: {listing(dropped)}."
    return [note("sparse-maturities", text, maturities=dropped.tolist())]


def align(inputs: Inputs) -> tuple[pd.DatetimeIndex, dict[str, np.ndarray]]:
    """Every date that any input has while all of them run, and each input on those dates."""
    indexes = [data.index for data in inputs.values()]
    dates = reduce(pd.Index.union, indexes)
    dates = dates[dates.slice_indexer(max(i[0] for i in indexes), min(i[-1] for i in indexes))]
    if dates.empty:
        spans = "; ".join(
            f"{name} runs from {data.index[0]:%Y-%m-%d} to {data.index[-1]:%Y-%m-%d}"
            for name, data in inputs.items()
        )
        raise InsufficientDataError(f"The inputs share no date: {spans}. Give the same period.")
    return dates, {
        name: data.reindex(dates).to_numpy().reshape(len(dates), -1)
        for name, data in inputs.items()
    }


def resolve_calendar(
    calendar: Calendar, dates: pd.DatetimeIndex, values: Mapping[str, np.ndarray]
) -> Calendar:
    """Settle "auto" from the rows with new values: a blank or repeated row is often a holiday."""
    if not (isinstance(calendar, str) and calendar.lower() == "auto"):
        return calendar
    table = np.hstack(list(values.values()))
    known = np.isfinite(table)
    has_value = known.any(axis=1) & (dates.day_of_week < 5)
    repeats = has_value & ~(known & (np.diff(table, axis=0, prepend=np.nan) != 0)).any(axis=1)
    if repeats.sum() > _MAX_HOLIDAYS * has_value.sum():
        repeats[:] = False
    return infer_calendar(dates[known.any(axis=1) & ~repeats])


def open_days(dates: pd.DatetimeIndex, calendar: Calendar, days_after: int = 0) -> pd.DatetimeIndex:
    """The sessions from the first of the dates to the last, or to some days after it."""
    if isinstance(calendar, str) and calendar.lower() == "rows":
        return dates
    last = dates[-1] + pd.Timedelta(days=days_after)
    return sessions(calendar, dates[0], last).as_unit(dates.unit)


def count_table(counts: Mapping[str, int | np.ndarray], labels: pd.Index) -> pd.DataFrame:
    """Counts by label, with a column for each reason that arose."""
    arisen = {
        reason: np.broadcast_to(count, len(labels))
        for reason, count in counts.items()
        if np.any(count)
    }
    return pd.DataFrame(arisen, labels, pd.Index(list(arisen), name="reason"), dtype=int)


def left_out_note(left_out: pd.DataFrame, lead: str = "Left out") -> list[str]:
    """One note on what was left out, or none if nothing was."""
    parts = [
        f"{'' if counts.min() == counts.max() else 'up to '}{counts.max():,} ({reason})"
        for reason, counts in zip(left_out.columns, left_out.to_numpy().T, strict=True)
    ]
    text = f"{lead}: {', '.join(parts)}."
    return [note("left-out", text, counts=left_out.max().to_dict())] if parts else []


def period_numbers(dates: pd.DatetimeIndex, sampling: Sampling) -> np.ndarray:
    """The number of each date's week, Monday to Sunday, or month."""
    if sampling == "monthly":
        return dates.to_numpy().astype("datetime64[M]").astype(np.int64)
    # Day 0 of NumPy's dates is a Thursday.
    return (dates.to_numpy().astype("datetime64[D]").astype(np.int64) + 3) // 7


def ends_period(dates: pd.DatetimeIndex, sampling: Sampling) -> np.ndarray:
    """Whether each date is the last of its week or month among them."""
    return np.diff(period_numbers(dates, sampling), append=np.inf) > 0


def _period_steps(
    dates: pd.DatetimeIndex, calendar: Calendar, sampling: Sampling
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex, Mapping[str, int]]:
    # Looking past the last row tells whether its week or month is complete.
    days = open_days(dates, calendar, days_after=31)
    closes = days[ends_period(days, sampling)]
    closes = closes[closes <= dates[-1]]
    held = dates[dates.isin(closes)]
    adjacent = np.diff(period_numbers(held, sampling)) == 1
    holes = max(len(closes) - 1, 0) - int(adjacent.sum())
    return held[:-1][adjacent], held[1:][adjacent], {HOLE: holes}
