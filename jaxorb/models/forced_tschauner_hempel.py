"""One satellite under J2, as a displacement from a Kepler orbit.

These are Tschauner and Hempel's (1965) equations with a forcing term. docs/papers/models.md has the departures from
their published solution by Laplace transform.
"""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.models.interface import RelativeModel, State, States, Times, as_state
from jaxorb.models.tschauner_hempel import Station, free_motion, stations
from jaxorb.models.validity import Validity


class ForcedTschaunerHempel(RelativeModel):
    """The Tschauner-Hempel equations forced by J2: ONE satellite about a fictitious Kepler orbit.

    This is not a model of a formation. The whole J2 acceleration acts on the satellite and none on the reference, so
    it would pull two satellites that start together 30 km apart in one low revolution. For two real satellites use
    `GimAlfriend`. The error is of order J2², and grows with the displacement.

    Args:
        reference: The inertial state at t = 0 of the Kepler orbit, in whose rotating frame the states are.
        mu: The gravitational parameter [m³/s²].
        j2: The oblateness.
        radius: The radius [m] to which `j2` refers.
    """

    chief: State
    mu: Float[Array, ""]
    j2: Float[Array, ""]
    radius: Float[Array, ""]
    validity: ClassVar[Validity] = Validity()

    def __init__(
        self, reference: Numbers, *, mu: Scalar = EARTH_MU, j2: Scalar = EARTH_J2, radius: Scalar = EARTH_RADIUS
    ) -> None:
        self.chief = as_state(reference, "reference")
        self.mu, self.j2, self.radius = as_float(mu), as_float(j2), as_float(radius)

    def _advance(self, initial: State, times: Times) -> States:
        start, later = stations(self.chief, times, self.mu)
        free = free_motion(start.scaled(initial) - self._particular(start), start, later)
        return later.unscaled(free + self._particular(later))

    def _particular(self, at: Station) -> Float[Array, "*time 6"]:
        """One solution of the forced equations, in sin i (sin u, cos u), which needs neither node nor perigee."""
        first, second, cos_i = rtn_axes(self.chief)[:, 2]
        sine, cosine, (angle, _, e_cos, e_sin, p, _) = jnp.sin(at.angle), jnp.cos(at.angle), at
        up, ahead = first * cosine + second * sine, second * cosine - first * sine
        sin_2u, cos_2u, mean = 2 * up * ahead, ahead**2 - up**2, 1 - 1.5 * (up**2 + ahead**2)
        g = mean / 3 - cos_2u / 6
        x, x_slope = at.rho * g, at.rho * sin_2u / 3 - e_sin * g
        y = -mean * (angle + 2 / 3 * e_sin) - sin_2u / 12 - (e_cos * sin_2u - e_sin * cos_2u) / 3
        y_slope = -mean * (1 + 2 / 3 * e_cos) - cos_2u / 6 - (e_cos * cos_2u + e_sin * sin_2u) / 3
        z = cos_i * (2 / 3 * e_cos * up - (angle + 4 / 3 * e_sin) * ahead)
        z_slope = cos_i * (angle * up - ahead - 2 / 3 * (e_cos * ahead - e_sin * up))
        return -1.5 * self.j2 * (self.radius / p) ** 2 * jnp.stack([x, y, z, x_slope, y_slope, z_slope], axis=-1)
