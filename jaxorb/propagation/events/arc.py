"""States between evenly spaced outputs, by Newton's forward-difference formula on the nearest eight."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

POINTS = 8
_ROUGH = 1.0  # metres in the first difference left out, which makes an error of up to a centimetre


class HermiteArc(NamedTuple):
    opens: Float[Array, ""]
    spacing: Float[Array, ""]
    intervals: Int[Array, ""]  # `POINTS` at least; outputs past them are padding
    differences: Float[Array, "output order satellite 6"]

    @classmethod
    def through(
        cls, states: Float[Array, "satellite output 6"], opens: Array, spacing: Array, intervals: Array
    ) -> Self:
        orders = [jnp.swapaxes(states, 0, 1)]
        for _ in range(POINTS - 1):
            orders.append(jnp.diff(orders[-1], axis=0))
        return cls(opens, spacing, intervals, jnp.stack([x[: len(orders[-1])] for x in orders], axis=1))

    def at(self, clock: Float[Array, ""]) -> Float[Array, "satellite 6"]:
        place = (clock - self.opens) / jnp.where(self.spacing > 0, self.spacing, 1.0)
        first = jnp.clip(jnp.floor(place).astype(int) - (POINTS // 2 - 1), 0, self.intervals - (POINTS - 1))
        rows = self.differences[first]
        states = rows[-1]
        for order in reversed(range(POINTS - 1)):
            states = rows[order] + (place - first - order) / (order + 1) * states
        return states

    def is_rough(self) -> Bool[Array, " satellite"]:
        left_out = jnp.diff(self.differences[:, -1, :, :3], axis=0)
        used = jnp.arange(len(left_out)) <= self.intervals - POINTS
        return (used[:, None, None] & (jnp.abs(left_out) > _ROUGH)).any(axis=(0, 2))
