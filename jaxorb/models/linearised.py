"""The exact linearisation of relative motion about a chief that is flown numerically."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, Scalar, is_traced
from jaxorb.errors import InputError
from jaxorb.forces.zonal_gravity import ZonalGravity
from jaxorb.geometry.rtn import offset_to_rtn, rtn_to_offset
from jaxorb.models.interface import LinearModel, State, States, Times, as_state
from jaxorb.models.numerical import Numerical
from jaxorb.models.validity import require_orbit
from jaxorb.propagation.dynamics import Dynamics


class Linearised(LinearModel):
    """The state transition matrix of the chief's flight, in RTN. Its only error is quadratic in the separation.

    It takes any orbit and any forces, but gives both satellites the same spacecraft, so it has no differential drag.
    It is NaN from the time at which the chief's flight ends. It has derivatives in the deputy's state, but not in the
    chief's or in the forces: those would be second derivatives of a numerical flight.

    Args:
        chief: The chief's inertial state at t = 0.
        dynamics: The forces, by default the central term and J2.
        roll: Whether relative velocities allow for the frame's roll, as those of `to_rtn(..., acceleration=...)` do.
        tolerance: That of `propagate`, in metres a day.
    """

    chief: State
    flight: Numerical
    roll: bool = eqx.field(static=True)

    def __init__(
        self, chief: Numbers, dynamics: Dynamics | None = None, *, roll: bool = False, tolerance: Scalar | None = None
    ) -> None:
        self.chief, self.roll = as_state(chief), roll
        self.flight = Numerical(Dynamics([ZonalGravity(2)]) if dynamics is None else dynamics, tolerance=tolerance)

    @property  # type: ignore[misc]
    def mu(self) -> Float[Array, ""]:  # type: ignore[override]
        return self.flight.dynamics.gravity.mu

    def _check_chief(self) -> None:
        if not is_traced((self.chief, self.mu)):
            require_orbit("Linearised", np.asarray(self.chief), self.mu)

    def _holds(self, initial: State) -> Bool[Array, ""]:
        return jnp.array(True)

    def _advance(self, initial: State, times: Times) -> States:
        def acceleration(t: Scalar, state: State) -> Float[Array, "3"] | None:
            return self.flight.dynamics.derivative(t, state)[3:] if self.roll else None

        start, flight = _held((self.chief, self.flight))
        offset = rtn_to_offset(self.chief, initial, acceleration(0.0, self.chief))
        chief, offsets = jax.jvp(lambda state: flight(state, times), (start,), (offset,))
        return offset_to_rtn(chief, offsets, jax.vmap(acceleration)(times, chief))


@eqx.filter_custom_jvp
def _held(values: Any) -> Any:
    return values


@_held.def_jvp
def _refuse_derivative(primals: Any, tangents: Any) -> Any:
    raise InputError(
        "Linearised has no derivative in the chief's state or in the forces. Use GimAlfriend, or differentiate "
        "propagate for both satellites."
    )
