"""The surfaces at which a flight ends: the entry radius, and the Moon if its gravity acts."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxorb.constants import MOON_RADIUS
from jaxorb.forces.third_body import ThirdBody
from jaxorb.geometry.vectors import dot
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.system import State, dynamics_of, parts_of

_HARDEST_FALL = 12.0  # m/s², above the gravity at either surface
_CROSSING_STEP = 1e-3

Time = Float[Array, ""]


def has_moon(system: Any) -> bool:
    return any(force.body == "moon" for force in parts_of(system, ThirdBody))


def clearances(system: Any, t: Time, position: Float[Array, "3"]) -> Float[Array, " surface"]:
    """The height [m] above each surface."""
    dynamics = dynamics_of(system)
    heights = [jnp.sqrt(dot(position, position)) - dynamics.entry_radius]
    if has_moon(dynamics):
        heights.append(jnp.linalg.norm(position - dynamics.context(t).sky.moon) - MOON_RADIUS)
    return jnp.stack(heights)


def health(system: Any, t: Time, state: State) -> Int[Array, ""]:
    below = clearances(system, t, state[:3]) < 0
    status = jnp.where(below[0], Status.REENTRY, jnp.where(below[-1], Status.MOON_IMPACT, Status.OK))
    return jnp.where(jnp.isfinite(state).all(), status, Status.NOT_FINITE).astype(int)


def is_impact(status: Int[Array, "*batch"]) -> Bool[Array, "*batch"]:
    return (status == Status.REENTRY) | (status == Status.MOON_IMPACT)


def time_to_fall(height: Float[Array, "*batch"], climb: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """The least time [s] in which gravity could bring a satellite down."""
    return (climb + jnp.sqrt(climb**2 + 2 * _HARDEST_FALL * jnp.maximum(height, 0.0))) / _HARDEST_FALL


def safe_step(system: Any, t: Time, state: State, direction: Time) -> Time:
    """A step that cannot dip through a surface unseen. Such steps close in on an impact as fast as Newton's method."""
    heights, climbs = _heights_and_climbs(system, t, state)
    return jnp.maximum(jnp.min(time_to_fall(heights, direction * climbs)), _CROSSING_STEP)


def back_to_surface(system: Any, t: Time, state: State) -> tuple[Time, State]:
    """The last step ended just below a surface. Follow a parabola back, which gives the time its derivatives too."""
    rate = system.derivative(t, state)
    (heights, climbs), (_, bends) = jax.jvp(lambda *at: _heights_and_climbs(system, *at), (t, state), (t * 0 + 1, rate))
    height, climb, bend = (values[jnp.argmin(heights)] for values in (heights, climbs, bends))
    dt = -2 * height / (climb + jnp.copysign(jnp.sqrt(jnp.maximum(climb**2 - 2 * bend * height, 1e-12)), climb))
    return t + dt, state + rate * dt


def _heights_and_climbs(system: Any, t: Time, state: State) -> tuple[Array, Array]:
    return jax.jvp(lambda *at: clearances(system, *at), (t, state[:3]), (jnp.ones_like(t), state[3:6]))
