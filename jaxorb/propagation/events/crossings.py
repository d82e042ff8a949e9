"""The zeros of one condition within a window of time, from samples of its value and its rate.

Here time is a clock that rises as the flight goes on, so it is the negative of time in a flight backward.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

# Seconds by which the condition is read ahead. So a zero at the start is behind, and one at the end is reached,
# whichever way they are rounded: a flight that goes on from an event does not find it again.
LEAD = 1e-6
_AT_ONCE = 8
_HALVINGS = 36
_MISFIT = 0.25  # of the trapezoidal rule on an interval; a sine has it at four samples a period

Number = Float[Array, ""]
Probe = Callable[[Array], tuple[Array, Array]]  # the value `LEAD` ahead and the rate, at any number of clock times


class Zeros(NamedTuple):
    """The zeros found so far, and the last sample."""

    times: Float[Array, " most"]
    jumps: Bool[Array, " most"]  # those that an impulse jumped across
    total: Int[Array, ""]
    value: Number
    rate: Number

    @classmethod
    def blank(cls, most: int) -> Self:
        return cls(jnp.zeros(most), jnp.zeros(most, bool), jnp.zeros((), int), jnp.zeros(()), jnp.zeros(()))


class Looks(NamedTuple):
    """The first is the last of the window before, at the same time as the second."""

    clock: Float[Array, " sample"]
    values: Float[Array, " sample"]
    rates: Float[Array, " sample"]
    live: Bool[Array, " sample-1"]  # the intervals to look in
    kicked: Bool[Array, ""]  # whether a burn lies between the first two

    def is_unresolved(self) -> Bool[Array, ""]:
        """Whether, near zero, the rates often fail to explain the change from one sample to the next."""
        lengths, (before, after) = jnp.diff(self.clock), (self.rates[:-1], self.rates[1:])
        reach = lengths * (jnp.abs(before) + jnp.abs(after)) / 2
        near = jnp.minimum(jnp.abs(self.values[:-1]), jnp.abs(self.values[1:])) < 4 * reach
        misfit = jnp.abs(jnp.diff(self.values) - lengths * (before + after) / 2) > _MISFIT * reach
        return jnp.sum(self.live & near & misfit) > 4

    def last_finite(self) -> Number:
        """The clock time before the first value that is not finite, or infinity."""
        return jnp.min(jnp.where(self.live & ~jnp.isfinite(self.values[1:]), self.clock[:-1], jnp.inf))


def with_zeros(
    record: Zeros, probe: Probe, samples: Looks, wanted: int, direction: Number, limit: Number
) -> tuple[Zeros, Number]:
    """Add those up to the clock time `limit` that go the `wanted` way, and give the first of them or infinity.

    Where the condition turns back between two samples, its extremum is found too, as it may lie between two zeros.
    """
    sides = jnp.sign(samples.values[:-1])
    crosses = (sides != 0) & (sides * samples.values[1:] <= 0)
    turns = (sides * samples.rates[:-1] < 0) & (sides * samples.rates[1:] > 0)
    ranks = jnp.cumsum(samples.live & (crosses | turns))

    def add(carry: tuple[Array, Zeros, Number]) -> tuple[Array, Zeros, Number]:
        done, record, first = carry
        numbers = done + jnp.arange(_AT_ONCE)
        k = jnp.minimum(jnp.sum(ranks <= numbers[:, None], axis=1), len(ranks) - 1)
        opens, closes, side = samples.clock[k], samples.clock[k + 1], sides[k]
        middle = jnp.where(crosses[k], closes, _bisect(lambda at: side * probe(at)[1] < 0, opens, closes))
        twice = ~crosses[k] & (side * probe(middle)[0] < 0)

        def paired(one: Array, two: Array) -> Array:
            return jnp.stack([one, two], axis=1).ravel()

        leaves = paired(side, -side)
        zeros = _bisect(lambda at: leaves * probe(at)[0] > 0, paired(opens, middle), paired(middle, closes))
        keep = paired(crosses[k] | twice, twice) & jnp.repeat(numbers < ranks[-1], 2) & (zeros <= limit)
        keep &= wanted * direction * leaves <= 0
        slots = jnp.where(keep, record.total + jnp.cumsum(keep) - 1, len(record.times))
        record = record._replace(
            times=record.times.at[slots].set(direction * zeros, mode="drop"),
            jumps=record.jumps.at[slots].set(jnp.repeat((k == 0) & samples.kicked, 2), mode="drop"),
            total=record.total + jnp.sum(keep),
        )
        return done + _AT_ONCE, record, jnp.minimum(first, jnp.min(jnp.where(keep, zeros, jnp.inf)))

    carry = jnp.zeros((), int), record, jnp.full((), jnp.inf, float)
    return jax.lax.while_loop(lambda carry: carry[0] < ranks[-1], add, carry)[1:]


def _bisect(is_before: Callable[[Array], Array], low: Array, high: Array) -> Array:
    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        before = is_before(middle)
        return jnp.where(before, middle, ends[0]), jnp.where(before, ends[1], middle)

    return jax.lax.fori_loop(0, _HALVINGS, halve, (low, high))[1]
