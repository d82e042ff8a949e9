"""Two fitted orbits, seen from one another."""

import math
from dataclasses import dataclass

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.environment.epoch import Epoch
from jaxorb.errors import InputError
from jaxorb.fitting.orbits.orbit_fit import OrbitFit
from jaxorb.forces.drag import Drag
from jaxorb.geometry.elements import elements_to_state, state_to_elements
from jaxorb.geometry.mean_elements import osculating_to_mean
from jaxorb.geometry.relative_elements import to_relative_elements
from jaxorb.geometry.rtn import to_rtn
from jaxorb.geometry.vectors import dot
from jaxorb.io.ephemeris import Ephemeris
from jaxorb.io.interpolation import States, Times
from jaxorb.propagation.dynamics import Dynamics

_LEAST_TILT = 1e-3  # radians; nearer the equator the node, and with it the ROE, means little


@dataclass(frozen=True, eq=False)
class RelativeOrbit:
    """The deputy's motion about the chief, over the span that both were fitted to.

    Attributes:
        epoch: The chief's epoch, from which `times` [s] count.
        states: The deputy in the chief's rotating RTN frame.
        elements: Mean relative orbital elements (ROE) times the chief's a [m]: δa, δλ, δex, δey, δix, δiy.
            None if the chief is equatorial.
        ballistic_difference: The deputy's Cd·A/m less the chief's [m²/kg], and its σ. None unless both were fitted.
        drag_difference: The same for the mean drag [m/s²]. It is positive if the deputy is slowed more.
    """

    epoch: Epoch
    times: Float[np.ndarray, " time"]
    states: Float[np.ndarray, "time 6"]
    elements: Float[np.ndarray, "time 6"] | None
    ballistic_difference: tuple[float, float] | None
    drag_difference: float | None

    @property
    def distances(self) -> Float[np.ndarray, " time"]:
        return np.linalg.norm(self.states[:, :3], axis=1)


def common_start(chief: Ephemeris, deputy: Ephemeris) -> Epoch:
    """The first instant that both files cover."""
    start = max(orbit.epoch + orbit.times[0] for orbit in (chief, deputy))
    if any(orbit.theory is None and orbit.epoch + orbit.times[-1] < start for orbit in (chief, deputy)):
        raise InputError(
            f"The files share no time: {chief.name} covers {chief.coverage}, and {deputy.name} {deputy.coverage}."
        )
    return start


def relative_orbit(chief: OrbitFit, deputy: OrbitFit) -> RelativeOrbit:
    """Relative motion, ROE and the difference in drag, from two results of `fit_orbit`."""
    lag, grid = deputy.epoch - chief.epoch, chief.ephemeris.times
    end = min(chief.duration, lag + deputy.duration)
    times = grid[(grid >= lag) & (grid <= end)]
    if not times.size:
        raise InputError(f"The fitted arcs of {chief.ephemeris.name} and {deputy.ephemeris.name} share no time.")
    own, other = chief.ephemeris.sample(times), deputy.ephemeris.sample(times - lag)
    normal = np.cross(own[0, :3], own[0, 3:])
    tilted = math.hypot(*normal[:2]) > _LEAST_TILT * np.linalg.norm(normal)
    elements = np.asarray(_mean_relative_elements(own, other)) if tilted else None
    ballistic = drag = None
    if all("drag_coefficient" in one.estimated for one in (chief, deputy)):
        values, sigmas = zip(*(one.area_to_mass("drag_coefficient") for one in (chief, deputy)), strict=True)
        ballistic = (values[1] - values[0], math.hypot(*sigmas))
        drag = float(_mean_drag(deputy.dynamics, times - lag, other) - _mean_drag(chief.dynamics, times, own))
    return RelativeOrbit(chief.epoch, times, np.asarray(to_rtn(own, other)), elements, ballistic, drag)


@jax.jit
def _mean_relative_elements(chief: Float[Array, "time 6"], deputy: Float[Array, "time 6"]) -> Float[Array, "time 6"]:
    mean = osculating_to_mean(state_to_elements(jnp.stack([chief, deputy])))
    return mean[0, :, :1] * to_relative_elements(*elements_to_state(mean))


@eqx.filter_jit
def _mean_drag(dynamics: Dynamics, times: Times, states: States) -> Float[Array, ""]:
    def slowing(t: Float[Array, ""], state: Float[Array, "6"]) -> Float[Array, ""]:
        drags = (force for force in dynamics.forces if isinstance(force, Drag))
        total = sum((drag.acceleration(t, state[:3], state[3:], dynamics.context(t)) for drag in drags), jnp.zeros(3))
        return -dot(total, state[3:]) / jnp.linalg.norm(state[3:])

    return jax.vmap(slowing)(jnp.asarray(times), jnp.asarray(states)).mean()
