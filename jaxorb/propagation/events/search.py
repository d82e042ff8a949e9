"""Find one satellite's events, by flying a window of time after another. Nothing here is differentiated.

A window has a fixed number of outputs, so the memory does not grow with the flight. It ends where a burn begins or ends
and where a force jumps, so the orbit is smooth within it. One that shows itself to be too long is flown again.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxorb.arrays import as_float
from jaxorb.propagation.burns import Satellite, Satellites
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.events.arc import POINTS, HermiteArc
from jaxorb.propagation.events.crossings import LEAD, Looks, Number, Zeros, with_zeros
from jaxorb.propagation.events.event import Event, value_of
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.discontinuities import discontinuities_of
from jaxorb.propagation.integrators.step_size import osculating_orbit
from jaxorb.propagation.legs import Legs, Solve

_OUTPUTS = 128  # intervals in a window
_LOOKS = 4  # at the conditions, in each interval
_TURN = 0.06  # radians of orbit in an interval, at perigee
_SPACINGS = 1.0, 900.0
_FINEST = 4.0**-4  # of that spacing
_BRIEF = 1e-5  # seconds. In a shorter window, rounding hides the rates
_FIRST_MARGIN = 1e-4  # seconds before an impact at which the search ends

Flag = Bool[Array, ""]


class Watch(NamedTuple):
    """Events, and the satellites that they need: first the one whose events they are, then the others."""

    events: tuple[Event, ...]
    group: Satellites
    members: tuple[int, ...]  # each event's other satellite in the group, or 0
    active: Bool[Array, " event"]  # a satellite has no events with itself
    start: Number

    @property
    def dynamics(self) -> Dynamics:
        """The forces and the sky, without a spacecraft."""
        return self.group.shared.system


class Found(NamedTuple):
    records: tuple[Zeros, ...]
    limits: Float[Array, "2"]  # the times at which the flight is stopped, backward and forward, or infinity
    reasons: Int[Array, "2"]


class _SearchState(NamedTuple):
    """Its times are on the clock of `crossings`."""

    clock: Number
    states: Float[Array, "member 6"]
    numbers: Int[Array, " member"]  # of their legs
    records: tuple[Zeros, ...]
    fresh: Flag  # no sample has been taken
    kicked: Flag  # a leg has opened since the last sample
    done: Flag
    horizons: Float[Array, " member"]  # how far each can fly
    margin: Number
    fineness: Number
    limit: Number
    reason: Int[Array, ""]


def search(watch: Watch, solve: Solve, times: Float[Array, " time"]) -> Found:
    legs = watch.group.map(lambda one: one.legs(watch.start))
    valid = watch.group.map(lambda one: one.is_valid(watch.start))
    backward, forward = jnp.min(times) < watch.start, jnp.max(times) > watch.start

    def one_way(side: Array, found: Found) -> Found:
        direction = 2.0 * side - 1.0
        sweep = _Search(watch, legs, solve, direction, jnp.max(direction * times), forward & (side == 0))
        horizons = jnp.inf if legs.empty is None else jnp.where(side == 1, legs.empty, jnp.inf)
        first = _SearchState(
            clock=direction * watch.start,
            states=watch.group.own.state,
            numbers=jnp.zeros(len(valid), int),
            records=found.records,
            fresh=jnp.array(True),
            kicked=jnp.array(False),
            done=jnp.array(False),
            horizons=jnp.where(valid, horizons, -jnp.inf).astype(float),
            margin=as_float(_FIRST_MARGIN),
            fineness=as_float(1.0),
            limit=as_float(jnp.inf),
            reason=jnp.zeros((), int),
        )
        last = jax.lax.while_loop(lambda now: ~now.done & (now.clock < now.horizons[0]), sweep.next_window, first)
        limits, reasons = found.limits.at[side].set(direction * last.limit), found.reasons.at[side].set(last.reason)
        return Found(last.records, limits, reasons)

    records = tuple(Zeros.blank(event.most) for event in watch.events)
    nothing = Found(records, jnp.array([-jnp.inf, jnp.inf]), jnp.zeros(2, int))
    return jax.lax.fori_loop(jnp.where(backward, 0, 1), jnp.where(forward, 2, 1), one_way, nothing)


class _Search(NamedTuple):
    watch: Watch
    legs: Legs
    solve: Solve
    direction: Number
    end: Number
    owns_start: Flag  # in a flight both ways, the start is no end, and a zero there counts

    def next_window(self, now: _SearchState) -> _SearchState:
        flying, group = now.clock < now.horizons, self.watch.group
        cuts = jnp.where(self.direction > 0, jax.vmap(lambda legs, k: legs.closes[k])(self.legs, now.numbers), jnp.inf)
        spacing = self.spacing(now.states, flying) * now.fineness
        ends = jnp.array([now.clock + _OUTPUTS * spacing, self.end, self.next_discontinuity(now.clock)])
        closes = jnp.minimum(jnp.min(ends), jnp.min(jnp.where(flying, jnp.minimum(cuts, now.horizons), jnp.inf)))
        closes = jnp.maximum(closes, now.clock)
        intervals = jnp.clip(jnp.ceil((closes - now.clock) / spacing).astype(int), POINTS, _OUTPUTS)
        outputs = self.direction * _evenly(now.clock, closes, intervals, _OUTPUTS)

        def fly(one: Satellite, legs: Legs, number: Array, state: Array) -> tuple[Array, Array, Array]:
            flight = self.solve(legs.system(one.system, number), state, self.direction * now.clock, outputs)
            return flight.states, flight.ok, self.direction * flight.end_time

        states, ok, end_times = group.map(fly, self.legs, now.numbers, now.states)
        arc = HermiteArc.through(states, now.clock, (closes - now.clock) / intervals, intervals)
        due = flying & (cuts <= closes)
        last, brief = (closes >= self.end) & ~due.any(), closes - now.clock < _BRIEF
        looking = ~brief | (last & ~now.fresh)
        records, unresolved, limit, reason = self.look(now, arc, closes, brief, looking & flying)

        kicks = jax.vmap(Legs.kick)(self.legs, now.numbers + due, states[:, -1])
        onward = now._replace(
            clock=closes,
            states=states[:, -1].at[:, 3:].add(jnp.where(due[:, None], kicks, 0.0)),
            numbers=now.numbers + due,
            records=records,
            fresh=now.fresh & ~looking,
            kicked=due.any() | (now.kicked & ~looking),
            done=last | (now.limit <= closes),
            fineness=jnp.minimum(2 * now.fineness, 1.0),
        )
        failed = flying & ~ok
        horizons = jnp.where(failed, jnp.fmin(end_times, closes) - now.margin, now.horizons)
        coarse = ~brief & (unresolved | (flying & arc.is_rough()).any()) & (now.fineness > _FINEST)
        again = [
            (limit < now.limit, now._replace(limit=limit, reason=reason)),  # to leave out what came after the stop
            (coarse, now._replace(fineness=now.fineness / 4, limit=jnp.full_like(limit, jnp.inf))),
            (failed.any(), now._replace(horizons=horizons, margin=2 * now.margin)),
        ]
        for needed, instead in again:  # the last that is needed holds
            onward = jax.tree.map(lambda a, b, needed=needed: jnp.where(needed, a, b), instead, onward)
        return onward

    def look(
        self, now: _SearchState, arc: HermiteArc, closes: Number, brief: Flag, watched: Bool[Array, " member"]
    ) -> tuple[tuple[Zeros, ...], Flag, Number, Array]:
        """The records with this window's zeros, whether it has too few samples, and when and why the flight stops."""
        watch, count, kicked = self.watch, _LOOKS * arc.intervals, now.kicked & ~now.fresh
        clock = _evenly(now.clock, closes, count, _LOOKS * _OUTPUTS)

        def at_event(event: Event, member: int, active: Flag, record: Zeros) -> tuple[Zeros, Flag, Array]:
            def value(at: Number) -> Number:
                states = arc.at(at)
                return value_of(event, watch.dynamics, self.direction * at, states[0], states[member]).astype(float)

            def probe(at: Array) -> tuple[Array, Array]:
                values, rates = jax.jvp(jax.vmap(value), (at,), (jnp.ones_like(at),))
                rates = jnp.where(brief, record.rate, jnp.nan_to_num(rates, posinf=0.0, neginf=0.0))
                return values + LEAD * rates, rates

            values, rates = probe(clock)
            # Where nothing jumps, the sign at a seam is that of the window before, so that just one sees a zero.
            before = jnp.where(now.fresh, values[0] - 2 * LEAD * rates[0] * self.owns_start, record.value)
            values = values.at[0].set(jnp.where(now.fresh | kicked, values[0], before))
            live = (jnp.arange(len(clock)) <= count) & active & watched[member]
            series = jnp.append(clock[0], clock), jnp.append(before, values), jnp.append(rates[0], rates)
            samples = Looks(*series, live, kicked)
            found, first = with_zeros(record, probe, samples, event.direction, self.direction, now.limit)
            found = found._replace(
                value=jnp.where(live[0], values[count], record.value),
                rate=jnp.where(live[0], rates[count], record.rate),
            )
            return found, samples.is_unresolved(), jnp.array([first if event.stop else jnp.inf, samples.last_finite()])

        each = map(at_event, watch.events, watch.members, watch.active, now.records)
        records, unresolved, stops = zip(*each, strict=True)
        earliest = jnp.min(jnp.array(stops), axis=0)
        reason = jnp.where(earliest[0] <= earliest[1], Status.EVENT, Status.NOT_FINITE).astype(int)
        return records, jnp.array(unresolved).any(), jnp.min(earliest), reason

    def spacing(self, states: Float[Array, "member 6"], flying: Bool[Array, " member"]) -> Number:
        dynamics = self.watch.dynamics
        perigees, e = jax.vmap(lambda state: osculating_orbit(dynamics, state))(states)
        rates = jnp.sqrt(dynamics.gravity.mu * (1 + e) / jnp.maximum(perigees, dynamics.gravity.radius) ** 3)
        by_orbit = jnp.clip(_TURN / jnp.max(jnp.where(flying & (rates > 0), rates, 0.0)), *_SPACINGS)
        return jnp.minimum(by_orbit, _LOOKS * min(event.spacing or jnp.inf for event in self.watch.events))

    def next_discontinuity(self, clock: Number) -> Number:
        declared = discontinuities_of(self.watch.dynamics)
        ahead = jnp.zeros(0) if declared is None else self.direction * declared
        return jnp.min(jnp.where(ahead > clock, ahead, jnp.inf), initial=jnp.inf)


def _evenly(opens: Number, closes: Number, intervals: Int[Array, ""], most: int) -> Float[Array, " most+1"]:
    """The ends of so many intervals. The last is repeated to fill the array."""
    numbers = jnp.arange(most + 1)
    return jnp.where(numbers < intervals, opens + numbers * ((closes - opens) / intervals), closes)
