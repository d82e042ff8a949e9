"""An instant, and its reading on each time scale."""

import datetime
import math
from functools import total_ordering
from typing import overload

import erfa
import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY
from jaxorb.environment import iers
from jaxorb.environment.dates import Reading, parse_date, time_scale
from jaxorb.errors import InputError
from jaxorb.text import quoted

_MJD_TO_JD = 2400000.5
_FIXED_LEAD = {"TAI": 0.0, "TT": 32.184, "GPS": -19.0}

Seconds = Float[np.ndarray, "*times"]


@total_ordering
class Epoch:
    """An instant, kept as whole TAI seconds and a fraction so that it resolves far below a nanosecond.

    `Epoch("2026-05-30T00:00:00Z")` is UTC. Another scale is named in the text (`"2026-05-30 00:00 GPS"`) or by
    `scale`: UTC, TAI, TT, GPS, UT1 or TDB. Adding a number adds SI seconds, and the difference of two epochs is in
    SI seconds, leap seconds included.
    """

    __slots__ = ("_fraction", "_whole")
    _whole: int  # since MJD 0
    _fraction: float

    def __init__(self, when: "str | datetime.datetime | Epoch | Reading", scale: str | None = None) -> None:
        if isinstance(when, Epoch):
            self._whole, self._fraction = when._whole, when._fraction
            return
        if isinstance(when, datetime.datetime):
            if when.tzinfo is None and scale is None:
                raise InputError("This datetime has no time zone. Give it tzinfo=datetime.UTC, or name a scale.")
            when = when.isoformat()
        if not isinstance(when, str | Reading):
            raise InputError(f'An epoch is text such as "2026-05-30T00:00:00Z", not {quoted(when)}.')
        reading = parse_date(when) if isinstance(when, str) else when
        wanted = time_scale(scale) if scale else reading.scale or "UTC"
        if reading.scale not in (None, wanted):
            raise InputError(f"This date is in {reading.scale}, but the time system is given as {wanted}.")
        self._whole, self._fraction = _to_tai(reading, wanted)

    @classmethod
    def from_parts(cls, whole: float, fraction: float) -> "Epoch":
        """The inverse of `parts`."""
        epoch, carry = object.__new__(cls), math.floor(fraction)
        epoch._whole, epoch._fraction = int(whole) + carry, fraction - carry
        return epoch

    @property
    def parts(self) -> tuple[int, float]:
        """Whole TAI seconds since modified Julian date 0, and the fraction of a second."""
        return self._whole, self._fraction

    def __add__(self, seconds: float) -> "Epoch":
        fraction, whole = math.modf(float(seconds))
        return Epoch.from_parts(self._whole + int(whole), self._fraction + fraction)

    @overload
    def __sub__(self, other: "Epoch") -> float: ...
    @overload
    def __sub__(self, other: float) -> "Epoch": ...
    def __sub__(self, other: "Epoch | float") -> "float | Epoch":
        if isinstance(other, Epoch):
            return (self._whole - other._whole) + (self._fraction - other._fraction)
        return self + -other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Epoch) and self.parts == other.parts

    def __lt__(self, other: "Epoch") -> bool:
        return self.parts < other.parts

    def __hash__(self) -> int:
        return hash(self.parts)

    def __str__(self) -> str:
        scale, suffix = ("TT", " TT") if self < UTC_START else ("UTC", "Z")
        return self.iso(scale, digits=9).rstrip("0").rstrip(".") + suffix

    def __repr__(self) -> str:
        return f"Epoch({str(self)!r})"

    def iso(self, scale: str = "UTC", *, digits: int = 6) -> str:
        """The reading on a time scale as YYYY-MM-DDThh:mm:ss.ffffff. A leap second reads as second 60."""
        scale = time_scale(scale)
        if scale == "UTC":
            self._require_utc()
        whole, fraction = (self if scale == "UTC" else self + float(_lead(scale, self.mjd()))).parts
        carry, ticks = divmod(round(fraction * 10**digits), 10**digits)
        day, second = _utc_day(whole + carry) if scale == "UTC" else divmod(whole + carry, 86400)
        minutes = min(second // 60, 1439)
        clock = f"{minutes // 60:02}:{minutes % 60:02}:{second - 60 * minutes:02}"
        return f"{iers.mjd_to_date(day)}T{clock}" + (f".{ticks:0{digits}}" if digits else "")

    def mjd(self, seconds: float | Seconds = 0.0) -> Seconds:
        """The modified Julian date in TAI, `seconds` later. One float resolves 1 µs: use it only to look up tables."""
        return (self._whole + self._fraction + np.asarray(seconds)) / DAY

    def julian_date(self, scale: str, seconds: float | Seconds = 0.0) -> tuple[Seconds, Seconds]:
        """The two-part Julian date that ERFA takes, `seconds` later, on any scale but UTC."""
        day, second = divmod(self._whole, 86400)
        extra, rest = np.divmod(seconds, DAY)
        lead = _lead(time_scale(scale), self.mjd(seconds))
        return _MJD_TO_JD + day + extra, (second + self._fraction + rest + lead) / DAY

    def utc_day(self) -> tuple[datetime.date, float]:
        """The UTC date, and the seconds since its midnight."""
        self._require_utc()
        day, second = _utc_day(self._whole)
        return iers.mjd_to_date(day), second + self._fraction

    def _require_utc(self) -> None:
        if self < UTC_START:
            raise InputError(
                f"{self} cannot be given in UTC, which is defined here from 1972-01-01 on. Ask for the time system TT."
            )


UTC_START = Epoch.from_parts(41317 * 86400 + 10, 0.0)  # 1972-01-01, since when UTC has kept whole SI seconds


def midnight(date: datetime.date) -> Epoch:
    """The start of a UTC day."""
    return Epoch(Reading(date, 0, 0, 0.0, "UTC"))


def _to_tai(reading: Reading, scale: str) -> tuple[int, float]:
    day = iers.date_to_mjd(reading.date)
    leap = int(iers.tai_minus_utc(day)) if scale == "UTC" else 0
    if not 0 <= reading.second < 60:
        last_minute = scale == "UTC" and (reading.hour, reading.minute) == (23, 59)
        if not (last_minute and 0 <= reading.second < 60 + iers.tai_minus_utc(day + 1) - leap):
            minute = f"{reading.date} {reading.hour:02}:{reading.minute:02} {scale}"
            raise InputError(f"{minute} has no second {reading.second:g}: only a UTC leap second reads 60.")
    epoch = Epoch.from_parts(day * 86400 + reading.hour * 3600 + reading.minute * 60 + leap, reading.second)
    if scale in _FIXED_LEAD:
        return (epoch - _FIXED_LEAD[scale]).parts
    if scale == "UTC":
        return epoch.parts
    if scale == "UT1":
        iers.warn_outside_table(day, day)
    rough = epoch - float(_lead(scale, epoch.mjd()))
    return (epoch - float(_lead(scale, rough.mjd()))).parts


def _utc_day(whole: int) -> tuple[int, int]:
    day = whole // 86400
    if whole - day * 86400 < iers.tai_minus_utc(day):
        day -= 1
    return day, whole - day * 86400 - int(iers.tai_minus_utc(day))


def _lead(scale: str, mjd_tai: Seconds) -> float | Seconds:
    """Seconds by which a uniform scale is ahead of TAI."""
    if scale == "UT1":
        return iers.orientation_parameters(mjd_tai).ut1_minus_tai
    if scale == "TDB":
        return _FIXED_LEAD["TT"] + erfa.dtdb(_MJD_TO_JD, mjd_tai + _FIXED_LEAD["TT"] / DAY, 0.0, 0.0, 0.0, 0.0)
    if scale == "UTC":
        raise InputError("UTC has leap seconds, so it has no uniform Julian date. Use TAI, TT, GPS, UT1 or TDB.")
    return _FIXED_LEAD[scale]
