"""GCRF, EME2000, ITRF and the frames of date, by the IERS 2010 conventions. This runs on the host, with ERFA."""

import erfa
import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxorb.constants import DAY, EARTH_ROTATION_RATE
from jaxorb.environment import iers
from jaxorb.environment.epoch import Epoch, Seconds
from jaxorb.errors import InputError
from jaxorb.text import quoted

OF_DATE = ("TEME", "TOD", "MOD")
EARTH_FIXED = ("ITRF", "TDR")  # "true of date, rotating" leaves out polar motion, some 10 m
FRAMES = ("GCRF", "EME2000", "ITRF", *OF_DATE, "TDR")
_ALIASES = {
    **dict.fromkeys(("ICRF", "ICRF2", "ICRF3", "GCRS"), "GCRF"),
    **dict.fromkeys(("J2000", "J2K", "EME2K", "EMEJ2000", "EARTHMJ2000EQ"), "EME2000"),
    **dict.fromkeys(("ITRS", "ECEF", "ECF"), "ITRF"),
    **dict.fromkeys(("PEF", "GTOD", "EFG", "TIRS"), "TDR"),
}
_REALISATIONS = ("ITRF", "ITR", "IGS", "IGB", "IGC", "SLR", "WGS")  # they agree to centimetres

Rotation = Float[np.ndarray, "*times 3 3"]


def frame_name(name: str) -> str:
    """One of `FRAMES`, for any of its usual names."""
    tidy = name.strip().upper().replace("-", "").replace("_", "").replace(" ", "")
    frame = "ITRF" if tidy.rstrip("0123456789") in _REALISATIONS else _ALIASES.get(tidy, tidy)
    if frame not in FRAMES:
        raise InputError(f"The frame {quoted(name)} is not supported. Use one of {', '.join(FRAMES)}.")
    return frame


def convert_frame(
    states: ArrayLike, epoch: Epoch | str, source: str, target: str = "GCRF", *, times: ArrayLike = 0.0
) -> Float[np.ndarray, "*batch 6"]:
    """Express states (..., 6), or positions (..., 3), in another of GCRF, EME2000, ITRF, TEME, TOD, MOD and TDR.

    `times` are seconds from `epoch`, and broadcast against the batch. Earth-fixed velocities are relative to the
    Earth.
    """
    values = np.asarray(states, dtype=float)
    if values.shape[-1:] not in ((3,), (6,)):
        raise InputError(f"states must have 3 or 6 numbers along the last axis, but its shape is {values.shape}.")
    if frame_name(source) == frame_name(target):
        return values
    seconds, width = np.asarray(times, dtype=float), values.shape[-1]
    into = state_transform(source, Epoch(epoch), seconds)[..., :width, :width]
    out_of = state_transform(target, Epoch(epoch), seconds)[..., :width, :width]
    return (out_of @ np.linalg.solve(into, values[..., None]))[..., 0]


def state_transform(frame: str, epoch: Epoch, seconds: Seconds) -> Float[np.ndarray, "*times 6 6"]:
    """The matrix that takes a GCRF state, or a covariance's axes, into `frame`."""
    frame = frame_name(frame)
    matrix = np.zeros((*seconds.shape, 6, 6))
    if frame in ("GCRF", "EME2000"):
        rotation = np.eye(3) if frame == "GCRF" else erfa.bp06(erfa.DJ00, 0.0)[0]
    elif frame in ("TOD", "MOD"):
        rotation = (erfa.pnm06a if frame == "TOD" else erfa.pmat06)(*epoch.julian_date("TT", seconds))
    else:
        celestial, angle, polar = earth_rotation(epoch, seconds)
        if frame == "TEME":
            # TEME is defined by what SGP4 assumes: the 1982 sidereal time turns it into the Earth-fixed frame.
            rotation = erfa.rz(angle - erfa.gmst82(*epoch.julian_date("UT1", seconds)), celestial)
        else:
            iers.warn_outside_table(epoch.mjd(seconds.min()).item(), epoch.mjd(seconds.max()).item())
            rotation = polar @ erfa.rz(angle, celestial)
            matrix[..., 3:, :3] = _rotation_rate(epoch, seconds, celestial, angle, polar)
            if frame == "TDR":
                rotation, matrix[..., 3:, :3] = polar.mT @ rotation, polar.mT @ matrix[..., 3:, :3]
    matrix[..., :3, :3] = matrix[..., 3:, 3:] = rotation
    return matrix


def earth_rotation(
    epoch: Epoch, seconds: Seconds, parameters: iers.Orientation | None = None
) -> tuple[Rotation, Seconds, Rotation]:
    """The three factors of GCRF to ITRF: precession with nutation, the Earth rotation angle, and polar motion."""
    eop = iers.orientation_parameters(epoch.mjd(seconds)) if parameters is None else parameters
    tt, (day, tai) = epoch.julian_date("TT", seconds), epoch.julian_date("TAI", seconds)
    x, y, s = erfa.xys06a(*tt)
    angle = erfa.era00(day, tai + eop.ut1_minus_tai / DAY)
    return erfa.c2ixys(x + eop.dx, y + eop.dy, s), angle, erfa.pom00(eop.xp, eop.yp, erfa.sp00(*tt))


def _rotation_rate(epoch: Epoch, seconds: Seconds, celestial: Rotation, angle: Seconds, polar: Rotation) -> Rotation:
    """The time derivative of GCRF to ITRF. The slow factors add 0.04 mm/s, which a day's flight turns into 10 m."""
    interval = 600.0
    later_celestial, later_angle, later_polar = earth_rotation(epoch, seconds + interval)
    slow = later_polar @ erfa.rz(later_angle - EARTH_ROTATION_RATE * interval, later_celestial)
    turned = erfa.rz(angle, celestial)
    spin = EARTH_ROTATION_RATE * np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
    return polar @ spin @ turned + (slow - polar @ turned) / interval
