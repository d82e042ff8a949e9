"""Four satellites that form a regular tetrahedron near apogee."""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, require_positive
from jaxorb.design.shapes.interface import Offsets, Residuals, Shape, States, Times
from jaxorb.errors import InputError
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, offsets_of, orbit_of
from jaxorb.geometry.regimes import ECCENTRIC
from jaxorb.geometry.rtn import from_rtn
from jaxorb.geometry.vectors import safe_norm, unit
from jaxorb.safety.approach import satellite_pairs

_VERTICES = np.array([[0.0, 1.0, 0.0], [0.0, 0.5, math.sqrt(3) / 2], [math.sqrt(2 / 3), 0.5, math.sqrt(3) / 6]])
_REGION = math.radians(20)  # of true anomaly on each side of apogee


class Tetrahedron(Shape):
    """The chief and three deputies, `side` [m] apart at apogee.

    The error is that of the six sides, within 20° of true anomaly of apogee. Any orientation is allowed. It is the
    formation that the Magnetospheric Multiscale mission (MMS) flies.
    """

    side: Float[Array, ""] = eqx.field(converter=as_float)  # type: ignore[misc]
    deputies: int = eqx.field(static=True, default=3)

    def __check_init__(self) -> None:
        require_positive(self.side, "side")
        if self.deputies != 3:
            raise InputError(f"A tetrahedron is the chief and 3 deputies, not {self.deputies}.")

    def check(self, chief: Orbit) -> None:
        if chief.e < ECCENTRIC[0]:
            raise InputError(f"A tetrahedron at apogee needs an eccentric chief, but e = {chief.e:.2g}. Try a helix.")

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        apogee = chief._replace(mean_angle=chief.perigee + jnp.pi)
        deputies = from_rtn(apogee.state(mu), jnp.pad(self.side * _VERTICES, ((0, 0), (0, 3))))
        speeds = jnp.sqrt(mu * (2 / safe_norm(deputies[:, :3]) - 1 / chief.a))  # the chief's energy, so its period
        return offsets_of(apogee, deputies.at[:, 3:].set(speeds[:, None] * unit(deputies[:, 3:])), mu)

    def residuals(self, times: Times, states: States, field: ZonalGravity) -> Residuals:
        return ((_sides(states) - self.side) * jnp.sqrt(apogee_weights(states[0], field.mu)))[..., None]

    def quality_loss(self, times: Times, states: States, field: ZonalGravity) -> Float[Array, ""]:
        """One minus the mean quality near apogee, plus the squared relative error of the mean side."""
        weights = apogee_weights(states[0], field.mu)
        side_error = jnp.mean(self.residuals(times, states, field)[..., 0] * jnp.sqrt(weights))
        return 1 - jnp.mean(weights * tetrahedron_quality(states)) + (side_error / self.side) ** 2

    def report_figures(self, times: Times, states: States, field: ZonalGravity) -> dict[str, tuple[str, float]]:
        quality = np.mean(apogee_weights(states[0], field.mu) * tetrahedron_quality(states))
        return {"tetrahedron_quality": ("Quality near apogee", float(quality))}


def apogee_weights(chief: Float[Array, "time 6"], mu: Scalar) -> Float[Array, " time"]:
    """Weights of mean 1 that pick the samples near apogee, or the nearest one if the flight never gets there."""
    orbit = orbit_of(chief, mu)
    radial = unit(chief[:, :3])
    nearness = -(orbit.ex * jnp.vecdot(radial, orbit.first) + orbit.ey * jnp.vecdot(radial, orbit.second)) / orbit.e
    inside = nearness >= jnp.minimum(math.cos(_REGION), jnp.max(nearness))
    return inside / jnp.mean(inside, dtype=float)


def tetrahedron_quality(states: Numbers) -> Float[Array, "*batch time"]:
    """12 (3V)^(2/3) over the sum of the squared sides: 1 if regular, 0 if flat. States are (..., 4, time, 6)."""
    states = as_rows(states, "states")
    if states.shape[-3:-2] != (4,):
        raise InputError(f"states must have shape (..., 4, time, 6), not {states.shape}.")
    a, b, c = (states[..., k, :, :3] - states[..., 0, :, :3] for k in (1, 2, 3))
    volume = jnp.vecdot(a, jnp.cross(b, c)) / 6
    return 12 * jnp.cbrt(9 * volume**2 + 1e-30) / jnp.sum(_sides(states) ** 2, axis=-2)


def _sides(states: Float[Array, "*batch 4 time 6"]) -> Float[Array, "*batch 6 time"]:
    first, second = satellite_pairs(4).T
    return safe_norm((states[..., second, :, :] - states[..., first, :, :])[..., :3])
