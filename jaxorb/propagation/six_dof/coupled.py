"""The equations of motion of an orbit and an attitude together."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Scalar, are_positive
from jaxorb.attitude.loads import BodyContext, GivenForce, GivenTorque, Load, State, as_loads
from jaxorb.attitude.rigid_body import RigidBody, Symmetric, angular_acceleration
from jaxorb.attitude.surface_loads import SurfaceForce, SurfaceLoads
from jaxorb.errors import InputError
from jaxorb.forces.interface import Spacecraft
from jaxorb.geometry import quaternions
from jaxorb.geometry.components import Components, add, join, scaled
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.user_code import drop_outdated_programs, watching


class Coupled(eqx.Module):
    """A system of 13 states for `solve`. `lever` [m/rad] is the position error that counts as much as a radian."""

    dynamics: Dynamics
    inertia: Symmetric
    inverse: Symmetric
    loads: tuple[Load, ...]
    lever: Scalar

    @property
    def spacecraft(self) -> Spacecraft:
        return self.dynamics.spacecraft

    @property
    def entry_radius(self) -> Float[Array, ""]:
        return self.dynamics.entry_radius

    @property
    def context(self) -> BodyContext:
        return BodyContext(self.inertia, self.dynamics.gravity, self.dynamics.context)

    @property
    def longest_step(self) -> Float[Array, ""]:
        return jnp.min(jnp.array([jnp.inf, *(load.longest_step(self.context) for load in self.loads)]))

    def _in_range(self) -> Bool[Array, ""]:
        return self.inertia.is_inertia() & are_positive(jnp.asarray(self.lever))

    def acceleration_and_torque(self, t: Float[Array, ""], state: State) -> tuple[Components, Components]:
        """The total acceleration [m/s²] in GCRF, and the total torque [N m] in body axes."""
        acceleration: Components = self.dynamics.acceleration(t, state[:3], state[3:6])
        total: Components = (jnp.zeros(()),) * 3
        mass = self.dynamics.context(t).spacecraft.mass
        for load in self.loads:
            with watching(load):
                force, torque = (_checked(part, load) for part in load.force_and_torque(t, state, self.context))
            acceleration = acceleration if force is None else add(acceleration, scaled(1 / mass, force))
            total = total if torque is None else add(total, torque)
        return acceleration, total

    def derivative(self, t: Float[Array, ""], state: State) -> State:
        return join(self.rates(t, state))

    def rates(self, t: Float[Array, ""], state: State) -> Components:
        acceleration, torque = self.acceleration_and_torque(t, state)
        turning = quaternions.derivative(state[6:10], state[10:])
        spin_up = angular_acceleration(self.inertia, self.inverse, state[10:], torque)
        return *state[3:6], *acceleration, *turning, *spin_up

    def state_scale(self, state: State) -> State:
        orbit = self.dynamics.state_scale(state[:6])
        angle, rate = orbit[0] / self.lever, jnp.maximum(jnp.linalg.norm(state[10:]), orbit[3] / orbit[0])
        return jnp.concatenate([orbit, jnp.full(4, angle), jnp.full(3, angle * rate)])


def couple(dynamics: Dynamics, body: RigidBody, torques: Any, forces: Any, lever: Scalar) -> Coupled:
    if not isinstance(body, RigidBody):
        raise InputError(f"body must be a RigidBody, like RigidBody(inertia=numpy.diag([4, 5, 6])), not {body!r}.")
    loads = (*as_loads(torques, "torques", GivenTorque), *as_loads(forces, "forces", GivenForce))
    drop_outdated_programs(loads)
    sources = tuple(force for force in dynamics.forces if isinstance(force, SurfaceForce))
    if body.plates is not None and sources:
        others = tuple(force for force in dynamics.forces if not isinstance(force, SurfaceForce))
        dynamics = eqx.tree_at(lambda d: d.forces, dynamics, others)
        loads = (*loads, SurfaceLoads(sources, body.plates))
    inertia, inverse = _with_inverse(body.inertia)
    return Coupled(dynamics, inertia, inverse, loads, lever)


@jax.jit
def _with_inverse(matrix: Float[Array, "*batch 3 3"]) -> tuple[Symmetric, Symmetric]:
    inertia = Symmetric.of(matrix)
    return inertia, inertia.inverse()


def _checked(part: Components | None, load: Load) -> Components | None:
    if part is not None and jnp.asarray(part).shape != (3,):
        raise InputError(
            f"{type(load).__name__}.force_and_torque must return shapes (3,), not {jnp.asarray(part).shape}."
        )
    return part
