"""A linear map with a transpose of its own, so that one derivative rule serves forward and reverse mode.

JAX cannot transpose a loop whose length it does not know, and `custom_vjp` would forbid forward mode. So the tangent
of a flight is one JAX primitive, which holds a function for each direction.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive, unmapped_aval
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array, Int

Arrays = Sequence[Array]
Map = Callable[[Arrays, Arrays], Arrays]  # of what is known, and of what it is linear in

COLUMNS_AT_ONCE = 64

_linear_p = Primitive("jaxorb_linear")
_linear_p.multiple_results = True


def linear_map(forward: Map, backward: Map, known: Arrays, vectors: Arrays, like: Sequence[Any]) -> Arrays:
    """`forward(known, vectors)`, whose results have the types `like`. Its transpose is `backward(known, results)`."""
    arguments = [jnp.asarray(x) for x in (*known, *vectors)]
    return _linear_p.bind(*arguments, forward=forward, backward=backward, count=len(known), like=tuple(like))


def tangent_of(
    function: Callable[[Arrays], Arrays],
    values: Arrays,
    changes: dict[int, Array],
    like: Sequence[Any],
    per_lane: Sequence[bool] | None = None,
) -> Arrays:
    """The change in `function(values)` for changes in some values. Reverse mode takes a pass for each number in them.

    Values marked `per_lane` have lanes as their first axis, like all results, and each moves its own lane alone.
    """
    moving, own = list(changes), [per_lane is not None and per_lane[k] for k in changes]

    def forward(known: Arrays, vectors: Arrays) -> Arrays:
        def moved(*chosen: Array) -> list[Array]:
            return list(function([dict(zip(moving, chosen, strict=True)).get(k, x) for k, x in enumerate(known)]))

        return jax.jvp(moved, [known[k] for k in moving], list(vectors))[1]

    def backward(known: Arrays, results: Arrays) -> Arrays:
        inputs, first = [known[k] for k in moving], int(any(own))

        def weigh(column: Int[Array, ""]) -> Array:
            pairs = zip(forward(known, unit_vectors(inputs, own, column)), results, strict=True)
            return sum(jnp.sum(a * b, axis=range(first, a.ndim)) for a, b in pairs)  # type: ignore[return-value]

        sizes = [math.prod(x.shape[lanes:]) for x, lanes in zip(inputs, own, strict=True)]
        parts = jnp.split(over_columns(weigh, sum(sizes)), [sum(sizes[:k]) for k in range(1, len(sizes))])
        return [
            (part.T if lanes else part.reshape(len(part), -1).sum(axis=1)).reshape(x.shape)
            for part, x, lanes in zip(parts, inputs, own, strict=True)
        ]

    return linear_map(forward, backward, values, list(changes.values()), like)


def unit_vectors(values: Arrays, per_lane: Sequence[bool], column: Int[Array, ""]) -> list[Array]:
    """One direction in the values. Lanes are independent, so it moves the same component in all of them."""
    directions, offset = [], 0
    for value, lanes in zip(values, per_lane, strict=True):
        shape = value.shape[lanes:]
        hot = offset + jnp.arange(math.prod(shape)).reshape(shape) == column
        directions.append(jnp.broadcast_to(hot, value.shape).astype(value.dtype))
        offset += math.prod(shape)
    return directions


def over_columns(function: Callable[[Int[Array, ""]], Any], count: int) -> Any:
    """`vmap` over the columns' numbers, in groups that bound the memory."""
    if count <= COLUMNS_AT_ONCE:
        return jax.vmap(function)(jnp.arange(count))
    groups = jnp.arange(math.ceil(count / COLUMNS_AT_ONCE) * COLUMNS_AT_ONCE).reshape(-1, COLUMNS_AT_ONCE)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], jax.lax.map(jax.vmap(function), groups))


def _apply(*arguments: Array, forward: Map, count: int, **_: Any) -> Arrays:
    return list(forward(arguments[:count], arguments[count:]))


def _transposed(results: Sequence[Any], *arguments: Any, forward: Map, backward: Map, count: int, **_: Any) -> list:
    known, vectors = arguments[:count], arguments[count:]
    like = [x.aval if ad.is_undefined_primal(x) else jax.typeof(x) for x in vectors]
    pulled = linear_map(backward, forward, known, [ad.instantiate_zeros(x) for x in results], like)
    return [None] * count + [new if ad.is_undefined_primal(x) else None for new, x in zip(pulled, vectors, strict=True)]


def _differentiated(primals: Arrays, tangents: Sequence[Any], **parameters: Any) -> tuple[Arrays, Arrays]:
    count, bind = parameters["count"], partial(_linear_p.bind, **parameters)
    moving = {k: x for k, x in enumerate(tangents) if not isinstance(x, ad.Zero) and x.dtype != jax.float0}
    parts = []
    if any(k >= count for k in moving):
        parts.append(bind(*primals[:count], *map(ad.instantiate_zeros, tangents[count:])))
    if known := {k: x for k, x in moving.items() if k < count}:
        parts.append(tangent_of(lambda values: _apply(*values, **parameters), primals, known, parameters["like"]))
    return bind(*primals), [sum(rest, first) for first, *rest in zip(*parts, strict=True)]


def _batched(
    arguments: Arrays, axes: Sequence[int | None], *, forward: Map, backward: Map, count: int, like: Sequence[Any]
) -> tuple[Arrays, list[int]]:
    size = next(x.shape[axis] for x, axis in zip(arguments, axes, strict=True) if axis is not None)
    vectors = [batching.bdim_at_front(x, axis, size) for x, axis in zip(arguments[count:], axes[count:], strict=True)]

    def mapped(function: Map) -> Map:
        return lambda known, vectors: jax.vmap(function, (list(axes[:count]), 0))(list(known), list(vectors))

    wider = [unmapped_aval(size, 0, kind) for kind in like]
    return linear_map(mapped(forward), mapped(backward), arguments[:count], vectors, wider), [0] * len(like)


_linear_p.def_impl(_apply)
_linear_p.def_abstract_eval(lambda *_, like, **__: list(like))
mlir.register_lowering(_linear_p, mlir.lower_fun(_apply, multiple_results=True))
ad.primitive_jvps[_linear_p] = _differentiated
ad.primitive_transposes[_linear_p] = _transposed
batching.primitive_batchers[_linear_p] = _batched
