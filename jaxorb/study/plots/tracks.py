"""Relative paths, made ready to draw."""

from collections.abc import Callable, Sequence

import jax
import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicHermiteSpline

from jaxorb.arrays import Numbers, as_rows
from jaxorb.constants import EARTH_MU
from jaxorb.errors import InputError
from jaxorb.geometry.rtn import to_rtn
from jaxorb.safety.interpolation import states_between
from jaxorb.safety.radial_cross_track import orbit_gap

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


def pair_distances(
    times: Numbers, states: Numbers, *, radial_cross_track: bool
) -> tuple[Float[np.ndarray, " fine"], Callable[[int, int], Float[np.ndarray, " fine"]]]:
    """The times to draw, and a function that gives the distance of two satellites at them."""
    fine, tracks = smoothed(times, relative_tracks(states))
    if not radial_cross_track:
        return fine, lambda first, second: np.linalg.norm(tracks[first] - tracks[second], axis=-1)
    known, rows = np.unique(np.asarray(times, dtype=float), return_index=True)
    orbits = np.asarray(states, dtype=float)[:, rows].mT
    motion = [(own[:3], own[3:]) for own in orbits]
    if len(fine) > len(known):
        k = np.clip(np.searchsorted(known, fine) - 1, 0, None)
        gap = known[k + 1] - known[k]
        motion = [
            states_between(own[:, k], own[:, k + 1], gap, [(fine - known[k]) / gap], EARTH_MU)[0] for own in orbits
        ]
    return fine, lambda first, second: np.linalg.norm(_orbit_gap(motion[first], motion[second], EARTH_MU), axis=0)


_orbit_gap = jax.jit(orbit_gap)


def satellite_names(names: Sequence[str] | None, count: int) -> Sequence[str]:
    if names is not None and len(names) != count:
        raise InputError(f"names must list all {count} satellites, the chief first, but it has {len(names)}.")
    return ["chief", *(f"deputy-{k}" for k in range(1, count))] if names is None else names
