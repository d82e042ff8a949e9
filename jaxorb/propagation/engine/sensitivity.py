"""Derivatives of a flight, as a Jacobian that is flown along with it.

A Jacobian makes the tangent a plain matrix product, which JAX can transpose. So one rule serves forward and reverse
mode, the loops need no checkpoints, and memory does not grow with the number of steps.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from jaxorb.environment.tables import DailyTable, Environment
from jaxorb.propagation.integrators.problem import Outcome, Problem, leaves_within

_STATE = -1
_COLUMNS_AT_ONCE = 64


def perturbed_inputs(problem: Problem, tangent: Problem) -> tuple[int, ...]:
    """The inputs that need Jacobian columns. The start time needs those of the state."""
    tables = leaves_within(problem.recipe.structure, (DailyTable, Environment))
    state = [_STATE] if _moves(tangent.states) or _moves(tangent.start) else []
    return (*state, *(k for k, leaf in enumerate(tangent.leaves) if _moves(leaf) and k not in tables))


def column_count(problem: Problem) -> int:
    return sum(math.prod(_lane_shape(problem, k)) for k in problem.recipe.differentiate or ())


def with_jacobian(fly: Callable[[Problem], Outcome], problem: Problem) -> Outcome:
    """`fly(problem)`, and its Jacobian if the recipe asks for one."""
    inputs = problem.recipe.differentiate
    if not inputs:
        return fly(problem)

    def flown(values: list[Array]) -> tuple[Array, Outcome]:
        chosen = dict(zip(inputs, values, strict=True))
        leaves = tuple(chosen.get(k, leaf) for k, leaf in enumerate(problem.leaves))
        outcome = fly(replace(problem, states=chosen.get(_STATE, problem.states), leaves=leaves))
        return outcome.states, outcome

    def along(column: Array) -> tuple[Array, Outcome]:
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
        jacobian, outcome = jnp.concatenate(jacobian)[:count], jax.tree.map(lambda x: x[0], outcomes)
    return outcome._replace(jacobian=jnp.where(outcome.reached[:, None, :, None], jnp.swapaxes(jacobian, 0, 1), 0.0))


def state_tangent(problem: Problem, tangent: Problem, outcome: Outcome) -> Float[Array, "lane time state"]:
    """The change in the outputs, for a change in the inputs. Times act through the equations of motion."""
    lanes, parts = len(problem.states), []
    for k in problem.recipe.differentiate or ():
        change = _input(tangent, k) if _moves(_input(tangent, k)) else jnp.zeros_like(problem.states)
        if k == _STATE and _moves(tangent.start):
            change = change - _rates(problem, problem.start[None], problem.states[:, None])[:, 0] * tangent.start
        parts.append(jnp.broadcast_to(change, (lanes, *_lane_shape(problem, k))).reshape(lanes, -1))
    total = jnp.zeros_like(outcome.states)
    if parts:
        total = jnp.einsum("lcts,lc->lts", outcome.jacobian, jnp.concatenate(parts, axis=1))
    if _moves(tangent.times):
        rates = jnp.where(outcome.reached[..., None], _rates(problem, problem.times, outcome.states), 0.0)
        total = total + rates * tangent.times[:, None]
    return total


@jax.jit
def _rates(problem: Problem, times: Float[Array, " time"], states: Float[Array, "lane time state"]) -> Array:
    rates = problem.over_lanes(lambda system, own: jax.vmap(lambda t, y: system.derivative(t, y))(times, own), (0,))
    return jnp.nan_to_num(rates(states), posinf=0.0, neginf=0.0)


def _moves(tangent: Any) -> bool:
    return tangent is not None and not isinstance(tangent, SymbolicZero) and jnp.issubdtype(tangent.dtype, jnp.floating)


def _input(problem: Problem, k: int) -> Array:
    return problem.states if k == _STATE else problem.leaves[k]


def _lane_shape(problem: Problem, k: int) -> tuple[int, ...]:
    return _input(problem, k).shape[k == _STATE or problem.recipe.per_lane[k] :]
