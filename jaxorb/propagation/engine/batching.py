"""Fly any number of lanes: in threads if their values are known, else in a loop over chunks, also under `vmap`."""

import math
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from jaxorb.arrays import is_eager, is_traced
from jaxorb.propagation.engine import chunk
from jaxorb.propagation.engine.threads import fly_now
from jaxorb.propagation.integrators.problem import Outcome, Problem


def fly_lanes(problem: Problem) -> Outcome:
    return _fly_traced(problem) if is_traced(problem) else fly_known(problem)


def fly_known(problem: Problem) -> Outcome:
    """Values may be known inside a trace too. Then the flight belongs in that trace."""
    at_once = chunk.on_cpu() and (is_eager() or not is_traced(_any_result()))
    return fly_now(problem) if at_once else _fly_traced(problem)


@jax.jit
def _any_result() -> jax.Array:
    return jnp.zeros(())


@jax.jit
def fly_in_chunks(problem: Problem) -> Outcome:
    lanes, size = len(problem.states), chunk.chunk_size(problem)
    rows = np.minimum(np.arange(math.ceil(lanes / size) * size), lanes - 1)
    outcome = chunk.first_try(problem if len(rows) == lanes else problem.map_lanes(lambda x: x[rows]), size, lanes)
    return chunk.hand_over(problem, jax.tree.map(lambda x: x[:lanes], outcome))


_fly_traced = jax.custom_batching.custom_vmap(fly_in_chunks)


@jax.jit  # or a `vmap` outside `jit` would compile the loop at every call
def _fly_each(mapped: Problem, shared: Problem) -> Outcome:
    if chunk.on_cpu():  # one by one is faster there than loops whose every lane has its own counter
        return jax.lax.map(lambda own: _fly_traced(eqx.combine(own, shared)), mapped)
    return jax.vmap(lambda own: fly_in_chunks(eqx.combine(own, shared)))(mapped)


@_fly_traced.def_vmap
def _vmap_as_lanes(count: int, batched: list[Problem], problem: Problem) -> tuple[Outcome, Outcome]:
    """A `vmap` axis becomes more lanes, so it is as fast as a batch. Times that differ cannot share steps."""
    (flags,) = batched
    if flags.start or flags.times or flags.order or flags.tolerance:
        outcome = _fly_each(*eqx.partition(problem, flags))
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
    outcome = _fly_shards(wide.with_recipe(per_lane=tuple(bool(mapped or own) for _, mapped, own in triples)))
    outcome = jax.tree.map(lambda x: x.reshape(count, lanes, *x.shape[1:]), outcome)
    return outcome, jax.tree.map(lambda _: True, outcome)


def _fly_shards(problem: Problem) -> Outcome:
    """A `vmap` over a sharded axis shows its sharding only here. Each device then flies its own lanes."""
    own = jax.tree.leaves(jax.tree.map(lambda _: False, problem).map_lanes(lambda _: True))
    leaves, structure = jax.tree.flatten(problem)
    shardings = [jax.typeof(x).sharding for x, lanes in zip(leaves, own, strict=True) if lanes]
    split = next((sharding for sharding in shardings if sharding.spec[0] is not None), None)
    if split is None:
        return fly_lanes(problem)
    along = PartitionSpec(split.spec[0])
    specs = [along if lanes else PartitionSpec() for lanes in own]
    leaves = jax.sharding.reshard(leaves, [NamedSharding(split.mesh, spec) for spec in specs])
    return jax.shard_map(
        lambda part: fly_in_chunks(jax.tree.unflatten(structure, part)),
        mesh=split.mesh,
        in_specs=(specs,),
        out_specs=along,
        check_vma=False,
    )(leaves)
