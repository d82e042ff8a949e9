"""The times at which a force says that it jumps. They cut time into pieces, and no step spans two."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxorb.arrays import as_float
from jaxorb.propagation.integrators.system import parts_of

Times = Float[Array, "*lane"]


def discontinuities_of(system: Any) -> Float[Array, " time"] | None:
    """All that the system's forces and loads declare, in order."""
    declared = (getattr(part, "discontinuities", None) for part in parts_of(system, eqx.Module))
    times = [jnp.ravel(as_float(own)) for own in declared if own is not None]
    return jnp.sort(jnp.concatenate(times)) if times else None


def is_piecewise(system: Any) -> bool:
    return any(getattr(part, "discontinuities", None) is not None for part in parts_of(system, eqx.Module))


def first_piece(discontinuities: Float[Array, " time"], start: Times, direction: Times) -> Int[Array, ""]:
    """A discontinuity at the start itself is still ahead. So of two chained flights, exactly one crosses it."""
    return jnp.sum(jnp.where(direction > 0, discontinuities < start, discontinuities <= start), dtype=int)


class Piece(NamedTuple):
    opens: Times
    closes: Times

    @classmethod
    def numbered(cls, discontinuities: Float[Array, " time"], number: Int[Array, ""]) -> "Piece":
        before, after = (discontinuities.at[k].get(mode="clip") for k in (number - 1, number))
        return cls(jnp.where(number > 0, before, -jnp.inf), jnp.where(number < len(discontinuities), after, jnp.inf))

    def stop(self, t: Times, target: Times) -> tuple[Times, Bool[Array, "*lane"]]:
        """Where to fly next from `t`, and whether that is the end of the piece, short of the target."""
        ahead = jnp.where(target > t, self.closes, self.opens)
        crossing = jnp.where(target > t, ahead < target, (target < t) & (ahead > target))
        return jnp.where(crossing, ahead, target), crossing

    def inside(self, t: Times) -> Times:
        """A time at an end moves in by more than rounding, so that the force takes this piece's value."""
        return t + jax.lax.stop_gradient(jnp.clip(t, self.opens + margin(t), self.closes - margin(t)) - t)


def margin(t: Times) -> Times:
    return 1e-9 + 1e-13 * jnp.abs(t)
