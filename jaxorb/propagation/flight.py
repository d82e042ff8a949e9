"""What a propagation returns."""

import enum

import equinox as eqx
from jaxtyping import Array, Bool, Float, Int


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


class Flight(eqx.Module):
    """States at the requested times, and how each trajectory ended.

    A trajectory that ends early holds its last good state from `end_time` on, with a zero gradient. Mask a loss with
    `ok` or `reached`, and the others' gradients stay clean.
    """

    times: Float[Array, " time"]
    states: Float[Array, "*batch time state"]
    status: Int[Array, "*batch"]
    end_time: Float[Array, "*batch"]
    reached: Bool[Array, "*batch time"]

    @property
    def ok(self) -> Bool[Array, "*batch"]:
        return self.status == Status.OK
