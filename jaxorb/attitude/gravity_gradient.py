"""The gravity-gradient torque of a point mass.

Markley and Crassidis, Fundamentals of Spacecraft Attitude Determination and Control (2014), chapter 3.
"""

import jax
from jaxtyping import Array, Float

from jaxorb.attitude.loads import BodyContext, Load, State
from jaxorb.attitude.rigid_body import gyroscopic
from jaxorb.geometry import quaternions
from jaxorb.geometry.components import Components, scaled
from jaxorb.geometry.vectors import dot, inverse_root


class GravityGradient(Load):
    """3μ/r⁵ r × J r, with r in body axes and the μ of the `Dynamics`. J2 would change it by a few parts in 1000."""

    def force_and_torque(self, t: Float[Array, ""], state: State, context: BodyContext) -> tuple[None, Components]:
        position = state[:3]
        factor = 3 * context.gravity.mu * jax.lax.optimization_barrier(inverse_root(dot(position, position))) ** 5
        in_body = jax.lax.optimization_barrier(quaternions.rotated(state[6:10], position, inverse=True))
        return None, scaled(factor, gyroscopic(context.inertia, in_body))
