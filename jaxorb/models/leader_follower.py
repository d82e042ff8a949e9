"""Nonlinear relative motion in three or six degrees of freedom, integrated in the leader's RTN frame.

Kristiansen, Grøtli, Nicklasson and Gravdahl, Modeling, Identification and Control 28(1), 2007.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, is_traced
from jaxorb.attitude.directions import as_vector
from jaxorb.attitude.loads import as_law
from jaxorb.attitude.rigid_body import RigidBody
from jaxorb.errors import ComputationError, InputError
from jaxorb.forces.zonal_gravity import PointMassGravity
from jaxorb.geometry import quaternions
from jaxorb.models.interface import RelativeModel, State, States, Times, as_state, as_times
from jaxorb.models.leader_follower_equations import Terms, Translation, TranslationAndAttitude, rate_from_velocity
from jaxorb.propagation.checks import checked_times, guarded
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.solve import solve
from jaxorb.propagation.propagate import checked_tolerance
from jaxorb.propagation.six_dof.coupled import couple
from jaxorb.propagation.six_dof.propagate import DEFAULT_ATTITUDE_TOLERANCE, check_quaternions
from jaxorb.user_code import drop_outdated_programs

Law = Numbers | Callable[..., Numbers]
_NONE = (0.0, 0.0, 0.0)


class LeaderFollower(RelativeModel):
    """The model of Kristiansen et al., with the roll of a perturbed leader's frame added. It is exact.

    If either satellite re-enters, a call raises an error. Under a JAX transformation it gives NaN instead.

    Args:
        chief: The leader's inertial state at t = 0.
        dynamics: The leader's forces and spacecraft. By default it is Keplerian.
        follower: The follower's, if they differ.
        leader_force: A control force [N] in the leader's RTN axes: three numbers, or a function of time, the
            leader's inertial state and the relative state as `to_rtn` gives it.
        follower_force: The same for the follower, also in the leader's axes.
        rolling: Whether relative velocities, given and returned, are the exact rate ṗ of the relative position, as in
            `terms`. By default they are those of `to_rtn`, whose frame turns only about the orbit normal.
        tolerance: That of `propagate`, for the leader, in metres a day.
    """

    chief: State
    mu: Float[Array, ""]
    equations: Translation
    tolerance: Float[Array, ""]
    rolling: bool = eqx.field(static=True)

    def __init__(
        self,
        chief: Numbers,
        dynamics: Dynamics | None = None,
        follower: Dynamics | None = None,
        *,
        leader_force: Law = _NONE,
        follower_force: Law = _NONE,
        rolling: bool = False,
        tolerance: Scalar | None = None,
    ) -> None:
        leader = Dynamics([PointMassGravity()]) if dynamics is None else dynamics
        follower = leader if follower is None else follower
        for name, own in ("dynamics", leader), ("follower", follower):
            if not isinstance(own, Dynamics) or any(jnp.ndim(x) for x in jax.tree.leaves(own.spacecraft)):
                raise InputError(f"{name} must be a Dynamics for one spacecraft, like Dynamics([ZonalGravity(2)]).")
        laws = as_law(leader_force, "leader_force", 6, 6), as_law(follower_force, "follower_force", 6, 6)
        self.chief, self.equations = as_state(chief), Translation(leader, follower, *laws)
        self.mu, self.rolling, self.tolerance = leader.gravity.mu, rolling, as_float(checked_tolerance(tolerance))

    def __call__(self, initial: Numbers, times: Numbers) -> Float[Array, "*batch time 6"]:
        """Relative states [m, m/s] of shape (..., T, 6), for initial ones (..., 6) and times (T,) in seconds."""
        return _complete(super().__call__(initial, self._checked(times)))

    def terms(self, t: Scalar, leader: Numbers, relative: Numbers) -> Terms:
        """C, D, n, U and F of m p̈ + C ṗ + D p + n = U + F, for control design.

        `leader` is the inertial state at time `t` [s], and `relative` is as `to_rtn` gives it. For a Keplerian
        leader C and D are the paper's.
        """
        return _terms(self.equations, as_float(t), as_state(leader, "leader"), as_vector(relative, "relative", 6))

    def six_dof(
        self,
        initial: Numbers,
        times: Numbers,
        *,
        leader_body: RigidBody,
        follower_body: RigidBody,
        leader_attitude: Numbers = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
        leader_torques: Sequence[Any] = (),
        follower_torques: Sequence[Any] = (),
        follower_control: Law = _NONE,
    ) -> Float[Array, "*batch time 13"]:
        """Relative translation and attitude together.

        Args:
            initial: Relative states (..., 13): position and velocity, then the 7 of `relative_attitude`.
            times: Output times [s].
            leader_body: Inertia and plates.
            follower_body: The same for the follower.
            leader_attitude: The leader's quaternion and body rates at t = 0.
            leader_torques: Loads as for `propagate_six_dof`. A `BodyThrust` may be among them.
            follower_torques: The same for the follower. Its functions see its own inertial state.
            follower_control: A torque [N m] on the follower, in its axes: a function of time, the leader's 13 states
                and the 13 relative ones.
        """
        initial, attitude = as_rows(initial, "initial", 13), as_vector(leader_attitude, "leader_attitude", 7)
        self.check(initial[..., :6])
        check_quaternions(initial[..., 6:10], "initial")
        check_quaternions(attitude[:4], "leader_attitude")
        lever = self.tolerance / DEFAULT_ATTITUDE_TOLERANCE
        system = TranslationAndAttitude(
            self.equations,
            couple(self.equations.leader, leader_body, leader_torques, (), lever),
            couple(self.equations.follower, follower_body, follower_torques, (), lever),
            as_law(follower_control, "follower_control", 13, 13),
        )
        if leader_body.inertia.ndim + follower_body.inertia.ndim > 4:
            raise InputError("leader_body and follower_body must each have one inertia matrix. For many use vmap.")
        times = as_times(self._checked(times), math.prod(initial.shape[:-1]))
        return _complete(_six_dof(self, system, attitude, initial, times))

    def _checked(self, times: Numbers) -> Times:
        drop_outdated_programs(self.equations)
        checked_times(self.equations.follower, self.chief, times)
        return checked_times(self.equations.leader, self.chief, times)

    def _advance(self, initial: State, times: Times) -> States:
        return self._fly(self.equations, initial, jnp.zeros(0), times)[:, 6:]

    def _fly(self, system: Any, initial: State, attitudes: Array, times: Times) -> Float[Array, "time state"]:
        """The system's states, with V turned into the user's relative velocity at both ends."""

        def converted(t: Array, state: Array, sign: float, source: Array) -> Array:
            acceleration = system.derivative(t, source)[3:6] if self.rolling else None
            return state.at[6:12].set(rate_from_velocity(state[:6], state[6:12], acceleration, sign))

        given, zero = jnp.concatenate([self.chief, initial, attitudes]), jnp.zeros(())
        start = given.at[6:12].set(rate_from_velocity(self.chief, initial, None, -1.0))
        for _ in range(2 if self.rolling else 0):  # the leader's thrust may itself depend on V
            start = converted(zero, given, -1.0, start)

        def fly(times: Times, _: Scalar) -> Any:
            return solve(system, start, 0.0, times, self.tolerance, diffrax.Dopri8(), False)

        flight = guarded(self.equations.leader, times, lambda times, _: guarded(self.equations.follower, times, fly))
        followers = jax.vmap(self.equations.follower_state)(flight.states[:, :12])
        aloft = jnp.linalg.norm(followers[:, :3], axis=-1) >= self.equations.follower.entry_radius
        states = jax.vmap(lambda t, state: converted(t, state, 1.0, state))(times, flight.states)
        return jnp.where((flight.reached & aloft)[:, None], states, jnp.nan)


@eqx.filter_jit
def _terms(equations: Translation, t: Array, leader: State, relative: State) -> Terms:
    return equations.terms(t, jnp.concatenate([leader, rate_from_velocity(leader, relative, None, -1.0)]))


@eqx.filter_jit
def _six_dof(
    model: LeaderFollower, system: TranslationAndAttitude, leader: Array, initial: Array, times: Times
) -> Array:
    def one(state: Array) -> Array:
        parts = quaternions.normalised(leader[:4]), leader[4:], quaternions.normalised(state[6:10]), state[10:]
        states = model._fly(system, state[:6], jnp.concatenate(parts), times)
        return jnp.concatenate([states[:, 6:12], quaternions.normalised(states[:, 19:23]), states[:, 23:]], axis=-1)

    return jnp.vectorize(one, signature="(s)->(t,s)")(initial)


def _complete(states: Array) -> Array:
    if not is_traced(states) and not np.isfinite(states).all():
        raise ComputationError(
            "The leader or the follower re-entered, or a force was not finite. Shorten the span, or use propagate, "
            "which returns the part that was flown."
        )
    return states
