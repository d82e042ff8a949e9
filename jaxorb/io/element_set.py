"""SGP4's mean elements, whether they came as a TLE or an OMM."""

import datetime
import math
import warnings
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


class ElementSet(NamedTuple):
    """Angles are in degrees, the mean motion in revolutions a day, and B* in inverse Earth radii."""

    name: str
    epoch: Epoch
    mean_motion: float
    eccentricity: float
    inclination: float
    raan: float
    argp: float
    mean_anomaly: float
    bstar: float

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
        satellite = self._satellite()
        days, rest = np.divmod(times, DAY)
        codes, positions, velocities = satellite.sgp4_array(
            satellite.jdsatepoch + days, satellite.jdsatepochF + rest / DAY
        )
        teme = 1e3 * np.hstack([positions, velocities])
        for index in np.flatnonzero((codes != 0) | ~np.isfinite(teme).all(axis=1))[:1]:
            reason = SGP4_ERRORS.get(codes[index], "the result is not finite")
            when = f"{times[index] / DAY:.4g} days from its epoch of {self.epoch}"
            raise InputError(f"SGP4 cannot place {self.name} {when}: {reason}.")
        if (age := np.abs(times).max(initial=0.0) / DAY) > _STALE_DAYS:
            message = f"The elements of {self.name} are used {age:.0f} days from their epoch, and may be far off."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return convert_frame(teme, self.epoch, "TEME", times=times)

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
