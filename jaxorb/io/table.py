"""State tables in CSV and its relatives."""

import re
import warnings
from functools import partial
from itertools import pairwise

import numpy as np

from jaxorb.constants import EARTH_MU, EARTH_RADIUS
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io import table_columns
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.samples import Samples, assemble, require_whole_ending
from jaxorb.io.source import Candidate, Stated, object_key
from jaxorb.io.table_columns import Columns
from jaxorb.io.table_layout import Layout, note_key, split_table, trimmed
from jaxorb.io.table_time import row_times
from jaxorb.io.time_columns import CLOCK_SUFFIX
from jaxorb.text import LineError, Row, at_line, is_number, parse_number, quoted

_SATELLITE = re.compile(
    r"(sat(ellite)?|object|obj|spacecraft|s/?c|craft|vehicle|sv|prn|norad( ?cat)?|catalog(ue)?|cospar|platform|mission)"
    r" ?(name|id|no|number|num|index)?|name|id|label|body|target|role"
)
_FILL_VALUE = re.compile(r"-?9{3,}(\.9*0*)?")


def read_table(text: str, stated: Stated) -> list[Candidate]:
    layout = split_table(text)
    names, columns, rows = _columns(layout, stated)
    widest = len(names)
    for line, cells in rows:
        if len(cells) <= max(columns.state) or any(cells[widest:]):
            raise LineError(line, f"this row has {len(cells)} cells, and the table has {widest} columns.")
    require_whole_ending(text, rows[-1][0], [cells[-1] for _, cells in rows[-6:]])
    rows = [(line, cells + [""] * (widest - len(cells))) for line, cells in rows]
    labels = _satellite_columns(names, columns, rows)
    satellites: dict[tuple[str, ...], tuple[list[str], list[Row]]] = {}
    for (line, cells), noted in zip(rows, layout.names, strict=True):
        own = [cells[index] for index in labels] or [noted or stated.name]
        if not any(own):
            raise LineError(line, f"this row does not name its satellite in the column {quoted(names[labels[0]])}.")
        if labels and noted and all(map(is_number, own)):
            own.append(noted)
        satellites.setdefault(tuple(map(object_key, own)), (own, []))[1].append((line, cells))
    load = partial(_load, layout, names, columns, stated)
    return [Candidate(own[0], tuple(own), partial(load, own[0], part)) for own, part in satellites.values()]


def _columns(layout: Layout, stated: Stated) -> tuple[list[str], Columns, list[Row]]:
    """The name of every column, the state's columns, and the rows."""
    if layout.header:
        line, names = layout.header
        with at_line(line):
            return names, table_columns.from_header(names, stated.frame or layout.notes.get("frame")), layout.rows
    line, cells = layout.rows[0]
    for number, title in layout.titles:
        with at_line(number):
            table_columns.refuse_other_coordinates(title)
    # A date may be spread over several cells, of which the last is not a number.
    spread = max((k + 1 for k, cell in enumerate(cells[:5]) if ":" in cell or CLOCK_SUFFIX.fullmatch(cell)), default=1)
    with at_line(line):
        count = len(table_columns.from_position(trimmed(cells), spread).state)
    if layout.titles and len(trimmed(title := layout.titles[-1][1])) in (count + 1, count + spread):
        order = ", ".join(["time", "x", "y", "z", "vx", "vy", "vz"][: count + 1])
        message = f"The headings {quoted(title)} are not known, so the columns are read as {order}."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    rows = [(number, [" ".join(cells[:spread]), *cells[spread:]]) for number, cells in layout.rows]
    return ["time"] + [""] * (len(cells) - spread), table_columns.from_position(trimmed(rows[0][1]), 1), rows


def _satellite_columns(names: list[str], columns: Columns, rows: list[Row]) -> list[int]:
    found = []
    for index, name in enumerate(names):
        if index in columns.state or not any(values := [cells[index] for _, cells in rows]):
            continue
        tidy = re.sub(r"[\s_-]+", " ", name.lower())
        if _SATELLITE.fullmatch(tidy):
            if not (tidy in ("id", "label") and _numbers_the_rows(index, columns, rows)):
                found.append(index)
        elif _takes_turns(values):
            warnings.warn(
                f"The column {quoted(name)} alternates from row to row. If it names satellites, call it satellite: "
                "the rows are read as one orbit.",
                AccuracyWarning,
                stacklevel=2,
            )
    return sorted(found, key=lambda index: is_number(rows[0][1][index]))  # a name before a number


def _numbers_the_rows(index: int, columns: Columns, rows: list[Row]) -> bool:
    """Every row has its own value, and they are not all of one instant."""
    rests = {tuple(cell for k, cell in enumerate(cells) if k not in (index, *columns.state)) for _, cells in rows}
    return len({cells[index] for _, cells in rows}) == len(rows) > 2 and len(rests) > 1


def _takes_turns(values: list[str]) -> bool:
    words = not any(map(is_number, set(values)))
    return words and 2 * len(set(values)) <= len(values) and all(one != other for one, other in pairwise(values))


def _load(layout: Layout, names: list[str], columns: Columns, stated: Stated, name: str, rows: list[Row]) -> Ephemeris:
    notes = _notes(layout.notes, names, rows)
    if notes.get("centre", "earth").lower().split()[0] not in ("earth", "399", "geocentre", "geocenter", "geocentric"):
        raise InputError(
            f"the orbit is about {quoted(notes['centre'])}, and only orbits about the Earth are supported."
        )
    with at_line((layout.header or rows[0])[0]):
        if stated.units and "units" in notes and columns.factors(stated.units) != columns.factors(notes["units"]):
            raise InputError(f"the file's units are {notes['units']}, but {stated.units} was stated.")
        factors = columns.factors(stated.units or notes.get("units"))
    samples = Samples(stated.settle_frame(notes.get("frame"), *columns.frames))
    others = ["" if index in columns.state or note_key(name) else name for index, name in enumerate(names)]
    for (line, cells), epoch in zip(rows, row_times(others, rows, notes, stated), strict=True):
        with at_line(line):
            if all(_FILL_VALUE.fullmatch(cells[index]) for index in columns.state[:3]):
                raise InputError(f"{cells[columns.state[0]][:20]} marks a missing position. Remove the row.")
            numbers = [parse_number(cells[index], f"cell {index + 1}") for index in columns.state]
            state = [x * factor for x, factor in zip(numbers, factors, strict=True)]
            if not layout.header and not samples.rows:
                _refuse_elements(numbers, state)
            samples.add(line, epoch, state)
    return assemble(name, [samples])


def _notes(above: dict[str, str], names: list[str], rows: list[Row]) -> dict[str, str]:
    """The notes above the table, with those that it repeats in a column, such as the frame."""
    notes = dict(above)
    for index, name in enumerate(names):
        if (key := note_key(name)) and not is_number(rows[0][1][index]):
            for line, cells in rows:
                if cells[index] and notes.setdefault(key, cells[index]).casefold() != cells[index].casefold():
                    change = f"from {quoted(notes[key])} to {quoted(cells[index])}"
                    raise LineError(line, f"the {key.replace('_', ' ')} changes {change}. A table has only one.")
    return notes


def _refuse_elements(numbers: list[float], state: list[float]) -> None:
    """Without a header, a, e and four angles can pass for a state, though hardly for one that stays in orbit."""
    if len(state) < 6 or not (6e6 < state[0] < 1e10 and 0 <= numbers[1] < 1 and 0 <= numbers[2] <= 180):
        return
    if max(map(abs, numbers[3:])) > 360:
        return
    position, velocity = np.reshape(state, (2, 3))
    eccentricity = np.linalg.norm(
        np.cross(velocity, momentum := np.cross(position, velocity)) / EARTH_MU - position / np.linalg.norm(position)
    )
    if eccentricity >= 1 or momentum @ momentum / EARTH_MU / (1 + eccentricity) < EARTH_RADIUS:
        raise InputError(
            "these numbers look like orbital elements, and a table must hold Cartesian states. If they are a state, "
            "name the columns in a header: time, x, y, z, vx, vy, vz."
        )
