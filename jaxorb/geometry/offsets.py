"""One orbit as a small change of another, in a form that is regular for circular and equatorial orbits.

The six offsets are (δa/a, δλ, δex, δey, δix, δiy), on axes that start at the chief's node. The deputy's plane is the
chief's, tilted by δix about the first axis and δiy about the second. They never divide by sin i. To first order
they are the quasi-nonsingular relative orbital elements (ROE), except that those count the deputy's eccentricity vector
from its own node, which changes δe by e δiy cot i.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar
from jaxorb.geometry.anomalies import equation_of_centre, true_longitude
from jaxorb.geometry.elements import conic_elements, conic_state, node_axes, orbit_normal, orbit_plane
from jaxorb.geometry.regimes import HAS_NODE, STEADY_NODE, ramp
from jaxorb.geometry.vectors import safe_arctan2, safe_sqrt, unit, wrap_angle

Batch = Float[Array, "*batch"]
Axis = Float[Array, "*batch 3"]
Six = Float[Array, "*batch 6"]


class Orbit(NamedTuple):
    """An ellipse and a place on it, with angles counted from `first` towards `second`.

    Attributes:
        a: The semi-major axis [m].
        ex: e cos ω.
        ey: e sin ω.
        mean_angle: The mean argument of latitude, ω + M [rad].
        first: An inertial unit vector in the orbit plane: the chief's ascending node, tilted with the plane.
        second: The one a quarter of a revolution past it.
    """

    a: Batch
    ex: Batch
    ey: Batch
    mean_angle: Batch
    first: Axis
    second: Axis

    @property
    def e(self) -> Batch:
        return safe_sqrt(self.ex**2 + self.ey**2)

    @property
    def perigee(self) -> Batch:
        return safe_arctan2(self.ey, self.ex)

    @property
    def cos_i(self) -> Batch:
        return jnp.cross(self.first, self.second)[..., 2]

    @property
    def sin_i(self) -> Batch:
        return safe_sqrt(self.first[..., 2] ** 2 + self.second[..., 2] ** 2)

    def state(self, mu: Scalar) -> Six:
        angle = true_longitude(self.mean_angle, self.ex, self.ey)
        return conic_state(self.a, self.ex, self.ey, angle, self.first, self.second, mu)


def plane_axes(state: Six) -> tuple[Axis, Axis]:
    """The node and the axis a quarter past it. As the orbit becomes equatorial, the node gives way to the x axis."""
    inclination, raan = orbit_plane(state)
    weight = ramp(jnp.sin(inclination), HAS_NODE)
    pairs = zip(node_axes(inclination, raan), _axes_towards(_on_equator(weight * raan), state), strict=True)
    first, second = (jnp.where(weight[..., None] < 1, projected, exact) for exact, projected in pairs)
    return first, second


def regressed_axes(state: Six, initial: Float[Array, "6"], regression: Batch) -> tuple[Axis, Axis]:
    """What has become of the `plane_axes` of the `initial` state.

    They follow the node. Near the equator that wanders, so there they turn by the `regression` [rad] of theory.
    """
    inclination, raan = orbit_plane(initial)
    tilt, weight = jnp.sin(inclination), ramp(jnp.sin(inclination), STEADY_NODE)
    measured = jnp.cross(jnp.array([0.0, 0.0, 1.0]), orbit_normal(state)) / jnp.maximum(tilt, STEADY_NODE[0])
    predicted = _on_equator(ramp(tilt, HAS_NODE) * raan + regression)
    return _axes_towards(weight * measured + (1 - weight) * predicted, state)


def orbit_of(state: Six, mu: Scalar) -> Orbit:
    return orbit_on_axes(state, *plane_axes(state), mu)


def offset_orbit(chief: Orbit, offsets: Six) -> Orbit:
    da, d_angle, dex, dey, dix, diy = jnp.unstack(offsets, axis=-1)
    axes = _tilted(chief, (dix[..., None] * chief.first + diy[..., None] * chief.second) / 2)
    return Orbit(chief.a * (1 + da), chief.ex + dex, chief.ey + dey, chief.mean_angle + d_angle, *axes)


def offsets_of(chief: Orbit, deputy: Six, mu: Scalar) -> Six:
    """The inverse of `offset_orbit`, for a deputy's state."""
    normal, other = jnp.cross(chief.first, chief.second), orbit_normal(deputy)
    half_tilt = jnp.cross(normal, other) / (1 + jnp.vecdot(normal, other))[..., None]
    orbit = orbit_on_axes(deputy, *_tilted(chief, half_tilt), mu)
    in_plane = (
        orbit.a / chief.a - 1,
        wrap_angle(orbit.mean_angle - chief.mean_angle),
        orbit.ex - chief.ex,
        orbit.ey - chief.ey,
    )
    return jnp.stack([*in_plane, *(2 * jnp.vecdot(half_tilt, axis) for axis in chief[4:])], axis=-1)


def turn_eccentricity(offsets: Six, angle: Batch) -> Six:
    """The offsets with their eccentricity vector turned, as it is when the perigee moves."""
    da, d_angle, dex, dey, dix, diy = jnp.unstack(offsets, axis=-1)
    sine, cosine = jnp.sin(angle), jnp.cos(angle)
    parts = da, d_angle, cosine * dex - sine * dey, sine * dex + cosine * dey, dix, diy
    return jnp.stack(jnp.broadcast_arrays(*parts), axis=-1)


def orbit_on_axes(state: Six, first: Axis, second: Axis, mu: Scalar) -> Orbit:
    a, ex, ey, angle = conic_elements(state, first, second, mu)
    sine, cosine = jnp.sin(angle), jnp.cos(angle)
    return Orbit(a, ex, ey, angle - equation_of_centre(ex * cosine + ey * sine, ex * sine - ey * cosine), first, second)


def _on_equator(right_ascension: Batch) -> Axis:
    return jnp.stack([jnp.cos(right_ascension), jnp.sin(right_ascension), jnp.zeros_like(right_ascension)], axis=-1)


def _axes_towards(direction: Axis, state: Six) -> tuple[Axis, Axis]:
    """Axes in the orbit plane, the first as near to `direction` as it can be."""
    normal = orbit_normal(state)
    second = unit(jnp.cross(normal, direction))
    return jnp.cross(second, normal), second


def _tilted(orbit: Orbit, gibbs: Axis) -> tuple[Axis, Axis]:
    """The axes turned by a Gibbs vector, tan(angle/2) along the axis. It needs no root, so it is smooth at zero."""
    scale = 2 / (1 + jnp.sum(gibbs**2, axis=-1, keepdims=True))
    first, second = (axis + scale * jnp.cross(gibbs, axis + jnp.cross(gibbs, axis)) for axis in orbit[4:])
    return first, second
