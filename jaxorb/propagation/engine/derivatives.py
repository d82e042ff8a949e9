"""The rules by which JAX differentiates a flight, to any order and in both modes.

- In the states and a few parameters: a Jacobian flown along (`sensitivity`), for about a flight a number.
- In the parameters of a force that has many: forward mode through the integrator, and reverse mode by the `adjoint`.
- In the times: the equations of motion.
- Of a derivative: forward mode through the integrator, and reverse mode by a pass for each number (`linear`).
"""

import math
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from jaxorb.environment.tables import DailyTable, Environment
from jaxorb.propagation.dynamics import Dynamics
from jaxorb.propagation.engine.adjoint import pull_back
from jaxorb.propagation.engine.batching import fly_in_chunks, fly_lanes
from jaxorb.propagation.engine.linear import Arrays, linear_map, tangent_of
from jaxorb.propagation.engine.sensitivity import has_hit, lane_shape
from jaxorb.propagation.flight import Status
from jaxorb.propagation.integrators.problem import STATE, Outcome, Problem, leaves_within

_MANY = 24  # a force with more parameters than these goes to the adjoint

Changes = dict[int, Array]  # of a problem's leaves, by their numbers
Tangents = tuple[Float[Array, "lane time state"], Float[Array, " lane"]]  # of the states and of the end times


@jax.custom_jvp
def differentiable(problem: Problem) -> Outcome:
    return fly_lanes(problem)


@partial(differentiable.defjvp, symbolic_zeros=True)
def _first_derivative(primals: tuple[Problem], tangents: tuple[Problem]) -> tuple[Outcome, Outcome]:
    # Under `grad`, a Python number comes back as itself.
    problem, (tangent,) = jax.tree.map(lambda x: np.float64(x) if isinstance(x, float) else x, *primals), tangents
    changes = _changes(problem, tangent)
    many = _many(problem, changes)
    few = {k: change for k, change in changes.items() if k not in many}
    outcome = _smooth(problem.with_recipe(differentiate=tuple(few) or None))
    parts = [_in_times(problem, tangent, outcome)] if moves(tangent.times) or moves(tangent.start) else []
    if few:
        own = tuple(k == STATE or problem.recipe.per_lane[k] for k in few)
        parts.append(_by_jacobian(outcome.jacobian, list(few.values()), own))
    outcome = outcome._replace(jacobian=None)
    if many:
        parts.append(_by_adjoint(problem, many, outcome))
    if not parts:
        return outcome, unchanged(outcome)
    states, end_time = (sum(rest, first) for first, *rest in zip(*parts, strict=True))
    return outcome, unchanged(outcome)._replace(states=states, end_time=end_time)


def _changes(problem: Problem, tangent: Problem) -> Changes:
    """A later start is the same as states from a moment earlier."""
    tables = leaves_within(problem.recipe.structure, (DailyTable, Environment))
    changes = {k: x for k, x in enumerate([tangent.states, *tangent.leaves], STATE) if moves(x) and k not in tables}
    if moves(tangent.start):
        earlier = -_rates(problem, problem.start[None], problem.states[:, None])[:, 0] * tangent.start
        changes = {STATE: changes.pop(STATE, 0.0) + earlier} | changes
    return changes


def _many(problem: Problem, changes: Changes) -> Changes:
    """Those that go to the adjoint. It gives the gradient in the states for nothing."""
    chosen: list[int] = []
    for leaves in _leaves_by_force(problem.recipe.structure):
        moving = [k for k in leaves if k in changes]
        if sum(math.prod(lane_shape(problem, k)) for k in moving) > _MANY:
            chosen += moving
    return {k: change for k, change in changes.items() if k in (STATE, *chosen)} if chosen else {}


@lru_cache(maxsize=256)
def _leaves_by_force(structure: Any) -> list[list[int]]:
    numbered = jax.tree.unflatten(structure, range(structure.num_leaves))
    return [jax.tree.leaves(force) for force in numbered.forces] if isinstance(numbered, Dynamics) else []


@partial(jax.jit, static_argnums=2)  # outside `jit`, each operation apart would cost a millisecond
def _by_jacobian(jacobian: Tangents, changes: list[Array], per_lane: tuple[bool, ...]) -> Tangents:
    lanes = len(jacobian[0])
    rows = (jnp.reshape(x, (lanes if own else 1, -1)) for x, own in zip(changes, per_lane, strict=True))
    change = jnp.concatenate([jnp.broadcast_to(row, (lanes, row.shape[1])) for row in rows], axis=1)
    return jnp.einsum("lcts,lc->lts", jacobian[0], change), jnp.einsum("lc,lc->l", jacobian[1], change)


def _by_adjoint(problem: Problem, changes: Changes, outcome: Outcome) -> Tangents:
    known, structure = jax.tree.flatten((problem, outcome))
    numbers = tuple(changes)
    chosen = tuple(k for k in numbers if k != STATE)

    def forward(known: Arrays, vectors: Arrays) -> Arrays:
        return _pushed_forward(numbers, jax.tree.unflatten(structure, known)[0], list(vectors))

    def backward(known: Arrays, weights: Arrays) -> Arrays:
        problem, outcome = jax.tree.unflatten(structure, known)
        found = pull_back(_smooth, chosen, problem, outcome, has_hit(problem, outcome), tuple(weights))
        return [*[found.states] * (STATE in numbers), *found.leaves]

    like = [jax.typeof(x) for x in (outcome.states, outcome.end_time)]
    states, end_time = linear_map(forward, backward, known, list(changes.values()), like)
    return states, end_time


@partial(jax.jit, static_argnums=0)
def _pushed_forward(numbers: tuple[int, ...], problem: Problem, changes: list[Array]) -> list[Array]:
    def fly(values: list[Array]) -> tuple[tuple[Array, Array], Outcome]:
        outcome = fly_in_chunks(problem.with_leaves(dict(zip(numbers, values, strict=True))).with_recipe(timed=True))
        return (outcome.states, outcome.end_time), outcome

    _, (states, end_time), outcome = jax.jvp(fly, ([problem.leaf(k) for k in numbers],), (changes,), has_aux=True)
    return [jnp.where(outcome.reached[..., None], states, 0.0), jnp.where(has_hit(problem, outcome), end_time, 0.0)]


def _in_times(problem: Problem, tangent: Problem, outcome: Outcome) -> Tangents:
    states, end_time = jnp.zeros_like(outcome.states), jnp.zeros_like(outcome.end_time)
    if moves(tangent.times):
        rates = jnp.where(outcome.reached[..., None], _rates(problem, problem.times, outcome.states), 0.0)
        states = rates * tangent.times[:, None]
        end_time = (outcome.status == Status.OK) * tangent.times[problem.last_index]
    if moves(tangent.start):
        end_time = end_time + ((outcome.status != Status.OK) & (outcome.end_time == problem.start)) * tangent.start
    return states, end_time


@jax.jit
def _rates(problem: Problem, times: Float[Array, " time"], states: Float[Array, "lane time state"]) -> Array:
    rates = problem.over_lanes(lambda system, own: jax.vmap(lambda t, y: system.derivative(t, y))(times, own), (0,))
    return jnp.nan_to_num(rates(states), posinf=0.0, neginf=0.0)


@jax.custom_jvp
def _smooth(problem: Problem) -> Outcome:
    """A flight within a derivative, with its Jacobian if the recipe asks for one."""
    return fly_lanes(problem)


@partial(_smooth.defjvp, symbolic_zeros=True)
def _higher_derivative(primals: tuple[Problem], tangents: tuple[Problem]) -> tuple[Outcome, Outcome]:
    """Forward mode through the integrator itself. Through the rule that turns `vmap` into lanes it would never end."""
    (problem,), (tangent,) = primals, tangents
    outcome = _smooth(problem)
    values, structure = jax.tree.flatten(problem.with_recipe(timed=True))
    tables = leaves_within(problem.recipe.structure, (DailyTable, Environment))
    moving = jax.tree.leaves(tangent.with_leaves({k: 0 for k in tables if tangent.leaves[k] is not None}))
    per_lane = jax.tree.leaves(jax.tree.map(lambda _: False, problem).map_lanes(lambda _: True))

    def floats(outcome: Outcome) -> Arrays:
        return [outcome.states, outcome.end_time, *(outcome.jacobian or ())]

    def fly(values: Arrays) -> Arrays:
        return floats(fly_in_chunks(jax.tree.unflatten(structure, values)))

    changes = {k: change for k, change in enumerate(moving) if moves(change)}
    if not changes:
        return outcome, unchanged(outcome)
    states, end_time, *jacobian = tangent_of(fly, values, changes, list(map(jax.typeof, floats(outcome))), per_lane)
    states = jnp.where(outcome.reached[..., None], states, 0.0)
    return outcome, unchanged(outcome)._replace(states=states, end_time=end_time, jacobian=tuple(jacobian) or None)  # type: ignore[arg-type]


def unchanged(outcome: Any) -> Any:
    return jax.tree.map(lambda x: SymbolicZero(jax.typeof(x).to_tangent_aval()), outcome)


def moves(tangent: Any) -> bool:
    if tangent is None or isinstance(tangent, SymbolicZero):
        return False
    return jnp.issubdtype(jax.typeof(tangent).dtype, jnp.floating)
