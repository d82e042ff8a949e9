"""One satellite's flight, cut where a burn begins or ends. A burn breaks a multistep history."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxorb.arrays import Scalar, Vector
from jaxorb.constants import STANDARD_GRAVITY
from jaxorb.forces.interface import Context, Force, Smoothness, Spacecraft
from jaxorb.geometry.rtn import rotate, rtn_axes
from jaxorb.geometry.vectors import safe_norm
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight, Status
from jaxorb.propagation.integrators.system import State, dynamics_of

_SPEED_A_STEP = 0.002  # the share of the transverse speed that thrust may add in a step
_LAST_DROP = 1e-12  # burns that use up the propellant exactly do not fail by rounding

Schedule = tuple[Float[Array, " burn"], Float[Array, "burn 3"], Float[Array, " burn"] | None]  # times, Δv, durations
Solve = Callable[[Any, State, Array, Array], Flight]  # of a system, a state, its time, and the output times
PerLeg = Float[Array, " leg"]


class _Thrust(Force):
    level: Vector
    frame: str = eqx.field(static=True)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH

    def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        return _to_inertial(self.level, jnp.concatenate([position, velocity]), self.frame)

    def step_limit(self, position: Vector, velocity: Vector) -> Scalar:
        # Thrust turns the RTN axes, and the multistep solver looks four steps past both ends of the burn.
        across = jnp.linalg.norm(jnp.cross(position, velocity)) / jnp.linalg.norm(position)
        return _SPEED_A_STEP * jnp.maximum(across, 1.0) / jnp.linalg.norm(self.level)


def _to_inertial(vector: Vector, state: Float[Array, "6"], frame: str) -> Vector:
    return vector if frame == "GCRF" else rotate(rtn_axes(state).T, vector)


def mass_spent(delta_v: Any, isp: Any) -> Float[Array, " burn"]:
    """What each burn takes off the logarithm of the mass, by Tsiolkovsky's rocket equation."""
    return safe_norm(delta_v) / (STANDARD_GRAVITY * isp)


class _Tank(NamedTuple):
    """The `mass_spent` on each leg."""

    since: PerLeg
    spent: PerLeg  # by then, with the leg's impulse
    flows: PerLeg  # in each second from then on

    def mass(self, craft: Spacecraft, number: Array, t: Array) -> Array:
        mass = craft.mass * jnp.exp(-self.spent[number] - self.flows[number] * (t - self.since[number]))
        return mass if craft.dry_mass is None else jnp.where(mass < craft.dry_mass, craft.dry_mass, mass)


class Legs(eqx.Module):
    """The first leg has no burn, and holds all time before the first one. Each other opens with an impulse."""

    opens: PerLeg
    kicks: Float[Array, "leg 3"]
    thrusts: Float[Array, "leg 3"] | None
    tank: _Tank | None
    empty: Float[Array, ""] | None  # when the propellant runs out, which may be never
    of_burn: Int[Array, " burn"]  # the leg that each burn opens
    frame: str = eqx.field(static=True)

    @classmethod
    def of(cls, schedule: Schedule, frame: str, craft: Spacecraft, isp: Array | None = None) -> Self:
        starts, changes, durations = schedule
        if isp is not None:  # the propellant is spread over a burn as its Δv is, so it is a fourth component
            changes = jnp.column_stack([changes, mass_spent(changes, isp)])
        cuts, kicks, thrust_from = _cuts(starts, changes, durations)
        order = jnp.argsort(cuts)
        cuts, kicks, places = cuts[order], jnp.pad(kicks[order], ((1, 0), (0, 0))), jnp.argsort(order)
        rates = None if thrust_from is None else jax.lax.map(lambda k: thrust_from(places < k), jnp.arange(len(kicks)))
        tank = empty = None
        if isp is not None:
            since, flows = jnp.append(0.0, cuts), jnp.zeros(len(kicks)) if rates is None else rates[:, 3]
            burnt = flows * jnp.diff(since, append=since[-1])
            tank = _Tank(since, jnp.cumsum(kicks[:, 3] + burnt) - burnt, flows)
            if craft.dry_mass is not None:
                empty, kicks = _until_empty(tank, burnt, kicks, jnp.log(craft.mass / craft.dry_mass))
        thrusts = None if rates is None else rates[:, :3]
        return cls(jnp.append(-jnp.inf, cuts), kicks[:, :3], thrusts, tank, empty, places[: len(starts)] + 1, frame)

    @property
    def closes(self) -> PerLeg:
        return jnp.append(self.opens[1:], jnp.inf)

    def number_at(self, t: Float[Array, "*time"]) -> Int[Array, "*time"]:
        return jnp.sum(self.opens[1:] <= t[..., None], axis=-1)

    def kick(self, number: Int[Array, ""], state: State) -> Vector:
        """The impulse that opens a leg, in GCRF."""
        return _to_inertial(self.kicks[number], state[:6], self.frame)

    def system(self, system: Any, number: Int[Array, ""]) -> Any:
        """A `Dynamics`, or a system that holds one, with this leg's thrust and mass."""
        dynamics = dynamics_of(system)
        if self.thrusts is not None:
            thrust = _Thrust(self.thrusts[number], self.frame)
            dynamics = eqx.tree_at(lambda d: d.forces, dynamics, (*dynamics.forces, thrust))
        if self.tank is not None:
            since = jax.lax.stop_gradient(self.tank.since[number])  # one number fewer to differentiate the flight in
            mass = self.tank.mass(dynamics.spacecraft, number, since)
            dynamics = eqx.tree_at(lambda d: d.spacecraft.mass, dynamics, mass)
            if self.thrusts is not None:
                outflow = self.tank.flows[number], since
                dynamics = eqx.tree_at(lambda d: d._outflow, dynamics, outflow, is_leaf=lambda x: x is None)
        return dynamics if isinstance(system, Dynamics) else eqx.tree_at(lambda s: s.dynamics, system, dynamics)

    def fly(
        self, solve: Solve, system: Any, state: State, start: Float[Array, ""], times: Float[Array, " time"]
    ) -> tuple[Flight, Float[Array, "burn 9"]]:
        """The flight from `start`, and each impulse in GCRF followed by the state after it."""
        if self.empty is None:
            flight, made = self._fly_each(solve, system, state, start, times)
        else:
            dry, empty = times >= self.empty, jax.lax.stop_gradient(self.empty)
            flight, made = self._fly_each(solve, system, state, start, jnp.where(dry, empty, times))
            flight = ended(flight, times, dry, Status.EMPTY_TANK, self.empty)
        if self.tank is not None:
            when = jnp.where(flight.reached | (times < start), times, flight.end_time)
            mass = self.tank.mass(system.spacecraft, self.number_at(when), when)
            flight = replace(flight, mass=jnp.where(flight.reached, mass, jax.lax.stop_gradient(mass)))
        return flight, made

    def _fly_each(self, solve: Solve, system: Any, state: State, start: Array, times: Array) -> tuple[Flight, Array]:
        if len(self.opens) == 1:
            return solve(system, state, start, times), jnp.zeros((0, 3 + len(state)))
        latest = jax.lax.stop_gradient(jnp.maximum(jnp.max(times), start))

        def fly_leg(carry: tuple[Array, Flight], leg: tuple[Any, ...]) -> tuple[tuple[Array, Flight], Array]:
            (state, so_far), (number, opens, closes) = carry, leg
            alive = (so_far.status == Status.OK) | (so_far.end_time < start)  # an end on the way back stops no burn
            kick = jnp.where(alive, self.kick(number, state), 0.0)
            state = state.at[3:6].add(kick)
            begin = jnp.where(opens < start, start, jnp.where(opens <= latest, opens, latest))
            inside = (times >= opens) & (times < closes)
            wanted = jnp.append(jnp.where(inside, times, begin), jnp.where(closes <= latest, closes, begin))
            part = solve(self.system(system, number), state, begin, jnp.where(alive, wanted, begin))
            states = jnp.where(alive, part.states, jax.lax.stop_gradient(state))
            failed = alive & ~part.ok & (opens <= latest)
            merged = Flight(
                times,
                jnp.where(inside[:, None], states[:-1], so_far.states),
                jnp.where(failed, part.status, so_far.status),
                jnp.where(failed, part.end_time, so_far.end_time),
                jnp.where(inside, alive & part.reached[:-1], so_far.reached),
            )
            return (states[-1], merged), jnp.concatenate([kick, state])

        last, count = times[jnp.argmax(jnp.abs(times - start))], len(times)
        blank = Flight(times, jnp.zeros((count, len(state))), jnp.zeros((), int), last, jnp.zeros(count, bool))
        (_, flight), made = jax.lax.scan(
            fly_leg, (state, blank), (jnp.arange(len(self.opens)), self.opens, self.closes)
        )
        return flight, made[self.of_burn]


def ended(
    flight: Flight, times: Float[Array, " time"], beyond: Bool[Array, " time"], why: Any, when: Float[Array, ""]
) -> Flight:
    """A flight to `times`, from one in which those `beyond` its end were replaced by the time of that end."""
    reached, early = flight.reached & ~beyond, flight.ok & beyond.any()
    return replace(
        flight,
        times=times,
        states=jnp.where(beyond[:, None], jax.lax.stop_gradient(flight.states), flight.states),
        status=jnp.where(early, why, flight.status),
        end_time=jnp.where(early, when, flight.end_time),
        reached=reached,
        mass=None if flight.mass is None else jnp.where(beyond, jax.lax.stop_gradient(flight.mass), flight.mass),
    )


def _until_empty(tank: _Tank, burnt: PerLeg, kicks: Float[Array, "leg 4"], budget: Array) -> tuple[Array, Array]:
    """When the propellant runs out, and the impulses cut down to what there is left for them."""
    left, costs = budget - tank.spent, kicks[:, 3]
    short, dry = left < -_LAST_DROP, left - burnt < -_LAST_DROP
    lasts = jnp.where(short, 0.0, jnp.maximum(left, 0.0) / jnp.where(tank.flows > 0, tank.flows, 1.0))
    shares = jnp.where(short, jnp.maximum(left + costs, 0.0) / jnp.where(costs > 0, costs, 1.0), 1.0)
    return jnp.where(dry.any(), (tank.since + lasts)[jnp.argmax(dry)], jnp.inf), kicks * shares[:, None]


def _cuts(
    starts: Float[Array, " burn"], changes: Float[Array, "burn part"], durations: Float[Array, " burn"] | None
) -> tuple[Float[Array, " cut"], Float[Array, "cut part"], Callable[[Bool[Array, " cut"]], Array] | None]:
    """The times at which the flight is cut, the impulse at each, and the thrust once some of them have passed."""
    if durations is None:
        return starts, changes, None
    ends = starts + durations
    lengths = jax.lax.optimization_barrier(ends) - starts  # as rounded, so that a very short burn gives all its Δv
    finite = lengths > 0
    levels = jnp.where(finite[:, None], changes / jnp.where(finite, lengths, 1.0)[:, None], 0.0)
    # A burn of no length is an impulse at its middle, which gives the duration its one-sided derivative.
    middles = starts + durations / 2
    cuts = jnp.concatenate([jnp.where(finite, starts, middles), jnp.where(finite, ends, middles)])
    kicks = jnp.concatenate([jnp.where(finite[:, None], 0.0, changes), jnp.zeros_like(changes)])

    def thrust_from(passed: Bool[Array, " cut"]) -> Array:
        # Not a running sum, whose rounding would leave a strong burn's thrust on for good.
        begun, over = jnp.split(passed, 2)
        return jnp.sum(jnp.where((begun & ~over)[:, None], levels, 0.0), axis=0)

    return cuts, kicks, thrust_from
