"""The ways in which the columns of a table can spell an instant."""

import datetime
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

from jaxorb.constants import DAY
from jaxorb.environment import iers
from jaxorb.environment.dates import Reading, day_comes_first, parse_date
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.io.time_columns import TimeColumn
from jaxorb.text import Row, parse_integer, parse_number, quoted

_CALENDAR = ("year", "month", "day", "doy")

Reader = Callable[[list[str]], Epoch]


class Clock(NamedTuple):
    """Columns that together give a row's time. `reader` takes the time scale, and gives the function that reads it."""

    columns: Sequence[TimeColumn]
    reader: Callable[[str], Reader]
    scales: tuple[str, ...] = ()
    whole_days: bool = False

    def __str__(self) -> str:
        return " with ".join(quoted(column.name) for column in self.columns)

    def resolution(self, cells: list[str]) -> float:
        return min(column.resolution(cells) for column in self.columns if column.kind != "suffix")

    @property
    def plain(self) -> bool:
        return all(column.plain for column in self.columns)

    @property
    def named_scales(self) -> list[str]:
        return [*self.scales, *(column.scale for column in self.columns if column.scale)]


def dated_clocks(
    columns: list[TimeColumn], rows: list[Row], day_first: bool | None, *, counted: bool
) -> Iterator[Clock]:
    """With `counted` there is an epoch from which plain numbers count, so they are no time of day."""

    def of_kind(*kinds: str) -> list[TimeColumn]:
        return [column for kind in kinds for column in columns if column.kind == kind]

    def clock(parts: list[TimeColumn], read: Callable[[list[str]], Reading], *added: TimeColumn) -> Clock:
        def reader(scale: str) -> Reader:
            return lambda cells: Epoch(read(cells), scale) + sum(_part_of_day(one, cells) for one in added)

        first, last = read(rows[0][1]), read(rows[-1][1])
        days = parts[-1].kind in ("date", "mjd", "jd") and not (added or any(first[1:4] + last[1:4]))
        return Clock([*parts, *added], reader, (first.scale,) if first.scale else (), days)

    def written(*parts: TimeColumn) -> Callable[[list[str]], Reading]:
        def words(cells: list[str]) -> str:
            return " ".join(cells[part.place] for part in parts)

        order = day_comes_first(words(cells) for _, cells in rows) if day_first is None else day_first
        return lambda cells: parse_date(words(cells), day_first=order)

    def time_of_day() -> list[TimeColumn]:
        return [] if counted else _time_of_day(columns)

    fraction = of_kind("fraction")[:1]
    for column in of_kind("datetime"):
        if fraction and any(written(column)(cells).second % 1 for _, cells in rows):
            fraction = []  # the dates hold it already
        to_the_minute = rows[0][1][column.place].count(":") == 1 and not counted
        seconds = [one for one in of_kind("count") if to_the_minute and one.field == "second" and not one.scale]
        seconds = [one for one in seconds if all(one.seconds(cells) < 61 for _, cells in rows)]
        yield clock([column], written(column), *seconds[:1], *fraction)
    for column in of_kind("date"):
        hands = [one for one in of_kind("clock") if None in (one.scale, column.scale) or one.scale == column.scale]
        for hand in hands:
            parts = [column, hand, *of_kind("suffix")]
            yield clock(parts, written(*parts), *fraction)
        if not hands and not of_kind("datetime"):
            yield clock([column], written(column), *time_of_day(), *fraction)
    for column in of_kind("mjd", "jd"):
        midnights = all(_julian(column, cells)[1:4] == (0, 0, 0) for _, cells in rows[:1] + rows[-1:])
        added = time_of_day() if midnights and not of_kind("datetime", "clock") else []
        yield clock([column], partial(_julian, column), *added)
    for column in of_kind("unix"):
        yield clock([column], partial(_unix, column))
    fields = [one for name in _CALENDAR for one in columns if one.field == name]
    if [one.field for one in fields] in (["year", "month", "day"], ["year", "doy"]) and not of_kind("date", "datetime"):
        yield clock(fields, partial(_calendar_day, fields), *_time_of_day(columns), *fraction)


def _time_of_day(columns: list[TimeColumn]) -> list[TimeColumn]:
    """The columns that add to a bare day: hour, minute and second, or one count such as the seconds of the day."""
    counts = [column for column in columns if column.kind == "count" and column.field not in _CALENDAR]
    parts = [column for column in counts if column.field] or [column for column in counts if column.plain] or counts
    if any(column.kind == "clock" for column in columns):
        raise InputError("a clock needs a date beside it, like 2026-05-30.")
    if len({column.unit for column in parts}) < len(parts) or (len(parts) > 1 and not parts[0].field):
        raise InputError(f"the time of day could be any of {quoted([one.name for one in parts])}. Keep one of them.")
    if parts and not parts[0].unit:
        raise InputError(f"the unit of {quoted(parts[0].name)} is not named. For seconds of the day, call it time_s.")
    return parts


def _part_of_day(column: TimeColumn, cells: list[str]) -> float:
    seconds = column.seconds(cells)
    if not 0 <= seconds < (1 if column.kind == "fraction" else DAY + 1):
        part = "a fraction of a second" if column.kind == "fraction" else "a time of day"
        raise InputError(f"{quoted(column.name)} stands beside a date, but {seconds:g} s is not {part}.")
    return seconds


def sums(counts: list[TimeColumn]) -> list[list[TimeColumn]]:
    """Each count is a time of its own, but for a week or a day and the seconds within it."""
    counts = [column for column in counts if column.unit]
    whole = len(counts) == 2 and sorted(column.field for column in counts) in (["second", "week"], ["day", "second"])
    return [sorted(counts, key=lambda column: -column.unit)] if whole else [[column] for column in counts]


def counted_clock(columns: list[TimeColumn], noted: str | None, given: Epoch | str | None) -> Clock:
    def reader(scale: str) -> Reader:
        zeros = {
            Epoch(zero, scale if isinstance(zero, str) and not parse_date(zero).scale else None)
            for zero in (noted, given)
            if zero
        }
        if len(zeros) != 1:
            raise InputError('the times count from one epoch. State it once: the option `epoch`, or "# epoch = ...".')
        start = zeros.pop()
        return lambda cells: reduce(Epoch.__add__, (column.seconds(cells) for column in columns), start)

    return Clock(columns, reader)


def _calendar_day(fields: list[TimeColumn], cells: list[str]) -> Reading:
    digits = 3 if len(fields) == 2 else 2  # 2026-150, or 2026-05-30
    return parse_date("-".join(f"{parse_integer(cells[one.place], one.field):0{digits}}" for one in fields))


def _julian(column: TimeColumn, cells: list[str]) -> Reading:
    """The whole days are taken off as text, because one float holds a Julian date only to 40 µs."""
    word, full = cells[column.place], column.kind == "jd"
    if not (match := re.fullmatch(rf"({'24' * full}\d{{5}})(\.\d*)?", word, re.ASCII)):
        raise InputError(f"{quoted(word)} is not a {'modified ' * (not full)}Julian date.")
    carry, fraction = divmod(float(f"0{match[2] or ''}") + 0.5 * full, 1)
    return _reading(iers.mjd_to_date(int(match[1]) + carry - 2400001 * full), fraction * DAY, None)


def _unix(column: TimeColumn, cells: list[str]) -> Reading:
    """POSIX time gives every day 86,400 seconds."""
    days, seconds = divmod(parse_number(cells[column.place], "the time") * (column.unit or 1.0), DAY)
    return _reading(iers.mjd_to_date(iers.date_to_mjd(datetime.date(1970, 1, 1)) + days), seconds, "UTC")


def _reading(date: datetime.date, seconds: float, scale: str | None) -> Reading:
    minutes, second = divmod(seconds, 60)
    return Reading(date, int(minutes // 60), int(minutes % 60), second, scale)
