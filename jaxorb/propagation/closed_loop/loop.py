"""A closed loop's equations of motion, and what it carries from step to step. Satellites are the last axis."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from jaxorb.geometry.vectors import dot, safe_sqrt
from jaxorb.propagation.closed_loop.controller import TracedController
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Status

DELTA_V = 6  # the row after position and velocity
_ANY_ORBIT = (7e6, 0.0, 0.0, 0.0, 7.5e3, 0.0, 0.0)

Time = Float[Array, ""]
Rows = Float[Array, "7 satellite"]
Thrust = Float[Array, "3 satellite"]
Each = Float[Array, " satellite"]


class Motion(NamedTuple):
    """What has derivatives."""

    t: Time
    end_time: Each  # `t`, until the satellite's flight ends
    rows: Rows
    thrust: Thrust  # the acceleration that is being held
    memory: list[Array | None]  # its floats


class LoopCounters(NamedTuple):
    """What has none."""

    step: Time
    effort: Time  # since the last sample or output
    sample: Int[Array, ""]  # the number of the period under way
    due: Bool[Array, ""]  # whether the controller has yet to be asked for it
    output: Int[Array, ""]  # the number of the next
    piece: Int[Array, ""]  # the number of discontinuities passed
    status: Int[Array, " satellite"]
    rates: Rows  # at `end_time`
    memory: list[Array | None]  # all but its floats

    @property
    def flying(self) -> Bool[Array, " satellite"]:
        return self.status == Status.OK


class Loop(eqx.Module):
    """All that stays the same in a flight. The times rise, and each satellite has its own spacecraft."""

    dynamics: Dynamics
    controller: TracedController
    key: PRNGKeyArray
    times: Float[Array, " time"]
    period: Time | None
    discontinuities: Float[Array, " discontinuity"] | None
    exhaust_speed: Each | None
    allowed: Rows  # the error of a step

    def each(self, function: Callable[..., Any], *arguments: Any, mass: Each | None = None) -> Any:
        """`function(dynamics, *arguments)` for each satellite."""
        crafts = self.dynamics.spacecraft
        crafts = crafts if mass is None else eqx.tree_at(lambda craft: craft.mass, crafts, mass)

        def one(craft: Any, *own: Any) -> Any:
            return function(eqx.tree_at(lambda dynamics: dynamics.spacecraft, self.dynamics, craft), *own)

        return jax.vmap(one, -1, -1)(crafts, *arguments)

    def mass(self, delta_v: Float[Array, "*time satellite"]) -> Float[Array, "*time satellite"]:
        """By the rocket equation."""
        full = jnp.broadcast_to(self.dynamics.spacecraft.mass, delta_v.shape)
        return full if self.exhaust_speed is None else full * jnp.exp(-delta_v / self.exhaust_speed)

    @property
    def capacity(self) -> Each | None:
        """The Δv in each tank, if it has an end."""
        craft = self.dynamics.spacecraft
        if self.exhaust_speed is None or craft.dry_mass is None:
            return None
        return self.exhaust_speed * jnp.log(craft.mass / craft.dry_mass)

    def ask(
        self, t: Time, rows: Rows, memory: list[Array], key: PRNGKeyArray, flying: Bool[Array, " satellite"]
    ) -> tuple[Thrust, list[Array]]:
        states = jnp.where(flying, rows, jax.lax.stop_gradient(rows))[:DELTA_V].T
        accelerations, memory = self.controller(t, states, memory, key)
        return jnp.where(flying, accelerations.T, 0.0), memory

    def rates(self, t: Time, rows: Rows, thrust: Thrust) -> Rows:
        forces = self.each(lambda own, y: own.acceleration(t, y[:3], y[3:6]), rows, mass=self.mass(rows[DELTA_V]))
        return jnp.concatenate([rows[3:6], forces + thrust, safe_sqrt(dot(thrust, thrust))[None]])


def harmless(rows: Rows, wanted: Bool[Array, " satellite"]) -> Rows:
    """An ordinary orbit in place of those not wanted, which could put NaN into the gradients that all share."""
    return jnp.where(wanted, rows, jnp.array(_ANY_ORBIT)[:, None])
