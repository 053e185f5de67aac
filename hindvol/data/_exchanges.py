"""Holidays and half days, from the rules that ``exchange_calendars`` keeps.

The library's own calendars lay out every open and close, which takes seconds. Only their rules
are read here.
"""

import datetime as dt
import functools
import threading
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hindvol._core.errors import InputError
from hindvol._core.types import DateLike, Days

NEW_YORK = "XNYS"

_FIRST_DAY, _LAST_DAY = np.datetime64("1885-01-01"), np.datetime64("2200-12-31")
_LAST_SATURDAY = np.datetime64("1952-05-24")
# Closures from before the first that exchange_calendars lists.
_EARLY_CLOSURES = (
    "1897-04-27 1898-05-04 1899-05-29 1899-07-03 1899-09-29 1900-12-24 1901-07-05 1901-09-19 "
    "1903-04-22 1917-06-05 1918-01-28 1918-02-04 1918-02-11 1918-09-12 1918-11-11 1919-03-25 "
    "1919-05-06 1919-09-10 1921-11-11 1923-08-03 1923-08-10 1927-06-13"
)
_loading = threading.RLock()


def codes() -> list[str]:
    """The codes of the stock exchanges."""
    import exchange_calendars

    names = exchange_calendars.get_calendar_names(include_aliases=False)
    return [name for name in names if name.startswith("X") or name in ("ASEX", "BVMF")]


@functools.cache
def code_of(name: str) -> str:
    """The library's code for a name in any case, or an error."""
    import exchange_calendars

    try:
        return str(exchange_calendars.resolve_alias(name.upper()))
    except exchange_calendars.errors.InvalidCalendarName:
        if name in exchange_calendars.get_calendar_names():
            return str(exchange_calendars.resolve_alias(name))
    raise InputError(
        f"There is no calendar {name!r}. Give an exchange_calendars code such as XNYS, XEUR or "
        "XSHG, or one of weekdays, auto and rows."
    )


@functools.cache
def known_span(code: str) -> tuple[np.datetime64, np.datetime64]:
    """The first and last day for which the holidays are known."""
    if code == NEW_YORK:  # its first rows are believed anyway, and no warning should name it
        return np.datetime64("1678-01-01"), _LAST_DAY
    rules = _rules(code)
    return as_day(rules.bound_min() or _FIRST_DAY), as_day(rules.bound_max() or _LAST_DAY)


def sessions_around(code: str, first: np.datetime64, last: np.datetime64) -> Days:
    """The sessions of whole decades that take in these days."""
    start, end = (int(str(day)[:3]) * 10 for day in (first, last))
    if code == NEW_YORK:  # asked for so often that one long span is cheaper
        start, end = 1980 if start >= 1980 else min(start, 1880), 2050 if end <= 2050 else 2200
    with _loading:
        return _sessions(code, start, end + 9)


@functools.cache
def _sessions(code: str, first_year: int, last_year: int) -> Days:
    rules = _rules(code)
    days = np.arange(f"{first_year}-01-01", f"{last_year + 1}-01-01", dtype="M8[D]")
    is_open = np.is_busday(days, weekmask=rules.weekmask)
    for start, end, weekmask in getattr(rules, "special_weekmasks", None) or ():
        inside = (days >= as_day(start or days[0])) & (days <= as_day(end or days[-1]))
        is_open[inside] = np.is_busday(days[inside], weekmask=weekmask)
    closures = [np.array([as_day(day) for day in rules.adhoc_holidays], dtype="M8[D]")]
    if (regular := rules.regular_holidays) is not None:
        start, end = known_span(code)
        span = max(days[0], start, _FIRST_DAY), min(days[-1], end)
        closures.append(as_days(regular.holidays(*map(pd.Timestamp, span))))
    if code == NEW_YORK:
        is_open |= np.is_busday(days, "Sat") & (days >= _FIRST_DAY) & (days <= _LAST_SATURDAY)
        closures.append(np.array(_EARLY_CLOSURES.split(), dtype="M8[D]"))
        closures.append(np.arange("1914-07-31", "1914-12-12", dtype="M8[D]"))
    return np.setdiff1d(days[is_open], np.concatenate(closures))


@functools.cache
def early_closes(code: str, zone: str) -> dict[dt.date, int]:
    """The half days from 1980 to 2050, each with its close in minutes after midnight in a zone."""
    with _loading:
        rules, span = _rules(code), (pd.Timestamp(1980, 1, 1), pd.Timestamp(2050, 12, 31))
        # A number in place of a rule is a weekday that always closes early.
        regular = [
            (time, rule.holidays(*span))
            for time, rule in rules.special_closes
            if not isinstance(rule, int)
        ]
        closes = [*regular, *rules.special_closes_adhoc]
    minutes = {}
    for time, days in closes:
        for day in as_days(days).tolist():
            close = dt.datetime.combine(day, time, ZoneInfo(str(rules.tz)))
            local = close.astimezone(ZoneInfo(zone)).replace(tzinfo=None)
            minutes[day] = (local - dt.datetime.combine(day, dt.time())) // dt.timedelta(minutes=1)
    return minutes


def _rules(code: str) -> Any:
    """A calendar with its rules, and if its class can be found, with no sessions laid out."""
    import exchange_calendars

    module = getattr(exchange_calendars, f"exchange_calendar_{code.lower()}", None)
    kind = getattr(module, f"{code}ExchangeCalendar", None)
    return exchange_calendars.get_calendar(code) if kind is None else kind.__new__(kind)


def as_day(date: DateLike) -> np.datetime64:
    return np.datetime64(pd.Timestamp(date).date())


def as_days(dates: Any) -> Days:
    index = pd.DatetimeIndex(dates)
    if index.hasnans:
        raise InputError("Some dates are missing. Drop the rows that have none.")
    return index.tz_localize(None).to_numpy().astype("M8[D]")
