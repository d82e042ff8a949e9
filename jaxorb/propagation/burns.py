"""Manoeuvres, and the flight of a batch of satellites that make them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypeGuard

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxorb.arrays import Numbers, Scalar, are_positive, as_float, as_rows, is_traced, require_positive
from jaxorb.attitude.rigid_body import Symmetric
from jaxorb.constants import DAY
from jaxorb.errors import InputError
from jaxorb.forces.interface import Spacecraft
from jaxorb.propagation.checks import unless_refused
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.solve import batch_shape, solve
from jaxorb.propagation.flight import Flight, Status
from jaxorb.propagation.integrators.system import State
from jaxorb.propagation.legs import Legs, Schedule, Solve


class Burns(eqx.Module):
    """Changes of velocity, differentiable in size, time and duration. Leading axes broadcast against the batch.

    Args:
        times: When each burn starts [s], not before 0. An output at the time of an impulse shows the state after it.
        delta_v: Each burn's change of velocity [m/s].
        durations: Without them burns are impulses. With them each is a steady acceleration for that long [s].
        frame: "GCRF", or "RTN" for the burning satellite's own radial, transverse and normal axes.
        isp: The specific impulse [s], for all burns or for each. With it they use propellant, by the rocket equation.
    """

    times: Float[Array, "*batch burn"]
    delta_v: Float[Array, "*batch burn 3"]
    durations: Float[Array, "*batch burn"] | None
    frame: str = eqx.field(static=True)
    isp: Float[Array, "*batch burn"] | None = None

    def __init__(
        self,
        times: Numbers,
        delta_v: Numbers,
        durations: Numbers | None = None,
        *,
        frame: str = "GCRF",
        isp: Numbers | None = None,
    ) -> None:
        self.times = jnp.atleast_1d(as_float(times))
        self.delta_v = jnp.atleast_2d(as_rows(delta_v, "delta_v", 3))
        self.durations = None if durations is None else as_float(durations) + jnp.zeros_like(self.times)
        self.frame, self.isp = frame.upper(), None if isp is None else as_float(isp)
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
        if self.isp is not None:
            require_positive(self.isp, "isp")
            if self.isp.shape[-1:] not in ((), (1,), self.times.shape[-1:]):
                raise InputError(
                    f"There are {self.times.shape[-1]} burn times, but isp has shape {self.isp.shape}. For one value "
                    "for each satellite, give it a last axis of length 1."
                )


def as_burns(given: Burns | Sequence[Any], start: Scalar = 0.0) -> Burns:
    """Also takes a list of (time, delta_v) pairs."""
    burns = given if isinstance(given, Burns) else _from_pairs(given)
    if not is_traced((burns.times, start)) and start > 0 and (first := np.min(burns.times, initial=np.inf)) < start:
        raise InputError(
            f"A burn begins at {first:g} s, before start = {start:g} s. Burn times count from the epoch. Leave out "
            "the burns that the states already show."
        )
    return burns


def has_burns(given: Burns | Sequence[Any] | None) -> TypeGuard[Burns | Sequence[Any]]:
    return given is not None and not (isinstance(given, Sequence) and not given)


def _from_pairs(burns: Sequence[Any]) -> Burns:
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 and jnp.ndim(pair[0]) == 0 for pair in burns):
        raise InputError("burns must be Burns(times, delta_v), or a list of (time, delta_v) pairs.")
    changes = jnp.broadcast_arrays(*(as_rows(change, "delta_v", 3) for _, change in burns))
    return Burns([time for time, _ in burns], jnp.stack(changes, axis=-2))


class Settings(NamedTuple):
    """The last arguments of `solve`."""

    tolerance: Float[Array, ""]
    solver: Any
    verify: bool


def leg_settings(tolerance: Scalar, times: Float[Array, " time"], solver: Any, verify: bool) -> Settings:
    """Each leg is short, but its error grows for the rest of the flight, so it gets a share of the tolerance."""
    return Settings(tolerance / jnp.maximum(4 * jnp.max(jnp.abs(times)) / DAY, 1.0), solver, verify)


def each_satellite(fly: Callable[..., Any], dynamics: Dynamics, *arguments: Any) -> Any:
    """`fly(dynamics, *arguments)` along the arguments' first axis, each with its own spacecraft."""
    crafts = jax.tree.map(lambda x: jnp.broadcast_to(x, len(arguments[0])), dynamics.spacecraft)
    return jax.vmap(lambda craft, *own: fly(eqx.tree_at(lambda d: d.spacecraft, dynamics, craft), *own))(
        crafts, *arguments
    )


class Satellite(NamedTuple):
    """What one trajectory is flown from. The system is a `Dynamics`, or holds one."""

    system: Any
    state: State
    burns: Burns

    def is_valid(self, start: Float[Array, ""]) -> Bool[Array, ""]:
        """Whether `Burns` would have accepted its values, which tracing or `tree_at` hid from it."""
        burns = self.burns
        timing = jax.tree.leaves((burns.times, burns.durations))
        valid = are_positive(*timing, or_zero=True) & (burns.times >= start).all()
        return valid if burns.isp is None else valid & are_positive(burns.isp)

    def legs(self, start: Float[Array, ""]) -> Legs:
        burns, valid = self.burns, self.is_valid(start)
        starts, durations = jax.tree.map(lambda x: jnp.where(valid, x, 0.0), (burns.times, burns.durations))
        isp = None if burns.isp is None else jnp.where(valid, burns.isp, jnp.inf)
        return Legs.of((starts, burns.delta_v, durations), burns.frame, self.system.spacecraft, isp)

    def fly(self, solve: Solve, start: Float[Array, ""], times: Float[Array, " time"]) -> Flight:
        flight = self.legs(start).fly(solve, self.system, self.state, start, times)[0]
        return unless_refused(flight, self.is_valid(start), Status.INVALID_INPUT, self.state, start)


class Satellites(NamedTuple):
    """A batch along one axis. What all have in common stays out of it, so that they can share work."""

    own: Satellite
    shared: Satellite

    @classmethod
    def of(cls, system: Any, states: Float[Array, "*batch state"], burns: Burns) -> tuple[Self, tuple[int, ...]]:
        """And the shape that the batch had."""

        def tail(x: Array) -> int:
            return 2 if x is burns.delta_v else 1

        try:
            batch = jnp.broadcast_shapes(
                batch_shape(system, states), *(x.shape[: -tail(x)] for x in jax.tree.leaves(burns))
            )
        except ValueError:
            shapes = ", ".join(f"{name} {x.shape}" for name, x in vars(burns).items() if eqx.is_array(x))
            raise InputError(f"The burns' shapes ({shapes}) do not fit states of shape {states.shape}.") from None

        def flat(x: Array, tail: int = 0) -> Array:
            shape = x.shape[x.ndim - tail :]
            return jnp.broadcast_to(x, (*batch, *shape)).reshape(int(np.prod(batch)), *shape)

        bodies, forces = eqx.partition(system, _is_body, is_leaf=_is_body)
        own, shared = eqx.partition(burns, lambda x: x.ndim > tail(x))
        own = jax.tree.map(lambda x: flat(x, tail(x)), own)
        return cls(Satellite(jax.tree.map(flat, bodies), flat(states, 1), own), Satellite(forces, None, shared)), batch  # type: ignore[arg-type]

    def take(self, numbers: Array) -> Self:
        return self._replace(own=jax.tree.map(lambda x: x[numbers], self.own))

    def map(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(satellite, *arguments)` along the arguments' first axis."""
        return jax.vmap(lambda own, *rest: function(eqx.combine(own, self.shared, is_leaf=_is_body), *rest))(
            self.own, *arguments
        )


def _is_body(node: Any) -> bool:
    return isinstance(node, Spacecraft | Symmetric)


def in_batch_shape(flights: Flight, times: Float[Array, " time"], batch: tuple[int, ...]) -> Flight:
    return replace(jax.tree.map(lambda x: x.reshape((*batch, *x.shape[1:])), flights), times=times)


@eqx.filter_jit
def fly_with_burns(
    system: Any, states: Array, times: Array, burns: Burns, settings: Settings, start: Array, *method: Any
) -> Flight:
    """`method` is what else `solve` is to be given."""
    satellites, batch = Satellites.of(system, states, burns)
    flights = satellites.map(lambda one: one.fly(solving(settings, *method), start, times))
    return in_batch_shape(flights, times, batch)


def fly_legs(
    dynamics: Dynamics,
    state: Float[Array, "6"],
    start: Float[Array, ""],
    times: Float[Array, " time"],
    schedule: Schedule,
    frame: str,
    settings: Settings,
    isp: Float[Array, " burn"] | None = None,
) -> tuple[Flight, Float[Array, "burn 9"]]:
    """One satellite's flight from `start`, and each impulse in GCRF followed by the state after it."""
    return Legs.of(schedule, frame, dynamics.spacecraft, isp).fly(solving(settings), dynamics, state, start, times)


def solving(settings: Settings, *method: Any) -> Solve:
    return lambda system, state, start, times: solve(system, state, start, times, *settings, *method)
