"""Halsall and Palmer's relative epicycle model: a formation as motion about a guiding centre.

"Modelling natural formations of LEO satellites", Celest. Mech. Dyn. Astron. 99, 2007.
"""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, is_traced, require_positive
from jaxorb.errors import InputError
from jaxorb.forces.interface import Gravity
from jaxorb.geometry.elements import mean_motion, node_axes
from jaxorb.geometry.vectors import wrap_angle
from jaxorb.models.epicycle import Epicycle
from jaxorb.models.epicycle_series import Rates, series
from jaxorb.models.interface import State, Times, as_state, as_times

Offsets = Float[Array, "6"]
Lengths = Float[Array, "time 3"]


class GuidingCentre(eqx.Module):
    """A point that circles at an orbit's mean radius and mean rates. It is not itself a possible orbit.

    Motion about it is in curvilinear lengths [m]: the excess radius, and a times the angles along and across the
    track. That motion is the sum of a `solid_body` part, which all satellites share, and an `internal` one.

    A satellite is described by six relative epicycle elements, its offsets: (â [m], Î0, Ω̂0, e cos αP, e sin αP,
    αe [rad]). The first three are its `Epicycle` elements minus the centre's. αP is the phase of its perigee, and αe
    that of its node crossing, both counted from the centre's crossing. The methods take one satellite: use `jax.vmap`
    for many.

    Args:
        a: The semi-major axis [m], as `Epicycle` defines it.
        inclination: In radians, and not within 0.06° of the equator.
        raan: The node [rad] at the crossing from which phases count.
        phase: The phase [rad] at t = 0.
        gravity: The field, by default `ZonalGravity(2)`.
        level: That of `Epicycle`, for the centre's rates and the conversions of states.
    """

    a: Float[Array, ""]
    inclination: Float[Array, ""]
    raan: Float[Array, ""]
    phase: Float[Array, ""]
    orbit: Epicycle

    def __init__(
        self,
        a: Scalar,
        inclination: Scalar,
        raan: Scalar = 0.0,
        phase: Scalar = 0.0,
        *,
        gravity: Gravity | None = None,
        level: int = 2,
    ) -> None:
        require_positive(a, "a")
        self.orbit = Epicycle(gravity, level=level)
        if not is_traced((a, self.orbit.gravity.radius)) and float(a) < float(self.orbit.gravity.radius):
            raise InputError(f"a = {float(a):g} m lies inside the Earth. Lengths are in metres.")
        if not is_traced(inclination) and not 9e-4 < float(inclination) < jnp.pi - 9e-4:
            raise InputError(
                f"The inclination is {float(inclination):g} rad, but a guiding centre needs one between 0 and π, off "
                "the equator. For an equatorial formation use GimAlfriend."
            )
        self.a, self.inclination, self.raan, self.phase = map(as_float, (a, inclination, raan, phase))

    @classmethod
    def of(cls, chief: Numbers, *, gravity: Gravity | None = None, level: int = 2) -> Self:
        """The centre that shares a real satellite's energy, plane and node crossing."""
        a, _, _, inclination, raan, phase = Epicycle(gravity, level=level).state_to_elements(as_state(chief))
        return cls(a, inclination, raan, phase, gravity=gravity, level=level)

    @property
    def rates(self) -> Rates:
        """The centre's ρ, κ, θ, ν and χ."""
        return self.orbit.rates(self.a, self.inclination)

    @property
    def lifetime(self) -> Float[Array, ""]:
        """The time [s] in which the nodes of two orbits part by as much as their inclinations differ.

        The cross-track motion has then grown by √2. A circle loses its shape much sooner, as the perigee turns.
        """
        return 1 / jnp.abs(jnp.sin(self.inclination) * self._partials().theta * mean_motion(self.a, self.orbit.mu))

    def drift_free(self, inclination_offset: Scalar) -> Float[Array, ""]:
        """The â [m] that cancels the in-track drift of an offset Î0 [rad], to first order (the paper's eq. 51)."""
        partials = self._partials()
        return 2 / 3 * self.a * (partials.kappa + jnp.cos(self.inclination) * partials.theta) * inclination_offset

    @eqx.filter_jit
    def circle(
        self, size: Scalar, phase: Scalar, *, cross_track: Scalar = 1.0, sense: Scalar = 1.0, along_track: Scalar = 0.0
    ) -> Offsets:
        """The offsets of a satellite that moves, with M = u - phase, as (-size cos M/2, size sin M, g size cos M).

        Here g is `sense` (±1) times `cross_track`, which is 1 for a circle on the sky, √3/2 for a circle in space and
        0 for motion in the plane. The middle of the figure lies `along_track` metres ahead.
        """
        return self._circle(jnp.zeros(2), size, phase, sense * cross_track, along_track)

    @eqx.filter_jit
    def offsets_to_state(self, offsets: Numbers) -> State:
        """The inertial state at t = 0 from which to fly a satellite."""
        return self.orbit._start(self._elements(as_rows(offsets, "offsets")))

    @eqx.filter_jit
    def state_to_offsets(self, state: Numbers) -> Offsets:
        """The offsets of a satellite with this inertial state at t = 0."""
        a, xi, eta, inclination, raan, phase = self.orbit._elements(as_state(state, "state"), self.phase)
        delay = self.phase * (self.a / a) ** 1.5 - phase
        node = wrap_angle(raan - self.raan - self.rates.theta * delay)
        return jnp.stack([a - self.a, inclination - self.inclination, node, *_turned(xi, eta, delay), delay])

    @eqx.filter_jit
    def curvilinear(self, states: Numbers, times: Numbers) -> Float[Array, "*batch time 3"]:
        """The exact curvilinear lengths of inertial states or positions, of shape (..., T, 6 or 3)."""
        position, rates, phase = as_float(states)[..., :3], self.rates, self._phases(times)
        node, ahead = node_axes(jnp.full_like(phase, self.inclination), self.raan + rates.theta * phase)
        in_plane = jnp.arctan2(jnp.vecdot(position, ahead), jnp.vecdot(position, node))
        r, along = jnp.linalg.norm(position, axis=-1), wrap_angle(in_plane - (1 + rates.kappa) * phase)
        across = jnp.arcsin(jnp.vecdot(position, jnp.cross(node, ahead)) / r)
        return jnp.stack([r - self.a * (1 + rates.rho), self.a * along, self.a * across], axis=-1)

    @eqx.filter_jit
    def solid_body(self, times: Numbers, *, mean_offset: bool = False) -> Lengths:
        """The motion that all satellites share, of kilometres. `mean_offset` adds its second-order mean radius."""
        rates, field = self.rates, series(self.orbit.gravity, self.a, self.inclination)
        tau, chi, (j, _, s, c, _, _) = (1 + rates.kappa) * self._phases(times), rates.chi, field
        radial = chi * jnp.sin(tau) + j * s**2 / 4 * jnp.cos(2 * tau) + mean_offset * chi**2 / 2
        along = -2 * chi * (1 - jnp.cos(tau)) + j * s**2 / 8 * jnp.sin(2 * tau)
        return self.a * jnp.stack([radial, along, -1.5 * j * s * c * jnp.sin(tau)], axis=-1)

    @eqx.filter_jit
    def internal(self, offsets: Numbers, times: Numbers, *, mean_offset: bool = False) -> Lengths:
        """One satellite's own motion. That between two satellites is the difference of theirs."""
        offsets, rates, partials, phase = as_rows(offsets, "offsets"), self.rates, self._partials(), self._phases(times)
        (size, tilt, node, ex, ey, _), tau = offsets, (1 + rates.kappa) * phase
        e_cos, minus_e_sin = _turned(ex, ey, -phase)
        radial = size / self.a + partials.rho * tilt - e_cos
        if mean_offset:
            radial += (ex**2 + ey**2) / 2 - rates.chi * _turned(ex, ey, rates.kappa * tau)[1]
        drift = 1.5 * (self.drift_free(tilt) - size) / self.a
        along = self._middle(offsets) - 2 * minus_e_sin + drift * tau
        across = tilt * jnp.sin(tau) - jnp.sin(self.inclination) * (node + partials.theta * tilt * tau) * jnp.cos(tau)
        return self.a * jnp.stack([radial, along, across], axis=-1)

    def _phases(self, times: Numbers) -> Times:
        return self.phase + mean_motion(self.a, self.orbit.mu) * as_times(times)

    @eqx.filter_jit
    def _partials(self) -> Rates:
        """The partial derivatives of the first-order rates with respect to inclination."""
        return jax.jacfwd(lambda i: series(self.orbit.gravity, self.a, i).rates(0.0, level=0))(self.inclination)

    def _middle(self, offsets: Offsets) -> Float[Array, ""]:
        """The angle by which the middle of a satellite's motion leads the centre."""
        _, tilt, node, ex, ey, delay = offsets
        planes = node * (jnp.cos(self.inclination) - jnp.sin(self.inclination) * tilt / 2)
        return -(1 + self.rates.kappa) * delay + 2 * _turned(ex, ey, -delay)[1] + planes

    def _circle(self, shared: Array, size: Scalar, phase: Scalar, cross_track: Scalar, along_track: Scalar) -> Offsets:
        """`circle` about a satellite that crosses the node with the centre, and has the eccentricity `shared`."""
        cosine, sine = size / self.a * jnp.cos(phase), size / self.a * jnp.sin(phase)
        tilt, node = cross_track * sine, -cross_track * cosine / jnp.sin(self.inclination)
        first = jnp.stack([self.drift_free(tilt), tilt, node, shared[0] + cosine / 2, shared[1] + sine / 2, 0.0])
        middle = along_track / self.a + 2 * shared[1]
        return jax.lax.fori_loop(0, 8, lambda _, offsets: offsets.at[5].add(self._middle(offsets) - middle), first)

    def _elements(self, offsets: Offsets) -> Float[Array, "6"]:
        size, tilt, node, ex, ey, delay = offsets
        a, raan = self.a + size, self.raan + node + self.rates.theta * delay
        phase = self.phase * (self.a / a) ** 1.5 - delay
        return jnp.stack([a, *_turned(ex, ey, -delay), self.inclination + tilt, raan, phase])


def _turned(x: Array, y: Array, angle: Array) -> tuple[Array, Array]:
    return x * jnp.cos(angle) - y * jnp.sin(angle), x * jnp.sin(angle) + y * jnp.cos(angle)
