"""Dates as people write them. The order of day and month is never guessed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from thalweg.tables.zones import written_zone

ORDERS = ("dmy", "mdy", "ymd")
DAYS, CLOCK, CLOSING = "days", "clock", "24:00"

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES.split(), start=1) for length in (3, 4, 9)
}
_PART = r"(\d{1,4}+|[a-z]{3,9}+)"
_DATE = re.compile(
    rf"{_PART}[-/., ]{{0,3}}{_PART}(?:[-/., ]{{0,3}}{_PART})?"
    r"(?:(?:[ ,:_]{1,4}|t)(\d\d?)(?:[:.]?(\d\d)(?::(\d\d(?:\.\d{1,9})?))?)?"
    r" ?([ap]m)? ?((?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]{1,4})?)?",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[ t]?(\d\d)(\d\d)?(\d\d)?)?", re.ASCII)
_DAY_END = re.compile(r"(?<=[ T])24(:?00(?::00)?)$")
_SPREADSHEET_ZERO = datetime(1899, 12, 30)


def parse_date(text: str, order: str) -> datetime | None:
    """`order` settles all-number dates that do not start with a four-digit year. None if it is no date."""
    text = text.lower()
    try:
        if compact := _COMPACT.fullmatch(text):
            year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups())
            return datetime(year, month, day) + _time_of_day(hour, minute, second, None)
        match = _DATE.fullmatch(text)
        if not match or text.replace(".", "", 1).isdigit():
            return None
        midnight = _day([part for part in match.groups()[:3] if part], order)
        moment = midnight + _time_of_day(
            int(match[4] or 0), int(match[5] or 0), float(match[6] or 0), match[7]
        )
        if not match[8]:
            return moment
        return moment.replace(tzinfo=zone) if (zone := written_zone(match[8])) else None
    except (ValueError, KeyError, OverflowError):
        return None


def notation(text: str) -> str:
    """DAYS for a bare date, CLOSING for a day's end written as 24:00, and else CLOCK."""
    text = text.lower()
    compact, match = _COMPACT.fullmatch(text), _DATE.fullmatch(text)
    hour = compact[4] if compact else match[4] if match else "0" if ":" in text else None
    return DAYS if hour is None else CLOSING if hour == "24" else CLOCK


def parse_formatted(text: str, date_format: str) -> datetime | None:
    """By a `strptime` format, or "excel" for a spreadsheet's count of days."""
    try:
        if date_format.lower() == "excel":
            return _SPREADSHEET_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
        # strptime knows no 24:00.
        opening, is_closing = _DAY_END.subn(r"00\1", text) if "%H" in date_format else (text, 0)
        return datetime.strptime(opening, date_format) + timedelta(days=is_closing)
    except (ValueError, OverflowError, re.error):
        return None


def seconds(times: Sequence[datetime] | Sequence[float]) -> list[float]:
    """Dates as seconds, without regard to this machine's time zone. Model times stay as they are."""
    epoch = datetime(1970, 1, 1)
    return [
        time
        if not isinstance(time, datetime)
        else time.timestamp()
        if time.tzinfo
        else (time - epoch).total_seconds()
        for time in times
    ]


def _day(parts: list[str], order: str) -> datetime:
    def is_year(part: str) -> bool:
        return len(part) == 4 and part.isdigit()

    if len(parts) == 2:  # A month, which stands for its first day.
        parts = [*(parts if is_year(parts[0]) else parts[::-1]), "1"]
    if is_year(parts[0]):
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if not is_year(year):
        raise ValueError("the century is not known")
    return datetime(int(year), _MONTHS[month] if month.isalpha() else int(month), int(day))


def _time_of_day(hour: int, minute: int, second: float, half: str | None) -> timedelta:
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "pm" else 0)
    time = timedelta(hours=hour, minutes=minute, seconds=second)
    # HEC's programs end a day at 24:00.
    if minute >= 60 or second >= 60 or time > timedelta(days=1):
        raise ValueError("no time of day")
    return time
