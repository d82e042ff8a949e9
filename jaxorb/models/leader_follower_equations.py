"""The exact equations of a follower relative to a leader, after Kristiansen et al. (2007).

The integrated relative velocity is V, the inertial difference in the leader's axes. Unlike the rate of the relative
position, it needs no derivative of the forces and does not jump when a thruster switches.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, Vector
from jaxorb.attitude.relative import follower_attitude, relative_attitude_rate
from jaxorb.attitude.rigid_body import angular_acceleration
from jaxorb.forces.interface import Spacecraft
from jaxorb.geometry import quaternions
from jaxorb.geometry.components import add, join
from jaxorb.geometry.rtn import frame_rate, rtn_axes
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.six_dof.coupled import Coupled

Time = Float[Array, ""]
Six = Float[Array, "6"]
Twelve = Float[Array, "12"]
Matrix = Float[Array, "3 3"]


class Terms(NamedTuple):
    """The terms of m p̈ + C ṗ + D p + n = U + F, in SI and in the leader's RTN axes. m is the follower's mass."""

    C: Matrix
    D: Matrix
    n: Vector
    U: Vector
    """The control forces."""
    F: Vector
    """All other forces but point-mass gravity."""


def central_terms(leader: Six, position: Vector, mu: Scalar) -> tuple[Float[Array, ""], Vector]:
    """g = μ/r_f³, and n for unit mass, in a form that does not cancel at small separations."""
    radius = jnp.linalg.norm(leader[:3])
    s = (position @ position + 2 * radius * position[0]) / radius**2
    cube = (1 + s) ** 1.5
    g = mu / (radius**3 * cube)
    return g, jnp.zeros(3).at[0].set(-g * radius * s * (3 + 3 * s + s**2) / (1 + cube))


def rate_from_velocity(leader: Six, relative: Six, acceleration: Vector | None, sign: float = 1.0) -> Six:
    """(p, ṗ) from (p, V), or the reverse for a `sign` of -1. With the leader's acceleration, the frame rolls."""
    return relative.at[3:].add(-sign * jnp.cross(frame_rate(leader, acceleration), relative[:3]))


class Translation(eqx.Module):
    """A system for `solve`: the leader's inertial state, then p and V."""

    leader: Dynamics
    follower: Dynamics
    leader_force: Callable[..., Vector]
    follower_force: Callable[..., Vector]

    @property
    def spacecraft(self) -> Spacecraft:
        return self.leader.spacecraft

    @property
    def entry_radius(self) -> Float[Array, ""]:
        return self.leader.entry_radius

    def state_scale(self, state: Twelve) -> Twelve:
        scale = self.leader.state_scale(state[:6])
        return jnp.concatenate([scale, scale / 100])

    def follower_state(self, state: Twelve) -> Six:
        return state[:6] + (state[6:].reshape(2, 3) @ rtn_axes(state[:6])).ravel()

    def natural(self, t: Time, state: Twelve) -> tuple[Vector, Vector]:
        """Each satellite's inertial acceleration without control."""
        pairs = (self.leader, state[:6]), (self.follower, self.follower_state(state))
        leader, follower = (dynamics.acceleration(t, own[:3], own[3:]) for dynamics, own in pairs)
        return leader, follower

    def derivative(self, t: Time, state: Twelve) -> Twelve:
        return self.derivative_under(t, state, self.natural(t, state))

    def derivative_under(self, t: Time, state: Twelve, natural: tuple[Vector, Vector]) -> Twelve:
        leader, position, velocity = state[:6], state[6:9], state[9:]
        acceleration, control, disturbance = self._inputs(t, state, natural)
        omega, (g, n) = frame_rate(leader, acceleration), central_terms(leader, position, self.leader.gravity.mu)
        change = -jnp.cross(omega, velocity) - g * position - n + control + disturbance
        return jnp.concatenate([leader[3:], acceleration, velocity - jnp.cross(omega, position), change])

    def terms(self, t: Time, state: Twelve) -> Terms:
        def omega_at(t: Time, state: Twelve) -> Vector:
            return frame_rate(state[:6], self.derivative(t, state)[3:6])

        omega, omega_rate = jax.jvp(omega_at, (t, state), (jnp.ones(()), self.derivative(t, state)))
        spin, spin_up = jnp.cross(jnp.eye(3), omega), jnp.cross(jnp.eye(3), omega_rate)
        g, n = central_terms(state[:6], state[6:9], self.leader.gravity.mu)
        _, control, disturbance = self._inputs(t, state, self.natural(t, state))
        per_mass = 2 * spin, g * jnp.eye(3) + spin_up + spin @ spin, n, control, disturbance
        return Terms(*(self.follower.spacecraft.mass * term for term in per_mass))

    def _inputs(self, t: Time, state: Twelve, natural: tuple[Vector, Vector]) -> tuple[Vector, Vector, Vector]:
        """The leader's inertial acceleration, and U and F for unit mass."""
        leader, axes = state[:6], rtn_axes(state[:6])
        seen = t, leader, rate_from_velocity(leader, state[6:], None)
        thrust = self.leader_force(*seen) / self.leader.spacecraft.mass
        control = self.follower_force(*seen) / self.follower.spacecraft.mass - thrust
        pairs = zip(natural, (leader[:3], self.follower_state(state)[:3]), strict=True)
        on_leader, on_follower = (total + self.leader.gravity.mu * r / (r @ r) ** 1.5 for total, r in pairs)
        return natural[0] + thrust @ axes, control, axes @ (on_follower - on_leader)


class TranslationAndAttitude(eqx.Module):
    """A system for `solve`: the 12 states of `Translation`, the leader's 7 of attitude, and the 7 relative ones."""

    translation: Translation
    leader: Coupled
    follower: Coupled
    follower_torque: Callable[..., Vector]

    @property
    def spacecraft(self) -> Spacecraft:
        return self.leader.spacecraft

    @property
    def entry_radius(self) -> Float[Array, ""]:
        return self.leader.entry_radius

    def state_scale(self, state: Float[Array, "26"]) -> Float[Array, "26"]:
        leader, follower = self._absolute(state)
        attitudes = self.leader.state_scale(leader)[6:], self.follower.state_scale(follower)[6:]
        return jnp.concatenate([self.translation.state_scale(state[:12]), *attitudes])

    def accelerations(self, t: Time, state: Float[Array, "26"]) -> tuple[tuple[Vector, Vector], tuple[Vector, Vector]]:
        """Both satellites' inertial accelerations without `Translation`'s control, then both angular ones."""
        states = self._absolute(state)
        relative = jnp.concatenate([rate_from_velocity(state[:6], state[6:12], None), state[19:]])
        controls = jnp.zeros(3), self.follower_torque(t, states[0], relative)
        linear, angular = [], []
        for system, own, control in zip((self.leader, self.follower), states, controls, strict=True):
            acceleration, torque = system.acceleration_and_torque(t, own)
            linear.append(join(acceleration))
            angular.append(join(angular_acceleration(system.inertia, system.inverse, own[10:], add(torque, control))))
        return (linear[0], linear[1]), (angular[0], angular[1])

    def derivative(self, t: Time, state: Float[Array, "26"]) -> Float[Array, "26"]:
        (linear, angular), rate = self.accelerations(t, state), state[16:19]
        moving = self.translation.derivative_under(t, state[:12], linear)
        turning = join(quaternions.derivative(state[12:16], rate))
        return jnp.concatenate([moving, turning, angular[0], relative_attitude_rate(state[19:], rate, *angular)])

    def _absolute(self, state: Float[Array, "26"]) -> tuple[Float[Array, "13"], Float[Array, "13"]]:
        follower = self.translation.follower_state(state[:12]), follower_attitude(state[12:19], state[19:])
        return jnp.concatenate([state[:6], state[12:19]]), jnp.concatenate(follower)
