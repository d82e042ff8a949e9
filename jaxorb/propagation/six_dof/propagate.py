"""The one way to fly an orbit and an attitude together."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_argument, as_float, is_traced, require_positive, with_width
from jaxorb.attitude.rigid_body import RigidBody
from jaxorb.errors import InputError
from jaxorb.geometry import quaternions
from jaxorb.propagation.burns import Burns, as_burns, fly_with_burns, has_burns, leg_settings
from jaxorb.propagation.checks import checked_start, checked_times, guarded
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.sharding import keeps_sharding
from jaxorb.propagation.engine.solve import batch_shape, solve
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.integrators.adaptive import checked_solver
from jaxorb.propagation.integrators.lockstep import fly_lockstep
from jaxorb.propagation.propagate import checked_tolerance
from jaxorb.propagation.six_dof.coupled import couple

DEFAULT_ATTITUDE_TOLERANCE = 1e-9

States = Float[Array, "*batch 13"]


@keeps_sharding
def propagate_six_dof(
    dynamics: Dynamics,
    body: RigidBody,
    states: Numbers,
    times: Numbers,
    *,
    torques: Sequence[Any] = (),
    forces: Sequence[Any] = (),
    tolerance: Scalar | None = None,
    attitude_tolerance: Scalar = DEFAULT_ATTITUDE_TOLERANCE,
    solver: diffrax.AbstractSolver | None = None,
    burns: Burns | Sequence[Any] | None = None,
    start: Scalar = 0.0,
) -> Flight:
    """Fly one rigid body or a batch. The call works as it stands under `jit`, `vmap`, `jacfwd` and `grad`.

    Args:
        dynamics: The forces and the spacecraft, as for `propagate`. If the body has plates, drag and SRP act on
            them, and exert torques too.
        body: The inertia and the plates.
        states: At `start`, of shape (..., 13): position [m] and velocity [m/s] in GCRF, the quaternion from body to
            GCRF (scalar first; it is scaled to length 1), and the angular velocity in body axes [rad/s].
        times: Output times [s] from the epoch, in any order and on either side of `start`.
        torques: Loads such as `GravityGradient()`, constant torques, or functions `(t, state)` that return one
            [N m, body axes]. No torque acts unless it is listed here or comes from the plates.
        forces: Loads such as `BodyThrust`, constant forces, or functions `(t, state)` that return one [N, GCRF].
        tolerance: The position error aimed at, in metres a day: 2 mm by default.
        attitude_tolerance: The attitude error aimed at, in radians a day. Chaotic tumbling magnifies any error.
        solver: Any diffrax solver, to use in place of the default, which is Dopri8 vectorised over the batch.
        burns: Manoeuvres, as for `propagate`. They act at the centre of mass, whatever the attitude, and the inertia
            stays as it is.
        start: The time [s] from the epoch at which `states` hold.

    Returns:
        States of shape (..., T, 13), and a status for each trajectory.
    """
    states = with_width(as_argument(states), "states", 13)
    check_quaternions(states[..., 6:10] if is_traced(states) else np.asarray(states)[..., 6:10], "states")
    allowed = checked_tolerance(tolerance)
    require_positive(attitude_tolerance, "attitude_tolerance")
    times = checked_times(dynamics, states, times)
    system = couple(dynamics, body, torques, forces, allowed / attitude_tolerance)
    batch = batch_shape(dynamics, states)
    try:
        batch = np.broadcast_shapes(batch, body.inertia.shape[:-2])
    except ValueError:
        raise InputError(f"The inertia's shape {body.inertia.shape} does not fit a batch of {batch}.") from None
    if batch != states.shape[:-1]:
        states = jnp.broadcast_to(states, (*batch, 13))
        checked_times(dynamics, states, times)
    solver = None if solver is None else checked_solver(solver)

    def fly(times: Float[Array, " time"], start: Scalar) -> Flight:
        initial = with_unit_quaternions(states)
        if not has_burns(burns):
            return solve(system, initial, start, times, allowed, solver, False, fly_lockstep)
        settings = leg_settings(allowed, times - start, solver, False)
        return fly_with_burns(system, initial, times, as_burns(burns, start), settings, as_float(start), fly_lockstep)

    return _normalised(guarded(dynamics, times, fly, checked_start(dynamics, start)))


def check_quaternions(values: Any, name: str) -> None:
    if not is_traced(values) and (zero := np.linalg.norm(values, axis=-1) == 0).any():
        place = np.argwhere(zero)[0].tolist() or ""
        raise InputError(
            f"The quaternion of {name}{place} is zero, which is no attitude. It is scalar first, so a body lined up "
            "with the reference axes has [1, 0, 0, 0]."
        )


@jax.jit
def _normalised(flight: Flight) -> Flight:
    return replace(flight, states=with_unit_quaternions(flight.states))


@jax.jit
def with_unit_quaternions(states: States) -> States:
    """One that is zero or not finite becomes NaN, with a zero gradient."""
    q = states[..., 6:10]
    square = jnp.sum(q * q, axis=-1, keepdims=True)
    usable = jnp.isfinite(square) & (square > 0)
    return states.at[..., 6:10].set(jnp.where(usable, quaternions.normalised(jnp.where(usable, q, 1.0)), jnp.nan))
