"""Gim and Alfriend's state transition matrix (J. Guid. Control Dyn. 26, 2003), as a product of Jacobians.

The three factors are: osculating to mean, the secular drift of the mean orbit, and mean to osculating. The product does
not depend on the coordinates of the mean orbit, so it is held as a Cartesian state, which has no singular inclination.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.anomalies import equation_of_centre
from jaxorb.geometry.elements import mean_motion, orbit_normal, orbit_plane, semi_major_axis
from jaxorb.geometry.mean_elements import secular_rates
from jaxorb.geometry.rtn import offset_to_rtn, rtn_to_offset
from jaxorb.models.interface import LinearModel, State, States, Times, as_state
from jaxorb.models.kepler import kepler_states


class GimAlfriend(LinearModel):
    """Linear motion about any ellipse, to first order in J2.

    Long-period terms are left out, so the critical inclination is harmless. So is the equator.

    Args:
        chief: The chief's inertial state at t = 0.
        roll: Whether relative velocities allow for the frame's roll, as those of `to_rtn(..., acceleration=...)` do.
        mu: The gravitational parameter [m³/s²].
        j2: The oblateness.
        radius: The radius [m] to which `j2` refers.
    """

    chief: State
    mu: Float[Array, ""]
    j2: Float[Array, ""]
    radius: Float[Array, ""]
    roll: bool = eqx.field(static=True)

    def __init__(
        self,
        chief: Numbers,
        *,
        roll: bool = False,
        mu: Scalar = EARTH_MU,
        j2: Scalar = EARTH_J2,
        radius: Scalar = EARTH_RADIUS,
    ) -> None:
        self.chief, self.roll = as_state(chief), roll
        self.mu, self.j2, self.radius = as_float(mu), as_float(j2), as_float(radius)

    def _advance(self, initial: State, times: Times) -> States:
        def flow(mean: State) -> States:
            return jax.vmap(lambda state: state + self._short_period(state))(self._drifted(mean, times))

        offset = rtn_to_offset(self.chief, initial, self._acceleration(self.chief))
        chief, offsets = jax.jvp(lambda state: flow(self._mean(state)), (self.chief,), (offset,))
        return offset_to_rtn(chief, offsets, jax.vmap(lambda state: self._acceleration(state))(chief))

    def _mean(self, state: State) -> State:
        """Each iteration gains a factor of about J2, in the value and in its Jacobian."""
        return jax.lax.fori_loop(0, 8, lambda _, mean: state - self._short_period(mean), state)

    def _drifted(self, mean: State, times: Times) -> States:
        """The mean orbit moves along its ellipse, whose perigee and node precess."""
        a, momentum = semi_major_axis(mean, self.mu), jnp.cross(mean[:3], mean[3:])
        e_squared, i = 1 - momentum @ momentum / (self.mu * a), orbit_plane(mean)[0]
        node, perigee, anomaly = secular_rates(a, e_squared, i, mu=self.mu, j2=self.j2, radius=self.radius)
        vectors = kepler_states(mean, times * anomaly / mean_motion(a, self.mu), self.mu).reshape(-1, 2, 3)
        vectors = _turned(vectors, orbit_normal(mean), perigee * times)
        return _turned(vectors, jnp.eye(3)[2], node * times).reshape(-1, 6)

    def _short_period(self, mean: State) -> State:
        gradient = jax.grad(lambda state: self._generator(state))(mean)
        return jnp.concatenate([gradient[3:], -gradient[:3]])

    def _generator(self, state: State) -> Float[Array, ""]:
        """Brouwer's first-order generating function of the short-period terms."""
        position, velocity = state[:3], state[3:]
        r, h = jnp.linalg.norm(position), jnp.linalg.norm(jnp.cross(position, velocity))
        p, climb = h**2 / self.mu, position @ velocity / r
        e_cos, e_sin = p / r - 1, h * climb / self.mu
        up, ahead = position[2] / r, (r * velocity[2] - climb * position[2]) / h  # sin i (sin u, cos u)
        mean_part = (1.5 * (up**2 + ahead**2) - 1) * (equation_of_centre(e_cos, e_sin) + e_sin)
        waves = e_sin / 2 * (ahead**2 - up**2) - (1.5 + 2 * e_cos) * up * ahead
        return self.j2 * h * (self.radius / p) ** 2 / 2 * (mean_part + waves)

    def _acceleration(self, state: State) -> Float[Array, "3"] | None:
        if not self.roll:
            return None
        return -jax.grad(ZonalGravity(j=self.j2, mu=self.mu, radius=self.radius).potential)(state[:3])


def _turned(vectors: Float[Array, "time 2 3"], axis: Float[Array, "3"], angles: Times) -> Float[Array, "time 2 3"]:
    sine, cosine = jnp.sin(angles)[:, None, None], jnp.cos(angles)[:, None, None]
    along = jnp.sum(vectors * axis, axis=-1, keepdims=True) * axis
    return along + cosine * (vectors - along) + sine * jnp.cross(axis, vectors)
