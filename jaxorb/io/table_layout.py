"""The parts of a table's file: notes, titles, the header and the rows."""

import re
from dataclasses import dataclass, field

from jaxorb.errors import InputError
from jaxorb.io.table_columns import names_a_position
from jaxorb.text import LineError, Row, at_line, is_number, quoted, table_rows

_KEYS = {
    "frame": r"(ref(erence)? |coord(inate)? )?frame|coord(inate)? ?sys(tem)?",
    "time_system": r"time ?(sys(tem)?|scale)",
    "units": r"units?",
    "centre": r"cent(er|re)( name| body)?|central body",
}
_NOTE_KEYS = _KEYS | {"name": r"name|(object|satellite|spacecraft)( name)?", "epoch": "epoch"}
_NOTE = re.compile(r"[#% ]*([a-z][a-z _-]{2,24}?) *[=:](.+)", re.IGNORECASE)
_STARTS_WITH_DIGIT = re.compile(r"[+-]?\.?\d")
_MOST_TITLE_ROWS = 500


@dataclass
class Layout:
    """`names` holds for each row the satellite that the last note before it named."""

    notes: dict[str, str] = field(default_factory=dict)
    titles: list[Row] = field(default_factory=list)
    header: Row | None = None
    rows: list[Row] = field(default_factory=list)
    names: list[str] = field(default_factory=list)


def split_table(text: str) -> Layout:
    """Notes are lines such as "# frame = ITRF". Other text above the data is a title."""
    layout, name = Layout(), ""
    for count, (line, cells) in enumerate(table_rows(text)):
        comment = cells[0].startswith(("#", "%"))
        if not layout.rows and count > _MOST_TITLE_ROWS:
            break
        with at_line(line):
            key, value = _note(cells[0] if comment else ",".join(trimmed(cells)))
            if key == "name":
                name = value
            elif key:
                if layout.notes.get(key, "" if layout.rows else value).casefold() != value.casefold():
                    raise InputError(f"the {key.replace('_', ' ')} changes to {quoted(value)}. A table has only one.")
                layout.notes[key] = value
            elif layout.rows and (comment or (layout.header and cells == layout.header[1])):
                _require_same_header(layout.header, _uncommented(cells))
            elif layout.rows or (len(cells) >= 3 and sum(bool(_STARTS_WITH_DIGIT.match(c)) for c in cells) >= 3):
                layout.rows.append((line, cells))
                layout.names.append(name)
            else:
                layout.titles.append((line, _uncommented(cells)))
                layout.header = _header(*layout.titles[-1], layout.header)
    if not layout.rows:
        if layout.header:
            raise LineError(layout.header[0], "no rows follow this header.")
        raise InputError("this is not a TLE, OMM, OPM, OEM or SP3 file, nor a table of states.")
    return layout


def note_key(name: str, keys: dict[str, str] = _KEYS) -> str:
    """What a note or a column of this name states for the whole table, if anything."""
    tidy = re.sub(r"[\s_-]+", " ", name[:40].lower()).strip()
    return next((key for key, spellings in keys.items() if re.fullmatch(spellings, tidy)), "")


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=1)]


def _note(line: str) -> tuple[str, str]:
    if _STARTS_WITH_DIGIT.match(line):
        return "", ""
    match = _NOTE.fullmatch(re.sub(r"(?<=[a-z]),(?=[a-z]+,?[=:])", " ", line.replace(",=,", "="), flags=re.IGNORECASE))
    value = match[2].strip(" ,") if match else ""
    return note_key(match[1], _NOTE_KEYS) if match and value else "", value


def _uncommented(cells: list[str]) -> list[str]:
    if not cells[0].startswith(("#", "%")):
        return cells
    bare = cells[0].lstrip("#% ")
    return [cell.strip() for cell in re.split(r"[,;\t|]" if re.search(r"[,;\t|]", bare) else " +", bare)]


def _require_same_header(header: Row | None, cells: list[str]) -> None:
    if header and names_a_position(cells) and len(cells) == len(header[1]):
        same = all(known.startswith(cell) for known, cell in zip(header[1], cells, strict=True))
        if not same:
            raise InputError(f"this header differs from the one on line {header[0]}. A table has only one.")


def _header(line: int, cells: list[str], earlier: Row | None) -> Row | None:
    if names_a_position(cells):
        return line, cells
    if earlier and line == earlier[0] + 1 and len(cells) == len(earlier[1]) and not any(map(is_number, cells)):
        pairs = zip(earlier[1], cells, strict=True)  # a row of units
        return earlier[0], [
            name if name.endswith("_" + unit.replace("/", "_")) else f"{name} {unit}".strip() for name, unit in pairs
        ]
    if earlier and len(trimmed(cells)) == len(trimmed(earlier[1])):
        raise InputError(f"this row holds no state: {quoted(cells)}.")
    return earlier
