"""Control of relative orbital elements (ROE) about a near-circular chief, which burns only outside a dead band."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, as_float, require_positive
from jaxorb.control.law import Law, Plan
from jaxorb.control.target import Target
from jaxorb.errors import InputError
from jaxorb.geometry.offsets import Orbit
from jaxorb.geometry.regimes import ECCENTRIC
from jaxorb.geometry.vectors import safe_arctan2, safe_norm

_MAX_ECCENTRICITY = ECCENTRIC[1]
_DEFAULT_BAND = 0.015  # of the formation's size
_NARROWEST_DEFAULT = 2.0  # metres
_CYCLE = 4 * jnp.pi
_RETURN_CYCLES = 8  # to drift back across the band; a gentle return lets drag turn the deputy round for nothing


class DeadBandLaw(Law):
    """Holds a·δe and a·δi within `band` [m] of their targets, and the mean in-track position within twice that.

    Every second revolution it may plan one cross-track burn and three in-track ones half a revolution apart. Their
    weights of 1/4, 1/2, 1/4 change δe at the least cost without moving the deputy along the track.

    It is a variant of the impulsive control of the relative eccentricity and inclination vectors in D'Amico,
    Autonomous Formation Flying in Low Earth Orbit (2010), which uses a pair of in-track burns.
    """

    band: Float[Array, ""] = eqx.field(converter=as_float)

    kinds: ClassVar[tuple[str, ...]] = ("in-track", "in-track", "in-track", "cross-track")
    revolutions: ClassVar[int] = 2

    @property
    def name(self) -> str:
        return "dead-band"

    def __check_init__(self) -> None:
        require_positive(self.band, "The dead band", or_zero=True)

    def check(self, chief: Orbit) -> None:
        if chief.e > _MAX_ECCENTRICITY:
            raise InputError(
                f'The "dead-band" law needs e below {_MAX_ECCENTRICITY}, but the chief has e = {chief.e:.2g}. '
                'Use "modified" or "auto".'
            )

    def plan(self, deputy: Orbit, error: Float[Array, "6"], drift: Float[Array, ""], mu: Scalar) -> Plan:
        band, speed = self.band / deputy.a, jnp.sqrt(mu / deputy.a)
        de, di = safe_norm(error[2:4]), safe_norm(error[4:])
        (in_plane_angle, in_plane_sign), (cross_angle, cross_sign) = (
            _next_chance(deputy, error[k : k + 2]) for k in (2, 4)
        )

        lead = drift * (in_plane_angle + jnp.pi) - error[1]  # when the burns take effect
        excess = lead - jnp.clip(lead, -3 * band, 3 * band)
        wanted_drift = -(lead / _RETURN_CYCLES + excess * 0.7) / _CYCLE
        act = (de > band) | (jnp.abs(lead + drift * _CYCLE) > 2 * band)
        da = jnp.where(act, (drift - wanted_drift) / 1.5, 0.0)
        de = jnp.where(de > band, de, jnp.minimum(de, jnp.abs(da)))  # this much comes free with δa

        in_track = speed / 8 * (da * jnp.array([1, 2, 1]) + in_plane_sign * de * jnp.array([1, -2, 1]))
        delta_v = (
            jnp.zeros((4, 3)).at[:3, 1].set(in_track).at[3, 2].set(jnp.where(di > band, speed * cross_sign * di, 0.0))
        )
        return Plan(jnp.append(in_plane_angle + jnp.pi * jnp.arange(3), cross_angle), delta_v)

    def steady_cost(self, chief: Orbit, rates: Float[Array, "6"], mu: Scalar) -> Float[Array, ""]:
        return Law.steady_cost(DeadBandLaw(0 * self.band), chief, rates, mu)  # a dead band only delays the cost


def dead_band_law(chief: Orbit, target: Target, dead_band: Scalar | None = None) -> DeadBandLaw:
    size = chief.a * jnp.max(jnp.hypot(target.offsets[:, 2::2], target.offsets[:, 3::2]) * jnp.array([2, 1]))
    default = jnp.maximum(_DEFAULT_BAND * size, _NARROWEST_DEFAULT)
    return DeadBandLaw(default if dead_band is None else as_float(dead_band))


def _next_chance(deputy: Orbit, vector: Float[Array, "2"]) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """How far it is to the line of this vector, and whether the deputy is then at its head (+1) or its tail (-1)."""
    ahead = safe_arctan2(vector[1], vector[0]) - deputy.mean_angle
    angle = ahead % jnp.pi
    return angle, jnp.sign(jnp.cos(angle - ahead))
