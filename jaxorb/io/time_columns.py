"""The columns of a table that have to do with time, told apart by their names and their first cells."""

import re
from typing import NamedTuple

from jaxorb.constants import DAY
from jaxorb.environment.dates import time_scale
from jaxorb.errors import InputError
from jaxorb.text import Row, is_number, parse_number, quoted

_SCALE = re.compile(r"utcg?|gpst?|tai|tt|tdt|tdb|ut1|gmt|glo|bdt|gal|tcb|tcg|local")
_TIME_WORDS = {"t", "time", "times", "date", "datetime", "timestamp", "epoch", "elapsed", "clock", "hms", "calendar"}
_KINDS = {"mjd": "mjd", "modified": "mjd", "jd": "jd", "julian": "jd", "unix": "unix", "posix": "unix"}
_FILLERS = {"in", "of", "stamp", "iso", "iso8601", "isot", "string", "gregorian", "since", "from", "start"}
_UNITS = {
    r"s|secs?|seconds?|sod|sow|tow": ("second", 1.0),
    r"mins?|minutes?": ("minute", 60.0),
    r"h|hrs?|hours?": ("hour", 3600.0),
    r"d|days?": ("day", DAY),
    r"doy": ("doy", DAY),
    r"wk|weeks?": ("week", 7 * DAY),
    r"months?": ("month", 0.0),
    r"yr|years?": ("year", 365.25 * DAY),
    r"ms|msecs?|millis(ec(ond)?s?)?": ("fraction", 1e-3),
    r"[uµμ]s|usecs?|micros(ec(ond)?s?)?": ("fraction", 1e-6),
    r"ns|nsecs?|nanos(ec(ond)?s?)?": ("fraction", 1e-9),
}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d?([.,]\d*)?)? ?[A-Za-z]{0,4}([+-][\d:]+)?")
CLOCK_SUFFIX = re.compile(r"[AP]M|Z|UTC|TAI|TT|GPS|UT1|TDB", re.IGNORECASE)


class TimeColumn(NamedTuple):
    """A column's part in the time.

    Attributes:
        kind: datetime, date, clock, suffix (such as PM), mjd, jd, unix, count, or fraction (of a second).
        unit: The seconds in one unit of a number, or 0 if the name does not say.
        field: The field of a calendar or a clock, if the column is called just that: "hour".
        plain: Whether the name speaks of time alone, as epoch_utc does and date_created does not.
    """

    place: int
    name: str
    kind: str
    scale: str | None = None
    unit: float = 0.0
    field: str = ""
    plain: bool = True

    def seconds(self, cells: list[str]) -> float:
        return self.unit * parse_number(cells[self.place], "the time")

    def resolution(self, cells: list[str]) -> float:
        """The seconds that the cell's last digit stands for."""
        cell = cells[self.place]
        unit = {"mjd": DAY, "jd": DAY, "date": DAY}.get(self.kind, self.unit if is_number(cell) else 1.0) or 1.0
        if self.kind in ("datetime", "clock") and cell.count(":") == 1:
            return 60.0
        decimals = re.search(r"\.(\d{1,20})\D*$", cell) if self.kind != "date" else None
        return unit / 10 ** len(decimals[1]) if decimals else unit


def time_columns(header: list[str], rows: list[Row]) -> list[TimeColumn]:
    cells = rows[0][1]
    named = (_column(index, name, cell) for index, (name, cell) in enumerate(zip(header, cells, strict=False)) if name)
    columns = [column for column in named if column]
    plain = {column.kind for column in columns if column.plain}
    outranked = {"datetime", "date", "clock"} if plain & {"datetime", "mjd", "jd", "unix"} else plain - {"count"}
    columns = [column for column in columns if column.plain or column.kind not in outranked]
    if not any(column.kind in ("clock", "datetime") for column in columns):
        # A bare date would be read as midnight, so a clock counts under any name.
        clocks = [index for index, cell in enumerate(cells[: len(header)]) if _CLOCK.fullmatch(cell)]
        if any(column.kind == "date" for column in columns):
            columns += [TimeColumn(index, header[index], "clock") for index in clocks]
    after_clocks = [column.place + 1 for column in columns if column.kind == "clock"]
    suffixes = [index for index in after_clocks if index < len(cells) and CLOCK_SUFFIX.fullmatch(cells[index])]
    return [one for one in columns if one.place not in suffixes] + [TimeColumn(k, cells[k], "suffix") for k in suffixes]


def _column(index: int, name: str, cell: str) -> TimeColumn | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=JD)(?=[TU])", " ", name[:80]).lower()
    spaced = re.sub("day[ _]of[ _]year", "doy", spaced)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=utc|gps)(?=time|sec)|(?<=unix)(?=time)|of[ _]day", " ", spaced))
    units = [found for word in words for pattern, found in _UNITS.items() if re.fullmatch(pattern, word)]
    scales = [word for word in words if _SCALE.fullmatch(word)]
    timely = [word for word in words if word in _TIME_WORDS or word in _KINDS or word in scales]
    plain = len(timely) + len(units) + sum(word in _FILLERS for word in words) == len(words)
    alone = plain and not (set(timely) - set(scales)) and len(units) == 1 and max(map(len, words)) > 1
    if not cell or not (alone or (timely and (words[0] in timely or not is_number(cell) or scales))):
        return None
    if "local" in scales:
        scales, plain = [], False
    kind = next((kind for word, kind in _KINDS.items() if word in words), "count")
    field, unit = units[0] if len(units) == 1 else ("", 0.0)
    if not is_number(cell) or ("date" in words and re.fullmatch(r"(19|20)\d{6}", cell)):
        if not re.search(r"\d", cell) or CLOCK_SUFFIX.fullmatch(cell):
            return None
        kind = "clock" if _CLOCK.fullmatch(cell) else "datetime" if re.search(r"\d:\d|\d[T_ ]\d{4,6}", cell) else "date"
        if not plain and not re.search(r"\d{4}|:", cell):
            return None
    elif (
        kind == "count" and field == "fraction" and float(parse_number(cell)) * unit < 1 and (alone or "epoch" in words)
    ):
        kind = "fraction"
    elif not plain and kind == "count" and not unit:
        return None
    try:
        named = set(map(time_scale, scales))
    except InputError:
        raise InputError(f"the column {quoted(name)} is in a time system that is not supported.") from None
    scale = named.pop() if len(named) == 1 else None  # gps_time_utc leaves it open
    return TimeColumn(index, name, kind, scale, unit, field if alone else "", plain)
