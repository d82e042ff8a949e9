"""Wheels and the boomerang perch, after Chao and Kulik (arXiv:2010.00559). Only motion in the plane counts."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.optimize import brentq, minimize_scalar

from jaxorb.arrays import Scalar, as_float, require_positive
from jaxorb.design.shapes.interface import Offsets, Shape, evenly_spaced, stack_offsets
from jaxorb.errors import InputError
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, turn_eccentricity
from jaxorb.geometry.regimes import HAS_PERIGEE, ramp
from jaxorb.geometry.vectors import safe_arctan2, safe_sqrt
from jaxorb.models.mean_state import mean_orbit

Deputies = Float[Array, " deputy"]


class Wheel(Shape):
    radial: eqx.AbstractVar[Float[Array, ""]]
    cross_track: eqx.AbstractVar[Float[Array, ""]]

    in_plane: ClassVar[bool] = True

    def __check_init__(self) -> None:
        require_positive(self.radial, "radial")
        require_positive(self.cross_track, "cross_track", or_zero=True)

    @property
    def free_inclination(self) -> bool:
        return not self.cross_track

    def complete(self, chief: Orbit, offsets: Offsets) -> Offsets:
        """Move each node until the greatest cross-track distance is the one asked for."""
        if not self.cross_track:
            return offsets
        ellipse = float(chief.e), float(chief.perigee)
        nodes = [_node_shift(float(self.cross_track), float(dix * chief.a), *ellipse) for dix in offsets[:, 4]]
        return offsets.at[:, 5].set(jnp.array(nodes) / chief.a)


class ChaoWheel(Wheel):
    """A wheel of `radial` amplitude [m] about a near-circular chief: x = D cos(M + β), y = -2D sin(M + β).

    `phase` is the first deputy's β. `original` uses Chao's arcsine, which takes the wrong branch, and so gives a
    wrong size, when D cos β exceeds a·e. `cross_track` [m] is the greatest distance from the chief's plane. As e falls
    from 1e-4 to 1e-5 the perigee, from which M is counted, gives way to the node.

    See Chao, Pollard and Janson, Dynamics and Control of Cluster Orbits for Distributed Space Missions (1999).
    """

    radial: Float[Array, ""] = eqx.field(converter=as_float)  # type: ignore[misc]
    deputies: int = eqx.field(static=True, default=1)
    phase: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    cross_track: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    original: bool = eqx.field(static=True, default=False, kw_only=True)

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        size, beta = self.radial / chief.a, evenly_spaced(self.phase, self.deputies)
        x, y = chief.e - size * jnp.cos(beta), size * jnp.sin(beta)
        turn = safe_arctan2(y, jnp.abs(x) if self.original else x)
        offsets = classical_offsets(chief, safe_sqrt(x**2 + y**2) - chief.e, turn, -turn)
        return turn_eccentricity(offsets, (ramp(chief.e, HAS_PERIGEE) - 1) * chief.perigee)

    def _initial_orbit(self, chief: Float[Array, "6"], field: ZonalGravity) -> Orbit:
        return mean_orbit(chief, field)  # e may be so small that only the full theory finds the perigee


class EccentricWheel(Wheel):
    """A wheel of `radial` amplitude [m] about an eccentric chief: x = D sin(f + α).

    `phase` is the first deputy's α, which is Chao's β plus 90°. It is `centred_in` "space", crossing the in-track
    axis at ±2D, or in "time", with a mean in-track offset of zero. These are Kulik's eqs 36 to 38, and 94.
    """

    radial: Float[Array, ""] = eqx.field(converter=as_float)  # type: ignore[misc]
    deputies: int = eqx.field(static=True, default=1)
    phase: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    cross_track: Float[Array, ""] = eqx.field(converter=as_float, default=0.0, kw_only=True)
    centred_in: str = eqx.field(static=True, default="space", kw_only=True)

    def __check_init__(self) -> None:
        if self.centred_in not in ("space", "time"):
            raise InputError(f'centred_in is "space" or "time", not {self.centred_in!r}.')

    def check(self, chief: Orbit) -> None:
        if chief.e < 10 * self.radial / chief.a:
            raise InputError(
                f"An eccentric wheel needs e well above radial/a = {self.radial / chief.a:.2g}, but e = {chief.e:.2g}. "
                "Use Chao's wheel for this chief."
            )

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        size, alpha, e = self.radial / chief.a, evenly_spaced(self.phase, self.deputies), chief.e
        swing, centring = size * jnp.cos(alpha) / e, 1.0 if self.centred_in == "space" else 2 * (1 - e**2) / (2 + e**2)
        return classical_offsets(chief, -size * jnp.sin(alpha), -swing * centring, swing * jnp.sqrt(1 - e**2))


class Perch(Shape):
    """Deputies that hover `spacing` [m] apart in-track at both apsides, with no secular J2 drift (Kulik, eqs 95-97)."""

    spacing: Float[Array, ""] = eqx.field(converter=as_float)  # type: ignore[misc]
    deputies: int = eqx.field(static=True, default=1)

    in_plane: ClassVar[bool] = True

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        turn = self.spacing * jnp.arange(1, self.deputies + 1) / (2 * chief.a)
        return classical_offsets(chief, 0.0 * turn, turn, turn * jnp.sqrt(1 - chief.e**2))


def classical_offsets(chief: Orbit, de: Deputies, d_perigee: Deputies, d_anomaly: Deputies) -> Offsets:
    """The offsets for differences in eccentricity, argument of perigee and mean anomaly."""
    e, perigee = chief.e + de, chief.perigee + d_perigee
    dex, dey = e * jnp.cos(perigee) - chief.ex, e * jnp.sin(perigee) - chief.ey
    return stack_offsets(0.0, d_perigee + d_anomaly, dex, dey, 0.0, 0.0)


def _node_shift(wanted: float, dix: float, e: float, perigee: float) -> float:
    """The a·δiy [m] that gives the wanted cross-track amplitude beside a·δix."""

    def excess(diy: float) -> float:
        apsidal, lateral = dix * np.sin(perigee) - diy * np.cos(perigee), dix * np.cos(perigee) + diy * np.sin(perigee)
        return np.sqrt(apsidal**2 + (1 - e**2) * lateral**2) + e * abs(apsidal) - wanted

    reach = 2 * (wanted + abs(dix)) / np.sqrt(1 - e**2)
    least = minimize_scalar(excess, bounds=(-reach, reach), method="bounded")
    if least.fun > 0:
        raise InputError(
            f"The invariance condition alone gives {least.fun + wanted:.0f} m of cross-track motion, more than the "
            f"{wanted:.0f} m asked for. Raise cross_track, or leave it out."
        )
    return brentq(excess, least.x, reach)
