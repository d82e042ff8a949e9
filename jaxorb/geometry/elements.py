"""Classical and equinoctial elements, to and from inertial states."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_rows, is_traced
from jaxorb.constants import EARTH_MU, EARTH_RADIUS
from jaxorb.errors import InputError
from jaxorb.geometry.domain import PARABOLIC, on_host, unless
from jaxorb.geometry.vectors import positive_angle, safe_arctan2, safe_norm, unit

Batch = Float[Array, "*batch"]
Axis = Float[Array, "*batch 3"]

_NEARLY_PARABOLIC = 1e-5  # within this of e = 1, a and e place a low perigee no better than to a millimetre


def elements_to_state(elements: Numbers, *, mu: Scalar = EARTH_MU) -> Float[Array, "*batch 6"]:
    """Position [m] and velocity [m/s] for (a [m], e, i, raan, argp, true anomaly [rad]). A hyperbola has a < 0."""
    elements = as_rows(elements, "elements")
    check_elements(elements, mu)
    return _elements_to_state(elements, mu)


@jax.jit
def _elements_to_state(elements: Float[Array, "*batch 6"], mu: Scalar) -> Float[Array, "*batch 6"]:
    a, e, i, raan, argp, anomaly = jnp.unstack(elements, axis=-1)
    return conic_state(a, e * jnp.cos(argp), e * jnp.sin(argp), argp + anomaly, *node_axes(i, raan), mu)


def state_to_elements(state: Numbers, *, mu: Scalar = EARTH_MU) -> Float[Array, "*batch 6"]:
    """Osculating (a [m], e, i, raan, argp, true anomaly [rad]), with angles in [0, 2π).

    An equatorial orbit gets raan = 0 and a circular one argp = 0. Those angles have no derivative there: use
    `state_to_equinoctial` to differentiate through such orbits. A hyperbola gets a < 0. A parabola or a straight fall
    has no such elements, and is refused.
    """
    state = as_rows(state, "state")
    elements = _state_to_elements(state, mu)
    return _unless_parabolic(elements, state, on_host(elements)[..., 1])


def _unless_parabolic(elements: Float[Array, "*batch 6"], state: Float[Array, "*batch 6"], e: Batch) -> Array:
    """A state that is not finite, as after a failed flight, is let through."""
    finite = (abs(on_host(state)) < np.inf).all(axis=-1)
    why = (
        "This state lies on a parabola or a straight line, or too near one (e = {:.9g}), where a and e do not fix "
        "the orbit. Keep it as a position and a velocity."
    )
    return unless(finite & ~(abs(e - 1) > _NEARLY_PARABOLIC), elements, why, e)


@jax.jit
def _state_to_elements(state: Float[Array, "*batch 6"], mu: Scalar) -> Float[Array, "*batch 6"]:
    i, raan = orbit_plane(state)
    a, ex, ey, latitude = conic_elements(state, *node_axes(i, raan), mu)
    argp = safe_arctan2(ey, ex)
    angles = (positive_angle(angle) for angle in (raan, argp, latitude - argp))
    return jnp.stack([a, safe_norm(jnp.stack([ex, ey], axis=-1)), i, *angles], axis=-1)


def state_to_equinoctial(state: Numbers, *, mu: Scalar = EARTH_MU) -> Float[Array, "*batch 6"]:
    """Non-singular elements (a, e cos ϖ, e sin ϖ, tan(i/2) cos Ω, tan(i/2) sin Ω, ϖ + f), with ϖ = Ω + ω.

    They are smooth at e = 0 and i = 0, and refused at i = 180° and e = 1. With p for a, they are the modified
    equinoctial elements of Walker, Ireland and Owens (1985).
    """
    state = as_rows(state, "state")
    x, y, z = jnp.unstack(orbit_normal(state), axis=-1)
    # 1 + cos i, which near 180° keeps its digits as sin² i / (1 - cos i).
    divisor = jnp.where(z < -0.5, (x**2 + y**2) / (1 - jnp.minimum(z, 0.0)), 1 + z)
    hx, hy = -y / divisor, x / divisor
    a, ex, ey, longitude = conic_elements(state, *_equinoctial_axes(hx, hy), mu)
    why = "Equinoctial elements are singular at i = 180°. Use state_to_elements for this orbit."
    elements = unless(on_host(divisor) < 1e-12, jnp.stack([a, ex, ey, hx, hy, longitude], axis=-1), why, 0.0)
    return _unless_parabolic(elements, state, (on_host(ex) ** 2 + on_host(ey) ** 2) ** 0.5)


def equinoctial_to_state(elements: Numbers, *, mu: Scalar = EARTH_MU) -> Float[Array, "*batch 6"]:
    """The inverse of `state_to_equinoctial`."""
    elements = as_rows(elements, "elements")
    if not is_traced(elements):
        size, e_cos, e_sin, *tilt, angle = np.moveaxis(np.asarray(elements), -1, 0)
        i, perigee = 2 * np.arctan(np.hypot(*tilt)), np.arctan2(e_sin, e_cos)
        classical = np.stack([size, np.hypot(e_cos, e_sin), i, np.zeros_like(i), perigee, angle - perigee], axis=-1)
        check_elements(classical[np.isfinite(classical).all(axis=-1)], mu)
    a, ex, ey, hx, hy, longitude = jnp.unstack(elements, axis=-1)
    return conic_state(a, ex, ey, longitude, *_equinoctial_axes(hx, hy), mu)


def orbital_period(state: Numbers, *, mu: Scalar = EARTH_MU) -> Batch:
    """The osculating period [s]. An open orbit has none, and is refused."""
    state = as_rows(state, "state")
    a = semi_major_axis(state, mu)
    radius = (on_host(state)[..., :3] ** 2).sum(axis=-1) ** 0.5
    why = "This state is at or above the escape speed (a = {:g} m), so its orbit has no period."
    return unless(radius / on_host(a) < PARABOLIC, 2 * jnp.pi / mean_motion(a, mu), why, on_host(a))


def semi_major_axis(state: Float[Array, "*batch 6"], mu: Scalar) -> Batch:
    return 1 / (2 / jnp.linalg.norm(state[..., :3], axis=-1) - jnp.sum(state[..., 3:] ** 2, axis=-1) / mu)


def mean_motion(a: Batch, mu: Scalar) -> Batch:
    return jnp.sqrt(mu / a**3)


def orbit_normal(state: Float[Array, "*batch 6"]) -> Axis:
    return unit(jnp.cross(state[..., :3], state[..., 3:]))


def orbit_plane(state: Float[Array, "*batch 6"]) -> tuple[Batch, Batch]:
    """Inclination and right ascension of the ascending node."""
    normal = orbit_normal(state)
    return jnp.arctan2(safe_norm(normal[..., :2]), normal[..., 2]), safe_arctan2(normal[..., 0], -normal[..., 1])


def argument_of_latitude(state: Float[Array, "*batch 6"]) -> Batch:
    return _angle_in_plane(state[..., :3], *node_axes(*orbit_plane(state)))


def node_axes(i: Batch, raan: Batch) -> tuple[Axis, Axis]:
    """Unit vectors to the ascending node, and a quarter of a revolution past it."""
    sine, cosine = jnp.sin(raan), jnp.cos(raan)
    node = jnp.stack([cosine, sine, jnp.zeros_like(raan)], axis=-1)
    return node, jnp.stack([-sine * jnp.cos(i), cosine * jnp.cos(i), jnp.sin(i)], axis=-1)


def conic_state(
    a: Batch, ex: Batch, ey: Batch, angle: Batch, first: Axis, second: Axis, mu: Scalar
) -> Float[Array, "*batch 6"]:
    """The state at a true `angle`, with angle and eccentricity vector measured along two axes of the orbit plane."""
    p, sine, cosine = a * (1 - ex**2 - ey**2), jnp.sin(angle), jnp.cos(angle)
    radius, speed = p / (1 + ex * cosine + ey * sine), jnp.sqrt(mu / p)
    position = (radius * cosine)[..., None] * first + (radius * sine)[..., None] * second
    velocity = (speed * (ex + cosine))[..., None] * second - (speed * (ey + sine))[..., None] * first
    return jnp.concatenate([position, velocity], axis=-1)


def conic_elements(
    state: Float[Array, "*batch 6"], first: Axis, second: Axis, mu: Scalar
) -> tuple[Batch, Batch, Batch, Batch]:
    """The inverse of `conic_state`: a, ex, ey and the true angle."""
    position, velocity = state[..., :3], state[..., 3:]
    eccentricity = jnp.cross(velocity, jnp.cross(position, velocity)) / jnp.asarray(mu)[..., None] - unit(position)
    ex, ey = jnp.vecdot(eccentricity, first), jnp.vecdot(eccentricity, second)
    return semi_major_axis(state, mu), ex, ey, _angle_in_plane(position, first, second)


def _angle_in_plane(position: Axis, first: Axis, second: Axis) -> Batch:
    return jnp.arctan2(jnp.vecdot(position, second), jnp.vecdot(position, first))


def _equinoctial_axes(hx: Batch, hy: Batch) -> tuple[Axis, Axis]:
    scale = (1 + hx**2 + hy**2)[..., None]
    first = jnp.stack([1 + hx**2 - hy**2, 2 * hx * hy, -2 * hy], axis=-1)
    return first / scale, jnp.stack([2 * hx * hy, 1 - hx**2 + hy**2, 2 * hx], axis=-1) / scale


def check_elements(elements: Float[Array | np.ndarray, "*batch 6"], mu: Scalar = EARTH_MU) -> None:
    """Refuse classical elements that describe no orbit, or that were given in kilometres or degrees."""
    if is_traced((elements, mu)):
        return
    rows = np.asarray(elements).reshape(-1, 6)
    a, e, i, anomaly = rows[:, [0, 1, 2, 5]].T
    about_earth = np.allclose(mu, EARTH_MU, rtol=1e-3)
    faults = (
        (~np.isfinite(rows).all(axis=1), "elements must be finite, but they are {row}."),
        (
            about_earth & (a > 0) & (a < 0.99 * EARTH_RADIUS),
            "a = {a:g} m lies inside the Earth. Lengths are in metres: did you mean {km:g}?",
        ),
        (e < -1e-3, "e = {e:g} is negative."),  # a small step past e = 0 is how differences are taken there
        (np.abs(e - 1) < PARABOLIC, "e = {e:g} is a parabola, for which a and e give no orbit. Use its state."),
        (a * (1 - e**2) <= 0, "a = {a:g} m and e = {e:g} give no orbit. An ellipse has e < 1; a hyperbola has a < 0."),
        (np.abs(i) > np.pi + 1e-3, "i = {i:g} is more than π. Angles are in radians."),
        (1 + e * np.cos(anomaly) <= 0, "The true anomaly lies beyond the asymptote of a hyperbola with e = {e:g}."),
    )
    for bad, message in faults:
        if bad.any():
            row = rows[np.argmax(bad)]
            raise InputError(message.format(row=row.tolist(), a=row[0], km=row[0] * 1e3, e=row[1], i=row[2]))
