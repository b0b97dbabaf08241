# SPDX-License-Identifier: GPL-3.0-or-later
"""Dates and times of day, with or without a zone; and GPS weeks with their seconds."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta, timezone

from ...gnss.constants import WEEK_S
from ...gnss.gpstime import GPS_EPOCH, GpsTime
from .numbers import plain, refusal

_ADVICE = "Write it like 2024-03-31T14:05:00Z or 2024-03-31T16:05+02:00, or as GPS week:seconds."
_LATEST = datetime(2200, 1, 1, tzinfo=timezone.utc)
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_REST = r"(?:[.,](?P<fraction>\d+))? ?(?P<half>[ap]m\b)? ?(?P<zone>.*)"
_SHAPES = tuple(
    re.compile(shape + _REST, re.IGNORECASE | re.ASCII)
    for shape in (
        r"(?P<date>.+?)(?:t|_|, ?| )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)|(?![.,]))",
        r"(?P<date>\d{4}-?\d\d-?\d\d)[t_ -]?(?P<hour>\d\d)-?(?P<minute>\d\d)-?(?P<second>\d\d)",
    )
)
_WEEK_AND_SECONDS = re.compile(
    r"(?:gpst? )?(?:(?:week|wn?)[ =:]*)?(\d{3,4})(?: ?[,;:] ?| )"
    r"(?:(?:tow(?:_s)?|sow|sec(?:onds)?)[ =:]*)?((?:0|[1-9]\d{0,6})(?:\.\d*)?)(?: ?s)?(?: gpst?)?",
    re.IGNORECASE | re.ASCII,
)
_WEEKS_IN_CYCLE = 1024


class _Unclear(ValueError):
    """Its text is fit to show."""


def _month(word: str) -> int:
    for number, month in enumerate(_MONTHS.split(), 1):
        if len(word) >= 3 and month.startswith(word.lower()):
            return number
    return int(word)


def _date(text: str) -> date:
    if re.fullmatch(r"\d{8}", text):
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    first, middle, last = re.split(r"[-/., ]+", text.strip(" ,"))
    if len(first) == 4 and first.isdigit():
        return date(int(first), _month(middle), int(last))
    if len(last) != 4:
        raise _Unclear("needs a year of four digits")
    if first.isalpha():
        return date(int(last), _month(first), int(middle))
    if middle.isalpha() or "." in text or int(first) > 12 or int(first) == int(middle):
        return date(int(last), _month(middle), int(first))
    if int(middle) > 12:
        return date(int(last), int(first), int(middle))
    raise _Unclear("is ambiguous: day or month may come first")


def _in_named_zone(local: datetime, name: str) -> datetime:
    from zoneinfo import ZoneInfo

    try:
        aware = local.replace(tzinfo=ZoneInfo(name))
    except (KeyError, OSError, ValueError):
        raise _Unclear("has an unknown time zone") from None
    if aware.utcoffset() != aware.replace(fold=1).utcoffset():
        raise _Unclear("is ambiguous: the clocks changed in that hour")
    return aware


def _in_zone(local: datetime, zone: str) -> datetime:
    zone = zone.strip("()[] ")
    if zone.upper() in ("", "Z", "UT", "UTC", "GMT"):
        return local.replace(tzinfo=timezone.utc)
    if zone.upper() in ("GPS", "GPST"):
        return GpsTime.from_calendar(local).utc()
    offset = re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?)(?::?([0-5]\d))?(?: [A-Z]{3,5})?", zone.upper())
    if offset:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return local.replace(tzinfo=timezone(ahead if offset[1] == "+" else -ahead))
    if re.fullmatch(r"[A-Za-z]+(/[\w+-]+)+", zone):
        return _in_named_zone(local, zone)
    raise _Unclear("has an unknown or ambiguous time zone")


def _from_week(week: int, tow_s: float) -> datetime:
    if week < _WEEKS_IN_CYCLE:
        raise _Unclear("needs the full GPS week, not the week modulo 1024")
    if tow_s >= WEEK_S:
        raise _Unclear("has more seconds than a week")
    return GpsTime(week, tow_s).utc()


def _as_text(value: object) -> str:
    """A week and its seconds may come as a pair, or under those names."""
    if isinstance(value, GpsTime):
        return f"{value.week} {value.tow_s:f}"
    if isinstance(value, Mapping):
        return " ".join(f"{key} {value[key]}" for key in sorted(value, key=str, reverse=True))
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return " ".join(str(part).removesuffix(".0") for part in value)
    return str(value)


def _from_text(text: str) -> datetime:
    if counted := _WEEK_AND_SECONDS.fullmatch(text.strip("()[]")):
        return _from_week(int(counted[1]), float(counted[2]))
    if text.lower() == "now":
        return datetime.now(timezone.utc)
    text = _WEEKDAY.sub("", text)
    match = next(filter(None, (shape.fullmatch(text) for shape in _SHAPES)), None)
    if not match:
        raise _Unclear("is not a date with a time of day")
    day, hour, second = _date(match["date"]), int(match["hour"]), int(match["second"] or 0)
    if second > 60 or (match["half"] and not 1 <= hour <= 12):
        raise ValueError(text)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    minute = datetime(day.year, day.month, day.day, hour, int(match["minute"]))
    return _in_zone(minute + timedelta(seconds=second + float(f"0.{match['fraction'] or 0}")), match["zone"])


def parse_time(value: object, name: str = "") -> datetime:
    """The instant in UTC. One without a zone is taken as UTC, never as the computer's local time."""
    try:
        time = value if isinstance(value, datetime) else _from_text(plain(_as_text(value))[:200])
        utc = time.astimezone(timezone.utc) if time.tzinfo else time.replace(tzinfo=timezone.utc)
    except _Unclear as error:
        raise refusal(name, str(value), f"{error}. {_ADVICE}") from None
    except (ValueError, OverflowError):
        raise refusal(name, str(value), f"is not a valid date and time. {_ADVICE}") from None
    if not GPS_EPOCH <= utc < _LATEST:
        raise refusal(name, str(value), "is not between 1980, when GPS time began, and 2200.")
    return utc
