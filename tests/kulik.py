"""The chiefs and constants of the acceptance values for Kulik's paper (arXiv:2010.00559).

Those values were computed apart from jaxorb, with a Taylor integrator at a tolerance of 1e-13 or tighter.
"""

import numpy as np
from truth import J2, MU, RADIUS, elements

import jaxorb as jo
from jaxorb.models.mean_state import from_mean_state, zonal_part

CONSTANTS = {"j2": J2, "radius": RADIUS}
OBLATE = jo.Dynamics([jo.ZonalGravity(j=[J2], mu=MU, radius=RADIUS)])
ROUND = jo.Dynamics([jo.ZonalGravity(j=[0.0], mu=MU, radius=RADIUS)])  # two-body, sharing the other's compiled code
FIELD = zonal_part(OBLATE.gravity)
M0, M180 = (elements(26561, 0.72, 63.4, 70, 270, anomaly) for anomaly in (0, 180))
LEO = elements(7555, 0.1, 48, 20, 30, 180)
TABLE_CHIEF = elements(26561, 0.72, 63.4, 50, 270, 180)


def start(mean, from_energy=True):
    return from_mean_state(jo.elements_to_state(mean, mu=MU), FIELD, from_energy)


def period(mean):
    """The anomalistic period under J2."""
    a, e, i = mean[:3]
    n = np.sqrt(MU / a**3)
    return 2 * np.pi / (n + 0.75 * n * J2 * (RADIUS / a) ** 2 * (3 * np.cos(i) ** 2 - 1) / (1 - e**2) ** 1.5)


def relative(flight):
    return np.asarray(jo.to_rtn(flight.states[0], flight.states[1]))
