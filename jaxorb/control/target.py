"""What station-keeping holds."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, as_float
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, turn_eccentricity
from jaxorb.geometry.regimes import STEADY_PERIGEE, ramp
from jaxorb.geometry.relative_elements import keep_relative_elements
from jaxorb.geometry.vectors import safe_arctan2
from jaxorb.models.mean_state import orbit_rates


class Target(eqx.Module):
    """Each deputy's mean offsets from the chief at t = 0: (δa/a, δλ, δex, δey, δix, δiy).

    If `follows_perigee`, the relative eccentricity vector turns with the chief's perigee, which costs nothing.
    Otherwise it is held against the node. `node_shifts` is each deputy's ΔΩ cos i [rad]: with it, what is held are
    the relative orbital elements (ROE), whose δe is counted from the deputy's own node.
    """

    offsets: Float[Array, "deputy 6"] = eqx.field(converter=as_float)
    follows_perigee: bool = eqx.field(static=True, default=True)
    node_shifts: Float[Array, " deputy"] | None = eqx.field(default=None, kw_only=True)

    def at(self, t: Scalar, initial: Orbit, chief: Orbit, field: ZonalGravity) -> Float[Array, "deputy 6"]:
        """The offsets at time `t`, given the chief's mean orbit at the start and at that time."""
        if self.follows_perigee:
            return turn_eccentricity(self.offsets, perigee_turn(t, initial, chief, field))
        if self.node_shifts is None:
            return self.offsets
        return keep_relative_elements(self.offsets, self.node_shifts, initial, chief)


def perigee_turn(
    t: Scalar | Float[Array, "*time"], initial: Orbit, chief: Orbit, field: ZonalGravity
) -> Float[Array, "*time"]:
    """How far the perigee has moved from the node: measured if the orbit is eccentric, from J2 theory if not."""
    predicted, weight = orbit_rates(initial, field)[1] * t, ramp(initial.e, STEADY_PERIGEE)
    surprise = chief.perigee - initial.perigee - predicted
    return predicted + safe_arctan2(weight * jnp.sin(surprise), 1 - weight + weight * jnp.cos(surprise))
