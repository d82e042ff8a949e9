"""Relative paths, made ready to draw."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicHermiteSpline

from jaxorb.arrays import Numbers, as_rows
from jaxorb.errors import InputError
from jaxorb.geometry.rtn import to_rtn

_DRAWN_POINTS = 200_000


def relative_tracks(states: Numbers) -> Float[np.ndarray, "satellite time 6"]:
    inertial = np.asarray(as_rows(states, "states"))
    if inertial.ndim != 3:
        raise InputError(f"states must have shape (satellite, time, 6), not {inertial.shape}.")
    return np.asarray(to_rtn(inertial[0], inertial))


def smoothed(
    times: Numbers, tracks: Float[np.ndarray, "satellite time 6"]
) -> tuple[Float[np.ndarray, " fine"], Float[np.ndarray, "satellite fine 3"]]:
    """Positions at up to four times the sampling rate, so that an orbit is not drawn as a polygon."""
    known, rows = np.unique(np.asarray(times, dtype=float), return_index=True)
    factor = int(np.clip(_DRAWN_POINTS // tracks[..., 0].size, 1, 4))
    if len(known) < 2 or factor == 1:
        return known, tracks[:, rows, :3]
    fine = np.interp(np.arange((len(known) - 1) * factor + 1) / factor, np.arange(len(known)), known)
    return fine, CubicHermiteSpline(known, tracks[:, rows, :3], tracks[:, rows, 3:], axis=1)(fine)


def satellite_names(names: Sequence[str] | None, count: int) -> Sequence[str]:
    if names is not None and len(names) != count:
        raise InputError(f"names must list all {count} satellites, the chief first, but it has {len(names)}.")
    return ["chief", *(f"deputy-{k}" for k in range(1, count))] if names is None else names
