"""The Tschauner-Hempel equations (1965), solved as by Yamanaka and Ankersen (J. Guid. Control Dyn. 25, 2002).

Their solution is rotated here so that angles count from the chief's first position and not from perigee. It then
depends on the eccentricity only through e cos f and e sin f, and has true derivatives at e = 0.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float, as_rows
from jaxorb.constants import EARTH_MU
from jaxorb.geometry.anomalies import equation_of_centre, true_longitude
from jaxorb.geometry.elements import conic_elements, mean_motion
from jaxorb.geometry.rtn import rtn_axes
from jaxorb.models.interface import LinearModel, State, States, Times, as_state

Rows = Float[Array, "*batch 6"]


class Station(NamedTuple):
    """Where a Keplerian chief is: the true anomaly gained since t = 0, the integral of df/ρ², e cos f and e sin f."""

    angle: Array
    integral: Array
    e_cos: Array
    e_sin: Array
    semi_latus: Array
    speed: Array  # √(μ/p)

    @property
    def rho(self) -> Array:
        return 1 + self.e_cos

    def scaled(self, relative: Rows) -> Rows:
        """Separations over the radius, and their derivatives in true anomaly, for one station."""
        position = relative[..., :3] * self.rho / self.semi_latus
        return jnp.concatenate([position, (relative[..., 3:] / self.speed - self.e_sin * position) / self.rho], axis=-1)

    def unscaled(self, scaled: Rows) -> Rows:
        rho, position = self.rho[..., None], scaled[..., :3]
        velocity = self.speed * (self.e_sin[..., None] * position + rho * scaled[..., 3:])
        return jnp.concatenate([position * self.semi_latus / rho, velocity], axis=-1)


class TschaunerHempel(LinearModel):
    """Linear motion about a Kepler ellipse of any eccentricity below 1. It ignores J2.

    Args:
        chief: The chief's inertial state at t = 0.
        mu: The gravitational parameter [m³/s²].
    """

    chief: State
    mu: Float[Array, ""]

    def __init__(self, chief: Numbers, *, mu: Scalar = EARTH_MU) -> None:
        self.chief, self.mu = as_state(chief), as_float(mu)

    def periodic(self, initial: Numbers) -> Rows:
        """The same relative states, with the in-track speed that makes the motion repeat every revolution."""
        return _periodic(self.chief, as_rows(initial, "initial"), self.mu)

    def _advance(self, initial: State, times: Times) -> States:
        start, later = stations(self.chief, times, self.mu)
        return later.unscaled(free_motion(start.scaled(initial), start, later))


def stations(chief: State, times: Times, mu: Scalar) -> tuple[Station, Station]:
    """The chief at t = 0, and at the times."""
    radial, transverse, _ = rtn_axes(chief)
    a, ex, ey, _ = conic_elements(chief, radial, transverse, mu)
    p, zero = a * (1 - ex**2 - ey**2), jnp.zeros(())
    angle = true_longitude(mean_motion(a, mu) * times - equation_of_centre(ex, -ey), ex, ey)
    sine, cosine, speed = jnp.sin(angle), jnp.cos(angle), jnp.sqrt(mu / p)
    later = Station(angle, speed / p * times, ex * cosine + ey * sine, ex * sine - ey * cosine, p, speed)
    return Station(zero, zero, ex, -ey, p, speed), later


def free_motion(scaled: State, start: Station, later: Station) -> States:
    """The solution of x″ = 2y′ + 3x/ρ, y″ = -2x′ and z″ = -z."""
    x0, y0, z0, x_slope0, _, z_slope0 = scaled
    drift = _drift(scaled, start)
    even = (x0 - 2 * drift) / start.rho
    odd = (x_slope0 + start.e_sin * (even + 3 * drift / start.rho)) / start.rho

    angle, integral, e_cos, e_sin, _, _ = later
    sine, cosine, rho = jnp.sin(angle), jnp.cos(angle), later.rho
    wave, wave_slope = odd * sine + even * cosine, odd * cosine - even * sine
    x = rho * wave + drift * (2 - 3 * rho * e_sin * integral)
    y = y0 + (1 + rho) * wave_slope - (1 + start.rho) * odd - 3 * drift * rho**2 * integral
    x_slope = rho * wave_slope - e_sin * wave - 3 * drift * ((rho * e_cos - e_sin**2) * integral + e_sin / rho)
    y_slope = scaled[4] - 2 * (x - x0)
    z, z_slope = z0 * cosine + z_slope0 * sine, z_slope0 * cosine - z0 * sine
    return jnp.stack([x, y, z, x_slope, y_slope, z_slope], axis=-1)


def _drift(scaled: Rows, at: Station) -> Array:
    """The weight of the one solution that grows. It is half the relative difference in semi-major axis."""
    beta_squared = 1 - at.e_cos**2 - at.e_sin**2
    x, x_slope, y_slope = scaled[..., 0], scaled[..., 3], scaled[..., 4]
    return ((3 * at.rho - beta_squared) * x + at.rho * (at.e_sin * x_slope + at.rho * y_slope)) / beta_squared


@jax.jit
def _periodic(chief: State, initial: Rows, mu: Scalar) -> Rows:
    start = stations(chief, jnp.zeros(1), mu)[0]
    per_speed = _drift(start.scaled(jnp.eye(6)[4]), start)
    return initial.at[..., 4].add(-_drift(start.scaled(initial), start) / per_speed)
