"""From a system and a batch of states to a `Flight`: the differentiable core under every propagation."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxorb.arrays import Scalar, is_eager, is_traced
from jaxorb.attitude.rigid_body import Symmetric
from jaxorb.errors import InputError
from jaxorb.forces.interface import Spacecraft
from jaxorb.propagation.engine.batching import fly_known
from jaxorb.propagation.engine.chunk import first_try, on_cpu
from jaxorb.propagation.engine.derivatives import differentiable
from jaxorb.propagation.engine.threads import fly_adaptively
from jaxorb.propagation.flight import Flight
from jaxorb.propagation.integrators.discontinuities import is_piecewise
from jaxorb.propagation.integrators.lockstep import fly_lockstep
from jaxorb.propagation.integrators.multistep import fly_multistep
from jaxorb.propagation.integrators.problem import PENDING, Outcome, Problem, Recipe, leaves_within, split_leaves


def _fly_orbits(problem: Problem) -> Outcome:
    """A multistep method would have to start again at each discontinuity, and would look across it to do so."""
    return (fly_lockstep if is_piecewise(problem.system(problem.leaves)) else fly_multistep)(problem)


def solve(
    system: Any,
    states: Float[Array, "*batch state"],
    start: Scalar,
    times: Float[Array, " time"],
    tolerance: Scalar,
    solver: Any,
    verify: bool,
    fly_together: Callable[[Problem], Outcome] = _fly_orbits,
) -> Flight:
    """Fly `states`, which hold at `start`, to `times`. Nothing is checked here but the shapes."""
    order: Any = jnp.argsort(times).astype(int) if is_traced(times) else np.asarray(times).argsort()
    leaves, constants, structure = split_leaves(system)
    recipe = Recipe(structure, constants, (), fly_together, solver, verify)
    given = Problem(states, _strong(start), times, order, _strong(tolerance), leaves, recipe)
    if states.ndim == 1 and solver is None and is_eager() and on_cpu() and (flight := _try_alone(given)) is not None:
        if np.asarray(flight.status).item() != PENDING:
            return flight
        return _as_flight(times, fly_adaptively(_in_lanes(given, ()))[:4], ())
    batch = batch_shape(system, states)
    problem = _in_lanes(given, batch)
    outcome = differentiable(problem) if is_traced(problem) else fly_known(problem)
    if len(batch) == 1:  # reshaping would copy
        return Flight(_on_device(times), *outcome[:4])
    return _as_flight(times, outcome[:4], batch)


@jax.jit
def _try_alone(given: Problem) -> Flight | None:
    """One orbit flies in less time than Python takes to arrange lanes, so here that is compiled too."""
    if batch_shape(given.system(given.leaves), given.states):  # several spacecraft share the one state
        return None
    return _as_flight(given.times, first_try(_in_lanes(given, ()), 1, 1)[:4], ())


def _in_lanes(given: Problem, batch: tuple[int, ...]) -> Problem:
    """The states and the spacecraft, from the shapes that the caller gave to one lane for each trajectory."""
    craft = leaves_within(given.recipe.structure, (Spacecraft, Symmetric))
    per_lane = tuple(k in craft and leaf.ndim > 0 for k, leaf in enumerate(given.leaves))
    lanes, width = math.prod(batch), given.states.shape[-1]

    def flat(x: Any, *tail: int) -> Any:
        return x if x.shape == (lanes, *tail) else _reshaped(x, (*batch, *tail), (lanes, *tail))

    leaves = tuple(flat(x) if own else x for x, own in zip(given.leaves, per_lane, strict=True))
    recipe = replace(given.recipe, per_lane=per_lane)
    return replace(given, states=flat(given.states, width), leaves=leaves, recipe=recipe)


def batch_shape(system: Any, states: Float[Array, "*batch state"]) -> tuple[int, ...]:
    shapes = {name: value.shape for name, value in vars(system.spacecraft).items() if getattr(value, "ndim", 0)}
    if not shapes:
        return states.shape[:-1]
    try:
        return np.broadcast_shapes(states.shape[:-1], *shapes.values())
    except ValueError:
        arrays = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"The spacecraft's shapes ({arrays}) do not fit a batch of {states.shape[:-1]}.") from None


def _strong(value: Scalar) -> Any:
    """A float64 scalar, so that a Python number and an array share one compilation."""
    return jnp.asarray(value, dtype=jnp.float64) if is_traced(value) else np.float64(value)


def _reshaped(x: Any, full: tuple[int, ...], shape: tuple[int, ...]) -> Any:
    module = jnp if is_traced(x) else np  # NumPy does it without a dispatch
    return (module.asarray(x) if x.shape == full else module.broadcast_to(x, full)).reshape(shape)


_on_device = jax.jit(jnp.copy)  # far quicker than device_put


@jax.jit(static_argnums=2)
def _as_flight(times: Float[Array, " time"], parts: tuple[Array, ...], batch: tuple[int, ...]) -> Flight:
    states, status, end_time, reached = (part.reshape((*batch, *part.shape[1:])) for part in parts)
    return Flight(times, states, status, end_time, reached)
