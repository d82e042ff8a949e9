"""What maintenance holds."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, as_float
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, turn_eccentricity
from jaxorb.models.mean_state import orbit_rates

ECCENTRIC = 0.03  # above this the mean perigee is a steady direction, and near-circular formulas fail


class Target(eqx.Module):
    """Each deputy's mean offsets from the chief at t = 0: (δa/a, δλ, δex, δey, δix, δiy).

    If `follows_perigee`, the relative eccentricity vector turns with the chief's perigee, which costs nothing.
    Otherwise it is held against the node.
    """

    offsets: Float[Array, "deputy 6"] = eqx.field(converter=as_float)
    follows_perigee: bool = eqx.field(static=True, default=True)

    def at(self, t: Scalar, initial: Orbit, chief: Orbit, field: ZonalGravity) -> Float[Array, "deputy 6"]:
        if not self.follows_perigee:
            return self.offsets
        return turn_eccentricity(self.offsets, perigee_turn(t, initial, chief, field, ECCENTRIC))


def perigee_turn(
    t: Scalar | Float[Array, "*time"], initial: Orbit, chief: Orbit, field: ZonalGravity, measured_above: float
) -> Float[Array, "*time"]:
    """How far the perigee has moved on the chief's axes: measured if the orbit is eccentric, from theory if not."""
    node, perigee, _ = orbit_rates(initial, field)
    carried = jnp.where(initial.is_equatorial, node * initial.cos_i, 0.0)  # those axes do not follow the node
    return jnp.where(initial.e > measured_above, chief.perigee - initial.perigee, (perigee + carried) * t)
