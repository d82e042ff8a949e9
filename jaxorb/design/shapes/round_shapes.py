"""Deputies evenly spaced on the 2:1 ellipse of a near-circular chief, tilted by a cross-track motion in phase."""

import math
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, as_float, require_positive
from jaxorb.design.shapes.interface import Offsets, Residuals, Shape, States, Times, evenly_spaced, stack_offsets
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.elements import mean_motion, semi_major_axis
from jaxorb.geometry.offsets import Orbit, plane_axes
from jaxorb.geometry.regimes import HCW_FAILS, ramp
from jaxorb.geometry.rtn import from_rtn, rotate, rtn_axes
from jaxorb.models.epicycle_formation import epicycle_formation
from jaxorb.models.mean_state import osculating_orbits

_FASTEST_TURN = 0.005  # of the mean motion; J2 turns nothing faster
_TURN_TRIALS = 65


class RoundShape(Shape):
    """Deputy k = 0, 1, ... has the slot (R, T, N) = radius (sin θ / 2, cos θ, tilt sin θ).

    Here θ = u + phase + 2πk/n + ψt, and u is the chief's argument of latitude. J2 turns the whole pattern slowly,
    which does no harm, so the error is taken at the common rate ψ that makes it least.

    These are bounded solutions of the equations of Clohessy and Wiltshire (1960). Sabol, Burns and McLaughlin,
    Satellite Formation Flying Design and Evolution (2001), describe the circular and projected circular ones.
    """

    radius: Float[Array, ""]
    deputies: int = eqx.field(static=True)
    phase: Float[Array, ""]

    tilt: ClassVar[float]
    axes: ClassVar[slice] = slice(0, 3)
    follows_perigee: ClassVar[bool] = False  # turning δe in the plane costs a quarter of turning δi

    def __init__(self, radius: Scalar, deputies: int = 1, *, phase: Scalar = 0.0) -> None:
        require_positive(radius, "radius")
        self.radius, self.deputies, self.phase = as_float(radius), deputies, as_float(phase)

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        phases, size = evenly_spaced(self.phase, self.deputies), self.radius / chief.a
        sine, cosine = size * jnp.sin(phases), size * jnp.cos(phases)
        return stack_offsets(0.0, 0.0, -sine / 2, -cosine / 2, self.tilt * cosine, -self.tilt * sine)

    def auto_guesses(self, chief: Orbit) -> dict[str, float]:
        eccentric = float(ramp(chief.e, HCW_FAILS))
        return {"hcw": 1 - eccentric, self.usual_guess: eccentric}

    def place_deputies(
        self, method: str, chief: Float[Array, "6"], field: ZonalGravity
    ) -> Float[Array, "deputy 6"] | None:
        if method == "hcw":
            return _hcw_deputies(self, chief, field)
        if method != "epicycle":
            return None
        # A deputy is lowest, so at its perigee, where its slot's angle is -90°.
        perigees = -jnp.pi / 2 - self.phase - 2 * jnp.pi * jnp.arange(self.deputies) / self.deputies
        return epicycle_formation(chief, self.radius, perigees, cross_track=self.tilt, sense=-1, gravity=field)

    def hcw_states(self, chief: Float[Array, "6"], mu: Scalar) -> Float[Array, "deputy 6"]:
        """The RTN states that fly this shape in the Hill-Clohessy-Wiltshire model."""
        first, second = plane_axes(chief)
        angles = jnp.arctan2(chief[:3] @ second, chief[:3] @ first) + evenly_spaced(self.phase, self.deputies)
        rate = mean_motion(semi_major_axis(chief, mu), mu)
        sine, cosine = jnp.sin(angles), jnp.cos(angles)
        return jnp.concatenate([self._slot(cosine, sine), rate * self._slot(-sine, cosine)], axis=-1)

    def residuals(self, times: Times, states: States, field: ZonalGravity) -> Residuals:
        chief, frame, elapsed = states[0], rtn_axes(states[0]), times - times[0]
        relative = rotate(frame, (states[1:] - chief)[..., :3])[..., self.axes]
        first, second = osculating_orbits(elapsed, chief, field)[4:]
        latitude = jnp.vecdot(frame[:, 0], first) + 1j * jnp.vecdot(frame[:, 0], second)
        phasors = latitude * jnp.exp(1j * evenly_spaced(self.phase, self.deputies))[:, None]

        # The summed square error is a constant, minus 2 Re(once z), plus Re(twice z²), with z = exp(iψt).
        along, across = self._slot(1.0, 0.0)[self.axes], self._slot(0.0, 1.0)[self.axes]
        once = jnp.sum(phasors * (relative @ along - 1j * (relative @ across)), axis=0)
        twice = jnp.sum(phasors**2, axis=0) * (along @ along - across @ across) / 2
        fastest = _FASTEST_TURN * mean_motion(semi_major_axis(chief[0], field.mu), field.mu)
        turned = phasors * jnp.exp(1j * _best_turn(elapsed, once, twice, fastest) * elapsed)
        return relative - self._slot(turned.real, turned.imag)[..., self.axes]

    def _slot(self, cosine: Scalar | Array, sine: Scalar | Array) -> Float[Array, "... 3"]:
        return self.radius * jnp.stack([sine / 2, cosine, self.tilt * sine], axis=-1)


class ProjectedCircle(RoundShape):
    """A circle of `radius` [m] as seen from the ground. Only in-track and cross-track errors count."""

    tilt: ClassVar[float] = 1.0
    axes: ClassVar[slice] = slice(1, 3)


class SpaceCircle(RoundShape):
    """A true circle of `radius` [m] about the chief, tilted 30° from the local horizontal."""

    tilt: ClassVar[float] = math.sqrt(3) / 2


class InPlaneEllipse(RoundShape):
    """The 2:1 ellipse in the chief's plane, whose in-track semi-axis is `radius` [m]."""

    tilt: ClassVar[float] = 0.0


@eqx.filter_jit
def _hcw_deputies(shape: RoundShape, chief: Float[Array, "6"], field: ZonalGravity) -> Float[Array, "deputy 6"]:
    return from_rtn(chief, shape.hcw_states(chief, field.mu))


def _best_turn(elapsed: Times, once: Array, twice: Array, fastest: Float[Array, ""]) -> Float[Array, ""]:
    """The rate of the slow turn: the best on a grid, then Newton's method. Only its last step carries a gradient."""
    fixed_once, fixed_twice, fastest = jax.lax.stop_gradient((once, twice, fastest))
    span = jnp.maximum(jnp.max(jnp.abs(elapsed)), 1.0)
    # Over months the grid would be too coarse to find the valley, so then it looks at the early samples only.
    early = jnp.abs(elapsed) * fastest <= _TURN_TRIALS / 4
    stride = jnp.exp(2j * fastest / (_TURN_TRIALS - 1) * elapsed)

    def trial(z: Array, _: None) -> tuple[Array, Array]:
        return z * stride, jnp.sum(jnp.where(early, (fixed_twice * z * z - 2 * fixed_once * z).real, 0.0))

    _, costs = jax.lax.scan(trial, jnp.exp(-1j * fastest * elapsed), length=_TURN_TRIALS)

    def newton(rate: Array, once: Array, twice: Array) -> Array:
        z = jnp.exp(1j * rate * elapsed)
        gradient = jnp.sum(elapsed * (once * z - twice * z * z).imag)
        curvature = jnp.sum(elapsed**2 * (once * z - 2 * twice * z * z).real)
        return rate - jnp.clip(gradient / jnp.maximum(jnp.abs(curvature), 1e-30), -0.5 / span, 0.5 / span)

    start = fastest * (2 * jnp.argmin(costs) / (_TURN_TRIALS - 1) - 1)
    rate = jax.lax.fori_loop(0, 5, lambda _, rate: newton(rate, fixed_once, fixed_twice), start)
    return newton(jax.lax.stop_gradient(rate), once, twice)
