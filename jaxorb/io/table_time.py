"""Which columns of a state table give the time, and on which time scale."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from jaxorb.constants import DAY
from jaxorb.environment import iers
from jaxorb.environment.dates import Reading, day_comes_first, parse_date, time_scale
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.source import Stated
from jaxorb.io.time_columns import TimeColumn, time_columns
from jaxorb.text import Row, at_line, parse_integer, parse_number, quoted

_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_AGREEMENT = 1e-3  # seconds, beyond the rounding of the cells

Reader = Callable[[list[str]], Epoch]


class _Clock(NamedTuple):
    """Columns that together give a row's time. `reader` takes the time scale, and gives the function that reads it."""

    columns: Sequence[TimeColumn]
    reader: Callable[[str], Reader]
    scales: tuple[str, ...] = ()

    def __str__(self) -> str:
        return " with ".join(quoted(column.name) for column in self.columns)

    @property
    def named_scales(self) -> list[str]:
        return [*self.scales, *(column.scale for column in self.columns if column.scale)]


def row_times(header: list[str], rows: list[Row], notes: dict[str, str], stated: Stated) -> list[Epoch]:
    """The time of each row. `header` is empty at the columns that hold something else."""
    columns = time_columns(header, rows)
    noted = notes.get("time_system")
    with at_line(rows[0][0]):
        clocks = list(_dated_clocks(columns, rows, stated.day_first))
        counts = [column for column in columns if column.kind == "count" and not _used(column, clocks)]
        if stated.epoch and clocks and not counts:
            warnings.warn("The table has its own dates, so the option `epoch` is not used.", stacklevel=2)
        if counts and ("epoch" in notes or stated.epoch or not clocks):
            clocks += [_counted_clock(parts, notes.get("epoch"), stated.epoch) for parts in _sums(counts)]
        if not clocks:
            fix = "are plain numbers. Name their column time_s, mjd, jd or unix_time"
            raise InputError(f"the times {fix if counts else 'need a column named time, epoch, date, mjd or jd'}.")
    # A column that is only called a time outranks one like date_created, and then the stated time system chooses.
    clocks = [clock for clock in clocks if all(column.plain for column in clock.columns)] or clocks
    wanted = stated.time_system or noted
    clocks.sort(key=lambda clock: not any(not wanted or one == time_scale(wanted) for one in clock.named_scales))
    chosen, *others = clocks
    scale = stated.settle_time_system(noted, *chosen.named_scales, _default_scale(chosen, wanted))
    epochs = _read(chosen.reader(scale), rows)
    for other in others:
        _require_agreement(chosen, other, scale, rows, epochs)
    for column in counts:
        if column.plain and column.unit and not _used(column, [chosen]):
            _compare_steps(chosen, column, rows, epochs)
    return epochs


def _used(column: TimeColumn, clocks: list[_Clock]) -> bool:
    return any(column in clock.columns for clock in clocks)


def _default_scale(clock: _Clock, wanted: str | None) -> str | None:
    """The zero of a count is an `Epoch`, whose text is UTC unless something says otherwise."""
    return "UTC" if clock.columns[0].kind == "count" and not (wanted or clock.named_scales) else None


def _read(reader: Reader, rows: list[Row]) -> list[Epoch]:
    epochs = []
    for line, cells in rows:
        with at_line(line):
            epochs.append(reader(cells))
    return epochs


def _dated_clocks(columns: list[TimeColumn], rows: list[Row], day_first: bool | None) -> Iterator[_Clock]:
    def of_kind(*kinds: str) -> list[TimeColumn]:
        return [column for kind in kinds for column in columns if column.kind == kind]

    def clock(parts: list[TimeColumn], read: Callable[[list[str]], Reading], *added: TimeColumn) -> _Clock:
        def reader(scale: str) -> Reader:
            return lambda cells: Epoch(read(cells), scale) + sum(_part_of_day(one, cells) for one in added)

        return _Clock([*parts, *added], reader, tuple(filter(None, [read(rows[0][1]).scale])))

    def written(*parts: TimeColumn) -> Callable[[list[str]], Reading]:
        def words(cells: list[str]) -> str:
            return " ".join(cells[part.place] for part in parts)

        order = day_comes_first(words(cells) for _, cells in rows) if day_first is None else day_first
        return lambda cells: parse_date(words(cells), day_first=order)

    fraction = of_kind("fraction")[:1]
    for column in of_kind("datetime"):
        if fraction and any(written(column)(cells).second % 1 for _, cells in rows):
            fraction = []  # the dates hold it already
        yield clock([column], written(column), *fraction)
    for column in of_kind("date"):
        hands = [one for one in of_kind("clock") if None in (one.scale, column.scale) or one.scale == column.scale]
        for hand in hands:
            parts = [column, hand, *of_kind("suffix")]
            yield clock(parts, written(*parts), *fraction)
        if not hands and not of_kind("datetime"):
            yield clock([column], written(column), *_time_of_day(columns), *fraction)
    for column in of_kind("mjd", "jd"):
        midnights = all(_julian(column, cells)[1:4] == (0, 0, 0) for _, cells in rows[:1] + rows[-1:])
        added = _time_of_day(columns) if midnights and not of_kind("datetime", "clock") else []
        yield clock([column], partial(_julian, column), *added)
    for column in of_kind("unix"):
        yield clock([column], partial(_unix, column))
    if [column.field for column in columns if column.field in _CALENDAR[:3]] and not of_kind("date", "datetime"):
        fields = [one for name in _CALENDAR[:3] for one in columns if one.field == name]
        if len(fields) == 3:
            yield clock(fields, partial(_calendar_day, fields), *_time_of_day(columns), *fraction)


def _time_of_day(columns: list[TimeColumn]) -> list[TimeColumn]:
    """The columns that add to a bare day: hour, minute and second, or one count such as the seconds of the day."""
    counts = [column for column in columns if column.kind == "count" and column.field not in _CALENDAR[:3]]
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


def _sums(counts: list[TimeColumn]) -> list[list[TimeColumn]]:
    """Each count is a time of its own, but for a week or a day and the seconds within it."""
    counts = [column for column in counts if column.unit]
    whole = len(counts) == 2 and sorted(column.field for column in counts) in (["second", "week"], ["day", "second"])
    return [sorted(counts, key=lambda column: -column.unit)] if whole else [[column] for column in counts]


def _counted_clock(columns: list[TimeColumn], noted: str | None, given: Epoch | str | None) -> _Clock:
    def reader(scale: str) -> Reader:
        zeros = {
            Epoch(zero, scale if isinstance(zero, str) and not parse_date(zero).scale else None)
            for zero in (noted, given)
            if zero
        }
        if len(zeros) != 1:
            raise InputError('the times count from one epoch. State it once: the option `epoch`, or "# epoch = ...".')
        start = zeros.pop()
        return lambda cells: sum((column.seconds(cells) for column in columns), start)

    return _Clock(columns, reader)


def _require_agreement(chosen: _Clock, other: _Clock, scale: str, rows: list[Row], epochs: list[Epoch]) -> None:
    reader = other.reader(next(iter(other.named_scales), scale))
    for (line, cells), epoch in ((rows[0], epochs[0]), (rows[-1], epochs[-1])):
        with at_line(line):
            rounding = max(clock.columns[-1].resolution(cells) for clock in (chosen, other))
            if abs(gap := reader(cells) - epoch) > rounding + _AGREEMENT:
                raise InputError(
                    f"the time could be {chosen} or {other}, which differ by {abs(gap):.6g} s. Name the time system "
                    "of each, like epoch_utc, or remove the one that is not the time of the state."
                )


def _compare_steps(chosen: _Clock, count: TimeColumn, rows: list[Row], epochs: list[Epoch]) -> None:
    """Dates that were rounded to the second are kilometres off, and a finer count beside them shows it."""
    start = count.seconds(rows[0][1])
    for (line, cells), epoch in zip(rows, epochs, strict=True):
        with at_line(line):
            gap = count.seconds(cells) - start - (epoch - epochs[0])
        if _AGREEMENT + min(count.resolution(cells), 1.0) < abs(gap) < 60:  # a larger one is a count that starts anew
            message = f"The times come from {chosen}, but on line {line} {quoted(count.name)} differs by {gap:.3g} s."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
            return


def _calendar_day(fields: list[TimeColumn], cells: list[str]) -> Reading:
    return parse_date("-".join(str(parse_integer(cells[one.place], f"the {one.field}")) for one in fields))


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
