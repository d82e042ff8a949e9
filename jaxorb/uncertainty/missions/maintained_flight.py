"""A mission under closed-loop station-keeping."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxorb.control.errors import ControlErrors
from jaxorb.control.maintenance import Maintenance
from jaxorb.control.upkeep import Upkeep
from jaxorb.errors import InputError
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.uncertainty.missions.interface import Metrics, Mission


class MaintainedFlight(Mission):
    """A `Maintenance` loop as a mission. Each sample draws its own navigation and burn errors, by the loop's `errors`.

    A metric is given the sample's `Upkeep`. There is no linear covariance: dead bands and least impulses have none.
    """

    maintenance: Maintenance
    dynamics: Dynamics
    states: Float[Array, "satellite 6"]
    times: Float[Array, " time"]

    def __init__(self, maintenance: Maintenance) -> None:
        if not isinstance(maintenance, Maintenance):
            raise InputError(f"MaintainedFlight takes a Maintenance, not a {type(maintenance).__name__}.")
        self.maintenance, self.dynamics = maintenance, maintenance.dynamics
        self.states, self.times = maintenance.states, maintenance.times

    def fly(self, key: PRNGKeyArray) -> Upkeep:
        return self.maintenance.fly(self.states, dynamics=self.dynamics, key=key)

    def measure(self, flight: Upkeep, nominal: Float[Array, "satellite time 6"]) -> Metrics:
        return {"delta_v": jnp.max(flight.total_delta_v), "propellant": jnp.max(flight.propellant)}

    @property
    def noise(self) -> str | None:
        sigmas = [value for name, value in vars(self.maintenance.errors).items() if name.endswith("_sigma")]
        return "navigation and burns" if np.any(sigmas) else None

    def without_noise(self) -> Self:
        exact = ControlErrors(least_impulse=self.maintenance.errors.least_impulse)
        return eqx.tree_at(lambda own: own.maintenance.errors, self, exact)

    @property
    def differentiable(self) -> bool:
        return False
