"""Two-body motion."""

from typing import ClassVar

import jax.numpy as jnp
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
    change = eccentric_longitude(n * times - e_sin, e_cos, -e_sin)[:, None]
    sine, versine = jnp.sin(change), 1 - jnp.cos(change)
    closeness = 1 / (start / a + e_cos * versine + e_sin * sine)
    f, g = 1 - a / start * versine, (start / a * sine + e_sin * versine) / n
    f_rate, g_rate = -n * a / start * closeness * sine, 1 - closeness * versine
    return jnp.concatenate([f * position + g * velocity, f_rate * position + g_rate * velocity], axis=-1)
