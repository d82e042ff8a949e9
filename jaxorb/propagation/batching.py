"""Cut a problem into chunks that fit the cache, fly them on all cores, and hand over the lanes that need it."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxorb.arrays import is_traced
from jaxorb.propagation.adaptive import fly_adaptive
from jaxorb.propagation.multistep import fly_multistep
from jaxorb.propagation.problem import PENDING, Outcome, Problem
from jaxorb.propagation.sensitivity import column_count, with_jacobian

_CHUNK = 256


def fly_lanes(problem: Problem) -> Outcome:
    if not is_traced(problem) and on_cpu():
        outcome = _fly_now(problem)
        if outcome is not None:
            return outcome
    return _fly_traced(problem)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cpu() -> bool:
    device = jax.config.jax_default_device
    return getattr(device, "platform", device or jax.default_backend()) == "cpu"


def _chunk_size(problem: Problem) -> int:
    """It does not depend on the number of cores, and so neither do the results."""
    lanes = len(problem.states)
    if lanes <= 4 or not on_cpu():
        return lanes
    largest = _CHUNK if not problem.recipe.differentiate else _CHUNK // 2
    size = 2 ** math.ceil(math.log2(lanes))  # few sizes, so few compilations
    return min(size // 2 if size > 64 else size, largest)


def _first_try(problem: Problem) -> Outcome:
    if problem.recipe.solver is None:
        # A system that is more than an orbit brings its own way to fly many lanes.
        return with_jacobian(getattr(problem.system(problem.leaves), "first_try", fly_multistep), problem)
    (lanes, width), count = problem.states.shape, len(problem.times)
    jacobian = jnp.zeros((lanes, column_count(problem), count, width)) if problem.recipe.differentiate else None
    empty = jnp.zeros((lanes, count, width)), jnp.full(lanes, PENDING), jnp.zeros(lanes)
    return Outcome(*empty, jnp.zeros((lanes, count), dtype=bool), jacobian)


def _hand_over(problem: Problem, outcome: Outcome) -> Outcome:
    # On a CPU, lanes that choose their own steps gain nothing from flying together.
    group = 1 if on_cpu() else len(problem.states)

    def fly_next(outcome: Outcome) -> Outcome:
        pending = outcome.status == PENDING
        (lanes,) = jnp.nonzero(pending, size=group, fill_value=jnp.argmax(pending))
        flown = with_jacobian(fly_adaptive, problem.map_lanes(lambda x: x[lanes]))
        return jax.tree.map(lambda old, new: old.at[lanes].set(new), outcome, flown)

    return jax.lax.while_loop(lambda outcome: (outcome.status == PENDING).any(), fly_next, outcome)


@cache
def _compiled(function: Any) -> Any:
    # XLA keeps to 256-bit vectors unless told otherwise.
    return jax.jit(function, compiler_options={"xla_cpu_prefer_vector_width": 512})


@cache
def _threads(cores: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores, thread_name_prefix="jaxorb")


@jax.jit
def _any_result() -> jax.Array:
    return jnp.zeros(())


def _fly_now(problem: Problem) -> Outcome | None:
    """With known values, chunks go to threads, and the adaptive solver is compiled only if a lane needs it.

    Returns None inside a trace that the problem does not depend on.
    """
    lanes, size = len(problem.states), _chunk_size(problem)

    def fly(chunk: Problem, used: int) -> Outcome:
        outcome = _compiled(_first_try)(chunk)
        status = np.asarray(outcome.status)
        if status[:used].min() > PENDING:
            return outcome
        return _compiled(_hand_over)(chunk, outcome._replace(status=np.where(np.arange(size) < used, status, 0)))

    if is_traced(_any_result()):
        return None
    if lanes == size:
        with jax.core.eval_context():  # or `linearize` and `grad` would compile their own copy of the same program
            return fly(problem, size)

    def fly_chunk(first: int) -> Outcome:
        rows = np.minimum(np.arange(first, first + size), lanes - 1)
        outcome = fly(problem.map_lanes(lambda x: np.asarray(x)[rows]), lanes - first)
        return jax.tree.map(lambda x: np.asarray(x)[: lanes - first], outcome)

    chunks = _threads(available_cores()).map(fly_chunk, range(0, lanes, size))
    return jax.device_put(jax.tree.map(lambda *parts: np.concatenate(parts), *chunks))


@jax.jit
def fly_in_chunks(problem: Problem) -> Outcome:
    lanes, size = len(problem.states), _chunk_size(problem)
    if lanes == size:
        return _hand_over(problem, _first_try(problem))
    rows = np.minimum(np.arange(math.ceil(lanes / size) * size), lanes - 1).reshape(-1, size)
    chunks = jax.lax.map(lambda rows: _first_try(problem.map_lanes(lambda x: x[rows])), rows)
    return _hand_over(problem, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:lanes], chunks))


_fly_traced = jax.custom_batching.custom_vmap(fly_in_chunks)


@_fly_traced.def_vmap
def _vmap_as_lanes(count: int, batched: list[Problem], problem: Problem) -> tuple[Outcome, Outcome]:
    """A `vmap` axis becomes more lanes, so it is as fast as a batch. Times that differ cannot share steps."""
    (flags,) = batched
    if flags.start or flags.times or flags.tolerance:
        mapped, shared = eqx.partition(problem, flags)
        if on_cpu():  # one by one is faster there than loops whose every lane has its own counter
            outcome = jax.lax.map(lambda own: _fly_traced(eqx.combine(own, shared)), mapped)
        else:
            outcome = jax.vmap(lambda own: fly_in_chunks(eqx.combine(own, shared)))(mapped)
        return outcome, jax.tree.map(lambda _: True, outcome)

    lanes = problem.states.shape[-2]

    def merged(x: Any, mapped: Any, own: bool) -> Any:
        if not (mapped or own):
            return x
        x = x if mapped else jnp.asarray(x)[None]
        x = x if own else x[:, None]
        return jnp.broadcast_to(x, (count, lanes, *x.shape[2:])).reshape(count * lanes, *x.shape[2:])

    triples = list(zip(problem.leaves, flags.leaves, problem.recipe.per_lane, strict=True))
    wide = replace(
        problem, states=merged(problem.states, flags.states, True), leaves=tuple(merged(*t) for t in triples)
    )
    outcome = fly_lanes(wide.with_recipe(per_lane=tuple(bool(mapped or own) for _, mapped, own in triples)))
    outcome = jax.tree.map(lambda x: x.reshape(count, lanes, *x.shape[1:]), outcome)
    return outcome, jax.tree.map(lambda _: True, outcome)
