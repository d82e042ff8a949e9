"""An independent truth for the tests: SciPy's DOP853 on zonal gravity that shares no code with jaxorb."""

import numpy as np

from validation.truth import J2 as J2
from validation.truth import MU as MU
from validation.truth import RADIUS as RADIUS
from validation.truth import integrate as integrate
from validation.truth import zonal_acceleration as zonal_acceleration

BASE = np.array([7e6, 0.0, 0.0, 0.0, np.sqrt(MU / 7e6), 0.0])
BASE_PERIOD = 2 * np.pi * np.sqrt(7e6**3 / MU)


def elements(a_km, e, *degrees):
    return np.array([a_km * 1e3, e, *np.radians(degrees)])


def distance(states, others):
    return np.linalg.norm(np.asarray(states)[..., :3] - np.asarray(others)[..., :3], axis=-1).max()
