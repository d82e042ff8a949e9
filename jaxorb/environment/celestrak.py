"""The rows of CelesTrak's space-weather file, in its fixed-column and its CSV form."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from jaxorb.environment.dates import day_comes_first, parse_date
from jaxorb.environment.iers import date_to_mjd, mjd_to_date
from jaxorb.errors import InputError
from jaxorb.text import LineError, at_line, numbered_lines, parse_number, table_rows

_CSV_COLUMNS = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
_CSV_THREE_HOURLY = tuple(f"AP{k}" for k in range(1, 9))
_TEXT_COLUMNS = (slice(0, 10), slice(112, 118), slice(118, 124), slice(78, 82))
_TEXT_THREE_HOURLY = tuple(slice(start, start + 4) for start in range(46, 78, 4))
_TEXT_WIDTH = 130
_LONGEST_STEP = 62  # days; the monthly forecast may start in the second month after the daily one ends


class WeatherRecord(NamedTuple):
    """A modified Julian date, with the observed flux, its centred average and Ap. A blank one is NaN."""

    line: int
    day: int
    indices: tuple[float, float, float]
    monthly: bool


class _Cells(NamedTuple):
    """The date, the three indices and the three-hourly ap as text. `section` is empty if the file does not say."""

    line: int
    section: str
    words: list[str]


def read_records(text: str) -> list[WeatherRecord]:
    text = text.upper()
    rows = list(_csv_rows(text) if re.search(r"F10\.7[_ ]OBS *\"?[,;\t|\n]", text[:20_000]) else _text_rows(text))
    day_first = day_comes_first(row.words[0] for row in rows)
    records: list[WeatherRecord] = []
    for row in rows:
        record = _record(row, day_first)
        # The fit to the solar cycle in GMAT's and STK's files starts by repeating the forecasts before it.
        if row.section != "MONTHLY_FIT" or not records or record.day > records[-1].day:
            records.append(record)
    if len(records) < 2:
        raise InputError("this is not a CelesTrak space-weather file (SW-All.txt or .csv) of two days or more.")
    if not any(row.section for row in rows):
        start = max((k + 1 for k, one in enumerate(records) if mjd_to_date(one.day).day != 1), default=0)
        if start < len(records) - 1 or records[-1].day - records[-2].day > 1:
            records[start:] = [record._replace(monthly=True) for record in records[start:]]
    for before, record in pairwise(records):
        if not 0 < record.day - before.day <= (_LONGEST_STEP if record.monthly else 1):
            fault = "days are missing" if record.day > before.day else "the dates must rise"
            raise LineError(record.line, f"{fault}: {mjd_to_date(record.day)} follows {mjd_to_date(before.day)}.")
    return records


def _record(row: _Cells, day_first: bool | None) -> WeatherRecord:
    def number(word: str, what: str) -> float:
        return math.nan if word in ("", "NAN", "NA", "N/A", "#N/A", "NULL") else parse_number(word, what)

    date, flux, average, daily, *three_hourly = row.words
    with at_line(row.line):
        day = date_to_mjd(parse_date(date, day_first=day_first).date)
        if math.isnan(ap := number(daily, "Ap")):
            ap = sum(number(word, "ap") for word in three_hourly) / len(three_hourly)
        # A flux of zero is a day without a measurement.
        indices = (number(flux, "F10.7") or math.nan, number(average, "the average F10.7") or math.nan, ap)
    return WeatherRecord(row.line, day, indices, row.section.startswith(("MONTHLY", "PRM")))


def _text_rows(text: str) -> Iterator[_Cells]:
    section, number = None, 0
    for number, line in numbered_lines(text):
        word, *rest = line.split()
        if word in ("BEGIN", "END"):
            section = " ".join(rest) if word == "BEGIN" else None
        elif section is not None and not word.startswith("#"):
            if len(line.strip()) != _TEXT_WIDTH:
                raise LineError(number, f"a row has {_TEXT_WIDTH} characters, and this one has {len(line.strip())}.")
            date, *numbers = (line.lstrip()[column].strip() for column in _TEXT_COLUMNS + _TEXT_THREE_HOURLY)
            yield _Cells(number, section, [re.sub(" +", "-", date), *numbers])
    if section is not None:
        raise LineError(number, f"the file is cut short: END {section[:30]} is missing.")


def _csv_rows(text: str) -> Iterator[_Cells]:
    header: list[str] = []
    for number, cells in table_rows(text):
        if "F10.7_OBS" in (names := [cell.replace(" ", "_") for cell in cells]):
            header = names
            if unclear := [name for name in _CSV_COLUMNS if header.count(name) != 1]:
                raise LineError(number, f"the header needs one column {unclear[0]}, not {header.count(unclear[0])}.")
        elif header and not cells[0].startswith("#"):
            if len(cells) < len(header) - header.count("") or any(cells[len(header) :]):
                raise LineError(number, f"this row has {len(cells)} cells, and the header has {len(header)}.")
            named = dict(zip(header, cells, strict=False))
            words = [named.get(name, "") for name in _CSV_COLUMNS + _CSV_THREE_HOURLY]
            yield _Cells(number, named.get("F10.7_DATA_TYPE", ""), words)
