"""Time zones by name, offset or abbreviation, and clock readings placed in them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo

from thalweg.errors import FormatError

# Hours ahead of UTC, as the agencies of North America, Europe and Oceania mean them.
_ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11},
    **{"chst": 10, "gst": 10, "nzst": 12, "nzdt": 13, "nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "hdt": -9, "sst": -11},
}
# In a study these could as well be Arabia, Bangladesh, China, the Gulf or Singapore.
_SEVERAL_MEANINGS = frozenset({"ast", "bst", "cst", "gst", "sst"})
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?", re.ASCII)


def written_zone(text: str) -> timezone | None:
    """The offset that a table gives as `-07:00`, `UTC+1` or `MDT`."""
    text = text.strip().lower().replace("−", "-")
    if text in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[text]))
    if not (match := _OFFSET.fullmatch(text)) or int(match[2]) > 14:
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def named_zone(text: str) -> tzinfo | None:
    """The zone that a person names: an offset, or a place, whose clocks may change."""
    import zoneinfo

    if text.lower() not in _SEVERAL_MEANINGS and (fixed := written_zone(text)):
        return fixed
    wanted = text.strip().replace(" ", "_").lower()
    name = next((name for name in zoneinfo.available_timezones() if name.lower() == wanted), None)
    # The first is this machine's zone, and would make the score differ by machine.
    return None if name in ("localtime", None) else zoneinfo.ZoneInfo(name)


def localized(times: Sequence[datetime], zone: tzinfo) -> list[datetime]:
    """Clock readings with their offsets. Where an hour comes twice, the rows' order tells which."""
    if len(times) > 1 and times[0] > times[-1]:
        return localized(times[::-1], zone)[::-1]
    placed: list[datetime] = []
    for time in times:
        first, second = zone.utcoffset(time), zone.utcoffset(time.replace(fold=1))
        assert first is not None and second is not None
        # Where the clocks go forward at midnight, a bare date still names its day.
        if first < second and (time.hour or time.minute):
            raise FormatError(
                f"the clocks of {zone} skip {time}; for a logger or a model that keeps one time all year, "
                'give its offset instead, like time_zone = "-07:00"'
            )
        moment = time.replace(tzinfo=timezone(first))
        if first > second and placed and moment <= placed[-1]:
            moment = time.replace(tzinfo=timezone(second))
        placed.append(moment)
    return placed
