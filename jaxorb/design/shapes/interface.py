"""What a formation's shape is: where its deputies start, and how far a flight strays from it."""

import abc
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb import limits
from jaxorb.arrays import Numbers, Scalar, as_float, as_rows
from jaxorb.control.target import Target, perigee_turn
from jaxorb.errors import InputError
from jaxorb.forces.interface import Gravity
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.offsets import Orbit, offset_orbit, orbit_of, turn_eccentricity
from jaxorb.geometry.relative_elements import keep_relative_elements
from jaxorb.geometry.rtn import rotate, rtn_axes
from jaxorb.geometry.vectors import safe_sqrt
from jaxorb.models.mean_state import osculating_orbits, with_steady_perigee, zonal_part

Times = Float[Array, " time"]
States = Float[Array, "satellite time 6"]
Offsets = Float[Array, "deputy 6"]
Residuals = Float[Array, "part time axis"]


class Shape(eqx.Module):
    """Subclass this and write `offsets` to add a shape. Its error is then measured against Keplerian slots.

    The other methods have defaults, which a shape may replace. If it has a field called `phase`, the "delta-v"
    objective varies that.
    """

    deputies: eqx.AbstractVar[int]

    follows_perigee: ClassVar[bool] = True
    """Whether the pattern turns with the chief's perigee, or is held against its node."""
    in_plane: ClassVar[bool] = False
    """Whether only radial and in-track position count, which leaves the inclination free to cancel drift."""
    usual_guess: ClassVar[str] = "drift-free"
    """The method of `first_guess` that suits the shape about any chief."""

    def __check_init__(self) -> None:
        if not isinstance(self.deputies, int) or self.deputies < 1:
            raise InputError(f"deputies must be a whole number from 1 on, not {self.deputies!r}.")
        limits.require_at_most(self.deputies + 1, limits.SATELLITES, "The number of satellites")

    @abc.abstractmethod
    def offsets(self, chief: Orbit, mu: Scalar) -> Offsets:
        """Each deputy's (δa/a, δλ, δex, δey, δix, δiy) from this chief, with no correction for J2."""

    def check(self, chief: Orbit) -> None:
        """Raise an `InputError` if the shape cannot exist about this chief."""

    def complete(self, chief: Orbit, offsets: Offsets) -> Offsets:
        """A last change to the offsets, after an invariance condition has set δa and δix."""
        return offsets

    def auto_guesses(self, chief: Orbit) -> dict[str, float]:
        """The methods of `first_guess` that "auto" averages, with weights that add up to 1."""
        return {self.usual_guess: 1.0}

    def place_deputies(
        self, method: str, chief: Float[Array, "6"], field: ZonalGravity
    ) -> Float[Array, "deputy 6"] | None:
        """The deputies' inertial states, if for this method the shape has a better way than through mean offsets."""
        return None

    def held_target(self, chief: Orbit, offsets: Offsets, mu: Scalar) -> Target:
        """What station-keeping holds, for a formation that starts with these mean offsets."""
        return Target(offsets, self.follows_perigee)

    @property
    def free_inclination(self) -> bool:
        """Whether the optimiser may use δix to cancel drift about an eccentric chief."""
        return self.in_plane

    def follow(self, times: Times, chief: Float[Array, "time 6"], field: ZonalGravity) -> tuple[Orbit, Orbit, Times]:
        """The chief's osculating orbit over time, its orbit at the start, and how far the pattern has turned."""
        orbit, initial = osculating_orbits(times - times[0], chief, field), self._initial_orbit(chief[0], field)
        if not self.follows_perigee:
            return orbit, initial, jnp.zeros(len(times))
        return orbit, initial, perigee_turn(times - times[0], initial, with_steady_perigee(orbit, chief, field), field)

    def residuals(self, times: Times, states: States, field: ZonalGravity) -> Residuals:
        """Each deputy's position minus its slot [m]. The shape error is their root mean square length."""
        chief, initial, turn = self.follow(times, states[0], field)
        target = self.held_target(initial, self._slots(initial, states[0, 0], field.mu), field.mu)
        offsets = turn_eccentricity(target.offsets[:, None], turn)
        if target.node_shifts is not None:
            steady = with_steady_perigee(chief, states[0], field)
            offsets = keep_relative_elements(offsets, target.node_shifts[:, None], initial, steady)
        slots = offset_orbit(chief, offsets).state(field.mu)
        return rotate(rtn_axes(states[0]), (states[1:] - slots)[..., :3])[..., : 2 if self.in_plane else 3]

    def quality_loss(self, times: Times, states: States, field: ZonalGravity) -> Float[Array, ""]:
        """What the "quality" objective minimises, for a shape that has such a measure."""
        raise NotImplementedError

    def report_figures(self, times: Times, states: States, field: ZonalGravity) -> dict[str, tuple[str, float]]:
        """The shape's own figures for a flight: each one's key in summary.json, with its label and value."""
        return {}

    def error(self, times: Numbers, states: Numbers, *, gravity: Gravity | None = None) -> Float[Array, "*batch"]:
        """The RMS distance [m] from deputy to slot, for inertial states of shape (..., satellite, time, 6)."""
        return _error(self, *self._checked(times, states, gravity))[0]

    def error_history(
        self, times: Numbers, states: Numbers, *, gravity: Gravity | None = None
    ) -> Float[Array, "*batch time"]:
        """The same RMS over the deputies alone, at each time."""
        return _error(self, *self._checked(times, states, gravity))[1]

    def _initial_orbit(self, chief: Float[Array, "6"], field: ZonalGravity) -> Orbit:
        return with_steady_perigee(orbit_of(chief, field.mu), chief, field)

    def _slots(self, initial: Orbit, chief: Float[Array, "6"], mu: Scalar) -> Offsets:
        return self.offsets(initial, mu)

    def _checked(self, times: Numbers, states: Numbers, gravity: Gravity | None) -> tuple[Array, Array, Gravity]:
        times, states = as_float(times), as_rows(states, "states")
        if states.shape[-3:-1] != (self.deputies + 1, times.size):
            raise InputError(
                f"states must have shape (..., {self.deputies + 1}, {times.size}, 6), the chief first, "
                f"not {states.shape}."
            )
        return times, states, ZonalGravity(2) if gravity is None else gravity


def evenly_spaced(phase: Scalar, deputies: int) -> Float[Array, " deputy"]:
    return phase + 2 * jnp.pi * jnp.arange(deputies) / deputies


def stack_offsets(*parts: Scalar | Array) -> Offsets:
    return jnp.stack(jnp.broadcast_arrays(*parts), axis=-1)


@eqx.filter_jit
def _error(shape: Shape, times: Times, states: Array, gravity: Gravity) -> tuple[Array, Array]:
    def one(states: States) -> tuple[Array, Array]:
        squares = jnp.mean(jnp.sum(shape.residuals(times, states, zonal_part(gravity)) ** 2, axis=-1), axis=0)
        return safe_sqrt(jnp.mean(squares)), safe_sqrt(squares)

    return jnp.vectorize(one, signature="(n,t,s)->(),(t)")(states)
