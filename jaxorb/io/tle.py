"""Two-line element sets, with or without a name line, for any number of objects."""

import calendar
import datetime
import re
from functools import partial

from sgp4.alpha5 import from_alpha5

from jaxorb.constants import DAY
from jaxorb.environment.epoch import Epoch, midnight
from jaxorb.errors import InputError
from jaxorb.io.element_set import ElementSet, require_sgp4_type
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.source import Candidate, Stated, catalogue_entry
from jaxorb.text import LineError, at_line, numbered_lines, parse_integer, parse_number, quoted

SIGNATURE = re.compile(r"^[ \t]*(1 [ \dA-Z]{4}\d[A-Z ] |2 [ \dA-Z]{4}\d [ \d]{3}\.\d{4} )", re.MULTILINE | re.I)
_ELEMENT_LINE = re.compile(r"[12] +[A-Z]?\d+[A-Z]?( |$)", re.I)
_LENGTH = 69
_BLANK_COLUMNS = {"1": (1, 8, 17, 32, 43, 52, 61, 63), "2": (1, 7, 16, 25, 33, 42, 51)}

Line = tuple[int, str]


def read_tle(text: str, stated: Stated) -> list[Candidate]:
    stated.settle_frame("TEME")
    stated.settle_time_system("UTC")
    candidates: list[Candidate] = []
    title: Line | None = None
    lines = ((number, line.strip()) for number, line in numbered_lines(text) if not line.lstrip().startswith("#"))
    for number, line in lines:
        if not _ELEMENT_LINE.match(line):
            title = (number, re.sub(r"^0 +", "", line))
            continue
        first = _checked((number, line), "1")
        if (following := next(lines, None)) is None:
            raise LineError(number, "the file is cut short: line 2 of this element set is missing.")
        second = _checked(following, "2")
        with at_line(second[0]):
            catalogue = _catalogue_number(first[1])
            if catalogue != _catalogue_number(second[1]):
                raise InputError(f"this line is for object {second[1][2:7]}, and the one before for {first[1][2:7]}.")
        name, designator = title[1] if title else catalogue, _designator(first[1])
        load = partial(_load, name, designator or catalogue, first, second)
        identifiers = (catalogue, first[1][2:7], designator, first[1][9:17])
        candidates.append(Candidate(name, identifiers, load, catalogue_entry(catalogue, designator)))
        title = None
    if title:
        raise LineError(title[0], f"the file is cut short: no elements follow {quoted(title[1])}.")
    return candidates


def _checked(numbered: Line, kind: str) -> Line:
    number, line = numbered[0], numbered[1].upper()
    if not line.startswith(kind + " "):
        raise LineError(number, f"line {kind} of an element set must come here, not {quoted(line)}.")
    if len(line) < _LENGTH or line[_LENGTH : _LENGTH + 1].strip() or not line.isascii():
        cause = "It is cut short, or its spaces were changed"
        raise LineError(number, f"a TLE line has {_LENGTH} ASCII characters, and this one has {len(line)}. {cause}.")
    total = (sum(digit * line.count(str(digit), 0, 68) for digit in range(1, 10)) + line.count("-", 0, 68)) % 10
    if line[68] != str(total):
        raise LineError(number, f"the checksum is {line[68]}, but the line adds up to {total}. Copy it again.")
    for column in _BLANK_COLUMNS[kind]:
        if line[column] != " ":
            raise LineError(number, f"column {column + 1} must be blank. The fields of a TLE have fixed columns.")
    return number, line


def _catalogue_number(line: str) -> str:
    if not re.fullmatch(r" *\d+|[A-HJ-NP-Z]\d{4}", line[2:7]):
        raise InputError(f"{quoted(line[2:7])} is not a catalogue number.")
    return str(from_alpha5(line[2:7]))


def _designator(line: str) -> str:
    match = re.fullmatch(r"(\d\d)(\d{3}[A-Z]+) *", line[9:17])
    return f"{_full_year(int(match[1]))}-{match[2]}" if match else ""


def _full_year(year: int) -> int:
    return year + (1900 if year >= 57 else 2000)


def _epoch(line: str) -> Epoch:
    year, day = _full_year(parse_integer(line[18:20], "the year")), parse_number(line[20:32], "the day of the year")
    if not 1 <= day < 366 + calendar.isleap(year):
        raise InputError(f"{year} has no day {day:g}.")
    if year < 1972:
        raise InputError(f"these elements are of {year}. Their epoch is UTC, which is defined here from 1972 on.")
    return midnight(datetime.date(year, 1, 1) + datetime.timedelta(int(day) - 1)) + round(day % 1 * DAY, 6)


def _load(name: str, object_id: str, first: Line, second: Line) -> Ephemeris:
    number, line = first
    with at_line(number):
        require_sgp4_type(line[62])
        epoch = _epoch(line)
        bstar = parse_number(f"{line[53].strip()}.{line[54:59].replace(' ', '0')}e{line[59:61].strip() or 0}", "B*")
    number, line = second
    with at_line(number):
        return ElementSet(
            name,
            epoch,
            mean_motion=parse_number(line[52:63], "the mean motion"),
            eccentricity=parse_number("." + line[26:33].replace(" ", "0"), "the eccentricity"),
            inclination=parse_number(line[8:16], "the inclination"),
            raan=parse_number(line[17:25], "the node"),
            argp=parse_number(line[34:42], "the argument of perigee"),
            mean_anomaly=parse_number(line[43:51], "the mean anomaly"),
            bstar=bstar,
        ).ephemeris(object_id=object_id)
