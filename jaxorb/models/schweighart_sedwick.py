"""Schweighart and Sedwick's equations (J. Guid. Control Dyn. 25, 2002): Hill's, with J2 averaged over a circle."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float
from jaxorb.constants import EARTH_J2, EARTH_MU, EARTH_RADIUS
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.elements import argument_of_latitude, mean_motion, orbit_plane
from jaxorb.geometry.vectors import safe_arctan2, safe_sqrt
from jaxorb.models.epicycle import unchecked_mean_radius
from jaxorb.models.hcw import NEAR_CIRCULAR, hill_states, oscillation
from jaxorb.models.interface import LinearModel, RelativeModel, State, States, Times, as_radius, as_state
from jaxorb.models.validity import Validity


class Frequencies(NamedTuple):
    """The paper's n, s and k, and the scale 3nJ2(R/r)²/2 of the node's regression."""

    n: Array
    s: Array
    k: Array
    regression: Array


class _AveragedJ2(RelativeModel):
    """What the two forms share: all but the cross-track motion."""

    chief: State
    mu: Float[Array, ""]
    j2: Float[Array, ""]
    radius: Float[Array, ""]
    reference_radius: Float[Array, ""]

    def __init__(
        self,
        chief: Numbers,
        *,
        reference_radius: Scalar | None = None,
        mu: Scalar = EARTH_MU,
        j2: Scalar = EARTH_J2,
        radius: Scalar = EARTH_RADIUS,
    ) -> None:
        self.chief, self.mu, self.j2, self.radius = as_state(chief), as_float(mu), as_float(j2), as_float(radius)
        if reference_radius is None:
            self.reference_radius = unchecked_mean_radius(self.chief, ZonalGravity(j=j2, mu=mu, radius=radius))
        else:
            self.reference_radius = as_radius(reference_radius)

    def _frequencies(self) -> Frequencies:
        n, i = mean_motion(self.reference_radius, self.mu), orbit_plane(self.chief)[0]
        oblateness = self.j2 * (self.radius / self.reference_radius) ** 2
        s, regression = 3 / 8 * oblateness * (1 + 3 * jnp.cos(2 * i)), 1.5 * n * oblateness
        return Frequencies(n, s, n * jnp.sqrt(1 + s) + regression * jnp.cos(i) ** 2, regression)


class SchweighartSedwick(_AveragedJ2, LinearModel):
    """Linear motion about a near-circular orbit under J2, in a regular form (SS-u).

    The in-plane motion is the paper's. The cross-track motion is linear in the initial state, and holds wherever the
    chief starts and at every inclination.

    Args:
        chief: The chief's inertial state at t = 0.
        reference_radius: The radius [m] that sets the frequencies, by default the chief's `mean_radius`. With the
            osculating semi-major axis the model does worse in the plane than `HCW`.
        mu: The gravitational parameter [m³/s²].
        j2: The oblateness.
        radius: The radius [m] to which `j2` refers.
    """

    validity: ClassVar[Validity] = NEAR_CIRCULAR

    def _advance(self, initial: State, times: Times) -> States:
        (n, s, k, regression), u0 = self._frequencies(), argument_of_latitude(self.chief)
        z0, z_rate0, i = initial[2], initial[5], orbit_plane(self.chief)[0]
        growth = regression * jnp.sin(i) ** 2 * (z0 * jnp.sin(u0) + z_rate0 / k * jnp.cos(u0))

        def cross_track(t: Times) -> Times:
            return oscillation(z0, z_rate0 + growth * jnp.cos(u0), k, t)[0] - growth * t * jnp.cos(k * t + u0)

        return hill_states(initial, times, n, s, *jax.jvp(cross_track, (times,), (jnp.ones_like(times),)))


class PublishedSchweighartSedwick(_AveragedJ2):
    """The equations as published, with the arguments of `SchweighartSedwick`, which is the better model.

    The cross-track motion takes the chief to start at its ascending node, wherever it really is. That motion is not
    linear in the initial state, so there is no STM, and it is singular on the equator.
    """

    validity: ClassVar[Validity] = Validity(poor=NEAR_CIRCULAR.poor, needs_node=True)

    def _cross_track_constants(self, initial: State) -> tuple[Array, Array, Array, Array]:
        """The q, l, m cos φ and φ of z = (l t + m) sin(q t + φ)."""
        (n, s, k, regression), r, i = self._frequencies(), self.reference_radius, orbit_plane(self.chief)[0]
        z0, z_rate0 = initial[2], initial[5]
        tilt, node = z_rate0 / (k * r), z0 / (r * jnp.sin(i))
        sin_d, cos_d = jnp.sin(i + tilt), jnp.cos(i + tilt)
        node_rate = 2 * regression * jnp.sin(i + tilt / 2) * jnp.sin(tilt / 2)

        # The paper's angle γ is that of (adjacent, sin ΔΩ). Written so, nothing is 0/0 when z0 is zero.
        adjacent = jnp.sin(tilt) / jnp.sin(i) + 2 * cos_d * jnp.sin(node / 2) ** 2
        square = adjacent**2 + jnp.sin(node) ** 2
        turn = (adjacent * jnp.cos(node) - jnp.sin(node) ** 2 * cos_d) / jnp.where(square > 0, square, 1.0)
        q = n * jnp.sqrt(1 + s) + regression * cos_d**2 - jnp.where(square > 0, turn * node_rate, 0.0)

        haversine = jnp.sin(tilt / 2) ** 2 + sin_d * jnp.sin(i) * jnp.sin(node / 2) ** 2
        between = 2 * safe_sqrt(haversine * (1 - haversine))
        growth = -r * sin_d * jnp.sin(i) * jnp.sin(node) * node_rate / jnp.where(between > 0, between, 1.0)

        def in_phase(phase: Array) -> Array:
            return (z_rate0 - growth * jnp.sin(phase)) / q

        phase = jax.lax.fori_loop(0, 5, lambda _, phase: safe_arctan2(z0, in_phase(phase)), jnp.zeros(()))
        return q, growth, in_phase(phase), phase

    def _advance(self, initial: State, times: Times) -> States:
        (n, s, _, _), (q, growth, in_phase, phase) = self._frequencies(), self._cross_track_constants(initial)

        def cross_track(t: Times) -> Times:
            return oscillation(initial[2], in_phase * q, q, t)[0] + growth * t * jnp.sin(q * t + phase)

        return hill_states(initial, times, n, s, *jax.jvp(cross_track, (times,), (jnp.ones_like(times),)))
