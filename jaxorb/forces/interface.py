"""What a force is, and what it may ask about."""

import abc
import dataclasses
import enum
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, Scalar, Vector, are_positive, as_float, require_positive
from jaxorb.environment.epoch import Epoch
from jaxorb.environment.tables import Span, Surroundings
from jaxorb.errors import InputError


class Spacecraft(eqx.Module):
    """A satellite as a sphere: mass [kg], areas [m²] and coefficients. Each may carry the axes of a batch of states.

    `dry_mass` [kg] is the mass without propellant. Where burns use propellant, a flight ends when it gets there.
    """

    mass: Float[Array, "*batch"]
    drag_area: Float[Array, "*batch"]
    drag_coefficient: Float[Array, "*batch"]
    solar_area: Float[Array, "*batch"]
    reflectivity: Float[Array, "*batch"]
    dry_mass: Float[Array, "*batch"] | None

    def __init__(
        self,
        mass: Numbers = 100.0,
        drag_area: Numbers = 1.0,
        drag_coefficient: Numbers = 2.2,
        solar_area: Numbers | None = None,
        reflectivity: Numbers = 1.5,
        dry_mass: Numbers | None = None,
    ) -> None:
        self.mass, self.drag_area, self.drag_coefficient = map(as_float, (mass, drag_area, drag_coefficient))
        self.solar_area = self.drag_area if solar_area is None else as_float(solar_area)
        self.reflectivity = as_float(reflectivity)
        self.dry_mass = None if dry_mass is None else as_float(dry_mass)

    def __check_init__(self) -> None:
        require_positive(self.mass, "mass")
        for name in ("drag_area", "drag_coefficient", "solar_area", "reflectivity"):
            require_positive(getattr(self, name), name, or_zero=True)
        if self.dry_mass is not None:
            require_positive(self.dry_mass, "dry_mass")
            require_positive(self.mass - self.dry_mass, "The propellant, mass less dry_mass,", or_zero=True)

    def _in_range(self) -> Bool[Array, ""]:
        surface = self.drag_area, self.drag_coefficient, self.solar_area, self.reflectivity
        return are_positive(self.mass) & are_positive(*surface, or_zero=True)


class Context(eqx.Module):
    """All that a force may depend on, apart from time and state.

    `step` is the length [s] of the fixed step being taken, or zero. A force that changes within less than a step
    may smooth the change over that time.
    """

    spacecraft: Spacecraft
    surroundings: Surroundings | None
    step: Scalar

    @property
    def sky(self) -> Surroundings:
        """The `sun`, `moon`, `spin_axis` and `to_itrf` matrix at this time."""
        if self.surroundings is None:
            raise InputError('This force depends on the date. Give Dynamics an epoch, like epoch="2026-05-30T00:00Z".')
        return self.surroundings


class Smoothness(enum.IntEnum):
    """What the solver may assume about a force when it chooses a step."""

    SMOOTH = 0
    """It varies no faster than the orbit does, or than its `ripple` says."""
    EDGED = 1
    """Smooth but for small discontinuities, such as eclipses. With a tolerance, a second run checks the step."""
    UNKNOWN = 2
    """The step is always checked by a second run."""


class Force(eqx.Module):
    """Subclass this and write `acceleration` for one satellite. Float fields become differentiable parameters.

    A force that jumps at known times [s], such as a table of thrust, lists them in a field or a property named
    `discontinuities`. Steps then end on them, and `smoothness` speaks of the time between them.
    """

    @abc.abstractmethod
    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        """The acceleration [m/s²] in GCRF, `t` seconds after the epoch."""

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.UNKNOWN

    @property
    def needs_epoch(self) -> bool:
        return False

    def prepare(self, epoch: Epoch, span: Span) -> Self:
        """A copy that holds whatever tables this force needs for the span. `Dynamics` calls it once, on the host."""
        return self

    def ripple(self, radius: Float[Array, ""]) -> tuple[Float[Array, " wave"], Float[Array, " wave"]]:
        """The force's fast components at a radius: their sizes [m/s²], and their cycles per revolution."""
        return jnp.zeros(0), jnp.zeros(0)

    def step_limit(self, position: Vector, velocity: Vector) -> Scalar:
        """The longest step [s] from this state, for what no error estimate can see, such as a short pulse."""
        return jnp.inf


class Gravity(Force):
    """The Earth's pull, central term included. `Dynamics` takes exactly one."""

    mu: eqx.AbstractVar[Float[Array, ""]]
    radius: eqx.AbstractVar[Float[Array, ""]]

    def __check_init__(self) -> None:
        require_positive(self.mu, "mu")
        require_positive(self.radius, "radius")

    def _in_range(self) -> Bool[Array, ""]:
        return are_positive(self.mu, self.radius)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH

    @property
    @abc.abstractmethod
    def zonals(self) -> Float[Array, " degree"]:
        """J2, J3 and so on, for the analytic theories."""

    @property
    def j2(self) -> Float[Array, ""]:
        return jnp.sum(self.zonals[:1])


def values_of(craft: Spacecraft) -> dict[str, Float[Array, "*batch"]]:
    """By name, without those that were left out."""
    values = {field.name: getattr(craft, field.name) for field in dataclasses.fields(craft)}
    return {name: value for name, value in values.items() if value is not None}
