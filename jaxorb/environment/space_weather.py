"""The solar and geomagnetic indices that drive the thermosphere: constant, or day by day from CelesTrak's file."""

import datetime
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from jaxtyping import Bool, Float

from jaxorb.environment.celestrak import WeatherRecord, read_records
from jaxorb.environment.iers import date_to_mjd, mjd_to_date
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.text import at_line, located, quoted, read_text

_RANGES = {"f107": (50, 400), "f107_average": (50, 300), "ap": (0, 400)}
_TITLES = ("F10.7", "the 81-day average of F10.7", "Ap")
_LAGS = (1, 0, 0)  # days: the thermosphere follows the flux of the day before


def _require_in_range(name: str, value: float) -> None:
    low, high = _RANGES[name]
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low} to {high}, not {value:g}.")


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
        for name in _RANGES:
            try:
                object.__setattr__(self, name, float(getattr(self, name)))
            except (TypeError, ValueError):
                raise InputError(f"{name} must be a plain number, not {quoted(getattr(self, name))}.") from None
            _require_in_range(name, getattr(self, name))


# The long-term levels of ECSS-E-ST-10-04C.
LEVELS = {"low": SolarActivity(65, 65, 0), "mean": SolarActivity(140, 140, 15), "high": SolarActivity(250, 250, 45)}


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    """Rows of flux, its centred average and Ap, on days given as modified Julian dates.

    `blank` marks the values that the file leaves out, and `monthly` the rows of its monthly forecast.
    """

    name: str
    days: Float[np.ndarray, " day"]
    rows: Float[np.ndarray, "day 3"]
    blank: Bool[np.ndarray, "day 3"]
    monthly: Bool[np.ndarray, " day"]

    def on(self, date: datetime.date) -> SolarActivity:
        """Monthly forecasts are interpolated, and past the ends the nearest row holds."""
        day = date_to_mjd(date)
        values = (np.interp(day - lag, self.days, column) for lag, column in zip(_LAGS, self.rows.T, strict=True))
        return SolarActivity(*values)

    def require(self, first: datetime.date, last: datetime.date) -> None:
        """Refuse days outside the file, and warn of those for which it leaves an index blank."""
        start, end = mjd_to_date(self.days[0] + 1), mjd_to_date(self.days[-1])
        if first < start or last > end:
            raise InputError(
                f"{self.name} gives space weather from {start} to {end}, but {first} to {last} is needed. Use a file "
                'that covers it, or a constant level: "low", "mean" or "high".'
            )
        for title, lag, blank in zip(_TITLES, _LAGS, self.blank.T, strict=True):
            days = np.arange(date_to_mjd(first), date_to_mjd(last) + 1) - lag
            assumed = blank & self.monthly & (title == "Ap")
            for rows, stand_in in (
                (blank & ~assumed, "It is interpolated between the nearest days that have one."),
                (
                    assumed,
                    f"That is its monthly forecast, for which the long-term mean of {LEVELS['mean'].ap:g} holds.",
                ),
            ):
                if (lacking := days[np.interp(days, self.days, rows) > 0]).size:
                    more = f" and {lacking.size - 1} more of the days flown" * (lacking.size > 1)
                    message = f"{self.name} does not give {title} for {mjd_to_date(lacking[0])}{more}. {stand_in}"
                    warnings.warn(message, AccuracyWarning, stacklevel=2)


def read_space_weather(path: str | Path) -> SpaceWeather:
    """Read CelesTrak's space-weather file, in its text or its CSV form."""
    text = read_text(path)
    with located(path):
        records = read_records(text)
        days = np.array([record.day for record in records], dtype=float)
        monthly = np.array([record.monthly for record in records])
        rows = np.array([_checked(record) for record in records])
        blank = np.isnan(rows)
        rows[blank[:, 2] & monthly, 2] = LEVELS["mean"].ap
        for title, column, given in zip(_TITLES, rows.T, ~blank.T, strict=True):
            if (missing := np.isnan(column)).any():
                if not given.any():
                    raise InputError(f"no row gives {title}.")
                column[missing] = np.interp(days[missing], days[given], column[given])
    return SpaceWeather(Path(path).name, days, rows, blank, monthly)


def _checked(record: WeatherRecord) -> tuple[float, float, float]:
    flux, average, ap = record.indices
    # A reading taken during a radio burst says nothing about the heating of the thermosphere.
    values = (average if flux > _RANGES["f107"][1] else flux, average, ap)
    with at_line(record.line):
        for name, value in zip(_RANGES, values, strict=True):
            if not np.isnan(value):
                _require_in_range(name, value)
    return values
