"""An independent truth for the tests: SciPy's DOP853 on gravity written from the potential, in NumPy."""

import numpy as np
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp

# The constants of the source papers, which their tables need.
MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
BASE = np.array([7e6, 0.0, 0.0, 0.0, np.sqrt(MU / 7e6), 0.0])
BASE_PERIOD = 2 * np.pi * np.sqrt(7e6**3 / MU)


def zonal_acceleration(position, zonals, mu=MU, radius=RADIUS):
    r = np.linalg.norm(position)
    u, degrees = position[2] / r, np.arange(len(zonals) + 2)
    series = np.r_[0.0, 0.0, zonals] * (radius / r) ** degrees
    slope = legendre.legval(u, legendre.legder(series))
    outward = legendre.legval(u, series * (degrees + 1)) + u * slope - 1
    return mu / r**2 * (outward * position / r - [0.0, 0.0, slope])


def integrate(state, times, zonals=(J2,), extra=lambda t, y: 0.0, start=0.0, **constants):
    """States at rising or falling `times`, good to about 0.1 mm a day."""

    def rate(t, y):
        return np.r_[y[3:], zonal_acceleration(y[:3], zonals, **constants) + extra(t, y)]

    options = {"rtol": 3e-14, "atol": 1e-12, "dense_output": True}
    return solve_ivp(rate, (start, times[-1]), np.asarray(state), "DOP853", **options).sol(times).T


def elements(a_km, e, *degrees):
    return np.array([a_km * 1e3, e, *np.radians(degrees)])


def distance(states, others):
    return np.linalg.norm(np.asarray(states)[..., :3] - np.asarray(others)[..., :3], axis=-1).max()
