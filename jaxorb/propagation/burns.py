"""Manoeuvres. A burn breaks a multistep history, so the flight is cut at each one and started again."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Numbers, Vector, as_float, as_rows, require_positive
from jaxorb.errors import InputError
from jaxorb.forces.interface import Context, Force, Smoothness
from jaxorb.geometry.rtn import rotate, rtn_axes
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.flight import Flight, Status
from jaxorb.propagation.solve import batch_shape, solve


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


def as_burns(burns: Burns | Sequence[Any]) -> Burns:
    """Also takes a list of (time, delta_v) pairs."""
    if isinstance(burns, Burns):
        return burns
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


def _to_inertial(vector: Vector, state: Float[Array, "6"], frame: str) -> Vector:
    return vector if frame == "GCRF" else rotate(rtn_axes(state).T, vector)


@eqx.filter_jit
def fly_with_burns(
    dynamics: Dynamics, states: Array, times: Array, burns: Burns, tolerance: Array, solver: Any, verify: bool
) -> Flight:
    timing = () if burns.durations is None else burns.durations.shape[:-1]
    timing = jnp.broadcast_shapes(timing, burns.times.shape[:-1])
    batch = jnp.broadcast_shapes(batch_shape(dynamics, states), burns.delta_v.shape[:-2], timing)

    def flat(x: Array, tail: int) -> Array:
        return jnp.broadcast_to(x, (*batch, *x.shape[x.ndim - tail :])).reshape(-1, *x.shape[x.ndim - tail :])

    def one(craft: Any, state: Array, delta_v: Array, schedule: tuple[Array, Array | None]) -> Flight:
        own = eqx.tree_at(lambda d: d.spacecraft, dynamics, craft)
        return _fly_one(own, state, times, delta_v, *schedule, burns.frame, (tolerance, solver, verify))

    # Burn times that all share stay out of the vmap, so that the lanes can share their steps too.
    schedule = jax.tree.map(lambda x: flat(x, 1) if timing else x, (burns.times, burns.durations))
    crafts = jax.tree.map(lambda x: flat(x, 0), dynamics.spacecraft)
    flights = jax.vmap(one, (0, 0, 0, 0 if timing else None))(crafts, flat(states, 1), flat(burns.delta_v, 2), schedule)
    parts = (
        x.reshape((*batch, *x.shape[1:])) for x in (flights.states, flights.status, flights.end_time, flights.reached)
    )
    return Flight(times, *parts)


def _fly_one(
    dynamics: Dynamics,
    state: Float[Array, "6"],
    times: Float[Array, " time"],
    delta_v: Float[Array, "burn 3"],
    starts: Float[Array, " burn"],
    durations: Float[Array, " burn"] | None,
    frame: str,
    settings: tuple[Any, Any, bool],
) -> Flight:
    edges, kicks, thrusts = starts, delta_v, None
    if durations is not None:
        finite = (durations > 0)[:, None]
        levels = jnp.where(finite, delta_v / jnp.where(finite, durations[:, None], 1.0), 0.0)
        edges, thrusts = jnp.concatenate([starts, starts + durations]), jnp.concatenate([levels, -levels])
        kicks = jnp.concatenate([jnp.where(finite, 0.0, delta_v), jnp.zeros_like(delta_v)])
    order, latest = jnp.argsort(edges), jax.lax.stop_gradient(jnp.maximum(jnp.max(times), 0.0))
    edges, nothing = edges[order], jnp.zeros((1, 3))
    legs = (
        jnp.concatenate([jnp.array([-jnp.inf]), edges]),
        jnp.concatenate([edges, jnp.array([jnp.inf])]),
        jnp.concatenate([nothing, kicks[order]]),
        None if thrusts is None else jnp.concatenate([nothing, jnp.cumsum(thrusts[order], axis=0)]),
    )

    def fly_leg(carry: tuple[Array, Flight], leg: tuple[Any, ...]) -> tuple[tuple[Array, Flight], None]:
        (state, so_far), (opens, closes, kick, thrust) = carry, leg
        alive = so_far.status == Status.OK
        state = state.at[3:].add(jnp.where(alive, _to_inertial(kick, state, frame), 0.0))
        system = dynamics
        if thrust is not None:
            system = eqx.tree_at(lambda d: d.forces, dynamics, (*dynamics.forces, _Thrust(thrust, frame)))
        begin = jnp.where(opens < 0, 0.0, jnp.where(opens <= latest, opens, latest))
        inside = (times >= opens) & (times < closes)
        wanted = jnp.append(jnp.where(inside, times, begin), jnp.where(closes <= latest, closes, begin))
        part = solve(system, state, begin, wanted, *settings)
        states, failed = jnp.where(alive, part.states, state), alive & ~part.ok
        merged = Flight(
            times,
            jnp.where(inside[:, None], states[:-1], so_far.states),
            jnp.where(failed, part.status, so_far.status),
            jnp.where(failed, part.end_time, so_far.end_time),
            jnp.where(inside, alive & part.reached[:-1], so_far.reached),
        )
        return (states[-1], merged), None

    last = jax.lax.stop_gradient(times[jnp.argmax(jnp.abs(times))])
    empty = Flight(times, jnp.zeros((len(times), 6)), jnp.zeros((), int), last, jnp.zeros(len(times), bool))
    return jax.lax.scan(fly_leg, (state, empty), legs)[0][1]
