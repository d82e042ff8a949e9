"""The solar and geomagnetic indices that drive the thermosphere: constant, or day by day from CelesTrak's file."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxorb.environment.dates import day_comes_first, parse_date
from jaxorb.environment.iers import date_to_mjd, mjd_to_date
from jaxorb.errors import InputError
from jaxorb.text import LineError, at_line, located, numbered_lines, parse_number, quoted, read_text, table_rows

_RANGES = {"f107": (50, 400), "f107_average": (50, 300), "ap": (0, 400)}
_CSV_COLUMNS = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
_TEXT_COLUMNS = (slice(0, 10), slice(112, 118), slice(118, 124), slice(78, 82))
_TEXT_WIDTH = 130
_LONGEST_STEP = 62  # days; the monthly forecast may start in the second month after the daily one ends

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class SolarActivity:
    """Constant indices for `NRLMSISE00`. They select a table, so they have no derivative.

    Attributes:
        f107: The 10.7 cm flux of the day before, in solar flux units, as observed at the Earth.
        f107_average: Its mean over the 81 days centred on the day.
        ap: The daily geomagnetic index.
    """

    f107: float
    f107_average: float
    ap: float

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            try:
                object.__setattr__(self, name, float(getattr(self, name)))
            except (TypeError, ValueError):
                raise InputError(f"{name} must be a plain number, not {quoted(getattr(self, name))}.") from None
            if not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low} to {high}, not {getattr(self, name):g}.")


# The long-term levels of ECSS-E-ST-10-04C.
LEVELS = {"low": SolarActivity(65, 65, 0), "mean": SolarActivity(140, 140, 15), "high": SolarActivity(250, 250, 45)}


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    """Rows of flux, its centred average and Ap, on days given as modified Julian dates."""

    name: str
    days: Float[np.ndarray, " day"]
    rows: Float[np.ndarray, "day 3"]

    def on(self, date: datetime.date) -> SolarActivity:
        """Monthly forecasts are interpolated, and past the ends the nearest row holds."""
        day = date_to_mjd(date)
        values = (np.interp(day - lag, self.days, column) for lag, column in zip((1, 0, 0), self.rows.T, strict=True))
        return SolarActivity(*values)

    def require(self, first: datetime.date, last: datetime.date) -> None:
        start, end = mjd_to_date(self.days[0] + 1), mjd_to_date(self.days[-1])
        if first < start or last > end:
            raise InputError(
                f"{self.name} gives space weather from {start} to {end}, but {first} to {last} is needed. Use a file "
                'that covers it, or a constant level: "low", "mean" or "high".'
            )


def read_space_weather(path: str | Path) -> SpaceWeather:
    """Read CelesTrak's space-weather file, in its text or its CSV form."""
    text = read_text(path).upper()
    with located(path):
        rows = list(_csv_rows(text) if "F10.7_OBS" in text[:20_000] else _text_rows(text))
        if len(rows) < 2:
            raise InputError("this is not a CelesTrak space-weather file (SW-All.txt or .csv) of two days or more.")
        day_first = day_comes_first(cells[0] for _, cells in rows)
        days, values = zip(*(_indices(line, cells, day_first) for line, cells in rows), strict=True)
        for (line, cells), (before, day) in zip(rows[1:], pairwise(days), strict=True):
            if not 0 < day - before <= (1 if cells[3] else _LONGEST_STEP):
                fault = "days are missing" if day > before else "the dates must rise"
                raise LineError(line, f"{fault}: {mjd_to_date(day)} follows {mjd_to_date(before)}.")
    return SpaceWeather(Path(path).name, np.array(days, dtype=float), np.array(values))


def _indices(line: int, cells: list[str], day_first: bool | None) -> tuple[int, tuple[float, float, float]]:
    with at_line(line):
        day = date_to_mjd(parse_date(cells[0], day_first=day_first).date)
        flux, average = parse_number(cells[1], "F10.7"), parse_number(cells[2], "the average F10.7")
        ap = parse_number(cells[3], "Ap") if cells[3] else LEVELS["mean"].ap  # monthly forecasts have none
        # A reading taken during a radio burst says nothing about the heating of the air.
        checked = SolarActivity(average if flux > _RANGES["f107"][1] else flux, average, ap)
    return day, (checked.f107, checked.f107_average, checked.ap)


def _text_rows(text: str) -> Iterator[Row]:
    section, number = None, 0
    for number, line in numbered_lines(text):
        word, *rest = line.split()
        if word in ("BEGIN", "END"):
            section = " ".join(rest) if word == "BEGIN" else None
        elif section is not None and not word.startswith("#"):
            if len(line.strip()) != _TEXT_WIDTH:
                raise LineError(number, f"a row has {_TEXT_WIDTH} characters, and this one has {len(line.strip())}.")
            date, *numbers = (line.lstrip()[column].strip() for column in _TEXT_COLUMNS)
            yield number, [re.sub(" +", "-", date), *numbers]
    if section is not None:
        raise LineError(number, f"the file is cut short: END {section[:30]} is missing.")


def _csv_rows(text: str) -> Iterator[Row]:
    header: list[str] = []
    for number, cells in table_rows(text):
        if "F10.7_OBS" in cells:
            header = cells
            for name in [name for name in _CSV_COLUMNS if name not in header][:1]:
                raise LineError(number, f"the header has no column {name}.")
        elif header and not cells[0].startswith("#"):
            if len(cells) < len(header) - header.count("") or any(cells[len(header) :]):
                raise LineError(number, f"this row has {len(cells)} cells, and the header has {len(header)}.")
            named = dict(zip(header, cells, strict=False))
            yield number, [named.get(name, "") for name in _CSV_COLUMNS]
