"""The numerical propagator, behind the interface of the analytic models."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Scalar, as_float, is_traced
from jaxorb.errors import ComputationError, InputError
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight, Status
from jaxorb.propagation.propagate import propagate


class Numerical(eqx.Module):
    """Any orbit under any forces. `tolerance` is that of `propagate`, in metres a day.

    A flight that ends early, as by re-entry, raises an error. Under a JAX transformation it gives NaN from then on.
    """

    dynamics: Dynamics
    tolerance: Float[Array, ""] | None

    def __init__(self, dynamics: Dynamics, *, tolerance: Scalar | None = None) -> None:
        if not isinstance(dynamics, Dynamics):
            raise InputError(f"dynamics must be a Dynamics, like Dynamics([ZonalGravity(12)]), not {dynamics!r}.")
        self.dynamics, self.tolerance = dynamics, None if tolerance is None else as_float(tolerance)

    def __call__(self, initial: Numbers, times: Numbers) -> Float[Array, "*batch time 6"]:
        """Inertial states (..., T, 6), for initial states (..., 6) and times (T,) in seconds."""
        flight = propagate(self.dynamics, initial, times, tolerance=self.tolerance)
        if not is_traced(flight.status):
            _require_complete(flight)
        return jnp.where(flight.reached[..., None], flight.states, jnp.nan)


def _require_complete(flight: Flight) -> None:
    for status, time in zip(np.ravel(flight.status), np.ravel(flight.end_time), strict=True):
        if status != Status.OK:
            raise ComputationError(
                f"The flight ended after {time:.0f} s with status {Status(status).name}. Shorten the span, or use "
                "propagate, which returns the part that was flown."
            )
