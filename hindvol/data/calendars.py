"""Trading sessions, and which pairs of dates are one session apart.

A calendar is an ``exchange_calendars`` code such as ``"XNYS"``, ``"weekdays"``, ``"auto"``
(inferred from the dates), ``"rows"`` (every row is a session and none is missing), or a
DatetimeIndex of sessions. Where an exchange's holidays are not known, weekdays stand in, less
those that a daily history lacks.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hindvol._core.errors import InputError
from hindvol._core.remarks import Remark, warning
from hindvol._core.types import DateLike, Days
from hindvol.data import _exchanges
from hindvol.data._exchanges import NEW_YORK, as_day, as_days

Calendar: TypeAlias = str | pd.DatetimeIndex

HOLE = "spans a hole"
HOLIDAY_ROW = "holiday row"
LONG_CLOSURE = "spans a long closure"

_MAX_STEP = np.timedelta64(30, "D")
# Shanghai's longest New Year closures leave 11 days between sessions.
_MAX_HOLIDAY_STEP = np.timedelta64(12, "D")
_CANDIDATES = ("XNYS", "XEUR", "XLON", "XSHG")
# The rest of the table of venues. Seoul's holidays are slow to work out, so they come last.
_NEXT_CANDIDATES = ("XETR", "XSWX", "XTKS", "XHKG", "XASX", "XBOM", "XKRX")
# With fewer missing weekdays, one of so many calendars could have those holidays by chance.
_MIN_HOLIDAYS = 4
_MAX_HOLIDAY_SHARE = 0.12
_PROBE_DAYS = 500

_NEW_YORK_RULES_HOLD_FROM = np.datetime64("1953-01-01")


@dataclass(frozen=True, eq=False)
class Steps:
    """The pairs of dates that are exactly one session apart."""

    previous: pd.DatetimeIndex
    current: pd.DatetimeIndex
    left_out: Mapping[str, int]
    """Rows skipped and pairs refused, by reason. Reasons that never arose are absent."""
    calendar: str
    """The calendar's name, after inference; ``"custom"`` for a list of sessions."""

    def __len__(self) -> int:
        return len(self.current)


@dataclass(frozen=True, eq=False)
class Coverage:
    """How some dates fall on a calendar."""

    holiday_rows: pd.DatetimeIndex
    """The dates that are not sessions."""
    holes: pd.DatetimeIndex
    """The sessions between the first and last date that are not among the dates."""
    reopenings: pd.DatetimeIndex
    """The first session after each closure of more than a month."""
    calendar: str


def sessions(calendar: Calendar, start: DateLike, end: DateLike) -> pd.DatetimeIndex:
    """The sessions from ``start`` to ``end``, both included.

    >>> sessions("XNYS", "2019-07-03", "2019-07-08").day.tolist()
    [3, 5, 8]
    """
    return _as_index(_session_days(calendar, as_day(start), as_day(end)))


def infer_calendar(dates: pd.DatetimeIndex) -> str:
    """The calendar on which the dates have the fewest weekday holes and holidays."""
    days = np.unique(as_days(dates))
    if len(days) == 0:
        return "weekdays"
    faults: dict[str, int] = {}
    for name in ("weekdays", *_CANDIDATES):
        faults[name] = _faults(days, name)
        # Loading a calendar is slow, and these differ on far more days than this.
        if faults[name] <= (0 if name == "weekdays" else len(days) // 200):
            break
    best = min(faults, key=faults.__getitem__)
    missing = faults["weekdays"]
    may_be_holidays = _MIN_HOLIDAYS <= missing <= _MAX_HOLIDAY_SHARE * (len(days) + missing)
    if faults[best] == 0 or not may_be_holidays:
        return best
    # No other exchange keeps most of New York's holidays. The VIX has rows on a few of them.
    if best == NEW_YORK and (faults[best] <= missing / 2 or _keeps_holidays(days, best)):
        return best
    return _better_calendar(days, faults[best]) or best


def _faults(days: Days, calendar: str) -> int:
    mismatches = np.setxor1d(days, _listed_days(days, calendar), assume_unique=True)
    return int(np.is_busday(mismatches).sum())


def _keeps_holidays(days: Days, calendar: str) -> bool:
    return bool(np.isin(days, _listed_days(days, calendar)).all())


def _better_calendar(days: Days, to_beat: int) -> str | None:
    """Another exchange that accounts for most of the faults left, if there is one."""
    latest = days[-_PROBE_DAYS:]
    missing = _faults(latest, "weekdays")
    others = [code for code in _exchanges.codes() if code not in _CANDIDATES + _NEXT_CANDIDATES]
    for codes in (_NEXT_CANDIDATES[:-1], others, _NEXT_CANDIDATES[-1:]):
        close = [code for code in codes if _faults(latest, code) <= missing / 4]
        faults = {code: _faults(_while_known(days, code), code) for code in close}
        if faults and min(faults.values()) <= to_beat / 2:
            return min(faults, key=faults.__getitem__)
        if np.isin(days.astype("M8[Y]").astype("M8[D]"), days).any():
            break  # hardly another exchange trades on New Year's Day
    return None


def _while_known(days: Days, code: str) -> Days:
    first, last = _exchanges.known_span(code)
    return days[(days >= first) & (days <= last)]


def beyond_calendar(calendar: Calendar, first: DateLike, last: DateLike) -> tuple[Remark, ...]:
    """A warning if a period reaches outside the years for which an exchange's holidays are known.

    >>> [remark.code for remark in beyond_calendar("XSHG", "2020-01-02", "2100-01-04")]
    ['beyond-calendar']
    """
    if not isinstance(calendar, str) or not _is_exchange(name := calendar_name(calendar)):
        return ()
    start, end = _exchanges.known_span(name)
    if start <= as_day(first) and as_day(last) <= end:
        return ()
    when, remedy = f"before {start}", ""
    if as_day(last) > end:
        when = f"after {end}"
        remedy = " Weekdays to come all count as sessions. Upgrade the package exchange_calendars."
    text = (
        f"The holidays of {name} are not known {when}. There a weekday with no row is taken for a "
        f"holiday, so a gap in the data would go unseen.{remedy}"
    )
    return (warning("beyond-calendar", text, calendar=name, first=start, last=end),)


def early_closes(calendar: str, zone: str) -> Mapping[dt.date, int]:
    """An exchange's half days from 1980 to 2050, each with its close in minutes on a zone's clock.

    >>> early_closes("XNYS", "America/New_York")[dt.date(2024, 7, 3)] / 60
    13.0
    """
    name = calendar_name(calendar)
    return _exchanges.early_closes(name, zone) if _is_exchange(name) else {}


def calendar_name(calendar: str) -> str:
    """The standard spelling of a calendar's name, or an error if there is no such calendar."""
    if calendar.lower() in ("auto", "rows", "weekdays"):
        return calendar.lower()
    is_usual = calendar in _CANDIDATES or calendar in _NEXT_CANDIDATES
    return calendar if is_usual else _exchanges.code_of(calendar)


def coverage(dates: pd.DatetimeIndex, calendar: Calendar = "auto") -> Coverage:
    """Find the holiday rows and the holes in some dates."""
    days = np.unique(as_days(dates))
    calendar = _resolve(calendar, dates)
    expected = _expected_days(days, calendar)
    return Coverage(
        holiday_rows=_as_index(np.setdiff1d(days, expected, assume_unique=True)),
        holes=_as_index(np.setdiff1d(expected, days, assume_unique=True)),
        reopenings=_as_index(expected[1:][_is_long_closure(expected, calendar)]),
        calendar=_label(calendar),
    )


def one_day_steps(dates: pd.DatetimeIndex, calendar: Calendar = "auto") -> Steps:
    """Pair each date with the one before it, where that is the previous session.

    A holiday row is skipped, so the sessions around it still pair.

    >>> days = pd.to_datetime(["2019-07-03", "2019-07-04", "2019-07-05", "2019-07-09"])
    >>> steps = one_day_steps(days, "XNYS")
    >>> steps.previous.day.tolist(), steps.current.day.tolist(), steps.left_out
    ([3], [5], {'holiday row': 1, 'spans a hole': 1})
    """
    dates = pd.DatetimeIndex(dates)
    days = as_days(dates)
    if not (np.diff(days) > np.timedelta64(0, "D")).all():
        raise InputError("Dates must rise, with one row a day. Sort them and drop the repeats.")
    calendar = _resolve(calendar, dates)
    expected = _expected_days(days, calendar)
    rows = np.flatnonzero(np.isin(days.view("i8"), expected.view("i8")))
    adjacent = np.diff(np.searchsorted(expected, days[rows])) == 1
    closed_long = adjacent & _is_long_closure(days[rows], calendar)
    keep = adjacent & ~closed_long
    counts = {
        HOLIDAY_ROW: len(days) - len(rows),
        HOLE: int((~adjacent).sum()),
        LONG_CLOSURE: int(closed_long.sum()),
    }
    return Steps(
        previous=dates[rows[:-1][keep]],
        current=dates[rows[1:][keep]],
        left_out={reason: count for reason, count in counts.items() if count},
        calendar=_label(calendar),
    )


def session_on_or_before(date: DateLike, calendar: Calendar = NEW_YORK) -> pd.Timestamp:
    """The date itself if it is a session, else the last session before it."""
    day = as_day(date)
    earlier = _session_days(calendar, day - np.timedelta64(200, "D"), day)
    if len(earlier) == 0:
        raise InputError(f"The calendar has no session on or shortly before {day}.")
    return pd.Timestamp(earlier[-1])


def monthly_expiry(year: int, month: int, calendar: Calendar = NEW_YORK) -> pd.Timestamp:
    """Find the settlement day of monthly index options.

    Parameters
    ----------
    year : int
        The year of the contract.
    month : int
        Its month, from 1 to 12.
    calendar : str or DatetimeIndex
        An ``exchange_calendars`` code, ``"weekdays"``, or the sessions themselves. By default,
        New York's.

    Returns
    -------
    Timestamp
        The third Friday, or the session before it if that is a holiday.

    Examples
    --------
    >>> str(monthly_expiry(2019, 4).date())  # the 19th was Good Friday
    '2019-04-18'
    """
    first = np.datetime64(dt.date(year, month, 1))
    return session_on_or_before(np.busday_offset(first, 2, "forward", weekmask="Fri"), calendar)


def vix_expiry(year: int, month: int) -> pd.Timestamp:
    """The settlement day of the monthly VIX future and options.

    It is 30 days before the next month's SPX expiry, or the session before that day. Contracts up
    to October 2005 settled on the Wednesday before their own month's third Friday.

    Parameters
    ----------
    year : int
        The year of the contract.
    month : int
        Its month, from 1 to 12.

    Returns
    -------
    Timestamp
        Usually a Wednesday.

    Examples
    --------
    >>> str(vix_expiry(2024, 6).date())  # the 19th was Juneteenth
    '2024-06-18'
    """
    if (year, month) <= (2005, 10):
        return session_on_or_before(monthly_expiry(year, month, "weekdays") - pd.Timedelta(days=2))
    following = monthly_expiry(year + month // 12, month % 12 + 1)
    return session_on_or_before(following - pd.Timedelta(days=30))


def _resolve(calendar: Calendar, dates: pd.DatetimeIndex) -> Calendar:
    if not isinstance(calendar, str):
        return calendar
    name = calendar_name(calendar)
    return infer_calendar(dates) if name == "auto" else name


def _label(calendar: Calendar) -> str:
    return calendar if isinstance(calendar, str) else "custom"


def _is_exchange(calendar: Calendar) -> bool:
    return _label(calendar) not in ("custom", "rows", "weekdays", "auto")


def _is_long_closure(days: Days, calendar: Calendar) -> NDArray[np.bool_]:
    return (np.diff(days) > _MAX_STEP) & _is_exchange(calendar)


def _expected_days(days: Days, calendar: Calendar) -> Days:
    """The sessions over the span of some sorted days, which stand in for unknown holidays."""
    expected = _listed_days(days, calendar)
    if len(days) == 0 or not _is_exchange(calendar):
        return expected
    first, last = _exchanges.known_span(_label(calendar))
    steps = np.diff(days)
    outside = (days[:-1] < first) | (days[1:] > last)
    # In a weekly history every step would pass for a holiday.
    nearby = steps[outside] if outside.sum() > _MIN_HOLIDAYS else steps
    if not outside.any() or np.median(nearby.astype(int)) > 1:
        return expected
    step = np.minimum(np.searchsorted(days, expected, "right") - 1, len(steps) - 1)
    is_holiday = ((expected < first) | (expected > last)) & (steps[step] <= _MAX_HOLIDAY_STEP)
    # Tokyo and Seoul traded on Saturdays.
    early = days[(days < first) & ~_falls_on(days, "Sun")]
    return np.union1d(expected[~is_holiday | np.isin(expected, days)], early)


def _listed_days(days: Days, calendar: Calendar) -> Days:
    """The sessions over the span of some sorted days."""
    if len(days) == 0 or _label(calendar) == "rows":
        return days
    expected = _session_days(calendar, days[0], days[-1])
    if _label(calendar) != NEW_YORK or days[0] >= _NEW_YORK_RULES_HOLD_FROM:
        return expected
    # New York's early holidays and closed Saturdays followed no fixed rule. So an early row is
    # believed, and so is a missing Saturday in a year for which the series has other Saturdays.
    early = days[(days < _NEW_YORK_RULES_HOLD_FROM) & ~_falls_on(days, "Sun")]
    years_with_saturdays = early[_falls_on(early, "Sat")].astype("M8[Y]")
    forgiven = _falls_on(expected, "Sat") & np.isin(expected.astype("M8[Y]"), years_with_saturdays)
    return np.union1d(expected[~forgiven], early)


def _session_days(calendar: Calendar, first: np.datetime64, last: np.datetime64) -> Days:
    if not isinstance(calendar, str):
        listed = np.unique(as_days(calendar))
        return listed[(listed >= first) & (listed <= last)]
    name = calendar_name(calendar)
    days = np.arange(first, last + np.timedelta64(1, "D"))
    is_open = np.is_busday(days)
    if _is_exchange(name) and len(days):
        start, end = _exchanges.known_span(name)
        if (inside := (days >= start) & (days <= end)).any():
            start, end = days[inside][[0, -1]]
            known = _exchanges.sessions_around(name, start, end)
            known = known[known.searchsorted(start) : known.searchsorted(end, "right")]
            is_open[inside] = False
            is_open[(known - days[0]).astype(int)] = True
    return days[is_open]


def _falls_on(days: Days, weekday: str) -> NDArray[np.bool_]:
    return np.is_busday(days, weekmask=weekday)


def _as_index(days: Days) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("M8[us]"), name="date")
