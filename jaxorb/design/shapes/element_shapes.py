"""Shapes that are plain sets of offsets: a string, a helix, and those that the user spells out."""

import math
import warnings
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float, as_rows, require_positive
from jaxorb.control.target import Target
from jaxorb.design.shapes.interface import Offsets, Shape, stack_offsets
from jaxorb.errors import AccuracyWarning
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, offsets_of, orbit_of
from jaxorb.geometry.regimes import HAS_NODE, ramp
from jaxorb.geometry.relative_elements import LEAST_TILT, offsets_from_relative, regularity
from jaxorb.geometry.rtn import from_rtn


class String(Shape):
    """A string of pearls, or leader-follower formation: deputies on the chief's own orbit.

    They are `spacing` [m] apart on average. A negative spacing puts them behind.
    """

    spacing: Float[Array, ""] = eqx.field(converter=as_float)  # type: ignore[misc]
    deputies: int = eqx.field(static=True, default=1)

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        return stack_offsets(0.0, self.spacing / chief.a * jnp.arange(1, self.deputies + 1), 0.0, 0.0, 0.0, 0.0)


class Helix(Shape):
    """Parallel relative eccentricity and inclination vectors, so radial and cross-track separation never both vanish.

    `radial` and `cross_track` [m] are the first deputy's amplitudes, and `in_track` its mean offset. Deputy k has k
    times each, so that every pair is separated in the same way. `phase` is the direction of both vectors from the
    node. At the default of 90° the inclinations are equal, and J2 does not pull the planes apart.

    This is the e/i-vector separation of D'Amico and Montenbruck (2006), which TerraSAR-X and TanDEM-X fly.
    """

    radial: Float[Array, ""]
    cross_track: Float[Array, ""]
    deputies: int = eqx.field(static=True)
    phase: Float[Array, ""]
    in_track: Float[Array, ""]

    follows_perigee: ClassVar[bool] = False

    def __init__(
        self,
        radial: Scalar,
        cross_track: Scalar,
        deputies: int = 1,
        *,
        phase: Scalar = jnp.pi / 2,
        in_track: Scalar = 0.0,
    ) -> None:
        require_positive(radial, "radial")
        require_positive(cross_track, "cross_track", or_zero=True)
        self.radial, self.cross_track, self.phase, self.in_track = map(as_float, (radial, cross_track, phase, in_track))
        self.deputies = deputies

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        direction = jnp.stack([jnp.cos(self.phase), jnp.sin(self.phase)])
        first = stack_offsets(0.0, self.in_track, *(self.radial * direction), *(self.cross_track * direction))
        return jnp.arange(1, self.deputies + 1)[:, None] * first / chief.a


class RelativeElements(Shape):
    """Each deputy's mean relative orbital elements (ROE) times the chief's a: a (δa, δλ, δex, δey, δix, δiy) [m].

    They are D'Amico's (2010), as in `to_relative_elements`, and station-keeping holds them constant. They are singular
    about an equatorial chief: as |δi| grows from a quarter to half of sin i, the six numbers are taken for offsets.
    """

    elements: Float[Array, "deputy 6"]
    deputies: int = eqx.field(static=True)

    follows_perigee: ClassVar[bool] = False
    usual_guess: ClassVar[str] = "plain"

    def __init__(self, elements: Numbers) -> None:
        self.elements = as_rows(elements, "elements").reshape(-1, 6)
        self.deputies = len(self.elements)

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        return offsets_from_relative(chief, self.elements / chief.a, mu)[0]

    def held_target(self, chief: Orbit, offsets: Offsets, mu: Scalar) -> Target:
        return Target(offsets, False, node_shifts=offsets_from_relative(chief, self.elements / chief.a, mu)[1])

    def check(self, chief: Orbit) -> None:
        tilt = float(chief.sin_i)
        regular = ramp(tilt, HAS_NODE) * regularity(chief, self.elements / chief.a).min()
        if tilt >= LEAST_TILT and regular < 0.999:
            warnings.warn(
                f"The chief is {math.degrees(math.asin(tilt)):.2g}° from the equator, where relative orbital "
                "elements are nearly singular. They are taken for offsets, so to_relative_elements will not give them "
                "back.",
                AccuracyWarning,
                stacklevel=3,
            )


class RelativeStates(Shape):
    """Each deputy's RTN state [m, m/s] at t = 0. The shape is their two-body motion, without its in-track drift."""

    states: Float[Array, "deputy 6"]
    deputies: int = eqx.field(static=True)

    usual_guess: ClassVar[str] = "plain"

    def __init__(self, states: Numbers) -> None:
        self.states = as_rows(states, "states").reshape(-1, 6)
        self.deputies = len(self.states)

    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        return offsets_of(chief, from_rtn(chief.state(mu), self.states), mu)

    def place_deputies(
        self, method: str, chief: Float[Array, "6"], field: ZonalGravity
    ) -> Float[Array, "deputy 6"] | None:
        return from_rtn(chief, self.states) if method == "plain" else None

    def _slots(self, initial: Orbit, chief: Float[Array, "6"], mu: Scalar) -> Offsets:
        return self.offsets(orbit_of(chief, mu), mu)  # the states are relative to the osculating chief
