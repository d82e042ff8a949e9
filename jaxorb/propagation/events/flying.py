"""A flight with events: a search for their times, then one differentiable flight to those and to the outputs.

On that flight Newton's method settles each time. Its steps also carry the derivatives of the implicit function theorem.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb import limits
from jaxorb.errors import InputError
from jaxorb.propagation.burns import Burns, Satellite, Satellites, Settings, in_batch_shape, leg_settings, solving
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.chunk import on_cpu
from jaxorb.propagation.events.event import Event, value_of
from jaxorb.propagation.events.search import Found, Watch, search
from jaxorb.propagation.flight import Flight, Occurrences, Status
from jaxorb.propagation.legs import Solve, ended

_FURTHEST_SHIFT = 2.0  # seconds from the time that the search found
_SETTLED = 1e-5

Series = Float[Array, "*slot power 6"]  # the state's Taylor series in time


@eqx.filter_jit
def fly_with_events(
    dynamics: Dynamics,
    states: Array,
    times: Array,
    burns: Burns,
    settings: Settings,
    start: Array,
    events: tuple[Event, ...],
) -> Flight:
    satellites, batch = Satellites.of(dynamics, states, burns)
    lanes = np.arange(len(satellites.own.state))
    slots = len(lanes) * sum(event.most for event in events)
    limits.require_at_most(slots, limits.OUTPUT_STATES, "States times most", "Fly the batch in parts.")
    others = list(dict.fromkeys(event.other for event in events if event.other is not None))
    members = tuple(0 if event.other is None else 1 + others.index(event.other) for event in events)
    groups = np.column_stack([lanes, *(_lanes_of(other, lanes, batch) for other in others)])

    in_parts = leg_settings(settings.tolerance, times - start, settings.solver, settings.verify)
    solves = solving(in_parts), solving(in_parts if burns.times.size else settings)

    def fly(group: Any) -> Flight:
        active = jnp.array([member == 0 or group[member] != group[0] for member in members])
        return _fly_one(Watch(events, satellites.take(group), members, active, start), *solves, times)

    # Each satellite has its own windows and times, so on a CPU they gain nothing from flying together.
    return in_batch_shape(jax.lax.map(fly, groups) if on_cpu() else jax.vmap(fly)(groups), times, batch)


def _lanes_of(other: int, lanes: np.ndarray, batch: tuple[int, ...]) -> np.ndarray:
    count = batch[-1] if batch else 1
    if count < 2 or not -count <= other < count:
        raise InputError(
            f"An event is about satellite {other} and another, but the last axis of the batch holds {count}. Give "
            "states of shape (..., satellites, 6)."
        )
    return lanes - lanes % count + other % count


def _fly_one(watch: Watch, solve_window: Solve, solve: Solve, times: Float[Array, " time"]) -> Flight:
    arrays, rest = eqx.partition((watch, times), eqx.is_array)
    known, known_times = eqx.combine(jax.lax.stop_gradient(arrays), rest)
    found = search(known, solve_window, known_times)
    used = jnp.concatenate([jnp.arange(len(record.times)) < record.total for record in found.records])
    moments = jnp.where(used, jnp.concatenate([record.times for record in found.records]), known.start)
    beyond = jnp.stack([times <= found.limits[0], times >= found.limits[1]])
    outputs = jnp.where(beyond[0], found.limits[0], jnp.where(beyond[1], found.limits[1], times))
    flights = watch.group.map(lambda one: one.fly(solve, watch.start, jnp.concatenate([outputs, moments])))

    count = len(times)
    reached = used & flights.reached[:, count:]
    series = watch.group.map(partial(_series, watch.start, moments), flights.states[:, count:], reached)
    cuts = watch.group.map(lambda one: one.legs(watch.start).opens).ravel()
    occurrences, first = [], 0
    for event, member, record in zip(watch.events, watch.members, found.records, strict=True):
        own, first = slice(first, first + event.most), first + event.most
        real = reached[0, own] & reached[member, own]
        pairs = jnp.stack([series[0, own], series[member, own]], axis=1)
        when, states = _settled(event, watch.dynamics, moments[own], pairs, record.jumps, cuts, real)
        when, states = jnp.where(real, when, known.start), jnp.where(real[:, None], states, known.group.own.state[0])
        occurrences.append(Occurrences(when, states, jnp.where(real.all(), record.total, jnp.sum(real))))

    flight = jax.tree.map(lambda x: x[0, :count] if x.ndim > 1 else x[0], flights)
    flight = _stopped(replace(flight, events=tuple(occurrences)), watch, found, times, beyond)
    overflow = jnp.array([own.count > len(own.times) for own in occurrences]).any()
    whole = flight.ok | (flight.status == Status.EVENT)
    return replace(flight, status=jnp.where(overflow & whole, Status.TOO_MANY_EVENTS, flight.status))


def _series(start: Array, moments: Array, satellite: Satellite, states: Array, real: Bool[Array, " slot"]) -> Series:
    system, legs, states = _only_if(real.any(), (satellite.system, satellite.legs(start), states))

    def expand(t: Array, state: Array) -> Series:
        own = legs.system(system, legs.number_at(t))
        rate = own.derivative(t, state)
        bend = jax.jvp(own.derivative, (t, state), (jnp.ones_like(t), rate))[1]
        return jnp.stack([state, rate, jax.lax.stop_gradient(bend) / 2])

    return jax.vmap(expand)(*_filled(real, (moments, states)))


def _settled(
    event: Event, dynamics: Dynamics, moments: Array, pairs: Series, jumps: Array, cuts: Array, real: Array
) -> tuple[Float[Array, " most"], Float[Array, "most 6"]]:
    event, pairs = _only_if(real.any(), (event, pairs))

    def settle(t: Array, pair: Series, jump: Array) -> tuple[Array, Array]:
        def states(shift: Array) -> Array:
            return pair[:, 0] + shift * (pair[:, 1] + shift * pair[:, 2])

        def value_and_rate(shift: Array) -> tuple[Array, Array]:
            return jax.jvp(lambda s: value_of(event, dynamics, t + s, *states(s)), (shift,), (jnp.ones_like(shift),))

        def newton(shift: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            value, rate = jax.lax.stop_gradient(value_and_rate(shift))
            return shift - value / rate, (value, rate)

        # Where it only grazes zero, this flight may have no root, and the search's time stands.
        shift, (values, rates) = jax.lax.scan(newton, jnp.zeros(()), length=4)
        good = (jnp.abs(values[-1]) < _SETTLED * jnp.abs(rates[-1])) & (rates[0] * rates[-1] > 0)
        shift = jnp.where(good & ~jump & (jnp.abs(shift) < _FURTHEST_SHIFT), shift, 0.0)

        def follow(shift: Array, _: None) -> tuple[Array, None]:
            # These steps have no length. Two of them make the derivatives right to the second order.
            value, rate = value_and_rate(shift)
            return shift - (value - jax.lax.stop_gradient(value)) / jnp.where(rate == 0, jnp.inf, rate), None

        cut = cuts[jnp.argmin(jnp.abs(cuts - t))]
        shift = jnp.where(jump, jnp.where(jump, cut, t) - t, jax.lax.scan(follow, shift, length=2)[0])
        return t + shift, states(shift)[0]

    return jax.vmap(settle)(*_filled(real, (moments, pairs, jumps)))


def _stopped(flight: Flight, watch: Watch, found: Found, times: Array, beyond: Bool[Array, "2 time"]) -> Flight:
    """End the flight at the stop in each direction. If there are two, the one forward is its end."""
    assert flight.events is not None
    ends, states = found.limits, flight.states
    for event, record, own in zip(watch.events, found.records, flight.events, strict=True):
        for side in range(2 * event.stop):
            hits = own.found & (record.times == found.limits[side])
            slot = jnp.argmax(hits)
            ends = ends.at[side].set(jnp.where(hits.any(), own.times[slot], ends[side]))
            states = jnp.where(hits.any() & beyond[side, :, None], own.states[slot], states)
    last = beyond[1].any().astype(int)
    return ended(replace(flight, states=states), times, beyond.any(axis=0), found.reasons[last], ends[last])


def _filled(real: Bool[Array, " slot"], slots: Any) -> Any:
    """Unused slots repeat a used one, at which all derivatives are finite."""
    rows = jnp.where(real, jnp.arange(len(real)), jnp.argmax(real))
    return jax.tree.map(lambda x: x[rows], slots)


def _only_if(needed: Bool[Array, ""], tree: Any) -> Any:
    """The same values. Unless they are needed, no gradient comes back to them, not even NaN."""
    return jax.tree.map(
        lambda x: jnp.where(needed, x, jax.lax.stop_gradient(x)) if eqx.is_inexact_array(x) else x, tree
    )
