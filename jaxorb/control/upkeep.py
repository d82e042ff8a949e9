"""What a maintained flight did and what it cost."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PyTree

from jaxorb.constants import DAY, STANDARD_GRAVITY
from jaxorb.geometry.vectors import safe_norm
from jaxorb.propagation.burns import Burns
from jaxorb.propagation.flight import Flight

_YEAR = 365.25 * DAY


class Upkeep(eqx.Module):
    """The result of station-keeping. Every cycle has a place for each of its law's burns; those not made are zero.

    Attributes:
        flight: All satellites, chief first, at the output times.
        burn_times: Each deputy's burn times [s].
        delta_v: The burns as they were made [m/s], in GCRF.
        delta_v_rtn: The same on the burning deputy's own axes.
        burn_states: The deputy's inertial state just after each burn.
        cycle_times: When each cycle began [s]. Cycles that the flight did not need begin at its end.
        control_error: At those times, the length of target minus measured mean offsets, times a [m].
        memory: What the law remembered at the end.
    """

    flight: Flight
    burn_times: Float[Array, "*batch deputy burn"]
    delta_v: Float[Array, "*batch deputy burn 3"]
    delta_v_rtn: Float[Array, "*batch deputy burn 3"]
    burn_states: Float[Array, "*batch deputy burn 6"]
    cycle_times: Float[Array, "*batch cycle"]
    control_error: Float[Array, "*batch deputy cycle"]
    mass: Float[Array, "*batch deputy"]
    isp: Float[Array, "*batch"]
    law: str = eqx.field(static=True)
    cycle_kinds: tuple[str, ...] = eqx.field(static=True)
    memory: PyTree = eqx.field(default=None, kw_only=True)

    @property
    def ok(self) -> Bool[Array, "*batch"]:
        return self.flight.reached.all(axis=(-2, -1))

    @property
    def kinds(self) -> np.ndarray:
        """The kind of each burn."""
        return np.tile(self.cycle_kinds, self.cycle_times.shape[-1])

    @property
    def total_delta_v(self) -> Float[Array, "*batch deputy"]:
        return jnp.sum(safe_norm(self.delta_v), axis=-1)

    @property
    def delta_v_by_kind(self) -> dict[str, Float[Array, "*batch deputy"]]:
        sizes = safe_norm(self.delta_v)
        return {kind: jnp.sum(sizes[..., self.kinds == kind], axis=-1) for kind in self.cycle_kinds}

    @property
    def delta_v_per_year(self) -> Float[Array, "*batch deputy"]:
        """The total, scaled to a year. A short flight overstates it, as it includes the first correction."""
        return self.total_delta_v * _YEAR / self.flight.times[..., -1:]

    @property
    def propellant(self) -> Float[Array, "*batch deputy"]:
        """By the rocket equation [kg]. The mass that drag sees is not reduced by it."""
        return -self.mass * jnp.expm1(-self.total_delta_v / (STANDARD_GRAVITY * self.isp[..., None]))

    @property
    def burns(self) -> Burns:
        """The burns of all satellites, chief first, as `propagate` takes them."""
        return with_idle_chief(self.burn_times, self.delta_v)


def with_idle_chief(times: Float[Array, "*batch deputy burn"], delta_v: Float[Array, "*batch deputy burn 3"]) -> Burns:
    first_row = [(0, 0)] * (times.ndim - 2) + [(1, 0), (0, 0)]
    return Burns(jnp.pad(times, first_row), jnp.pad(delta_v, [*first_row, (0, 0)]))
