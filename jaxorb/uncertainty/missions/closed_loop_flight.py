"""A mission under the user's own controller."""

from functools import partial
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from jaxorb.arrays import Numbers, Scalar
from jaxorb.propagation.closed_loop.controller import Controller, is_hashable, traced, with_arrays
from jaxorb.propagation.closed_loop.simulate import checked_loop, simulate
from jaxorb.propagation.closed_loop.simulation import Simulation
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.uncertainty.missions.interface import Metrics, Mission


class ClosedLoopFlight(Mission):
    """Satellites under a controller. The arguments are those of `simulate`, and each sample has its own key.

    A metric is given the sample's `Simulation`. The controller's fields and its memory can be dispersed, by paths like
    "controller.gain". There is no linear covariance if it draws from its key.

    Args:
        noiseless: The controller of the nominal flight, from which errors are measured. Without it, one that draws
            from its key flies the nominal too, with a key that no sample has.
    """

    dynamics: Dynamics
    states: Float[Array, "satellite 6"]
    times: Float[Array, " time"]
    controller: Controller
    memory: PyTree
    period: Float[Array, ""] | None
    isp: Float[Array, "*each"] | None
    tolerance: Scalar | None
    noiseless: Controller | None
    draws: bool

    def __init__(
        self,
        dynamics: Dynamics,
        states: Numbers,
        times: Numbers,
        controller: Controller,
        memory: PyTree = None,
        period: Scalar | None = 60.0,
        isp: Numbers | None = None,
        *,
        tolerance: Scalar | None = None,
        noiseless: Controller | None = None,
    ) -> None:
        self.states, self.times, self.period, self.isp = checked_loop(dynamics, states, times, period, isp)
        self.dynamics, self.tolerance = dynamics, tolerance
        controller, self.memory = with_arrays(controller, memory)
        self.controller = _hashable(controller)
        self.noiseless = None if noiseless is None else _hashable(with_arrays(noiseless, None)[0])
        program, _ = traced(controller, len(self.states), self.memory, jax.random.key(0), continuous=period is None)
        self.draws = program.uses_key

    def fly(self, key: PRNGKeyArray) -> Simulation:
        arguments = self.controller, self.memory, self.period, self.isp, key if self.draws else None
        return simulate(self.dynamics, self.states, self.times, *arguments, tolerance=self.tolerance)

    def measure(self, flight: Simulation, nominal: Float[Array, "satellite time 6"]) -> Metrics:
        metrics = {"delta_v": jnp.max(flight.delta_v), "total_delta_v": jnp.sum(flight.delta_v)}
        if self.isp is not None:
            metrics["propellant"] = jnp.max(flight.propellant)
        return metrics

    @property
    def noise(self) -> str | None:
        return "controller noise" if self.draws else None

    def without_noise(self) -> Self:
        calm = self.controller if self.noiseless is None else self.noiseless
        return eqx.tree_at(lambda own: (own.controller, own.draws), self, (calm, False))

    @property
    def differentiable(self) -> bool:
        return not self.draws


def _hashable(controller: Controller) -> Controller:
    return jax.tree.map(lambda leaf: leaf if is_hashable(leaf) else partial(leaf), controller)
