"""Solar radiation pressure (SRP) on a sphere."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, Vector, as_float
from jaxorb.constants import ASTRONOMICAL_UNIT, ELLIPSOID_RADIUS, SOLAR_PRESSURE, SUN_RADIUS
from jaxorb.forces.interface import Context, Force, Smoothness, Spacecraft
from jaxorb.forces.shadow import sunlit_fraction
from jaxorb.geometry.vectors import dot, inverse_root


class SolarPressure(Force):
    """Solar radiation pressure with the Earth's conical shadow. `pressure` [N/m²] holds at one astronomical unit.

    Source: Montenbruck and Gill, Satellite Orbits (2000), section 3.4.
    """

    pressure: Float[Array, ""]
    earth_radius: Float[Array, ""]
    sun_radius: Float[Array, ""]
    shadow: bool = eqx.field(static=True)

    def __init__(
        self,
        *,
        pressure: Scalar = SOLAR_PRESSURE,
        shadow: bool = True,
        earth_radius: Scalar = ELLIPSOID_RADIUS,
        sun_radius: Scalar = SUN_RADIUS,
    ) -> None:
        self.pressure, self.earth_radius, self.sun_radius = map(as_float, (pressure, earth_radius, sun_radius))
        self.shadow = shadow

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.EDGED if self.shadow else Smoothness.SMOOTH

    @property
    def needs_epoch(self) -> bool:
        return True

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        craft = context.spacecraft
        return self.flux(position, velocity, context) * (craft.reflectivity * craft.solar_area / craft.mass)

    def step_limit(self, position: Vector, velocity: Vector) -> Scalar:
        if not self.shadow:
            return jnp.inf
        inverse = inverse_root(dot(position, position))
        return self._grazing_time(1 / inverse, jnp.sqrt(dot(velocity, velocity)) * inverse) / 2

    def _grazing_time(self, radius: Float[Array, ""], rate: Float[Array, ""]) -> Float[Array, ""]:
        """How long [s] the Sun takes to set in an eclipse that only just reaches the umbra, at an angular rate."""
        return jnp.sqrt(4 * self.sun_radius / ASTRONOMICAL_UNIT * self.earth_radius / radius) / rate

    def _strength(self, craft: Spacecraft) -> Float[Array, ""]:
        """The acceleration [m/s²] that an eclipse switches off."""
        return self.pressure * craft.reflectivity * craft.solar_area / craft.mass

    def flux(self, position: Vector, velocity: Vector, context: Context) -> Vector:
        """The light's momentum flux [N/m²], pointing away from the Sun."""
        sun, lit = context.sky.sun, jnp.ones(())
        if self.shadow:
            lit = sunlit_fraction(
                position,
                sun,
                earth_radius=self.earth_radius,
                sun_radius=self.sun_radius,
                travel=velocity * context.step,
            )
        away = position - sun
        scale = lit * self.pressure * ASTRONOMICAL_UNIT**2 * inverse_root(dot(away, away)) ** 3
        return away * jax.lax.optimization_barrier(scale)
