"""The fixed step that holds a tolerance, from a model of the multistep solver's two errors.

One is a steady drift in energy from predicting the Kepler motion, which grows with the square of time. The other is
a speed error at the start, from ripples in the force that the nodes barely resolve. `validation/step_size.py` checks
the model across orbits, fields, tolerances and durations.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.constants import DAY
from jaxorb.forces.solar_pressure import SolarPressure
from jaxorb.geometry.vectors import dot
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.integrators.stormer import NODES

# Fitted to measured errors, then raised by half or more.
_DRIFT = 0.06
_DRIFT_PER_ECCENTRICITY = 6.0
_RIPPLE = 2.4e-4
_ECLIPSE = 0.055
_MAX_TURN = 0.1  # radians a step; the method is unstable near 0.13
_MAX_STEP = 3600.0  # far from the Earth the Moon sets the pace
_MAX_ECCENTRICITY = 0.9
NEAR_MOON = 2.5e8  # beyond this radius the Moon may come close
_ENTRY_MARGIN = 40e3  # the osculating perigee can be this far from the true one


class Conic(NamedTuple):
    perigee: Float[Array, ""]
    e: Float[Array, ""]


def osculating_orbit(dynamics: Dynamics, state: Float[Array, "6"]) -> Conic:
    position, velocity, mu = state[:3], state[3:], dynamics.gravity.mu
    r_squared, v_squared = dot(position, position), dot(velocity, velocity)
    p = (r_squared * v_squared - dot(position, velocity) ** 2) / mu
    e = jnp.sqrt(jnp.maximum(1 - p * (2 / jnp.sqrt(r_squared) - v_squared / mu), 0.0))
    return Conic(p / (1 + e), e)


def suits_fixed_steps(dynamics: Dynamics, orbit: Conic) -> Bool[Array, ""]:
    """False for a state that is not finite, too."""
    low_enough = orbit.perigee * (1 + orbit.e) < NEAR_MOON * (1 - orbit.e)
    return (orbit.e < _MAX_ECCENTRICITY) & low_enough & (orbit.perigee > dynamics.entry_radius + _ENTRY_MARGIN)


def longest_step(
    dynamics: Dynamics, orbit: Conic, tolerance: Float[Array, ""], duration: Float[Array, ""]
) -> Float[Array, ""]:
    """The step [s] for an error of `tolerance` metres a day."""
    perigee, e = orbit
    rate = jnp.sqrt(dynamics.gravity.mu * (1 + e) / perigee**3)
    lever = (1 + e) / (1 - e)
    turned = jnp.maximum(jnp.maximum(duration, DAY / 4) * rate * (1 - e) ** 1.5, 4 * jnp.pi)
    drift = (_DRIFT + _DRIFT_PER_ECCENTRICITY * e) * lever * perigee * rate * turned
    ripples = (force.ripple(perigee) for force in dynamics.forces)
    ripple = _RIPPLE / rate * sum(jnp.sum(sizes * cycles ** (NODES + 1)) for sizes, cycles in ripples)
    # Both are errors in speed at perigee. They change the period, and so grow along the track.
    turn = (tolerance / (3 * DAY * lever * (drift + ripple))) ** (1 / (NODES + 2))
    return jnp.minimum(jnp.minimum(turn, _MAX_TURN) / rate, _MAX_STEP)


def eclipse_step(
    dynamics: Dynamics, orbit: Conic, tolerance: Float[Array, ""], duration: Float[Array, ""]
) -> Float[Array, ""]:
    """The step [s] at which eclipses add `tolerance` metres a day, at worst.

    The shadow is blurred so that steps sample it fairly. That fails in a grazing eclipse, where the Sun does not set
    at a steady rate, and in a flight that starts in the blur. The impulse is then off by a share of the acceleration
    times the step squared, over the time of setting.
    """
    perigee, e = orbit
    rate = jnp.sqrt(dynamics.gravity.mu * (1 + e) / perigee**3)
    lever, turned = (1 + e) / (1 - e), jnp.maximum(duration, DAY) * rate * (1 - e) ** 1.5 / jnp.sqrt(1 + e)
    shadowed = [force for force in dynamics.forces if isinstance(force, SolarPressure) and force.shadow]
    slip = sum(jnp.abs(force._strength(dynamics.spacecraft)) / force._grazing_time(perigee, rate) for force in shadowed)
    return jnp.sqrt(tolerance / (_ECLIPSE * 3 * DAY * lever * jnp.sqrt(turned) * slip))


def rounded_step(step: Float[Array, ""], rungs: int = 32) -> Float[Array, ""]:
    """Round down to a ladder with so many rungs an octave, so that nearby problems take the very same steps."""
    octave = jnp.exp2(jnp.floor(jnp.log2(jnp.minimum(step, DAY))))
    return jnp.floor(step / octave * rungs) / rungs * octave
