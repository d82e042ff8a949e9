"""Derivatives of a flight, as a Jacobian that is flown along with it.

A Jacobian makes the tangent a plain matrix product, which JAX can transpose. So one rule serves forward and reverse
mode, the loops need no checkpoints, and memory does not grow with the number of steps.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Bool, Float

from jaxorb.environment.tables import DailyTable, Environment
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.impact import is_impact
from jaxorb.propagation.integrators.problem import Outcome, Problem, leaves_within
from jaxorb.propagation.integrators.system import nudged

_STATE = -1
_COLUMNS_AT_ONCE = 64


def perturbed_inputs(problem: Problem, tangent: Problem) -> tuple[int, ...]:
    """The inputs that need Jacobian columns. The start time needs those of the state."""
    tables = leaves_within(problem.recipe.structure, (DailyTable, Environment))
    state = [_STATE] if moves(tangent.states) or moves(tangent.start) else []
    return (*state, *(k for k, leaf in enumerate(tangent.leaves) if moves(leaf) and k not in tables))


def column_count(problem: Problem) -> int:
    return sum(math.prod(_lane_shape(problem, k)) for k in problem.recipe.differentiate or ())


def with_jacobian(fly: Callable[[Problem], Outcome], problem: Problem) -> Outcome:
    """`fly(problem)`, and its Jacobian if the recipe asks for one."""
    inputs = problem.recipe.differentiate
    if problem.recipe.timed:
        fly = partial(_with_moving_times, fly)
    if not inputs:
        return fly(problem)

    def flown(values: list[Array]) -> tuple[tuple[Array, Array], Outcome]:
        chosen = dict(zip(inputs, values, strict=True))
        leaves = tuple(chosen.get(k, leaf) for k, leaf in enumerate(problem.leaves))
        outcome = fly(replace(problem, states=chosen.get(_STATE, problem.states), leaves=leaves))
        return (outcome.states, outcome.end_time), outcome

    def along(column: Array) -> tuple[tuple[Array, Array], Outcome]:
        # Lanes are independent, so one direction moves the same component in all of them.
        values, directions, offset = [jnp.asarray(_input(problem, k)) for k in inputs], [], 0
        for k, value in zip(inputs, values, strict=True):
            shape = _lane_shape(problem, k)
            hot = offset + jnp.arange(math.prod(shape)).reshape(shape) == column
            directions.append(jnp.broadcast_to(hot, value.shape).astype(value.dtype))
            offset += math.prod(shape)
        return jax.jvp(flown, (values,), (directions,), has_aux=True)[1:]

    count, together = column_count(problem), jax.vmap(along, out_axes=(0, None))
    if count <= _COLUMNS_AT_ONCE:
        jacobian, outcome = together(jnp.arange(count))
    else:
        groups = jnp.arange(math.ceil(count / _COLUMNS_AT_ONCE) * _COLUMNS_AT_ONCE).reshape(-1, _COLUMNS_AT_ONCE)
        jacobian, outcomes = jax.lax.map(together, groups)
        jacobian = jax.tree.map(lambda x: jnp.concatenate(x)[:count], jacobian)
        outcome = jax.tree.map(lambda x: x[0], outcomes)
    states, end_time = (jnp.swapaxes(x, 0, 1) for x in jacobian)
    states = jnp.where(outcome.reached[:, None, :, None], states, 0.0)
    return outcome._replace(jacobian=(states, jnp.where(_hit(problem, outcome)[:, None], end_time, 0.0)))


def _with_moving_times(fly: Callable[[Problem], Outcome], problem: Problem) -> Outcome:
    """The integrators choose their steps by the times, and take none for an output at the start. So they get the
    times as constants, and the derivatives in them come from steps of no length at both ends."""
    start, times = jax.lax.stop_gradient((problem.start, problem.times))
    rewound = problem.over_lanes(lambda system, y: nudged(system, problem.start, y, start - problem.start), (0,))
    outcome = fly(replace(problem, states=rewound(problem.states), start=start, times=times))
    later = problem.over_lanes(lambda own, ys: jax.vmap(partial(nudged, own))(times, ys, problem.times - times), (0,))
    end_time = jnp.where(outcome.status == Status.OK, problem.last_time, outcome.end_time)
    states = jnp.where(outcome.reached[..., None], later(outcome.states), outcome.states)
    return outcome._replace(states=states, end_time=end_time)


def _hit(problem: Problem, outcome: Outcome) -> Bool[Array, " lane"]:
    return is_impact(outcome.status) & (outcome.end_time != problem.start)


def output_tangents(
    problem: Problem, tangent: Problem, outcome: Outcome
) -> tuple[Float[Array, "lane time state"], Float[Array, " lane"]]:
    """The change in the states and the end times, for one in the inputs. Times act through the equations of motion."""
    lanes, parts = len(problem.states), []
    for k in problem.recipe.differentiate or ():
        change = _input(tangent, k) if moves(_input(tangent, k)) else jnp.zeros_like(problem.states)
        if k == _STATE and moves(tangent.start):
            change = change - _rates(problem, problem.start[None], problem.states[:, None])[:, 0] * tangent.start
        parts.append(jnp.broadcast_to(change, (lanes, *_lane_shape(problem, k))).reshape(lanes, -1))
    states, end_time = jnp.zeros_like(outcome.states), jnp.zeros(lanes)
    if outcome.jacobian is not None:
        changes = jnp.concatenate(parts, axis=1)
        states, end_time = (jnp.einsum("lc...,lc->l...", matrix, changes) for matrix in outcome.jacobian)
    if moves(tangent.times):
        rates = jnp.where(outcome.reached[..., None], _rates(problem, problem.times, outcome.states), 0.0)
        states = states + rates * tangent.times[:, None]
        end_time = end_time + (outcome.status == Status.OK) * tangent.times[problem.last_index]
    if moves(tangent.start):
        end_time = end_time + ((outcome.status != Status.OK) & (outcome.end_time == problem.start)) * tangent.start
    return states, end_time


@jax.jit
def _rates(problem: Problem, times: Float[Array, " time"], states: Float[Array, "lane time state"]) -> Array:
    rates = problem.over_lanes(lambda system, own: jax.vmap(lambda t, y: system.derivative(t, y))(times, own), (0,))
    return jnp.nan_to_num(rates(states), posinf=0.0, neginf=0.0)


def moves(tangent: Any) -> bool:
    if tangent is None or isinstance(tangent, SymbolicZero):
        return False
    return jnp.issubdtype(jax.typeof(tangent).dtype, jnp.floating)


def _input(problem: Problem, k: int) -> Array:
    return problem.states if k == _STATE else problem.leaves[k]


def _lane_shape(problem: Problem, k: int) -> tuple[int, ...]:
    return jnp.shape(_input(problem, k))[k == _STATE or problem.recipe.per_lane[k] :]
