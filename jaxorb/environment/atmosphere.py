"""Atmospheric density: the interface, and the exponential and Harris-Priester models."""

import abc
from pathlib import Path
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, Scalar, Vector, are_positive, as_float, as_rows, is_traced, require_positive
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.tables import Span, Surroundings
from jaxorb.errors import InputError
from jaxorb.geometry.vectors import dot, inverse_root

_LEAST_SCALE_HEIGHT = 1000.0


class Atmosphere(eqx.Module):
    """Subclass this and write `density` to give `Drag` another model."""

    needs_epoch: ClassVar[bool] = False

    @abc.abstractmethod
    def density(
        self, t: Float[Array, ""], position: Vector, height: Float[Array, ""], sky: Surroundings | None
    ) -> Float[Array, ""]:
        """Density [kg/m³] at a GCRF position whose geodetic height [m] is given. `sky` is None without an epoch."""

    def prepare(self, epoch: Epoch, span: Span) -> Self:
        """As `Force.prepare`."""
        return self


class Exponential(Atmosphere):
    """One exponential at every height: `reference_density` [kg/m³] at `reference_height` [m].

    The defaults suit 400 to 450 km at mean solar activity (Vallado's table 8-4).
    """

    reference_density: Float[Array, ""]
    reference_height: Float[Array, ""]
    scale_height: Float[Array, ""]

    def __init__(
        self, reference_density: Scalar = 3.725e-12, reference_height: Scalar = 400e3, scale_height: Scalar = 58515.0
    ) -> None:
        require_positive(reference_density, "reference_density", or_zero=True)
        require_positive(scale_height, "scale_height")
        if not is_traced(scale_height) and scale_height < _LEAST_SCALE_HEIGHT:
            raise InputError(
                f"scale_height = {scale_height:g} m is too small for an atmosphere. Lengths are in metres."
            )
        self.reference_density, self.reference_height = as_float(reference_density), as_float(reference_height)
        self.scale_height = as_float(scale_height)

    def _in_range(self) -> Bool[Array, ""]:
        return are_positive(self.reference_density, self.scale_height - _LEAST_SCALE_HEIGHT, or_zero=True)

    def density(
        self, t: Float[Array, ""], position: Vector, height: Float[Array, ""], sky: Surroundings | None
    ) -> Float[Array, ""]:
        return self.reference_density * jnp.exp((self.reference_height - height) * (1 / self.scale_height))


class HarrisPriester(Atmosphere):
    """Tabulated night and day densities, with a diurnal bulge `lag` [rad] behind the Sun. Zero above the table.

    This is Harris and Priester's (1962) model, as in Montenbruck and Gill, Satellite Orbits, section 3.5.2.

    `exponent` shapes the bulge: 2 suits low inclinations and 6 polar ones. `table` replaces the rows of height [m],
    least and greatest density [kg/m³], which are for mean solar activity from 100 to 1000 km.
    """

    needs_epoch: ClassVar[bool] = True

    heights: Float[Array, " row"]
    layers: Float[Array, "2 2 row"]  # night and day: the log density at zero height, and its gradient
    lag: Float[Array, ""]
    exponent: float = eqx.field(static=True)

    def __init__(self, exponent: float = 4, *, lag: Scalar = np.pi / 6, table: Numbers | None = None) -> None:
        if table is None:
            table = np.loadtxt(Path(__file__).parent / "data" / "harris_priester.csv", delimiter=",")
        rows = np.asarray(table, dtype=float)
        require_positive(as_rows(rows, "table", 3)[..., 1:], "Each density in the table")
        if rows.ndim != 2 or len(rows) < 2 or (np.diff(rows[:, 0]) <= 0).any():
            raise InputError("The table needs two rows or more, in order of rising height.")
        require_positive(exponent, "exponent")
        logs = np.log(rows[:, 1:].T)
        gradients = np.diff(logs) / np.diff(rows[:, 0])
        self.layers = as_float(np.stack([logs[:, :-1] - gradients * rows[:-1, 0], gradients], axis=1))
        self.heights, self.lag, self.exponent = as_float(rows[:, 0]), as_float(lag), float(exponent)

    def density(
        self, t: Float[Array, ""], position: Vector, height: Float[Array, ""], sky: Surroundings | None
    ) -> Float[Array, ""]:
        assert sky is not None
        pole, sun = sky.to_itrf[2], sky.sun * inverse_root(dot(sky.sun, sky.sun))
        along = pole * dot(pole, sun)
        apex = along + (sun - along) * jnp.cos(self.lag) + jnp.cross(pole, sun) * jnp.sin(self.lag)
        cosine = dot(position, jax.lax.optimization_barrier(apex)) * inverse_root(dot(position, position))
        power = self.exponent / 2
        bulge = jnp.maximum((1 + cosine) / 2, 1e-30) ** (int(power) if power.is_integer() else power)

        # Counting the rows below vectorises, which a binary search does not.
        layer = jax.lax.optimization_barrier(
            sum((height >= boundary).astype(jnp.int32) for boundary in self.heights[1:-1])
        )
        night, day = (jnp.exp(level[layer] + gradient[layer] * height) for level, gradient in self.layers)
        return jnp.where(height > self.heights[-1], 0.0, night + (day - night) * bulge)
