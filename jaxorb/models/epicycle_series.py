"""The series of the epicycle theory (Hashida and Palmer 2001), carried to second order in J2 and e.

Elements are (a, ξ, η, I0, Ω0, α0). The energy defines a; the phase α = α0 + nt is zero at an ascending node, to which
I0 and Ω0 belong; and (ξ, η) is the eccentricity vector in that phase.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier as barrier
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.models.inclination_functions import inclination_functions

Angles = Float[Array, "*time"]
Coordinates = tuple[Angles, Angles, Angles, Angles]

# Odd zonals from J5 on resonate with a perigee that stands still. Below this κ/J, which is a degree from the critical
# inclination, their share of the frozen eccentricity fades out instead of diverging.
_RESONANCE = 0.05


class Rates(NamedTuple):
    """The secular and long-period coefficients of an epicycle orbit. The rates are per radian of the phase α.

    Attributes:
        rho: The mean radius is a(1 + ρ).
        kappa: The argument of latitude advances at 1 + κ.
        theta: The node advances at θ.
        nu: The anomaly advances at 1 + ν.
        chi: The frozen eccentricity is -χ, with perigee at 90°.
    """

    rho: Array
    kappa: Array
    theta: Array
    nu: Array
    chi: Array


class Series(NamedTuple):
    """The zonal field as an orbit of one size and inclination feels it."""

    oblateness: Array  # J2 (R/a)²
    skew: Array  # J3 R/(2 J2 a)
    s: Array
    c: Array
    terms: Float[Array, "degree order"]
    partials: Float[Array, "degree order"]

    @property
    def degrees(self) -> np.ndarray:
        return np.arange(2, len(self.terms) + 2)

    def rates(self, e_squared: Scalar, level: int) -> Rates:
        j, c, s2, n, means = self.oblateness, self.c, self.s**2, self.degrees, self.terms[:, 0]
        rho, theta = (n - 1) @ means, -jnp.sum(self.partials[:, 0]) / self.s
        kappa, nu = -c * theta - (2 * n - 1) @ means, jnp.zeros(())
        divisor = jnp.maximum(kappa**2, (_RESONANCE * j) ** 2 + 1e-30)
        chi = self.skew * self.s - ((n - 1) * (n >= 5)) @ self.terms[:, 1] * kappa / (2 * divisor)
        if level >= 1:
            rho += j**2 * (49 * s2**2 - 24 * s2 - 16) / 32
            kappa += 3 / 16 * j**2 * (14 + 17 * s2 - 35 * s2**2)
            theta -= 3 / 8 * j**2 * c * (1 + 5 * s2)
            nu = 3 / 64 * j**2 * (5 * s2**2 + 8 * s2 - 8) + ((n - 1) * (n - 2) / 2) @ means
        if level >= 2:
            kappa += 1.5 * j * e_squared * (4 - 5 * s2) + j**3 * (1232 - 7140 * s2 + 13365 * s2**2 - 7380 * s2**3) / 128
            theta -= 3 * j * c * e_squared + 3 / 32 * j**3 * c * (52 - 225 * s2 + 202 * s2**2)
        return Rates(rho, kappa, theta, nu, chi)

    def coordinates(self, elements: Array, phase: Angles, level: int, long_period: bool) -> Coordinates:
        """The radius, argument of latitude, osculating inclination and node at a phase α."""
        (a, xi, eta, inclination, node, _), j, s, c = elements, self.oblateness, self.s, self.c
        rho, kappa, theta, nu, chi = barrier(self.rates(xi**2 + eta**2, level))
        u, anomaly = (1 + kappa) * phase + 2 * (eta - chi), (1 + nu) * phase
        e_cos, e_sin = xi * jnp.cos(anomaly) + eta * jnp.sin(anomaly), xi * jnp.sin(anomaly) - eta * jnp.cos(anomaly)
        sine, cosine = jnp.sin(u), jnp.cos(u)
        inward, forward = e_cos - chi * sine, e_sin + chi * cosine
        # Barriers stop XLA from copying shared terms into each of their users, which would be slow to compile.
        inward, forward, sin_2u, cos_2u = barrier((inward, forward, 2 * sine * cosine, 1 - 2 * sine**2))

        radius = 1 + rho - inward + j * s**2 / 4 * cos_2u
        latitude = u + 2 * forward + j * (7 * s**2 - 6) / 8 * sin_2u
        if long_period:
            size = self._long_period_size(kappa)
            radius += size * (e_cos * cos_2u + e_sin * sin_2u)
            latitude -= 2 * size * (e_cos * sin_2u - e_sin * cos_2u)
        tilt, node = inclination - 0.75 * j * s * c * (1 - cos_2u), node + theta * phase + 0.75 * j * c * sin_2u
        parts = [(radius, latitude, tilt, node)]
        if level >= 2:
            parts.append(self._second_order(inward, forward, sin_2u, cos_2u))
            if len(self.terms) > 1:
                parts.append(self._higher_zonals(u))
        radius, latitude, tilt, node = (reduce(jnp.add, terms) for terms in zip(*parts, strict=True))
        return barrier((a * radius, latitude, tilt, node))

    def _long_period_size(self, kappa: Array) -> Array:
        n, s2 = self.degrees, self.s**2
        oblate = self.oblateness * s2 * (55 * s2 - 46) / (16 * (4 - 5 * s2))
        return oblate + ((n - 1) * (n - 2)) @ self.terms[:, 2] / (8 * kappa)

    def _second_order(self, inward: Angles, forward: Angles, sin_2u: Angles, cos_2u: Angles) -> Coordinates:
        """The periodic terms in e², J2 e and J2²."""
        j, s, c, s2 = self.oblateness, self.s, self.c, self.s**2
        sin_4u, cos_4u = 2 * sin_2u * cos_2u, 1 - 2 * sin_2u**2
        cos_sum, cos_difference = inward * cos_2u - forward * sin_2u, inward * cos_2u + forward * sin_2u
        sin_sum, sin_difference = inward * sin_2u + forward * cos_2u, inward * sin_2u - forward * cos_2u

        radius = forward**2 + j * s2 / 2 * cos_sum + j**2 * (s2 * (10 * s2 - 9) / 4 * cos_2u - s2**2 / 32 * cos_4u)
        latitude = 2.5 * inward * forward
        latitude += j * ((17 - 21 * s2) / 2 * forward + (3 - 6 * s2) / 4 * sin_difference + (8 * s2 - 7) / 4 * sin_sum)
        latitude += j**2 * ((139 * s2**2 - 190 * s2 + 48) / 32 * sin_2u - (17 * s2**2 + 3 * s2 - 18) / 64 * sin_4u)
        tilt = j * (7 * cos_sum - 3 * cos_difference) / 4
        tilt += j**2 * (3 / 16 * (11 - 15 * s2) * (1 - cos_2u) + 3 / 64 * (5 * s2 + 3) * (1 - cos_4u))
        node = j * (7 * sin_sum - 3 * sin_difference - 18 * forward) / 4
        node += j**2 * (3 / 16 * (21 * s2 - 8) * sin_2u - 3 / 32 * (s2 + 3) * sin_4u)
        return radius, latitude, s * c * tilt, c * node

    def _higher_zonals(self, u: Angles) -> Coordinates:
        """The short-period terms of J3 and beyond. The radial one of order 1 is in χ."""
        n, terms, partials = self.degrees[1:, None], self.terms[1:, 1:], self.partials[1:, 1:]
        m = np.arange(1, terms.shape[1] + 1)
        response = np.where(m > 1, (n - 1) / np.minimum(1 - m**2, -1), 0.0)
        node = -jnp.sum(partials, axis=0) / (m * self.s)
        latitude = -self.c * node - jnp.sum(terms * np.where(m > 1, (1 + 2 * response) / m, n), axis=0)
        angle = m * (u[..., None] - np.pi / 2)
        sine, cosine = jnp.sin(angle), jnp.cos(angle)
        tilt = -self.c / self.s * (cosine - np.cos(m * np.pi / 2)) @ jnp.sum(terms, axis=0)
        return cosine @ jnp.sum(response * terms, axis=0), sine @ latitude, tilt, sine @ node


def series(gravity: ZonalGravity, a: Scalar, inclination: Scalar) -> Series:
    zonals = gravity.j if len(gravity.j) else jnp.zeros(1)
    sizes = zonals * (gravity.radius / a) ** np.arange(2.0, len(zonals) + 2)
    skew = jnp.sum(sizes[1:2]) / (2 * jnp.where(sizes[0] == 0, 1.0, sizes[0]))
    sine, cosine = jnp.sin(inclination), jnp.cos(inclination)
    terms, partials = inclination_functions(len(zonals) + 1, sine, cosine)
    return Series(sizes[0], skew, sine, cosine, sizes[:, None] * terms, sizes[:, None] * partials)
