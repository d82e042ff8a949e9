"""Drag in an atmosphere that turns with the Earth."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Scalar, Vector, are_positive, as_float, require_positive
from jaxorb.constants import EARTH_ROTATION_RATE, ELLIPSOID_FLATTENING, ELLIPSOID_RADIUS
from jaxorb.environment.atmosphere import Atmosphere, Exponential
from jaxorb.environment.ellipsoid import geodetic_height
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.tables import Span
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Force, Smoothness
from jaxorb.forces.partials import with_shared_partials
from jaxorb.geometry.vectors import dot, safe_sqrt

_height = with_shared_partials(geodetic_height)


class Drag(Force):
    """Drag on a sphere: -½ ρ Cd (A/m) |w| w, with w the velocity relative to the atmosphere.

    Source: Montenbruck and Gill, Satellite Orbits (2000), section 3.5.

    `density_scale` multiplies the model's density, and can be fitted or dispersed. Heights are geodetic, above the
    ellipsoid of `radius` and `flattening`. The atmosphere turns at `rotation_rate` about the Earth's true axis, or
    about GCRF z if there is no epoch or `true_pole` is false.
    """

    atmosphere: Atmosphere
    density_scale: Float[Array, ""]
    rotation_rate: Float[Array, ""]
    radius: Float[Array, ""]
    flattening: Float[Array, ""]
    true_pole: bool = eqx.field(static=True)

    def __init__(
        self,
        atmosphere: Atmosphere,
        *,
        density_scale: Scalar = 1.0,
        rotation_rate: Scalar = EARTH_ROTATION_RATE,
        radius: Scalar = ELLIPSOID_RADIUS,
        flattening: Scalar = ELLIPSOID_FLATTENING,
        true_pole: bool = True,
    ) -> None:
        if not isinstance(atmosphere, Atmosphere):
            raise InputError(f"Drag takes an atmosphere, such as HarrisPriester(), not {atmosphere!r}.")
        require_positive(density_scale, "density_scale", or_zero=True)
        self.atmosphere, self.true_pole = atmosphere, true_pole
        self.density_scale, self.rotation_rate = as_float(density_scale), as_float(rotation_rate)
        self.radius, self.flattening = as_float(radius), as_float(flattening)

    def _in_range(self) -> Bool[Array, ""]:
        return are_positive(self.density_scale, or_zero=True)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH if isinstance(self.atmosphere, Exponential) else Smoothness.EDGED

    @property
    def needs_epoch(self) -> bool:
        return self.atmosphere.needs_epoch

    def prepare(self, epoch: Epoch, span: Span) -> Self:
        return eqx.tree_at(lambda drag: drag.atmosphere, self, self.atmosphere.prepare(epoch, span))

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        density, wind = self.airflow(t, position, velocity, context)
        # Stored, or a derivative would copy the solver's whole history at each step to find the velocity again.
        wind, craft = jax.lax.optimization_barrier(wind), context.spacecraft
        scale = -0.5 * craft.drag_coefficient * craft.drag_area / craft.mass * density * safe_sqrt(dot(wind, wind))
        return wind * jax.lax.optimization_barrier(scale)

    def airflow(
        self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context
    ) -> tuple[Float[Array, ""], Vector]:
        """The density [kg/m³], and the satellite's velocity relative to the atmosphere [m/s]."""
        sky = context.surroundings
        axis = pole = jnp.array([0.0, 0.0, 1.0])
        if sky is not None and self.true_pole:
            axis, pole = sky.spin_axis, sky.to_itrf[2]
        height = _height(dot(position, position), dot(position, pole), self.radius, self.flattening)
        density = self.atmosphere.density(t, position, height, sky)
        turn = jnp.cross(self.rotation_rate * axis, jnp.eye(3))
        return self.density_scale * density, velocity - sum(turn[k] * position[k] for k in range(3))
