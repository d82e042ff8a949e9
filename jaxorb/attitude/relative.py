"""A follower's attitude as seen from a leader (Kristiansen et al. 2007, section 4.3).

An attitude state is a quaternion and an angular velocity in body axes: the last 7 of the 13 states.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Vector, as_rows
from jaxorb.geometry import quaternions
from jaxorb.geometry.components import join

Attitudes = Float[Array, "*batch 7"]


def relative_attitude(leader: Numbers, follower: Numbers) -> Attitudes:
    """From two attitude states (..., 7), the follower's relative one.

    It is the quaternion from the follower's body to the leader's, then the difference of their angular velocities
    [rad/s] in the follower's axes.
    """
    return _relative(as_rows(leader, "leader", 7), as_rows(follower, "follower", 7))


@jax.jit
def _relative(leader: Attitudes, follower: Attitudes) -> Attitudes:
    q = quaternions.multiply(quaternions.conjugate(leader[..., :4]), follower[..., :4])
    return jnp.concatenate([q, follower[..., 4:] - quaternions.to_body(q, leader[..., 4:])], axis=-1)


def follower_attitude(leader: Attitudes, relative: Attitudes) -> Attitudes:
    """The inverse of `relative_attitude`."""
    q = relative[..., :4]
    rate = relative[..., 4:] + quaternions.to_body(q, leader[..., 4:])
    return jnp.concatenate([quaternions.multiply(leader[..., :4], q), rate], axis=-1)


def relative_attitude_rate(
    relative: Float[Array, "7"], leader_rate: Vector, leader_spin_up: Vector, follower_spin_up: Vector
) -> Float[Array, "7"]:
    """Its derivative, given each body's angular acceleration from Euler's equations, in that body's own axes."""
    q, rate = relative[:4], relative[4:]
    carried = jnp.cross(quaternions.to_body(q, leader_rate), rate)
    spin_up = follower_spin_up - quaternions.to_body(q, leader_spin_up) - carried
    return jnp.concatenate([join(quaternions.derivative(q, rate)), spin_up])
