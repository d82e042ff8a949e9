"""How far navigation and thrusters fall short of perfect."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jaxorb.arrays import as_float, require_positive
from jaxorb.geometry.vectors import safe_norm


class ControlErrors(eqx.Module):
    """Standard deviations, drawn anew in each cycle, and the smallest burn.

    Attributes:
        position_sigma: Of each deputy's measured position relative to the chief [m], on each axis.
        velocity_sigma: The same for velocity [m/s].
        magnitude_sigma: Of a burn's size, as a fraction of it.
        pointing_sigma: Of a burn's direction [rad], about each of two axes.
        least_impulse: A planned burn that is smaller than this [m/s] is not made.
    """

    position_sigma: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    velocity_sigma: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    magnitude_sigma: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    pointing_sigma: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    least_impulse: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)

    def __check_init__(self) -> None:
        for name, value in vars(self).items():
            require_positive(value, name, or_zero=True)

    def measure(self, states: Float[Array, "satellite 6"], key: PRNGKeyArray) -> Float[Array, "satellite 6"]:
        sigmas = jnp.repeat(jnp.stack([self.position_sigma, self.velocity_sigma]), 3)
        return states.at[1:].add(sigmas * jax.random.normal(key, states[1:].shape))

    def execute(self, planned: Float[Array, "*burn 3"], key: PRNGKeyArray) -> Float[Array, "*burn 3"]:
        noise = jax.random.normal(key, (*planned.shape[:-1], 4))
        made = planned * (1 + self.magnitude_sigma * noise[..., :1]) + self.pointing_sigma * jnp.cross(
            noise[..., 1:], planned
        )
        return jnp.where(safe_norm(planned)[..., None] >= self.least_impulse, made, 0.0)
