"""Limits on the distance between satellites, as penalties for the optimiser."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar
from jaxorb.design.shapes.interface import States, Times
from jaxorb.safety.approach import interval_extremes, relative_motion, satellite_pairs

_MARGIN = 0.002  # a penalty stops a little short of its aim, so aim this far inside the limit
_INTERVALS_PER_PENALTY = 4


class SeparationLimits(eqx.Module):
    """The least and greatest distance [m] allowed between any two satellites. Either may be None."""

    least: Float[Array, ""] | None
    greatest: Float[Array, ""] | None

    def extremes(self, times: Times, states: States, mu: Scalar) -> dict[str, Float[Array, "pair stretch"]]:
        """For each limit that is set, each pair's extreme distance over each short stretch of the flight."""
        motion, (first, second) = relative_motion(states[0], states, mu), satellite_pairs(len(states)).T
        found = {}
        for name in [name for name, limit in vars(self).items() if limit is not None]:
            greatest = name == "greatest"
            distances = jax.vmap(lambda pair, g=greatest: interval_extremes(times, pair, greatest=g)[0])(
                motion[second] - motion[first]
            )
            padded = jnp.pad(distances, ((0, 0), (0, -distances.shape[1] % _INTERVALS_PER_PENALTY)), mode="edge")
            found[name] = (jnp.max if greatest else jnp.min)(
                padded.reshape(len(first), -1, _INTERVALS_PER_PENALTY), axis=-1
            )
        return found

    def overshoots(self, times: Times, states: States, mu: Scalar) -> dict[str, Float[Array, "pair stretch"]]:
        """By what fraction of each limit it is broken. Negative means that it holds."""
        return {
            name: (distances / getattr(self, name) - 1) * (1 if name == "greatest" else -1)
            for name, distances in self.extremes(times, states, mu).items()
        }

    def penalties(self, times: Times, states: States, mu: Scalar) -> Float[Array, " penalty"]:
        parts = (jnp.maximum(share + _MARGIN, 0.0).ravel() for share in self.overshoots(times, states, mu).values())
        return jnp.concatenate([jnp.zeros(0), *parts])
