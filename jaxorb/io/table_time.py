"""Which columns of a state table give the time, and on which time scale."""

import warnings

from jaxorb.environment.dates import time_scale
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.source import Stated
from jaxorb.io.table_clocks import Clock, Reader, counted_clock, dated_clocks, sums
from jaxorb.io.time_columns import TimeColumn, time_columns
from jaxorb.text import Row, at_line, quoted

_COMPARED_ROWS = 50
_AGREEMENT = 1e-3  # seconds, beyond the rounding of the cells


def row_times(header: list[str], rows: list[Row], notes: dict[str, str], stated: Stated) -> list[Epoch]:
    """The time of each row. `header` is empty at the columns that hold something else."""
    columns = time_columns(header, rows)
    noted = notes.get("time_system")
    counted = bool("epoch" in notes or stated.epoch)
    with at_line(rows[0][0]):
        clocks = list(dated_clocks(columns, rows, stated.day_first, counted=counted))
        counts = [column for column in columns if column.kind == "count" and not _used(column, clocks)]
        # Beside whole dates, a note of an epoch may mean anything, such as the epoch of the elements.
        if stated.epoch or not clocks or (counted and all(clock.whole_days for clock in clocks)):
            clocks += [counted_clock(parts, notes.get("epoch"), stated.epoch) for parts in sums(counts)]
        if not clocks:
            fix = "are plain numbers. Name their column time_s, mjd, jd or unix_time"
            raise InputError(f"the times {fix if counts else 'need a column named time, epoch, date, mjd or jd'}.")
    wanted = stated.time_system or noted
    chosen, *others = _ranked(clocks, wanted and time_scale(wanted))
    scale = stated.settle_time_system(noted, *chosen.named_scales, _default_scale(chosen, wanted))
    epochs = _read(chosen.reader(scale), rows)
    for other in others:
        _require_agreement(chosen, other, scale, rows, epochs)
    for column in counts:
        if column.plain and column.unit and column.field in ("", "second") and not _used(column, clocks):
            _compare_steps(chosen, column, rows, epochs)
    if not chosen.plain:
        _warn(f"No column is simply called time or epoch, so the times come from {chosen}.")
    if chosen.whole_days and chosen.columns[0].kind == "date":
        _warn(f"No time of day was found beside {chosen}, so each state is taken to be at midnight.")
    if stated.epoch and not sums(counts):
        _warn("The table has its own dates, so the option `epoch` is not used.")
    return epochs


def _ranked(clocks: list[Clock], wanted: str | None) -> list[Clock]:
    """One that is only called a time outranks one like date_created. Then the stated time system chooses."""
    if any(clock.plain and not clock.whole_days for clock in clocks):
        clocks = [clock for clock in clocks if clock.plain]

    def rank(clock: Clock) -> tuple[bool, bool]:
        return clock.whole_days, not any(wanted in (None, scale) for scale in clock.named_scales)

    return sorted(clocks, key=rank)


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=3)


def _used(column: TimeColumn, clocks: list[Clock]) -> bool:
    return any(column in clock.columns for clock in clocks)


def _default_scale(clock: Clock, wanted: str | None) -> str | None:
    """The zero of a count is an `Epoch`, whose text is UTC unless something says otherwise."""
    return "UTC" if clock.columns[0].kind == "count" and not (wanted or clock.named_scales) else None


def _read(reader: Reader, rows: list[Row]) -> list[Epoch]:
    epochs = []
    for line, cells in rows:
        with at_line(line):
            epochs.append(reader(cells))
    return epochs


def _require_agreement(chosen: Clock, other: Clock, scale: str, rows: list[Row], epochs: list[Epoch]) -> None:
    reader = other.reader(next(iter(other.named_scales), scale))
    stride = max(len(rows) // _COMPARED_ROWS, 1)
    finer = 0.0
    for (line, cells), epoch in zip(rows[::-stride], epochs[::-stride], strict=True):
        with at_line(line):
            own_rounding, its_rounding = (clock.resolution(cells) for clock in (chosen, other))
            if (gap := abs(reader(cells) - epoch)) > max(own_rounding, its_rounding) + _AGREEMENT:
                raise InputError(
                    f"the time could be {chosen} or {other}, which differ by {gap:.6g} s. Name the time system "
                    "of each, like epoch_utc, or remove the one that is not the time of the state."
                )
        finer = max(finer, gap * (gap > its_rounding + _AGREEMENT))
    if finer:
        _warn(f"The times come from {chosen}, but {other} has more digits, and differs by up to {finer:.3g} s.")


def _compare_steps(chosen: Clock, count: TimeColumn, rows: list[Row], epochs: list[Epoch]) -> None:
    """Dates that were rounded to the second are kilometres off, and a finer count beside them shows it."""
    start = count.seconds(rows[0][1])
    for (line, cells), epoch in zip(rows, epochs, strict=True):
        with at_line(line):
            gap = count.seconds(cells) - start - (epoch - epochs[0])
        if _AGREEMENT + min(count.resolution(cells), 1.0) < abs(gap) < 30:  # a larger one is a count that starts anew
            _warn(f"The times come from {chosen}, but on line {line} {quoted(count.name)} differs by {gap:.3g} s.")
            return
