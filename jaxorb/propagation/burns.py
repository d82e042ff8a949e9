"""Manoeuvres. A burn breaks a multistep history, so the flight is cut at each one and started again."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, Scalar, Vector, are_positive, as_float, as_rows, is_traced, require_positive
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Force, Smoothness
from jaxorb.geometry.rtn import rotate, rtn_axes
from jaxorb.propagation.checks import unless_refused
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.solve import batch_shape, solve
from jaxorb.propagation.flight import Flight, Status

_SPEED_A_STEP = 0.002  # the share of the transverse speed that thrust may add in a step


class Burns(eqx.Module):
    """Changes of velocity, differentiable in size, time and duration. Leading axes broadcast against the batch.

    Args:
        times: When each burn starts [s], not before 0. An output at the time of an impulse shows the state after it.
        delta_v: Each burn's change of velocity [m/s].
        durations: Without them burns are impulses. With them each is a steady acceleration for that long [s].
        frame: "GCRF", or "RTN" for the burning satellite's own radial, transverse and normal axes.
    """

    times: Float[Array, "*batch burn"]
    delta_v: Float[Array, "*batch burn 3"]
    durations: Float[Array, "*batch burn"] | None
    frame: str = eqx.field(static=True)

    def __init__(
        self, times: Numbers, delta_v: Numbers, durations: Numbers | None = None, *, frame: str = "GCRF"
    ) -> None:
        self.times = jnp.atleast_1d(as_float(times))
        self.delta_v = jnp.atleast_2d(as_rows(delta_v, "delta_v", 3))
        self.durations = None if durations is None else as_float(durations) + jnp.zeros_like(self.times)
        self.frame = frame.upper()
        if self.frame not in ("GCRF", "RTN"):
            raise InputError(f'The frame of burns is "GCRF" or "RTN", not {frame!r}.')
        if self.delta_v.shape[-2] != self.times.shape[-1]:
            raise InputError(
                f"There are {self.times.shape[-1]} burn times, but delta_v has shape {self.delta_v.shape}."
            )
        require_positive(self.times, "Each burn's time", or_zero=True)
        require_positive(jnp.abs(self.delta_v), "The size of each burn", or_zero=True)
        if durations is not None:
            require_positive(durations, "Each burn's duration", or_zero=True)


def as_burns(given: Burns | Sequence[Any], start: Scalar = 0.0) -> Burns:
    """Also takes a list of (time, delta_v) pairs."""
    burns = given if isinstance(given, Burns) else _from_pairs(given)
    if not is_traced((burns.times, start)) and start > 0 and (first := np.min(burns.times, initial=np.inf)) < start:
        raise InputError(
            f"A burn begins at {first:g} s, before start = {start:g} s. Burn times count from the epoch. Leave out "
            "the burns that the states already show."
        )
    return burns


def _from_pairs(burns: Sequence[Any]) -> Burns:
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 and jnp.ndim(pair[0]) == 0 for pair in burns):
        raise InputError("burns must be Burns(times, delta_v), or a list of (time, delta_v) pairs.")
    changes = jnp.broadcast_arrays(*(as_rows(change, "delta_v", 3) for _, change in burns))
    return Burns([time for time, _ in burns], jnp.stack(changes, axis=-2))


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


class Settings(NamedTuple):
    """The last arguments of `solve`."""

    tolerance: Float[Array, ""]
    solver: Any
    verify: bool


Schedule = tuple[Float[Array, " burn"], Float[Array, "burn 3"], Float[Array, " burn"] | None]


def leg_settings(tolerance: Scalar, times: Float[Array, " time"], solver: Any, verify: bool) -> Settings:
    """Each leg is short, but its error grows for the rest of the flight, so it gets a share of the tolerance."""
    return Settings(tolerance / jnp.maximum(4 * jnp.max(jnp.abs(times)) / DAY, 1.0), solver, verify)


def each_satellite(fly: Callable[..., Any], dynamics: Dynamics, *arguments: Any) -> Any:
    """`fly(dynamics, *arguments)` along the arguments' first axis, each with its own spacecraft."""
    crafts = jax.tree.map(lambda x: jnp.broadcast_to(x, len(arguments[0])), dynamics.spacecraft)
    return jax.vmap(lambda craft, *own: fly(eqx.tree_at(lambda d: d.spacecraft, dynamics, craft), *own))(
        crafts, *arguments
    )


@eqx.filter_jit
def fly_with_burns(
    dynamics: Dynamics, states: Array, times: Array, burns: Burns, settings: Settings, start: Array
) -> Flight:
    timing = jnp.broadcast_shapes(burns.times.shape, jnp.shape(0 if burns.durations is None else burns.durations))[:-1]
    try:
        batch = jnp.broadcast_shapes(batch_shape(dynamics, states), burns.delta_v.shape[:-2], timing)
    except ValueError:
        raise InputError(f"Burns of shape {burns.delta_v.shape} do not fit states of shape {states.shape}.") from None

    def flat(x: Array, tail: int) -> Array:
        return jnp.broadcast_to(x, (*batch, *x.shape[x.ndim - tail :])).reshape(-1, *x.shape[x.ndim - tail :])

    def fly(own: Dynamics, state: Array, delta_v: Array, own_timing: Any) -> Flight:
        given = own_timing or (burns.times, burns.durations)
        valid = are_positive(*jax.tree.leaves(given), or_zero=True) & (given[0] >= start).all()
        starts, durations = jax.tree.map(lambda x: jnp.where(valid, x, 0.0), given)
        flight = fly_legs(own, state, start, times, (starts, delta_v, durations), burns.frame, settings)[0]
        return unless_refused(flight, valid, Status.INVALID_INPUT, state, start)

    # Burn times that all share stay out of the vmap, so that the lanes can share their steps too.
    own_timing = jax.tree.map(lambda x: flat(x, 1), (burns.times, burns.durations)) if timing else None
    lanes = eqx.tree_at(lambda d: d.spacecraft, dynamics, jax.tree.map(lambda x: flat(x, 0), dynamics.spacecraft))
    flights = each_satellite(fly, lanes, flat(states, 1), flat(burns.delta_v, 2), own_timing)
    parts = flights.states, flights.status, flights.end_time, flights.reached
    return Flight(times, *(x.reshape((*batch, *x.shape[1:])) for x in parts))


def fly_legs(
    dynamics: Dynamics,
    state: Float[Array, "6"],
    start: Float[Array, ""],
    times: Float[Array, " time"],
    schedule: Schedule,
    frame: str,
    settings: Settings,
) -> tuple[Flight, Float[Array, "burn 9"]]:
    """One satellite's flight from `start`, and each impulse in GCRF followed by the state after it.

    `schedule` is (times, delta_v, durations).
    """
    cuts, kicks, thrust_from = _cuts(*schedule)
    order, latest = jnp.argsort(cuts), jax.lax.stop_gradient(jnp.maximum(jnp.max(times), start))
    legs = jnp.append(-jnp.inf, cuts[order]), jnp.append(cuts[order], jnp.inf), jnp.pad(kicks[order], ((1, 0), (0, 0)))

    def fly_leg(carry: tuple[Array, Flight], leg: tuple[Any, ...]) -> tuple[tuple[Array, Flight], Array]:
        (state, so_far), (number, opens, closes, kick) = carry, leg
        alive = so_far.status == Status.OK
        kick = jnp.where(alive, _to_inertial(kick, state, frame), 0.0)
        state, system = state.at[3:].add(kick), dynamics
        if thrust_from is not None:
            thrust = _Thrust(thrust_from(jnp.argsort(order) < number), frame)
            system = eqx.tree_at(lambda d: d.forces, dynamics, (*dynamics.forces, thrust))
        begin = jnp.where(opens < start, start, jnp.where(opens <= latest, opens, latest))
        inside = (times >= opens) & (times < closes)
        wanted = jnp.append(jnp.where(inside, times, begin), jnp.where(closes <= latest, closes, begin))
        part = solve(system, state, begin, jnp.where(alive, wanted, begin), *settings)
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

    last = times[jnp.argmax(jnp.abs(times - start))]
    empty = Flight(times, jnp.zeros((len(times), 6)), jnp.zeros((), int), last, jnp.zeros(len(times), bool))
    (_, flight), made = jax.lax.scan(fly_leg, (state, empty), (jnp.arange(len(cuts) + 1), *legs))
    return flight, made[1:][jnp.argsort(order)][: len(schedule[0])]


def _cuts(
    starts: Float[Array, " burn"], delta_v: Float[Array, "burn 3"], durations: Float[Array, " burn"] | None
) -> tuple[Float[Array, " cut"], Float[Array, "cut 3"], Callable[[Bool[Array, " cut"]], Vector] | None]:
    """The times at which the flight is cut, the impulse at each, and the thrust once some of them have passed."""
    if durations is None:
        return starts, delta_v, None
    ends = starts + durations
    lengths = jax.lax.optimization_barrier(ends) - starts  # as rounded, so that a very short burn gives all its Δv
    finite = lengths > 0
    levels = jnp.where(finite[:, None], delta_v / jnp.where(finite, lengths, 1.0)[:, None], 0.0)
    # A burn of no length is an impulse at its middle, which gives the duration its one-sided derivative.
    middles = starts + durations / 2
    cuts = jnp.concatenate([jnp.where(finite, starts, middles), jnp.where(finite, ends, middles)])
    kicks = jnp.concatenate([jnp.where(finite[:, None], 0.0, delta_v), jnp.zeros_like(delta_v)])

    def thrust_from(passed: Bool[Array, " cut"]) -> Vector:
        # Not a running sum, whose rounding would leave a strong burn's thrust on for good.
        begun, ended = jnp.split(passed, 2)
        return jnp.sum(jnp.where((begun & ~ended)[:, None], levels, 0.0), axis=0)

    return cuts, kicks, thrust_from
