"""Whether a geostationary satellite stays in its slot."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxorb.constants import DAY, EARTH_ROTATION_RATE
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.frames import earth_rotation
from jaxorb.geometry.elements import state_to_elements

SLOT = np.radians(0.1)  # plus or minus, in longitude (ITU Radio Regulations, Article 22) and by custom in latitude
_MOST_DRIFT, _MOST_ECCENTRICITY, _MOST_INCLINATION = np.radians(3.0) / DAY, 0.01, np.radians(15.0)
_STEP = 3600.0


class SlotExit(NamedTuple):
    """When [s] the slot is first left, and the greatest departures [rad] east or west, and north or south."""

    time: float
    longitude: float
    latitude: float


def slot_exit(
    epoch: Epoch, times: Float[np.ndarray, " time"], states: Float[np.ndarray, "time 6"], mu: float
) -> SlotExit | None:
    """None if the orbit is not geostationary, or keeps within `SLOT` of the daily loop on which it starts."""
    a, e, i = np.asarray(state_to_elements(states[0], mu=mu))[:3]
    drift = abs(np.sqrt(mu / abs(a) ** 3) - EARTH_ROTATION_RATE)
    if drift > _MOST_DRIFT or e > _MOST_ECCENTRICITY or i > _MOST_INCLINATION:
        return None
    rows = np.union1d(np.searchsorted(times, np.arange(0.0, times[-1], _STEP)), [len(times) - 1])
    celestial, angle, _ = earth_rotation(epoch, times[rows])
    position, velocity = (np.einsum("tij,tj->ti", celestial, part) for part in np.split(states[rows], 2, axis=1))
    normal = np.cross(position, velocity)
    tilt = np.arctan2(np.hypot(normal[:, 0], normal[:, 1]), normal[:, 2])
    # The mean longitude, without the daily swings that eccentricity and inclination give.
    x, y, z = position.T
    centre = 2 * np.sum(position * velocity, axis=1) / np.linalg.norm(normal, axis=1)
    reduction = -z * velocity[:, 2] / (2 * np.linalg.norm(normal, axis=1))
    longitude = np.unwrap(np.arctan2(y, x) - angle - centre - reduction)
    departures = np.stack([np.abs(longitude - longitude[0]), np.maximum(tilt - tilt[0], 0.0)])
    outside = (departures > SLOT).any(axis=0)
    return SlotExit(float(times[rows][outside.argmax()]), *departures.max(axis=1).tolist()) if outside.any() else None
