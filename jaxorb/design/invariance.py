"""Differences in a and i that cancel the drift which J2 causes between orbits of different eccentricity."""

import numpy as np
from jaxtyping import Array, Float
from scipy.optimize import root

from jaxorb.arrays import Numbers, as_float, as_rows
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from jaxorb.errors import ComputationError, InputError
from jaxorb.geometry.mean_elements import secular_rates

_SINGULAR_AT = {"schaub-alfriend": "0° and 180°", "in-plane": "0°, 90° and 180°"}
_LARGEST_TILT = np.radians(1.0)


def j2_invariance(
    elements: Numbers,
    de: float,
    condition: str = "in-plane",
    *,
    root_found: bool = False,
    mu: float = EARTH_MU,
    j2: float = EARTH_J2,
    radius: float = EARTH_RADIUS,
) -> Float[Array, "2"]:
    """δa [m] and δi [rad] for a deputy whose mean eccentricity is `de` above that of the chief's mean `elements`.

    "schaub-alfriend" matches the rates of the node and of the mean argument of latitude. It suits near-circular
    chiefs only, as perigee and anomaly drift apart. "in-plane" keeps the motion in the plane, and lets the node
    drift. `root_found` solves the full rates in place of their linearisation.

    The sources are Schaub and Alfriend, J2 Invariant Relative Orbits for Spacecraft Formations (2001), and Kulik,
    arXiv:2010.00559, eqs 17 to 20.
    """
    if condition not in _SINGULAR_AT:
        raise InputError(f'condition is "schaub-alfriend" or "in-plane", not {condition!r}.')
    a, e, i = np.asarray(as_rows(elements, "elements"))[:3]
    eta, c = np.sqrt(1 - e**2), np.cos(i)
    if condition == "in-plane":
        da, numerator, denominator = 0.0, (3 * c**2 - 1) * e * de, eta**2 * np.sin(2 * i)
    else:
        da = -j2 * radius**2 * (4 + 3 * eta) * (1 + 5 * c**2) * e * de / (2 * a * eta**6)
        numerator, denominator = 4 * e * de * c, eta**2 * np.sin(i)
    if abs(denominator) < 1e-6 or abs(numerator) > _LARGEST_TILT * abs(denominator):
        raise InputError(
            f"The {condition} condition is singular at i = {_SINGULAR_AT[condition]}, and at i = {np.degrees(i):.3f}° "
            'it would tilt the deputy by more than 1°. Use the "drift-free" first guess.'
        )
    linear = np.array([da, numerator / denominator])
    if not (root_found and j2):
        return as_float(linear)

    def rates(da: float, de: float, di: float) -> np.ndarray:
        return np.array(secular_rates(a + da, (e + de) ** 2, i + di, mu=mu, j2=j2, radius=radius))

    def mismatch(metres: np.ndarray) -> np.ndarray:
        node, perigee, anomaly = (rates(metres[0], de, metres[1] / a) - rates(0, 0, 0)) * a / np.sqrt(mu / a**3)
        return np.array(
            [anomaly, (perigee + c * node) / j2] if condition == "in-plane" else [node / j2, perigee + anomaly]
        )

    def jacobian(metres: np.ndarray) -> np.ndarray:
        return np.stack([mismatch(metres + step) - mismatch(metres - step) for step in np.eye(2)], axis=1) / 2

    solved = root(mismatch, linear * [1, a], jac=jacobian).x
    if not np.abs(mismatch(solved)).max() < 1e-4:
        raise ComputationError(f"The {condition} condition has no root near its linear solution. Use the linear one.")
    return as_float(solved / [1, a])
