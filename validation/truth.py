"""Flights in a zonal field by integrators that share no code with jaxorb.

`fly` uses heyoka's Taylor method where heyoka is installed, and SciPy's DOP853 elsewhere. SciPy is good to about
0.1 mm a day in low orbit, and is some hundred times slower. tests/test_validation.py holds each to Kepler's equation.
"""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

try:
    import heyoka as hy
except ImportError:  # it has wheels for few platforms
    hy = None

INTEGRATOR = "SciPy" if hy is None else "heyoka"
# The constants of the source papers, which their tables need.
MU, RADIUS, J2 = 3.986004418e14, 6378137.0, 1.08262668e-3
_LANES = 4


def zonal_acceleration(position, zonals, mu=MU, radius=RADIUS):
    """In plain floats, which are several times faster than NumPy for one position."""
    x, y, z = map(float, position)
    r = (x * x + y * y + z * z) ** 0.5
    u, power = z / r, radius / r
    before, legendre, derivative = 1.0, u, 1.0
    outward, polar = -1.0, 0.0
    for n, j in enumerate(map(float, zonals), start=2):
        derivative = u * derivative + n * legendre
        before, legendre = legendre, ((2 * n - 1) * u * legendre - (n - 1) * before) / n
        power *= radius / r
        outward += j * power * ((n + 1) * legendre + u * derivative)
        polar += j * power * derivative
    return np.array([outward * x, outward * y, outward * z - polar * r]) * (mu / r**3)


def integrate(state, times, zonals=(J2,), extra=lambda t, y: 0.0, start=0.0, **constants):
    """SciPy's states (T, 6) at rising or falling `times`. `extra` is a further acceleration."""

    def rate(t, y):
        return np.concatenate([y[3:], zonal_acceleration(y[:3].tolist(), zonals, **constants) + extra(t, y)])

    zonals, options = np.asarray(zonals).tolist(), {"rtol": 3e-14, "atol": 1e-12, "dense_output": True}
    return solve_ivp(rate, (start, times[-1]), np.asarray(state), "DOP853", **options).sol(times).T


def fly(states, times, zonals=(J2,), mu=MU, radius=RADIUS):
    """States (..., T, 6), for times that rise from zero."""
    starts, times = np.reshape(np.asarray(states), (-1, 6)), np.asarray(times, float)
    if hy is None:
        flown = [integrate(start, times, zonals, mu=mu, radius=radius) for start in starts]
    else:
        flown = _with_heyoka(starts, times, [mu, radius, *np.asarray(zonals)])
    return np.reshape(flown, (*np.shape(states)[:-1], len(times), 6))


def _with_heyoka(starts, times, parameters):
    integrator, flown = _taylor_integrator(len(parameters) - 2), []
    integrator.pars[:] = np.array(parameters)[:, None]
    for first in range(0, len(starts), _LANES):
        integrator.set_time(0.0)
        integrator.state[:] = np.resize(starts[first : first + _LANES], (_LANES, 6)).T
        flown.extend(integrator.propagate_grid(np.repeat(times[:, None], _LANES, axis=1))[-1].transpose(2, 0, 1))
    return flown[: len(starts)]


@cache
def _taylor_integrator(count):
    """heyoka differentiates the potential itself, so it shares no formula with `zonal_acceleration` either."""
    position, velocity = hy.make_vars("x", "y", "z"), hy.make_vars("vx", "vy", "vz")
    inverse = hy.sum([x**2 for x in position]) ** -0.5
    u, ratio = position[2] * inverse, hy.par[1] * inverse
    polar, squared = u * ratio, ratio**2
    terms = [1.0, polar]  # Legendre's polynomials, each times its power of the ratio
    for n in range(1, count + 1):
        terms.append((2 * n + 1) / (n + 1) * (polar * terms[n]) - n / (n + 1) * (squared * terms[n - 1]))
    potential = hy.par[0] * inverse * (1 - hy.sum([hy.par[n] * terms[n] for n in range(2, count + 2)]))
    gradient = hy.diff_tensors([potential], diff_args=list(position), diff_order=1).gradient
    system = list(zip([*position, *velocity], [*velocity, *gradient], strict=True))
    return hy.taylor_adaptive_batch(system, np.ones((6, _LANES)), tol=1e-18, compact_mode=True, high_accuracy=True)
