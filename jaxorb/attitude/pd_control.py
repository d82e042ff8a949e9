"""Quaternion feedback with torque limits: the PD law of Wie and Barba (J. Guid. Control Dyn. 8, 1985)."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, Scalar, Vector, are_positive, as_float, require_positive
from jaxorb.attitude.loads import BodyContext, Load, State
from jaxorb.attitude.pointing import Pointing, attitude_and_rate, checked_pointing
from jaxorb.errors import InputError
from jaxorb.geometry import quaternions

Gains = Float[Array, " #3"]


class PDControl(Load):
    """Slews the body towards a pointing law by the shorter way: τ = -kp e - kd (ω - ω_target), clipped on each axis.

    The error e is twice the vector part of the error quaternion, which for small errors is the angle. Sensors and
    actuators are ideal, and no wheel momentum is stored. For a natural frequency w and a damping ratio z on an axis
    of inertia J, take kp = J w² and kd = 2 z J w.

    Args:
        target: The pointing law.
        kp: The stiffness [N m/rad]. Like the others, it is one number, or one for each body axis.
        kd: The damping [N m s/rad].
        max_torque: The limit [N m], or None for no limit.
    """

    target: Pointing
    kp: Gains
    kd: Gains
    max_torque: Gains | None

    def __init__(self, target: Pointing, *, kp: Numbers, kd: Numbers, max_torque: Numbers | None = None) -> None:
        self.target, self.kp, self.kd = checked_pointing(target), _per_axis(kp, "kp"), _per_axis(kd, "kd")
        self.max_torque = None if max_torque is None else _per_axis(max_torque, "max_torque")

    def _in_range(self) -> Bool[Array, ""]:
        limit = () if self.max_torque is None else (self.max_torque,)
        return are_positive(self.kp, self.kd, *limit, or_zero=True)

    def force_and_torque(self, t: Float[Array, ""], state: State, context: BodyContext) -> tuple[None, Vector]:
        wanted, wanted_rate = attitude_and_rate(self.target, t, state[:6], context.gravity, context.at)
        error = quaternions.multiply(quaternions.conjugate(wanted), state[6:10])
        angle = jnp.where(error[0] < 0, -2.0, 2.0) * error[1:]
        torque = -self.kp * angle - self.kd * (state[10:] - quaternions.to_body(error, wanted_rate))
        return None, torque if self.max_torque is None else jnp.clip(torque, -self.max_torque, self.max_torque)

    def longest_step(self, context: BodyContext) -> Scalar:
        # Exactly on target there is no error to measure, but longer steps would make the derivatives unstable.
        inverse = context.inertia.inverse()
        ease = jnp.stack([inverse.xx, inverse.yy, inverse.zz])
        return 3 / jnp.max(jnp.maximum(self.kd * ease, jnp.sqrt(self.kp * ease)))


def _per_axis(values: Numbers, name: str) -> Gains:
    array = jnp.atleast_1d(as_float(values))
    if array.shape not in ((1,), (3,)):
        raise InputError(f"{name} must be one number or three, not shape {array.shape}. For many values use vmap.")
    require_positive(array, name, or_zero=True)
    return array
