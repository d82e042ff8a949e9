"""The pull of the bulge that the Sun and the Moon raise in the solid Earth."""

from jaxorb.arrays import Scalar, Vector
from jaxorb.constants import MOON_MU, SUN_MU
from jaxorb.environment.tables import Surroundings
from jaxorb.errors import InputError
from jaxorb.geometry.vectors import dot, inverse_root

LOVE_NUMBER = 0.30  # the three orders of degree 2 are within 1 % of this (IERS Conventions 2010, table 6.3)
_PERMANENT_C20 = 4.4228e-8 * -0.31460  # per unit of the Love number (the same, eq. 6.14)


def solid_tide(position: Vector, sky: Surroundings, radius: Scalar) -> Vector:
    """Degree 2, with one Love number at every frequency and no lag (IERS Conventions 2010, section 6.2)."""
    inverse = inverse_root(dot(position, position))

    def bulge(body: Vector, mu: float) -> Vector:
        near = inverse_root(dot(body, body))
        cosine = dot(position, body) * inverse * near
        size = 1.5 * LOVE_NUMBER * mu * radius**5 * near**3 * inverse**4
        return position * (size * inverse * (1 - 5 * cosine**2)) + body * (size * near * 2 * cosine)

    return bulge(sky.sun, SUN_MU) + bulge(sky.moon, MOON_MU)


def permanent_tide(tide_system: str) -> float:
    """The part of a field's normalised C20 that `solid_tide` would count a second time."""
    shares = {"tide_free": 0.0, "zero_tide": LOVE_NUMBER, "mean_tide": 1 + LOVE_NUMBER}
    if tide_system not in shares:
        raise InputError(
            f"Tides need the field's tide_system, one of {', '.join(shares)}. Add it to the file's header."
        )
    return shares[tide_system] * _PERMANENT_C20
