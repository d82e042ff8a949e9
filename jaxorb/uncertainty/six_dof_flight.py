"""A mission with attitude, and errors in that attitude."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxorb.arrays import Numbers, Scalar
from jaxorb.attitude.rigid_body import RigidBody
from jaxorb.errors import InputError
from jaxorb.geometry import quaternions
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.six_dof import DEFAULT_ATTITUDE_TOLERANCE, check_quaternions, propagate_six_dof
from jaxorb.uncertainty.dispersions import SatelliteDispersion, three_sigmas
from jaxorb.uncertainty.missions import Changes, Metrics, Mission, checked_start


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
    ) -> None:
        self.states, self.times = checked_start(dynamics, states, times, 13)
        check_quaternions(np.asarray(self.states)[:, 6:10], "states")
        self.dynamics, self.body, self.torques, self.forces = dynamics, body, torques, forces
        self.tolerance, self.attitude_tolerance = tolerance, attitude_tolerance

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
        )

    def fly_batch(self, changes: Changes, keys: PRNGKeyArray) -> Flight:
        return self.fly_as_lanes(changes, keys)

    def measure(self, flight: Flight, nominal: Float[Array, "satellite time 13"]) -> Metrics:
        error = jnp.max(quaternions.angle_between(nominal[..., 6:10], flight.states[..., 6:10]), axis=0)
        return {"attitude_error": error, "greatest_attitude_error": jnp.max(error)}


class AttitudeDispersion(SatelliteDispersion):
    """Gaussian errors in the initial attitude and rate of a `SixDofFlight`.

    Args:
        angle: The standard deviation [rad] of a turn about every body axis, or three of them.
        rate: The same for the angular velocity [rad/s].
        common: One draw serves all the satellites. Otherwise each has its own.
        satellites: The rows of the mission's states that have this error. By default all have.
    """

    sigmas: Float[Array, "6"]
    names: tuple[str | None, ...] = eqx.field(static=True)
    common: bool = eqx.field(static=True)
    satellites: tuple[int, ...] | None = eqx.field(static=True)

    def __init__(
        self,
        *,
        angle: Numbers = 0.0,
        rate: Numbers = 0.0,
        common: bool = False,
        satellites: Sequence[int] | None = None,
    ) -> None:
        sigmas = np.concatenate([three_sigmas(angle, "angle"), three_sigmas(rate, "rate")])
        names = ["attitude"] * 3 + ["angular velocity"] * 3
        self.names = tuple(name if sigma else None for name, sigma in zip(names, sigmas, strict=True))
        self.sigmas, self.common = jax.device_put(sigmas), common
        self.satellites = None if satellites is None else tuple(satellites)

    def labels(self, mission: Mission) -> list[str | None]:
        if mission.states.shape[-1] != 13:
            raise InputError("Only a SixDofFlight has an attitude to disperse.")
        return self.repeated(mission, self.names)

    def apply(self, mission: Mission, normals: Float[Array, " draw"]) -> Changes:
        errors = self.rows(mission, normals) * self.sigmas
        turned = quaternions.multiply(mission.states[:, 6:10], quaternions.from_rotation_vector(errors[:, :3]))
        return {"states": mission.states.at[:, 6:10].set(turned).at[:, 10:].add(errors[:, 3:])}
