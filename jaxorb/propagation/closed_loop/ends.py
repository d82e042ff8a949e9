"""The two ends of a closed loop: its first state, and the `Simulation` that its last one gives."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxorb.propagation.closed_loop.loop import DELTA_V, Each, Loop, LoopCounters, Motion, Rows, harmless
from jaxorb.propagation.closed_loop.simulation import Simulation
from jaxorb.propagation.closed_loop.stepping import Stepped
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight, Status
from jaxorb.propagation.integrators.discontinuities import first_piece
from jaxorb.propagation.integrators.impact import back_to_surface, health, is_impact
from jaxorb.propagation.integrators.lockstep import FIRST_STEP


def first_state(
    loop: Loop, states: Float[Array, "satellite 6"], memory: list[Array], refusal: Int[Array, " satellite"]
) -> tuple[Motion, LoopCounters]:
    t, zero, zeros = jnp.zeros(()), jnp.zeros((), int), jnp.zeros(len(states))
    status = jnp.where(refusal == Status.OK, loop.each(lambda own, y: health(own, t, y), states.T), refusal)
    piece = zero if loop.discontinuities is None else first_piece(loop.discontinuities, t, t + 1)
    rows = jnp.vstack([states.T, zeros])
    floats, others = eqx.partition(memory, eqx.is_inexact_array)
    return (
        Motion(t, zeros, rows, jnp.zeros((3, len(states))), floats),
        LoopCounters(t + FIRST_STEP, t, zero, jnp.array(True), zero, piece, status, jnp.zeros_like(rows), others),
    )


def as_simulation(
    loop: Loop, start: LoopCounters, flown: Stepped, times: Float[Array, " time"], order: Int[Array, " time"]
) -> Simulation:
    """Outputs go back into the order of the user's `times`. The memory is still a list."""
    progress, rank = flown.progress, jnp.argsort(order)
    end_time, last = _at_the_end(loop, flown)
    reached = start.flying & (progress.flying | (times[:, None] <= end_time))
    recorded = reached & (rank < progress.output)[:, None]
    rows = jnp.where(recorded[:, None], flown.outputs[rank], last)
    states = jnp.where(reached[:, None], rows, jax.lax.stop_gradient(rows))[:, :DELTA_V]
    flight = Flight(times, jnp.transpose(states, (2, 0, 1)), progress.status, end_time, reached.T)
    memory = eqx.combine(flown.motion.memory, progress.memory)
    propellant = loop.dynamics.spacecraft.mass - loop.mass(last[DELTA_V])
    return Simulation(flight, last[DELTA_V], loop.mass(rows[:, DELTA_V]).T, propellant, memory)


def _at_the_end(loop: Loop, flown: Stepped) -> tuple[Each, Rows]:
    """A step that ends a flight goes a moment too far. Going back gives the time of the end its derivatives too."""
    status, rates, t, rows = flown.progress.status, flown.progress.rates, flown.motion.end_time, flown.motion.rows
    hit, spending = is_impact(status) & (t > 0), rates[DELTA_V]

    def to_surface(own: Dynamics, t: Array, state: Array, rate: Array) -> Array:
        return back_to_surface(_LastMoment(own, rate), t, state)[0] - t

    back = jnp.where(hit, loop.each(to_surface, t, harmless(rows, hit)[:DELTA_V], rates[:DELTA_V]), 0.0)
    if loop.capacity is not None:
        overdrawn = (rows[DELTA_V] - loop.capacity) / jnp.where(spending > 0, spending, jnp.inf)
        back = jnp.where(status == Status.EMPTY_TANK, -overdrawn, back)
    ok = flown.progress.flying
    return jnp.where(ok, loop.times[-1], t + back), jnp.where(ok, flown.outputs[-2], rows + back * rates)


class _LastMoment(eqx.Module):
    """A system whose rate, thrust included, is known already."""

    dynamics: Dynamics
    rate: Float[Array, "6"]

    def derivative(self, t: Float[Array, ""], state: Float[Array, "6"]) -> Float[Array, "6"]:
        return self.rate
