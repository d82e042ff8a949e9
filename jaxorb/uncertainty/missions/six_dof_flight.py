"""A mission with attitude."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxorb.arrays import Numbers, Scalar
from jaxorb.attitude.rigid_body import RigidBody
from jaxorb.geometry import quaternions
from jaxorb.propagation.burns import Burns, as_burns
from jaxorb.propagation.checks import checked_formation
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.six_dof.propagate import DEFAULT_ATTITUDE_TOLERANCE, check_quaternions, propagate_six_dof
from jaxorb.uncertainty.missions.interface import Changes, Metrics, Mission


class SixDofFlight(Mission):
    """Satellites whose orbit and attitude are flown together. The arguments are those of `propagate_six_dof`.

    `states` has 13 numbers for each satellite, chief first. `times` [s] must rise.
    """

    dynamics: Dynamics
    body: RigidBody
    states: Float[Array, "satellite 13"]
    times: Float[Array, " time"]
    torques: Any
    forces: Any
    tolerance: Scalar | None
    attitude_tolerance: Scalar
    burns: Burns | None

    def __init__(
        self,
        dynamics: Dynamics,
        body: RigidBody,
        states: Numbers,
        times: Numbers,
        *,
        torques: Sequence[Any] = (),
        forces: Sequence[Any] = (),
        tolerance: Scalar | None = None,
        attitude_tolerance: Scalar = DEFAULT_ATTITUDE_TOLERANCE,
        burns: Burns | Sequence[Any] | None = None,
    ) -> None:
        self.states, self.times = checked_formation(dynamics, states, times, 13)
        check_quaternions(np.asarray(self.states)[:, 6:10], "states")
        self.dynamics, self.body, self.torques, self.forces = dynamics, body, torques, forces
        self.tolerance, self.attitude_tolerance = tolerance, attitude_tolerance
        self.burns = as_burns(burns) if burns else None

    def fly(self, key: PRNGKeyArray) -> Flight:
        return propagate_six_dof(
            self.dynamics,
            self.body,
            self.states,
            self.times,
            torques=self.torques,
            forces=self.forces,
            tolerance=self.tolerance,
            attitude_tolerance=self.attitude_tolerance,
            burns=self.burns,
        )

    def fly_batch(self, changes: Changes, keys: PRNGKeyArray) -> Flight:
        return self.fly_as_lanes(changes, keys)

    def measure(self, flight: Flight, nominal: Float[Array, "satellite time 13"]) -> Metrics:
        error = jnp.max(quaternions.angle_between(nominal[..., 6:10], flight.states[..., 6:10]), axis=0)
        return {"attitude_error": error, "greatest_attitude_error": jnp.max(error)}
