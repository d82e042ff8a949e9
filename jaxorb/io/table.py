"""State tables in CSV and its relatives."""

import re
from collections.abc import Callable

from jaxorb.constants import DAY
from jaxorb.environment import iers
from jaxorb.environment.dates import SCALES, Reading, day_comes_first, parse_date
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.io import table_columns
from jaxorb.io.samples import Samples, assemble, require_whole_ending
from jaxorb.io.source import Candidate, Stated
from jaxorb.io.table_columns import Columns
from jaxorb.text import LineError, at_line, is_number, parse_number, quoted, table_rows

_NOTE = re.compile(r"[#% ]*(name|object(?:_name)?|(?:ref_)?frame|time[ _](?:system|scale)|units|epoch) *[=:](.+)", re.I)
_NOTE_KEYS = {"object": "name", "object_name": "name", "ref_frame": "frame", "time_scale": "time_system"}
_STARTS_WITH_DIGIT = re.compile(r"[+-]?\.?\d")
_MOST_TITLE_ROWS = 500
_CLOCK_WORDS = ("AM", "PM", *SCALES)

Row = tuple[int, list[str]]


def read_table(text: str, stated: Stated) -> list[Candidate]:
    notes, header, rows = _split(text)
    line, cells = rows[0]
    with at_line(header[0] if header else line):
        columns = table_columns.from_header(header[1]) if header else None
        columns = _with_clock(columns or table_columns.from_position(_trimmed(cells), _time_cells(cells)), cells)
        if stated.units and "units" in notes and columns.factors(stated.units) != columns.factors(notes["units"]):
            raise InputError(f"the file's units are {notes['units']}, but {stated.units} was stated.")
        factors = columns.factors(stated.units or notes.get("units"))
    samples = Samples(stated.settle_frame(notes.get("frame") or columns.frame))
    clock = _clock(columns, rows, notes, stated)
    width = max(columns.time + columns.state) + 1
    widest = len(header[1] if header else cells)
    for line, cells in rows:
        with at_line(line):
            if len(cells) < width or any(cells[widest:]):
                raise InputError(f"this row has {len(cells)} cells, and the table has {widest} columns.")
            numbers = [parse_number(cells[index], f"cell {index + 1}") for index in columns.state]
            samples.add(line, clock(cells), [x * factor for x, factor in zip(numbers, factors, strict=True)])
    require_whole_ending(text, rows[-1][0], [cells[-1] for _, cells in rows[-6:]])
    name = notes.get("name", stated.name)
    return [Candidate(name, (name,), lambda: assemble(name, [samples]))]


def _split(text: str) -> tuple[dict[str, str], Row | None, list[Row]]:
    """Notes such as "# frame = ITRF", the header, and the data. Titles above the data are passed over."""
    notes: dict[str, str] = {}
    header: Row | None = None
    rows: list[Row] = []
    for count, (line, cells) in enumerate(table_rows(text)):
        comment = cells[0].startswith(("#", "%"))
        if rows:
            if not comment and not (header and cells == header[1]):
                rows.append((line, cells))
        elif count > _MOST_TITLE_ROWS:
            break
        elif note := _NOTE.fullmatch((cells[0] if comment else ",".join(_trimmed(cells))).replace(",=,", "=")):
            key = note[1].lower().replace(" ", "_")
            notes[_NOTE_KEYS.get(key, key)] = note[2].strip(" ,")
        elif len(cells) >= 3 and sum(bool(_STARTS_WITH_DIGIT.match(cell)) for cell in cells) >= 3:
            rows.append((line, cells))
        else:
            with at_line(line):
                header = _header(line, cells, header)
    if not rows:
        if header:
            raise LineError(header[0], "no rows follow this header.")
        raise InputError("this is not a TLE, OMM, OPM, OEM or SP3 file, nor a table of states.")
    return notes, header, rows


def _header(line: int, cells: list[str], earlier: Row | None) -> Row | None:
    if cells[0].startswith(("#", "%")):
        bare = cells[0].lstrip("#% ")
        cells = [cell.strip() for cell in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", bare) else " +", bare)]
    if table_columns.from_header(cells):
        return line, cells
    if earlier and line == earlier[0] + 1 and len(cells) == len(earlier[1]) and not any(map(is_number, cells)):
        pairs = zip(earlier[1], cells, strict=True)  # a row of units
        return earlier[0], [
            name if name.endswith("_" + unit.replace("/", "_")) else f"{name} {unit}" for name, unit in pairs
        ]
    if earlier and len(_trimmed(cells)) == len(_trimmed(earlier[1])):
        raise InputError(f"this row holds no state: {quoted(cells)}.")
    return earlier


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=1)]


def _time_cells(cells: list[str]) -> int:
    """A date may be spread over several cells, of which the last is not a number."""
    return max(
        (index + 1 for index, cell in enumerate(cells[:5]) if ":" in cell or cell.upper() in _CLOCK_WORDS), default=1
    )


def _with_clock(columns: Columns, cells: list[str]) -> Columns:
    if columns.clock != "date":
        return columns._replace(time=columns.time[:1])
    dates = [index for index in columns.time if index < len(cells) and not is_number(cells[index])]
    if not dates:
        return columns._replace(time=columns.time[:1], clock="elapsed")
    whole = [index for index in dates if re.search(r"\d{4}.*\d:\d", cells[index][:80])]
    return columns._replace(time=whole[:1] or (columns.time if len(columns.time) > 2 else dates))


def _clock(columns: Columns, rows: list[Row], notes: dict[str, str], stated: Stated) -> Callable[[list[str]], Epoch]:
    """The function that reads a row's time."""
    named = notes.get("time_system") or columns.time_system

    def words(cells: list[str]) -> str:
        return " ".join(cells[index] for index in columns.time if index < len(cells))

    if columns.clock == "elapsed":
        with at_line(rows[0][0]):
            unit = columns.seconds_per_unit()
        start = Epoch(notes["epoch"], named or stated.time_system) if "epoch" in notes else stated.epoch
        if start is None or stated.epoch not in (None, start):
            raise InputError('the times count from one epoch. State it once: the option `epoch`, or "# epoch = ...".')
        return lambda cells: start + unit * parse_number(words(cells), "the time")
    if columns.clock != "date":
        scale = stated.settle_time_system(named)
        return lambda cells: Epoch(_julian(words(cells), columns.clock), scale)
    day_first = day_comes_first(words(cells) for _, cells in rows) if stated.day_first is None else stated.day_first
    with at_line(rows[0][0]):
        in_date = parse_date(words(rows[0][1]), day_first=day_first).scale
    scale = stated.settle_time_system(named or in_date)
    return lambda cells: Epoch(parse_date(words(cells), day_first=day_first), scale)


def _julian(word: str, kind: str) -> Reading:
    """The whole days are taken off as text, because one float holds a Julian date only to 40 µs."""
    if not (match := re.fullmatch(r"(\d{5,7})(\.\d*)?", word, re.ASCII)):
        raise InputError(f"{quoted(word)} is not a {'modified ' * (kind == 'mjd')}Julian date.")
    carry, fraction = divmod(float(f"0{match[2] or ''}") + 0.5 * (kind == "jd"), 1)
    minutes, second = divmod(fraction * DAY, 60)
    date = iers.mjd_to_date(int(match[1]) + carry - 2400001 * (kind == "jd"))
    return Reading(date, int(minutes // 60), int(minutes % 60), second, None)
