"""Fly a problem whose values are known: chunks go to threads, and the adaptive solver compiles only if needed."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np

from jaxorb.propagation.engine import chunk
from jaxorb.propagation.integrators.problem import PENDING, Outcome, Problem

_LANES_A_CALL = 2048  # a call costs about as much as flying 50 low orbits for a day

# XLA keeps to 256-bit vectors unless told otherwise.
_compile = partial(jax.jit, compiler_options={"xla_cpu_prefer_vector_width": 512})
_first_try = _compile(chunk.first_try, static_argnums=1)
_hand_over = _compile(chunk.hand_over)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fly_now(problem: Problem) -> Outcome:
    lanes, size = len(problem.states), chunk.chunk_size(problem)
    if lanes == size:
        with jax.core.eval_context():  # or `linearize` and `grad` would compile their own copy of the same program
            return _fly_share(problem, size, size)
    problem, cores = problem.map_lanes(np.asarray), available_cores()
    share = min(size * 2 ** int(math.log2(max(lanes / size / cores, 1))), _LANES_A_CALL)

    def fly_from(first: int) -> Outcome:
        rows = np.minimum(np.arange(first, first + share), lanes - 1)
        return _fly_share(problem.map_lanes(lambda x: x[rows]), size, min(lanes - first, share))

    return _joined(list(_threads(cores).map(fly_from, range(0, lanes, share))), lanes)


def fly_adaptively(problem: Problem) -> Outcome:
    return _hand_over(problem, chunk.all_pending(problem))


def _fly_share(problem: Problem, size: int, used: int) -> Outcome:
    """Lanes past `used` are padding."""
    outcome = _first_try(problem, size, used)
    status = np.asarray(outcome.status)
    if PENDING not in status[:used].tolist():
        return outcome
    return _hand_over(problem, outcome._replace(status=np.where(np.arange(len(status)) < used, status, 0)))


@jax.jit(static_argnums=1)
def _joined(shares: list[Outcome], lanes: int) -> Outcome:
    return jax.tree.map(lambda *parts: jnp.concatenate(parts)[:lanes], *shares)


@cache
def _threads(cores: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores, thread_name_prefix="jaxorb")
