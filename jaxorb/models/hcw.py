"""The Hill-Clohessy-Wiltshire equations (Clohessy and Wiltshire, J. Aerospace Sci. 27, 1960), in RTN axes."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float
from jaxorb.constants import EARTH_MU
from jaxorb.geometry.elements import mean_motion, semi_major_axis
from jaxorb.models.interface import LinearModel, State, States, Times, as_radius, as_state
from jaxorb.models.validity import Validity

NEAR_CIRCULAR = Validity(poor=0.02, instead="TschaunerHempel, or GimAlfriend with J2")


class HCW(LinearModel):
    """Linear motion about a circular Kepler orbit. It ignores J2, and errs in proportion to the chief's e.

    Args:
        chief: The chief's inertial state at t = 0.
        reference_radius: The radius [m] that sets the frequency. The default, the osculating semi-major axis, is
            exact for two-body motion. Under J2, `mean_radius(chief)` does better.
        mu: The gravitational parameter [m³/s²].
    """

    chief: State
    mu: Float[Array, ""]
    reference_radius: Float[Array, ""]
    validity: ClassVar[Validity] = NEAR_CIRCULAR

    def __init__(self, chief: Numbers, *, reference_radius: Scalar | None = None, mu: Scalar = EARTH_MU) -> None:
        self.chief, self.mu = as_state(chief), as_float(mu)
        if reference_radius is None:
            self.reference_radius = semi_major_axis(self.chief, mu)
        else:
            self.reference_radius = as_radius(reference_radius)

    def _advance(self, initial: State, times: Times) -> States:
        n = mean_motion(self.reference_radius, self.mu)
        return hill_states(initial, times, n, 0.0, *oscillation(initial[2], initial[5], n, times))


def oscillation(start: Scalar, speed: Scalar, frequency: Scalar, times: Times) -> tuple[Times, Times]:
    """The displacement and the speed of a harmonic oscillator."""
    sine, cosine = jnp.sin(frequency * times), jnp.cos(frequency * times)
    return start * cosine + speed / frequency * sine, speed * cosine - start * frequency * sine


def hill_states(initial: State, times: Times, n: Scalar, s: Scalar, z: Times, z_rate: Times) -> States:
    """Join a cross-track motion to the solution of ẍ = 2nc ẏ + (5c² - 2) n² x and ÿ = -2nc ẋ, with c² = 1 + s."""
    x0, y0, _, x_rate0, y_rate0, _ = initial
    frequency, coriolis = n * jnp.sqrt(1 - s), 2 * n * jnp.sqrt(1 + s)
    momentum = y_rate0 + coriolis * x0
    centre = coriolis * momentum / frequency**2
    radial, x_rate = oscillation(x0 - centre, x_rate0, frequency, times)
    y = y0 + (momentum - coriolis * centre) * times + coriolis * (x_rate - x_rate0) / frequency**2
    return jnp.stack([centre + radial, y, z, x_rate, momentum - coriolis * (centre + radial), z_rate], axis=-1)
