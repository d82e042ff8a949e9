"""Fly one chunk of lanes: all of them together first, then one by one those that are left."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxorb.propagation.engine.sensitivity import column_count, with_jacobian
from jaxorb.propagation.integrators.adaptive import fly_adaptive
from jaxorb.propagation.integrators.problem import PENDING, Outcome, Problem

_CACHED = 128  # lanes whose history stays in the fastest cache
_UNPADDED = 4
_UNSPLIT = 64  # more lanes than this make two chunks at least, so that a second core has work


def on_cpu() -> bool:
    device = jax.config.jax_default_device
    return getattr(device, "platform", device or jax.default_backend()) == "cpu"


def chunk_size(problem: Problem) -> int:
    """It does not depend on the number of cores, and so neither do the results."""
    lanes = len(problem.states)
    if lanes <= _UNPADDED or not on_cpu():
        return lanes
    size = 2 ** math.ceil(math.log2(lanes))  # few sizes, so few compilations
    return min(size // 2 if size > _UNSPLIT else size, _CACHED)


def first_try(problem: Problem, size: int, used: int | Int[Array, ""]) -> Outcome:
    """Fly the chunks that hold the first `used` lanes. The lanes must fill whole chunks."""

    def fly_next(k: Int[Array, ""], whole: Outcome) -> Outcome:
        # XLA makes one kernel of a small loop, and wakes threads for those outside. The barrier keeps all inside.
        inside, k = jax.lax.optimization_barrier((problem, k))
        part = inside.map_lanes(lambda x: jax.lax.dynamic_slice_in_dim(x, k * size, size))
        flown = with_jacobian(problem.recipe.fly_together, part)
        return jax.tree.map(lambda old, new: jax.lax.dynamic_update_slice_in_dim(old, new, k * size, 0), whole, flown)

    if problem.recipe.solver is not None:
        return all_pending(problem)
    return jax.lax.fori_loop(0, -(-used // size), fly_next, all_pending(problem))


def all_pending(problem: Problem) -> Outcome:
    (lanes, width), count = problem.states.shape, len(problem.times)
    columns = lanes, column_count(problem)
    jacobian = (jnp.zeros((*columns, count, width)), jnp.zeros(columns)) if problem.recipe.differentiate else None
    empty = jnp.zeros((lanes, count, width)), jnp.full(lanes, PENDING, dtype=int), jnp.zeros(lanes)
    return Outcome(*empty, jnp.zeros((lanes, count), dtype=bool), jacobian)


def hand_over(problem: Problem, outcome: Outcome) -> Outcome:
    # On a CPU, lanes that choose their own steps gain nothing from flying together.
    group = 1 if on_cpu() else len(problem.states)

    def fly_next(outcome: Outcome) -> Outcome:
        pending = outcome.status == PENDING
        (lanes,) = jnp.nonzero(pending, size=group, fill_value=jnp.argmax(pending))
        # Without the barrier, XLA lifts a single lane's flight out of the loop, and flies it even if it is not pending.
        inside, lanes = jax.lax.optimization_barrier((problem, lanes))
        flown = with_jacobian(fly_adaptive, inside.map_lanes(lambda x: x[lanes]))
        return jax.tree.map(lambda old, new: old.at[lanes].set(new), outcome, flown)

    return jax.lax.while_loop(lambda outcome: (outcome.status == PENDING).any(), fly_next, outcome)
