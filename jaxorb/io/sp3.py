"""Precise orbits in the IGS's SP3 format, versions a to d."""

import datetime
import re
import warnings
from dataclasses import replace
from functools import partial

from jaxorb.environment.dates import Reading
from jaxorb.environment.epoch import Epoch
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.samples import Samples, assemble
from jaxorb.io.source import Candidate, Stated
from jaxorb.text import LineError, at_line, numbered_lines, parse_integer, parse_number, quoted

SIGNATURE = re.compile(r"^[ \t]*#[a-z][PV ]\d{4} ", re.MULTILINE | re.IGNORECASE)
_FRAMES = {"CTS": "ITRF", "EME00": "EME2000"}
_BEHIND_GPS = {"GAL": 0.0, "QZS": 0.0, "IRN": 0.0, "BDT": 14.0}  # seconds
_MANOEUVRE_COLUMN = 78
_FEWEST_POSITIONS = 3  # in a segment that a manoeuvre cuts off
_BAD_VALUE = 999999.0  # the format keeps this for clocks, but producers fill coordinates with it too

_Record = tuple[int, Epoch, str]


def read_sp3(text: str, stated: Stated) -> list[Candidate]:
    lines = [(number, line.lstrip().upper()) for number, line in numbered_lines(text)]
    lines = lines[next((k for k, (_, line) in enumerate(lines) if SIGNATURE.match(line)), 0) :]
    number, first = lines[0]
    with at_line(number):
        if first[1:2] not in ("A", "B", "C", "D"):
            raise InputError(f"SP3 version {quoted(first[1:2].lower())} is not supported. Versions a to d are.")
        promised = parse_integer(first[32:39], "the number of epochs")
        frame = stated.settle_frame(_FRAMES.get(first[46:51].strip(), first[46:51].strip()))
    scale, lag = _time_system(lines, stated)

    records: dict[str, list[_Record]] = {}
    epoch, count = None, 0
    for number, line in lines:
        if line.startswith("EOF"):
            break
        if line.startswith("*"):
            with at_line(number):
                epoch, count = _epoch(line, scale) + lag, count + 1
        elif line[0] in "PV" and epoch is not None:
            if len(line) < 46:
                raise LineError(number, "this record is cut short: it needs three coordinates, up to column 46.")
            records.setdefault(line[1:4].strip().replace(" ", "0"), []).append((number, epoch, line))
        elif not line.startswith(("EP", "EV", "/*") if epoch else ("#", "+", "%", "/*")):
            raise LineError(number, f"{quoted(line)} is not an SP3 record.")
    else:
        raise LineError(number, f"the file is cut short: it ends without EOF, at epoch {count} of {promised}.")
    if count < promised:
        raise LineError(number, f"the file is cut short: the first line promises {promised} epochs, not {count}.")
    if number != lines[-1][0]:
        raise LineError(number, "more follows this EOF. Keep each SP3 product in a file of its own.")
    return [Candidate(name, (name,), partial(_load, name, own, frame)) for name, own in records.items()]


def _time_system(lines: list[tuple[int, str]], stated: Stated) -> tuple[str, float]:
    number, line = next(((number, line) for number, line in lines if line.startswith("%C")), (lines[0][0], ""))
    name = "GPS" if lines[0][1][1] in "AB" else line[9:12].strip().replace("CCC", "")
    with at_line(number):
        return stated.settle_time_system("GPS" if name in _BEHIND_GPS else name), _BEHIND_GPS.get(name, 0.0)


def _epoch(line: str, scale: str) -> Epoch:
    if len(words := line[1:].split()) != 6:
        raise InputError(f"an epoch holds year, month, day, hour, minute and second, not {quoted(line)}.")
    year, month, day, hour, minute = (parse_integer(word, "each field of an epoch") for word in words[:5])
    second = parse_number(words[5], "the second")
    try:
        # Producers that round the time write second 60, minute 60 or hour 24, and do not carry.
        if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61):
            raise ValueError("the time of day is out of range")
        start = datetime.datetime(year, month, day) + datetime.timedelta(hours=hour, minutes=minute)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{quoted(line)} is not a date: {error}.") from None
    return Epoch(Reading(start.date(), start.hour, start.minute, 0.0, None), scale) + second


def _load(name: str, records: list[_Record], frame: str) -> Ephemeris:
    rows: list[tuple[int, Epoch, list[float], bool]] = []
    for number, epoch, line in records:
        with at_line(number):
            vector = [parse_number(line[start : start + 14], "a coordinate") for start in (4, 18, 32)]
            if max(map(abs, vector)) // 1 == _BAD_VALUE:
                vector = [0.0] * 3
            if line[0] == "P":
                manoeuvred = line[_MANOEUVRE_COLUMN : _MANOEUVRE_COLUMN + 1] == "M"
                rows.append((number, epoch, [1e3 * km for km in vector], manoeuvred))
            elif not rows or rows[-1][1] != epoch or len(rows[-1][2]) > 3:
                raise InputError("this velocity has no position before it.")
            elif any(vector):
                rows[-1][2].extend(0.1 * decimetres for decimetres in vector)
    segments = [Samples(frame)]
    for number, epoch, row, manoeuvred in rows:
        if manoeuvred:
            segments.append(Samples(frame))
        if any(row[:3]):  # zeros mark a missing position
            segments[-1].add(number, epoch, row)
    return assemble(name, _long_enough(name, segments))


def _long_enough(name: str, segments: list[Samples]) -> list[Samples]:
    """A manoeuvre near the file's end leaves few positions. Too few for a velocity need not spoil the rest."""
    if len(segments := [segment for segment in segments if segment.rows]) < 2:
        return segments
    if short := [one.lines[0] for one in segments if len(one.rows) < _FEWEST_POSITIONS and not one.has_velocities]:
        message = f"The positions of {name} from line {short[0]} give no velocity beside a manoeuvre, and are left out."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return [replace(one, fewest_positions=_FEWEST_POSITIONS) for one in segments if one.lines[0] not in short]
