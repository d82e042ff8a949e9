"""The state transition matrix (STM) and the partial derivatives in a few parameters, flown along with the state.

This Jacobian makes the tangent a plain matrix product, which JAX can transpose. So one rule serves forward and reverse
mode, the loops need no checkpoints, and memory does not grow with the number of steps. A column costs about a flight.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxorb.propagation.engine.linear import COLUMNS_AT_ONCE, unit_vectors
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.impact import is_impact
from jaxorb.propagation.integrators.problem import STATE, Outcome, Problem
from jaxorb.propagation.integrators.system import nudged


def column_count(problem: Problem) -> int:
    return sum(math.prod(lane_shape(problem, k)) for k in problem.recipe.differentiate or ())


def lane_shape(problem: Problem, k: int) -> tuple[int, ...]:
    return jnp.shape(problem.leaf(k))[k == STATE or problem.recipe.per_lane[k] :]


def with_jacobian(fly: Callable[[Problem], Outcome], problem: Problem) -> Outcome:
    """`fly(problem)`, and its Jacobian if the recipe asks for one."""
    inputs = problem.recipe.differentiate
    if problem.recipe.timed:
        fly = partial(_with_moving_times, fly)
    if not inputs:
        return fly(problem)

    def flown(values: list[Array]) -> tuple[tuple[Array, Array], Outcome]:
        outcome = fly(problem.with_leaves(dict(zip(inputs, values, strict=True))))
        return (outcome.states, outcome.end_time), outcome

    def along(column: Array) -> tuple[tuple[Array, Array], Outcome]:
        values = [jnp.asarray(problem.leaf(k)) for k in inputs]
        directions = unit_vectors(values, [k == STATE or problem.recipe.per_lane[k] for k in inputs], column)
        return jax.jvp(flown, (values,), (directions,), has_aux=True)[1:]

    count, together = column_count(problem), jax.vmap(along, out_axes=(0, None))
    if count <= COLUMNS_AT_ONCE:
        jacobian, outcome = together(jnp.arange(count))
    else:
        groups = jnp.arange(math.ceil(count / COLUMNS_AT_ONCE) * COLUMNS_AT_ONCE).reshape(-1, COLUMNS_AT_ONCE)
        jacobian, outcomes = jax.lax.map(together, groups)
        jacobian = jax.tree.map(lambda x: jnp.concatenate(x)[:count], jacobian)
        outcome = jax.tree.map(lambda x: x[0], outcomes)
    states, end_time = (jnp.swapaxes(x, 0, 1) for x in jacobian)
    states = jnp.where(outcome.reached[:, None, :, None], states, 0.0)
    return outcome._replace(jacobian=(states, jnp.where(has_hit(problem, outcome)[:, None], end_time, 0.0)))


def has_hit(problem: Problem, outcome: Outcome) -> Bool[Array, " lane"]:
    return is_impact(outcome.status) & (outcome.end_time != problem.start)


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
