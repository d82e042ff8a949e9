"""The Earth's conical shadow (Montenbruck and Gill, Satellite Orbits, 2000, section 3.4.2)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, Vector
from jaxorb.constants import ELLIPSOID_RADIUS, SUN_RADIUS
from jaxorb.forces.partials import with_shared_partials
from jaxorb.geometry.vectors import dot, inverse_root, safe_sqrt

_BLUR = 0.75  # the standard deviation [steps] of a blur that leaves next to no power at the sampling rate
_KERNEL, _VARIANCE = np.polynomial.Polynomial([1, 0, -1]) ** 8, 1 / 19  # (1 - x²)⁸ on [-1, 1]
# Its integral from 0 and its derivative, for a kernel of area 1. Each is x times one of these series in x².
_RISE, _BEND = (
    odd.coef[1::2].astype(float) / float(2 * _KERNEL.integ()(1.0)) for odd in (_KERNEL.integ(), _KERNEL.deriv())
)
# arccos(x)/√(1 - x) on [0, 1], good to 1e-11. XLA calls its own arccos one number at a time; this vectorises.
_ARCCOS = (
    np.polynomial.Chebyshev.interpolate(lambda x: np.arccos(x) / np.sqrt(1 - x), 12, domain=[0, 1])
    .convert(kind=np.polynomial.Polynomial)
    .coef
)

Angle = Float[Array, ""]


def sunlit_fraction(
    position: Vector,
    sun: Vector,
    *,
    earth_radius: Scalar = ELLIPSOID_RADIUS,
    sun_radius: Scalar = SUN_RADIUS,
    travel: Vector | None = None,
) -> Float[Array, ""]:
    """The share of a uniform solar disc that a spherical Earth leaves uncovered.

    Fixed steps sample a penumbra of a few seconds at random, which costs metres a day. With `travel`, the distance
    moved in one step, the penumbra is widened about its centre until the samples sum to the true impulse.
    """
    line = sun - position
    near_earth, near_sun = inverse_root(dot(position, position)), inverse_root(dot(line, line))
    sin_earth, sin_sun = jnp.minimum(earth_radius * near_earth, 1.0), sun_radius * near_sun
    cosine = -dot(position, line) * near_earth * near_sun
    sun_size, earth_size = sin_sun + sin_sun**3 / 6, jnp.pi / 2 - _stored_arccos(sin_earth)
    gap = _stored_arccos(cosine) - earth_size
    if travel is None:
        return _uncovered(*jax.lax.optimization_barrier((gap, sun_size, earth_size)))
    climb = dot(position, travel) * near_earth**2
    turn = (dot(travel, line) * near_earth * near_sun + cosine * climb) * _inverse_sine(cosine)
    blur = _BLUR * (turn + sin_earth * climb * _inverse_sine(sin_earth))
    return _blurred(*jax.lax.optimization_barrier((gap, sun_size, earth_size, blur)))


@with_shared_partials
def _blurred(gap: Angle, sun: Angle, earth: Angle, blur: Angle) -> Float[Array, ""]:
    """The true penumbra where steps resolve it, giving way to a smooth one where they do not.

    That has the true one's centre, and its variance too, as the blur's own is taken out again. So it overshoots
    0 and 1 by a few per cent.
    """
    narrowness = inverse_root(sun**2 / 4 + blur**2)
    x = jnp.clip((gap + sun**2 / (8 * earth)) * narrowness * np.sqrt(_VARIANCE), -1.0, 1.0)
    rise = _series(_RISE, x * x) - _VARIANCE / 2 * (blur * narrowness) ** 2 * _series(_BEND, x * x)
    smooth = 0.5 + x * jnp.where(jnp.abs(x) < 1, rise, 0.5)
    unresolved = blur**4 / (blur**4 + (sun / 8) ** 4)
    exact = _uncovered(gap, sun, earth)
    return exact + unresolved * (smooth - exact)


def _uncovered(gap: Angle, sun: Angle, earth: Angle) -> Float[Array, ""]:
    """For two discs of these angular radii, when the Sun's centre is `gap` outside the Earth's limb."""
    apart = gap + earth
    crossing = (gap < sun) & (apart > jnp.abs(earth - sun))
    apart = jnp.where(crossing, apart, jnp.maximum(earth, sun))  # keeps the unused branch's gradient finite
    along = (apart**2 + sun**2 - earth**2) / (2 * apart)
    across = safe_sqrt(sun**2 - along**2)
    overlap = sun**2 * _arccos(along / sun) + earth**2 * _arccos((apart - along) / earth) - apart * across
    inside = jnp.maximum(1 - (earth / sun) ** 2, 0.0)  # far away the Earth is the smaller disc
    return jnp.where(crossing, jnp.clip(1 - overlap / (jnp.pi * sun**2), 0.0, 1.0), jnp.where(gap >= sun, 1.0, inside))


def _arccos(x: Float[Array, ""]) -> Float[Array, ""]:
    angle = safe_sqrt(1 - jnp.abs(x)) * _series(_ARCCOS, jnp.abs(x))
    return jnp.where(x >= 0, angle, jnp.pi - angle)


def _series(coefficients: Float[np.ndarray, " power"], x: Float[Array, ""]) -> Float[Array, ""]:
    total = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


_stored_arccos = with_shared_partials(_arccos)


def _inverse_sine(cosine: Float[Array, ""]) -> Float[Array, ""]:
    return inverse_root(jnp.maximum(1 - cosine**2, 1e-12))
