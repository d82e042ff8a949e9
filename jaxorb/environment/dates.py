"""Dates as people spell them."""

import datetime
import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxorb.errors import InputError
from jaxorb.text import quoted

SCALES = ("UTC", "TAI", "TT", "GPS", "UT1", "TDB")
_ALIASES = {"Z": "UTC", "GMT": "UTC", "UTCG": "UTC", "GPST": "GPS", "TDT": "TT"}
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split()  # noqa: SIM905
_CLOCK = (
    r"(?:(?:T|,? |_)(?P<hour>\d\d|\d(?=:)):?(?P<minute>\d\d)"
    r"(?::?(?P<second>(?:\d\d|(?<=:)\d)(?:[.,]\d*)?))? ?(?P<half>[AP]M)?)?"
    r" ?(?P<scale>[A-Z][A-Z0-9]{0,3})? ?(?P<zone>(?<=[\dA-Z ])[+-]\d\d(?::?[0-5]\d)?)?"
)
_SPELLINGS = [
    re.compile(date + _CLOCK, re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[A-Z]{3,9})[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        r"(?P<day>\d\d?)\.?[- ](?P<month>[A-Z]{3,9})\.?[- ](?P<year>\d{4})",
        r"(?P<month>[A-Z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<left>\d\d?)[-/](?P<right>\d\d?)[-/](?P<year>\d{4})",
    )
]


class Reading(NamedTuple):
    """What a calendar and a clock showed, and on which time scale if the text said so."""

    date: datetime.date
    hour: int
    minute: int
    second: float
    scale: str | None


def time_scale(name: str) -> str:
    scale = _ALIASES.get(name.strip().upper(), name.strip().upper())
    if scale not in SCALES:
        raise InputError(f"The time system {quoted(name)} is not supported. Use one of {', '.join(SCALES)}.")
    return scale


def parse_date(text: str, *, day_first: bool | None = None) -> Reading:
    """`day_first` settles dates such as 01/02/2024. Without it they are refused, unless only one reading exists."""
    tidy = " ".join(text.upper().split())
    match = next(filter(None, (spelling.fullmatch(tidy) for spelling in _SPELLINGS)), None)
    if match is None:
        raise InputError(f"{quoted(text)} is not a date. Write it like 2026-05-30T00:00:00Z.")
    parts = match.groupdict()
    if "left" in parts:
        parts["day"], parts["month"] = _day_and_month(parts["left"], parts["right"], day_first, text)
    try:
        moment = datetime.datetime.combine(_date(parts), datetime.time(_hour(parts), int(parts["minute"] or 0)))
        if zone := (parts["zone"] or "").replace(":", ""):
            moment -= datetime.timedelta(hours=int(zone[:3]), minutes=int(zone[0] + (zone[3:] or "0")))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{quoted(text)} is not a date: {error}.") from None
    scale = time_scale(parts["scale"]) if parts["scale"] else "UTC" if zone else None
    return Reading(moment.date(), moment.hour, moment.minute, float((parts["second"] or "0").replace(",", ".")), scale)


def day_comes_first(dates: Iterable[str]) -> bool | None:
    """The order of day and month in a column of dates like 27/7/2010, if any of them shows it."""
    for date in dates:
        match = re.match(r"(\d\d?)[-/](\d\d?)[-/]\d{4}", date, re.ASCII)
        if match and max(int(match[1]), int(match[2])) > 12:
            return int(match[1]) > 12
    return None


def _day_and_month(left: str, right: str, day_first: bool | None, text: str) -> tuple[str, str]:
    if day_first is None:
        if int(left) != int(right) and max(int(left), int(right)) <= 12:
            raise InputError(
                f"{quoted(text)} could be day/month or month/day. Write the year first, like 2026-05-30, or for a "
                "table set the option `day_first`."
            )
        day_first = int(left) > 12
    return (left, right) if day_first else (right, left)


def _date(parts: dict[str, str]) -> datetime.date:
    year = int(parts["year"])
    if "ordinal" in parts:
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(parts["ordinal"]) - 1)
        if date.year != year:
            raise ValueError(f"{year} has no day {parts['ordinal']}")
        return date
    named = [number for number, name in enumerate(_MONTHS, start=1) if name.startswith(parts["month"])]
    if not (named or parts["month"].isdigit()):
        raise ValueError(f"{parts['month']} is not a month")
    return datetime.date(year, named[0] if named else int(parts["month"]), int(parts["day"]))


def _hour(parts: dict[str, str]) -> int:
    hour = int(parts["hour"] or 0)
    if parts["half"] and not 1 <= hour <= 12:
        raise ValueError(f"{hour} {parts['half']} is not an hour")
    return hour % 12 + 12 * (parts["half"] == "PM") if parts["half"] else hour
