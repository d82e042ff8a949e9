"""What the user asks to be found."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb import limits
from jaxorb.arrays import Scalar, as_float, is_traced, require_positive
from jaxorb.errors import InputError
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.events import conditions
from jaxorb.user_code import watching

_LEAST_SPACING = 1e-3


class Event(eqx.Module):
    """The moments at which a condition passes through zero. Pass it to `propagate`.

    The usual ones are `node`, `apsis`, `height`, `eclipse`, `range` and `closest_approach`. They take the same options.

    Args:
        condition: A JAX function `(t, state)` of one satellite that returns one number, and is continuous.
        direction: 1 for where it rises with time, -1 for where it falls, and 0 for both.
        stop: Whether the first occurrence ends the trajectory, with `Status.EVENT`.
        most: How many occurrences are kept for each trajectory. More give `Status.TOO_MANY_EVENTS`.
        other: The index of a satellite along the last axis of the batch. The condition is then `(t, state, other)`,
            with that satellite's state.
        spacing: The longest time [s] between two looks at the condition, for one with short, isolated pulses.
    """

    condition: Callable[..., Any]
    direction: int = eqx.field(static=True)
    stop: bool = eqx.field(static=True)
    most: int = eqx.field(static=True)
    other: int | None = eqx.field(static=True)
    spacing: float | None = eqx.field(static=True)

    def __init__(
        self,
        condition: Callable[..., Any],
        direction: int = 0,
        stop: bool = False,
        most: int = 32,
        *,
        other: int | None = None,
        spacing: float | None = None,
    ) -> None:
        if not callable(condition):
            raise InputError(f"An event's condition is a function, like lambda t, state: state[2], not {condition!r}.")
        if isinstance(direction, bool) or direction not in (-1, 0, 1):
            raise InputError(f"direction is 1 for rising, -1 for falling or 0 for both, not {direction!r}.")
        if not isinstance(most, Integral) or most < 1:
            raise InputError(f"most must be a whole number, 1 or more, not {most!r}.")
        limits.require_at_most(most, limits.EVENTS, "most", "Fly in parts, with start.")
        if not isinstance(other, Integral | None):
            raise InputError(f"The other satellite is given by its index in the batch, not {other!r}.")
        if spacing is not None and not spacing >= _LEAST_SPACING:
            raise InputError(f"spacing must be at least {_LEAST_SPACING} s, not {spacing!r}.")
        # As arrays, new values compile nothing again.
        self.condition = jax.tree.map(lambda x: as_float(x) if isinstance(x, float) else x, condition)
        self.direction, self.stop, self.most = int(direction), bool(stop), int(most)
        self.other, self.spacing = None if other is None else int(other), None if spacing is None else float(spacing)

    @classmethod
    def node(cls, **options: Any) -> Self:
        """A crossing of the GCRF equator. Direction 1 is the ascending node."""
        return cls(conditions.above_equator, **options)

    @classmethod
    def apsis(cls, **options: Any) -> Self:
        """A least or greatest distance from the Earth's centre. Direction 1 is the perigee."""
        return cls(conditions.climbing, **options)

    @classmethod
    def height(cls, height: Scalar, **options: Any) -> Self:
        """A crossing of a height [m] above the WGS 84 ellipsoid. Direction 1 is upward."""
        require_positive(height, "height", or_zero=True)
        return cls(conditions.AboveHeight(as_float(height)), **options)

    @classmethod
    def eclipse(cls, *, umbra: bool = False, **options: Any) -> Self:
        """A crossing of the edge of a spherical Earth's penumbra, or of its umbra. Direction -1 is the entry."""
        return cls(conditions.OutsideShadow(bool(umbra)), **options)

    @classmethod
    def range(cls, distance: Scalar, *, other: int = 0, **options: Any) -> Self:
        """A crossing of a distance [m] from another satellite, by default the chief. Direction -1 is inward."""
        require_positive(distance, "distance")
        return cls(conditions.BeyondRange(as_float(distance)), other=other, **options)

    @classmethod
    def closest_approach(cls, *, other: int = 0, **options: Any) -> Self:
        """A least distance from another satellite, by default the chief."""
        return cls(conditions.receding, 1, other=other, **options)


def value_of(event: Event, dynamics: Dynamics, t: Array, state: Array, other: Array) -> Float[Array, ""]:
    if isinstance(event.condition, conditions.InContext):
        return event.condition(t, state, dynamics.context(t))
    with watching(event.condition):
        return jnp.asarray(event.condition(t, state) if event.other is None else event.condition(t, state, other))


def checked_events(given: Sequence[Event] | Event, dynamics: Dynamics) -> tuple[Event, ...]:
    events = tuple(given) if isinstance(given, list | tuple) else (given,)
    return tuple(_checked(event, f"events[{k}]", dynamics) for k, event in enumerate(events))


def _checked(event: Any, name: str, dynamics: Dynamics) -> Event:
    """Traced values that the condition closes over become its leaves, so that derivatives reach them."""
    if not isinstance(event, Event):
        raise InputError(f"{name} must be an Event, like Event(lambda t, state: state[2]), not {event!r}.")
    if isinstance(event.condition, conditions.OutsideShadow) and dynamics.environment is None:
        raise InputError(f'{name} depends on the date. Give Dynamics one, like epoch="2026-05-30T00:00:00Z".')
    arrays, rest = eqx.partition(event, eqx.is_array)

    def value(own: Event, t: Array, state: Array, other: Array) -> Array:
        return value_of(eqx.combine(own, rest), dynamics, t, state, other)

    program = jax.make_jaxpr(value)(arrays, np.zeros(()), np.zeros(6), np.zeros(6))
    (result,) = program.out_avals
    if result.shape or not jnp.issubdtype(result.dtype, jnp.floating):
        raise InputError(
            f"The condition of {name} must return one real number that passes through zero, like state[2] - 1000.0, "
            f"but it returned {result.dtype} of shape {result.shape}."
        )
    if isinstance(event.condition, conditions.InContext) or not is_traced(program.consts):
        return event
    hoisted = _Hoisted([*program.consts], jax.tree.leaves(arrays), partial(jax.core.eval_jaxpr, program.jaxpr))
    return Event(hoisted, event.direction, event.stop, event.most, other=event.other, spacing=event.spacing)


class _Hoisted(eqx.Module):
    captured: list[Array]
    fields: list[Array]
    program: Callable[..., Any] = eqx.field(static=True)

    def __call__(self, t: Array, state: Array, other: Array | None = None) -> Array:
        return self.program(self.captured, *self.fields, t, state, state if other is None else other)[0]
