"""The torques that acted along a flight."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import as_rows
from jaxorb.attitude.rigid_body import RigidBody, Symmetric
from jaxorb.forces.interface import Spacecraft
from jaxorb.geometry.components import join
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.six_dof.coupled import Coupled, couple


def torque_history(
    dynamics: Dynamics, body: RigidBody, flight: Flight, torques: Sequence[Any] = ()
) -> Float[Array, "*batch time load 3"]:
    """The torque [N m, body axes] of each of `torques` at each state of a six-degree flight.

    If drag or SRP acts on the body's plates, their torque follows as one more load.
    """
    return _history(couple(dynamics, body, torques, (), 1.0), flight.times, as_rows(flight.states, "states", 13))


@eqx.filter_jit
def _history(system: Coupled, times: Array, states: Array) -> Array:
    def batched(system: Coupled) -> tuple[Spacecraft, Symmetric]:
        return system.dynamics.spacecraft, system.inertia

    def one(values: tuple[Spacecraft, Symmetric], t: Array, state: Array) -> Array:
        context = eqx.tree_at(batched, system, values).context
        torques = (load.force_and_torque(t, state, context)[1] for load in system.loads)
        return jnp.array([jnp.zeros(3) if torque is None else join(torque) for torque in torques]).reshape(-1, 3)

    values = jax.tree.map(lambda x: jnp.broadcast_to(x, states.shape[:-2]).ravel(), batched(system))
    over_times = jax.vmap(one, (None, 0, 0))
    history = jax.vmap(over_times, (0, None, 0))(values, times, states.reshape(-1, *states.shape[-2:]))
    return history.reshape(*states.shape[:-1], len(system.loads), 3)
