"""What a propagation returns."""

import enum
from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxorb.constants import DAY
from jaxorb.errors import ComputationError


class Status(enum.IntEnum):
    """How a trajectory ended."""

    OK = 0
    REENTRY = 1
    """It fell below `Dynamics.entry_radius`."""
    NOT_FINITE = 2
    """The state or a force was NaN or infinite."""
    STEP_LIMIT = 3
    """The adaptive solver needed millions of steps between two output times."""
    OUT_OF_SPAN = 4
    """A time lay outside the span of the `Dynamics`. Outside JAX transformations this raises an error instead."""
    MOON_IMPACT = 5
    """It reached the Moon's mean radius. Only a `Dynamics` with the Moon's gravity has a Moon."""
    INVALID_INPUT = 6
    """A value that is refused when it is known, such as a negative mass or burn time, was traced or dispersed."""
    EMPTY_TANK = 7
    """Thrust used up the propellant: the mass reached the spacecraft's `dry_mass`."""
    EVENT = 8
    """An `Event` with `stop=True` occurred."""
    TOO_MANY_EVENTS = 9
    """An `Event` occurred more than `most` times. The flight went on, and `count` says how many there were."""


class Occurrences(eqx.Module):
    """When an `Event` occurred [s], in the order flown, and the states there.

    Only the first `count` slots are used. The others hold the start of the flight, with a zero gradient.
    """

    times: Float[Array, "*batch most"]
    states: Float[Array, "*batch most 6"]
    count: Int[Array, "*batch"]

    @property
    def found(self) -> Bool[Array, "*batch most"]:
        """Which slots are used."""
        return jnp.arange(self.times.shape[-1]) < self.count[..., None]


class Flight(eqx.Module):
    """States at the requested times, and how each trajectory ended.

    A trajectory that ends early holds its last good state from `end_time` on, with a zero gradient. Mask a loss with
    `ok` or `reached`, and the others' gradients stay clean. The time of an impact has its true gradient.

    `mass` [kg] is there if the burns have an `isp`, and `events` has the `Occurrences` of each `Event` asked for.
    """

    times: Float[Array, " time"]
    states: Float[Array, "*batch time state"]
    status: Int[Array, "*batch"]
    end_time: Float[Array, "*batch"]
    reached: Bool[Array, "*batch time"]
    mass: Float[Array, "*batch time"] | None = None
    events: tuple[Occurrences, ...] | None = None

    @property
    def ok(self) -> Bool[Array, "*batch"]:
        return self.status == Status.OK


def require_complete(flight: Flight, names: Sequence[str] | None = None) -> Flight:
    """The flight of a formation, with satellites on its last batch axis, or an error that says who failed and when."""
    status = np.atleast_1d(flight.status)
    failed = np.argwhere(status != Status.OK)
    if not len(failed):
        return flight
    place = tuple(failed[0])
    k, days = place[-1], np.atleast_1d(flight.end_time)[place] / DAY
    who = names[k] if names else f"Deputy {k}" if k else "The chief"
    if status[place] == Status.REENTRY:
        raise ComputationError(f"{who} re-enters after {days:.3g} days. Shorten the flight, or raise the orbit.")
    if status[place] == Status.EMPTY_TANK:
        raise ComputationError(f"{who} runs out of propellant after {days:.3g} days.")
    raise ComputationError(f"{who} could not be flown past {days:.3g} days: {Status(status[place]).name}.")
