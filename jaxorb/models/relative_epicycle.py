"""Relative motion as the difference of two epicycle orbits (Halsall and Palmer, 2007)."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers
from jaxorb.forces.interface import Gravity
from jaxorb.geometry.elements import argument_of_latitude
from jaxorb.geometry.rtn import offset_to_rtn, rtn_to_offset
from jaxorb.models.epicycle import Epicycle
from jaxorb.models.interface import RelativeModel, State, States, Times, as_state
from jaxorb.models.validity import Validity


class RelativeEpicycle(RelativeModel):
    """Chief and deputy each follow an `Epicycle` orbit, and most of their error is shared.

    It is not linear, so it also holds at separations of many kilometres. Its limits are those of `Epicycle`. For the
    first-order form of Halsall and Palmer, which splits the motion into parts, see `GuidingCentre`.

    Args:
        chief: The chief's inertial state at t = 0.
        gravity: The field, by default `ZonalGravity(2)`.
        level: That of `Epicycle`.
        long_period: That of `Epicycle`.
    """

    chief: State
    orbit: Epicycle
    validity: ClassVar[Validity] = Epicycle.validity._replace(instead="GimAlfriend")

    def __init__(
        self, chief: Numbers, gravity: Gravity | None = None, *, level: int = 2, long_period: bool = False
    ) -> None:
        self.chief, self.orbit = as_state(chief), Epicycle(gravity, level=level, long_period=long_period)

    @property  # type: ignore[misc]
    def mu(self) -> Float[Array, ""]:  # type: ignore[override]
        return self.orbit.mu

    def _check_chief(self) -> None:
        super()._check_chief()
        self.orbit.check_inclination(self.chief)

    def _holds(self, initial: State) -> Bool[Array, ""]:
        return self.orbit._holds(self.chief) & self.orbit._holds(self.chief + rtn_to_offset(self.chief, initial))

    def _advance(self, initial: State, times: Times) -> States:
        near = argument_of_latitude(self.chief)
        both = jnp.stack([self.chief, self.chief + rtn_to_offset(self.chief, initial)])
        chief, deputy = jax.vmap(lambda state: self.orbit._states(self.orbit._elements(state, near), times))(both)
        return offset_to_rtn(chief, deputy - chief)
