"""One direction of a flight, cut into panels: at its knots, and evenly between them.

A panel is found from its number, so the memory does not grow with their count.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

Numbers = Int[Array, " panel"]


class Panels(NamedTuple):
    """Knots are times multiplied by the direction, so that they rise. The first is the start."""

    direction: Float[Array, ""]
    knots: Float[Array, " knot"]
    before: Int[Array, " knot"]  # the number of panels before each knot

    @classmethod
    def between(
        cls,
        start: Float[Array, ""],
        end: Float[Array, ""],
        times: Float[Array, " time"],
        longest: Float[Array, ""],
        splits: Int[Array, ""],
    ) -> "Panels":
        """Panels no longer than `longest`, each split again into `splits`. Times outside the flight cut nothing."""
        direction = jnp.where(end < start, -1.0, 1.0)
        first, last, inner = direction * start, direction * end, direction * times
        knots = jnp.sort(jnp.append(jnp.where(inner < first, first, jnp.where(inner <= last, inner, last)), first))
        counts = jnp.ceil(jax.lax.stop_gradient(jnp.diff(knots, prepend=first)) / longest).astype(int)
        return cls(direction, knots, jnp.cumsum(counts) * splits)

    @property
    def total(self) -> Int[Array, ""]:
        return self.before[-1]

    def boundary(self, numbers: Numbers) -> Float[Array, " panel"]:
        """The time at which each of these panels starts. Past the last panel, that is the end."""
        numbers = jnp.minimum(numbers, self.total)
        after = _search(self.before, numbers)
        span = self.before[after] - self.before[after - 1]
        left = (self.before[after] - numbers) / jnp.where(span > 0, span, 1)
        return self.direction * (self.knots[after] - left * (self.knots[after] - self.knots[after - 1]))

    def gathered(self, times: Float[Array, " time"], values: Float[Array, "time ..."]) -> Float[Array, "knot ..."]:
        """Values at some of the knots' times, summed for `at_ends`. Those on the other side of the start go nowhere."""
        place = _search(self.knots, self.direction * times)
        return jnp.zeros((len(self.knots), *values.shape[1:])).at[place].add(values, mode="drop")

    def at_ends(self, gathered: Float[Array, "knot ..."], numbers: Numbers) -> Float[Array, "panel ..."]:
        """What was gathered at the end of each of these panels, or zero."""
        place = _search(self.before, numbers + 1)
        hit = self.before.at[place].get(mode="fill", fill_value=-1) == numbers + 1
        return gathered.at[jnp.where(hit, place, len(gathered))].get(mode="fill", fill_value=0.0)


def _search(rising: Array, values: Array) -> Array:
    """The first place that holds each value or more."""
    return jnp.searchsorted(rising, values, method="scan_unrolled")
