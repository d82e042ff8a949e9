"""From an [attitude] table to bodies, laws and controllers, and their flight."""

import math
from dataclasses import dataclass, replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.attitude.gravity_gradient import GravityGradient
from jaxorb.attitude.loads import Load
from jaxorb.attitude.pd_control import PDControl
from jaxorb.attitude.plates import Plates
from jaxorb.attitude.pointing import (
    InertialPointing,
    NadirPointing,
    Pointing,
    SunPointing,
    TargetPointing,
    attitude_and_rate,
)
from jaxorb.attitude.rigid_body import RigidBody
from jaxorb.geometry import quaternions
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.propagate import propagate
from jaxorb.propagation.six_dof.prescribed_attitude import with_attitude
from jaxorb.propagation.six_dof.propagate import propagate_six_dof
from jaxorb.propagation.six_dof.torque_history import torque_history
from jaxorb.study.scenario.attitude_section import AttitudeSection

NATURAL_FREQUENCY = 0.05
DAMPING_RATIO = 0.8
ATTITUDE_TOLERANCE = 1e-6
_TRACK_STEP = 60.0

History = Float[np.ndarray, "satellite time"]
Vectors = Float[np.ndarray, "satellite time 3"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class AttitudeHistory:
    """Chief first. `flight` has 13 states. Angles are in radians; torques are in N m, in body axes."""

    flight: Flight
    pointing_error: History
    control: Vectors
    """What the controller applied, or what holding a prescribed attitude would take."""
    gravity_gradient: Vectors
    surface: Vectors


def plates_of(section: AttitudeSection) -> Plates:
    panels = [(panel.area, panel.normal, panel.centre) for panel in section.panel]
    optics = {"specular": section.specular, "diffuse": section.diffuse}
    return Plates.box(section.box, panels=panels, centre_of_mass=section.centre_of_mass, **optics)


def body_of(section: AttitudeSection, dynamics: Dynamics) -> RigidBody:
    """Without a stated inertia, the box is uniform and has the chief's mass."""
    squares, mass = np.square(section.box), np.ravel(dynamics.spacecraft.mass)[0]
    return RigidBody(section.inertia or np.diag(mass * (squares.sum() - squares) / 12), plates_of(section))


def chief_law(section: AttitudeSection) -> Pointing:
    """A leader cannot look at itself, so it looks down."""
    if section.pointing == "inertial":
        return InertialPointing(section.quaternion or (1.0, 0.0, 0.0, 0.0))
    return (SunPointing if section.pointing == "sun" else NadirPointing)(*_axes(section))


def torques_of(section: AttitudeSection, body: RigidBody, law: Pointing) -> list[Load]:
    torques: list[Load] = [GravityGradient()] if section.gravity_gradient else []
    if section.mode == "controlled":
        frequency, moments = section.natural_frequency or NATURAL_FREQUENCY, np.diag(body.inertia)
        kp, kd = moments * frequency**2, 2 * (section.damping_ratio or DAMPING_RATIO) * moments * frequency
        torques.append(PDControl(law, kp=kp, kd=kd, max_torque=section.max_torque))
    return torques


def initial_states(section: AttitudeSection, dynamics: Dynamics, law: Pointing, orbits: Array) -> Array:
    """On target, then turned by the initial error and spun by the initial rate."""
    offsets = (np.array(values or np.zeros(3)) for values in (section.initial_error, section.initial_rate))
    return _offset(law.states(dynamics, orbits), *offsets)


def fly_attitude(
    section: AttitudeSection, dynamics: Dynamics, orbits: Array, times: np.ndarray, tolerance: float | None
) -> AttitudeHistory:
    """Fly all satellites from their orbit states. The spacecraft of `dynamics` has one value for each."""
    body, law = body_of(section, dynamics), chief_law(section)

    def fly(law: Pointing, rows: slice, times: np.ndarray) -> AttitudeHistory:
        craft = jax.tree.map(lambda x: np.broadcast_to(x, len(orbits))[rows], dynamics.spacecraft)
        return _fly(section, dynamics.with_spacecraft(craft), body, law, orbits[rows], times, tolerance)

    if section.pointing != "leader":
        return fly(law, slice(None), times)
    samples = np.linspace(0.0, times[-1], max(math.ceil(times[-1] / _TRACK_STEP), 3) + 1)
    chief = fly(law, slice(1), np.concatenate([times, samples]))
    track = np.asarray(chief.flight.states)[0, len(times) :, :6]
    deputies = fly(TargetPointing(samples, track, *_axes(section)), slice(1, None), times)

    def joined(first: Any, others: Any) -> Any:
        return np.concatenate([np.asarray(first)[:, : len(times)] if first.ndim > 1 else first, others])

    both = jax.tree.map(joined, chief, deputies)
    return replace(both, flight=replace(both.flight, times=times))


def _axes(section: AttitudeSection) -> tuple[Any, Any]:
    return section.axis or (0.0, 0.0, 1.0), section.secondary


def _fly(
    section: AttitudeSection,
    dynamics: Dynamics,
    body: RigidBody,
    law: Pointing,
    orbits: Array,
    times: np.ndarray,
    tolerance: float | None,
) -> AttitudeHistory:
    torques = torques_of(section, body, law)
    if section.mode == "prescribed":
        flight = propagate(with_attitude(dynamics, plates_of(section), law), orbits, times, tolerance=tolerance)
        flight = replace(flight, states=law.states(dynamics, flight.states, times))
        error = np.zeros(flight.reached.shape)
    else:
        states = initial_states(section, dynamics, law, orbits)
        tolerances: dict[str, Any] = {"tolerance": tolerance, "attitude_tolerance": ATTITUDE_TOLERANCE}
        flight = propagate_six_dof(dynamics, body, states, times, torques=torques, **tolerances)
        error = np.asarray(_pointing_error(law, dynamics, flight))

    acting = np.asarray(torque_history(dynamics, body, flight, torques))
    gradient, control, surface = (
        part.sum(axis=2) for part in np.split(acting, [int(section.gravity_gradient), len(torques)], axis=2)
    )
    if section.mode == "prescribed":
        control = np.asarray(_turning_torque(law, dynamics, body.inertia, flight)) - gradient - surface
    return AttitudeHistory(flight, error, control, gradient, surface)


@jax.jit
def _offset(states: Array, error: Array, rate: Array) -> Array:
    turn = quaternions.from_rotation_vector(error)
    attitude = quaternions.multiply(states[:, 6:10], turn), quaternions.to_body(turn, states[:, 10:]) + rate
    return jnp.concatenate([states[:, :6], *attitude], axis=1)


@eqx.filter_jit
def _pointing_error(law: Pointing, dynamics: Dynamics, flight: Flight) -> Array:
    wanted = law.states(dynamics, flight.states[..., :6], flight.times)
    return quaternions.angle_between(wanted[..., 6:10], flight.states[..., 6:10])


@eqx.filter_jit
def _turning_torque(law: Pointing, dynamics: Dynamics, inertia: Array, flight: Flight) -> Array:
    """The net torque under which a body follows the law: Euler's equations, solved for the torque."""

    def rate_at(t: Array, orbit: Array) -> Array:
        return attitude_and_rate(law, t, orbit, dynamics.gravity, dynamics.context)[1]

    def one(t: Array, orbit: Array) -> Array:
        pull = dynamics.gravity.acceleration(t, orbit[:3], orbit[3:], dynamics.context(t))
        rate, spin_up = jax.jvp(rate_at, (t, orbit), (jnp.ones(()), jnp.concatenate([orbit[3:], pull])))
        return inertia @ spin_up + jnp.cross(rate, inertia @ rate)

    return jax.vmap(jax.vmap(one), (None, 0))(flight.times, flight.states[..., :6])
