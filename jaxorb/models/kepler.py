"""Two-body motion (Battin, An Introduction to the Mathematics and Methods of Astrodynamics, chapter 4)."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax.lax import optimization_barrier as barrier
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, as_float
from jaxorb.constants import EARTH_MU
from jaxorb.geometry.anomalies import eccentric_longitude
from jaxorb.geometry.elements import mean_motion, semi_major_axis
from jaxorb.models.interface import AbsoluteModel, State, States, Times
from jaxorb.models.validity import Validity


class Kepler(AbsoluteModel):
    """The exact ellipse about a point mass. It is smooth at every inclination and at e = 0.

    In low orbit J2 moves a satellite from it by about 30 km a revolution.
    """

    mu: Float[Array, ""]
    validity: ClassVar[Validity] = Validity()

    def __init__(self, *, mu: Scalar = EARTH_MU) -> None:
        self.mu = as_float(mu)

    def _advance(self, initial: State, times: Times) -> States:
        return kepler_states(initial, times, self.mu)


def kepler_states(initial: State, times: Times, mu: Scalar) -> States:
    """By Lagrange's f and g, in the change of eccentric anomaly. No element is used that could be undefined."""
    position, velocity = initial[:3], initial[3:]
    a, start = semi_major_axis(initial, mu), jnp.linalg.norm(position)
    n, e_cos, e_sin = mean_motion(a, mu), 1 - start / a, position @ velocity / jnp.sqrt(mu * a)
    sine, versine, closeness = _progress(n * times, e_cos, e_sin)
    f, g = 1 - a / start * versine, (start / a * sine + e_sin * versine) / n
    f_rate, g_rate = -n * a / start * closeness * sine, 1 - closeness * versine
    # Without barriers XLA computes shared values again for each component of the state and of its derivatives.
    weights = barrier((f, g, f_rate, g_rate))
    vectors = barrier(jnp.kron(jnp.eye(2), initial.reshape(2, 3)))
    return barrier(sum(weight * vector[:, None] for weight, vector in zip(weights, vectors, strict=True))).T


@jax.custom_jvp
def _progress(mean_change: Times, e_cos: Array, e_sin: Array) -> tuple[Times, Times, Times]:
    """The sine and the versine of the change in eccentric anomaly, and a/r."""
    change = eccentric_longitude(mean_change - e_sin, e_cos, -e_sin)
    sine, versine = barrier((jnp.sin(change), 1 - jnp.cos(change)))
    return barrier((sine, versine, 1 / (1 - e_cos + e_cos * versine + e_sin * sine)))


@_progress.defjvp
def _progress_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    """Written out so that the derivatives need no sine or division of their own."""
    (_, e_cos, e_sin), (d_mean, d_cos, d_sin), (sine, versine, closeness) = primals, tangents, _progress(*primals)
    change, cosine = (d_mean + sine * d_cos - versine * d_sin) * closeness, 1 - versine
    d_radius = (e_cos * sine + e_sin * cosine) * change + sine * d_sin - cosine * d_cos
    return (sine, versine, closeness), (cosine * change, sine * change, -(closeness**2) * d_radius)
