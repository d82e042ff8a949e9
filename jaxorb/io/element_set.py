"""SGP4's mean elements, from a TLE or an OMM (Vallado, Crawford, Hujsak and Kelso, AIAA 2006-6753)."""

import datetime
import math
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from jaxorb.constants import DAY
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import convert_frame
from jaxorb.errors import AccuracyWarning, InputError
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.interpolation import States, Times

_SGP4_DAY_ZERO = datetime.date(1949, 12, 31)
_STALE_DAYS = 30
# Drag's change of the semi-major axis is a power series in time. These fractions of it bring a warning and a refusal.
_DOUBTFUL_CHANGE, _RUNAWAY_GROWTH = 0.005, 0.05
# The search for a decay starts with this step [s], which grows by a factor e in each block of steps.
_FIRST_STEP, _BLOCK = 60.0, 4096


class ElementSet(NamedTuple):
    """Angles are in degrees, the mean motion in revolutions a day, and B* in inverse Earth radii.

    `decayed` is an instant by which the satellite is known to have re-entered.
    """

    name: str
    epoch: Epoch
    mean_motion: float
    eccentricity: float
    inclination: float
    raan: float
    argp: float
    mean_anomaly: float
    bstar: float
    decayed: Epoch | None = None

    def ephemeris(self, **details: Any) -> Ephemeris:
        for what, value, low, high in (
            ("mean motion", self.mean_motion, 0.01, 20),
            ("eccentricity", self.eccentricity, 0, 0.9999999),
            ("inclination", self.inclination, 0, 180),
            ("largest angle", max(self.raan, self.argp, self.mean_anomaly, key=abs), -360, 360),
        ):
            if not low <= value <= high:
                raise InputError(f"the {what} must be from {low} to {high}, not {value:g}.")
        times = np.zeros(1)
        return Ephemeris(self.name, self.epoch, times, self.states(times), theory=self.states, **details)

    def states(self, times: Times) -> States:
        """GCRF states at seconds from the epoch."""
        codes, teme = _sgp4(self._satellite(), times)
        doubts = [self._doubt(end) for end in (times.min(initial=0.0), times.max(initial=0.0)) if end]
        if (failed := np.flatnonzero((codes != 0) | ~np.isfinite(teme).all(axis=1))).size:
            raise self._refusal(times[failed[0]], SGP4_ERRORS.get(codes[failed[0]], "the result is not finite"))
        if any(doubts):
            warnings.warn(max(doubts, key=len), AccuracyWarning, stacklevel=2)
        return convert_frame(teme, self.epoch, "TEME", times=times)

    def _doubt(self, time: float) -> str:
        """Why the state at this time may be far off, if it may. One beyond the end of the theory is refused."""
        if time > 0 and self.decayed and self.decayed < self.epoch + time:
            raise self._refusal(time, f"the file says that it had re-entered by {self.decayed}")
        blocks = math.ceil(math.log1p(abs(time) / _FIRST_STEP / _BLOCK))
        reach = _reach(self, math.copysign(1.0, time), blocks)
        if abs(time) >= reach.end:
            raise self._refusal(time, f"at {math.copysign(reach.end, time) / DAY:.4g} days {reach.reason}")
        days = abs(time) / DAY
        used = f"The elements of {self.name} are used {days:.{int(days < 10)}f} days from their epoch"
        if abs(time) >= reach.trusted:
            return f"{used}, where drag has changed the orbit by more than SGP4 can follow. They may be far off."
        return f"{used}, and may be far off." if days > _STALE_DAYS else ""

    def _refusal(self, time: float, reason: str) -> InputError:
        return InputError(
            f"SGP4 cannot place {self.name} {time / DAY:.4g} days from its epoch of {self.epoch}: {reason}."
        )

    def _satellite(self) -> Satrec:
        date, seconds = self.epoch.utc_day()
        day = (date - _SGP4_DAY_ZERO).days + seconds / DAY
        angles = map(math.radians, (self.argp, self.inclination, self.mean_anomaly))
        rate = self.mean_motion * 2 * math.pi / 1440
        satellite = Satrec()
        satellite.sgp4init(
            WGS72, "i", 0, day, self.bstar, 0.0, 0.0, self.eccentricity, *angles, rate, math.radians(self.raan)
        )
        return satellite


def require_sgp4_type(ephemeris_type: str) -> None:
    if ephemeris_type.strip().upper().removesuffix(".0") not in ("", "0", "2", "3", "SGP4", "SDP4"):
        raise InputError(
            f"ephemeris type {ephemeris_type[:20]} is not supported (4 is SGP4-XP). Only SGP4 elements are."
        )


class _Reach(NamedTuple):
    """Seconds from the epoch, in one direction, at which the theory becomes doubtful and at which it ends."""

    trusted: float
    end: float
    reason: str


@lru_cache(maxsize=256)
def _reach(elements: ElementSet, direction: float, blocks: int) -> _Reach:
    """Past a decay SGP4's series turn round, and give states again with no error code. So the way there is searched."""
    satellite = elements._satellite()
    spans = _FIRST_STEP * _BLOCK * np.expm1(np.arange(blocks * _BLOCK + 1) / _BLOCK)
    codes, _ = _sgp4(satellite, direction * spans)
    end, reason = math.inf, ""
    if (failed := np.flatnonzero(codes)).size:
        end, reason = spans[failed[0]], f"the theory ends ({SGP4_ERRORS.get(codes[failed[0]])})"
    satellite.sgp4_tsince(0.0)
    initial, trusted = satellite.am, math.inf
    for span in spans[spans < end][::16]:
        satellite.sgp4_tsince(direction * span / 60)
        change = satellite.am / initial - 1
        if abs(change) > _DOUBTFUL_CHANGE:
            trusted = min(trusted, span)
        if change > _RUNAWAY_GROWTH:
            return _Reach(trusted, span, f"its drag terms have raised the orbit by {_RUNAWAY_GROWTH:.0%}, and diverge")
    return _Reach(trusted, end, reason)


def _sgp4(satellite: Satrec, times: Times) -> tuple[np.ndarray, States]:
    """Error codes, and states in TEME."""
    days, rest = np.divmod(times, DAY)
    codes, positions, velocities = satellite.sgp4_array(satellite.jdsatepoch + days, satellite.jdsatepochF + rest / DAY)
    return codes, 1e3 * np.hstack([positions, velocities])
