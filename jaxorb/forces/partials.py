"""Derivatives of a long formula in a few numbers, shared by all columns of a Jacobian."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero


def with_shared_partials(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of arrays, with its result stored and its partial in each scalar argument found once.

    Plain forward mode would go through the whole formula again for every column.
    """

    @jax.custom_jvp
    def stored(*arguments: Any) -> Any:
        return jax.lax.optimization_barrier(function(*arguments))

    def rule(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
        def along(k: int, direction: Any) -> Any:
            return jax.jvp(lambda x: function(*primals[:k], x, *primals[k + 1 :]), (primals[k],), (direction,))[1]

        def part(k: int, change: Any) -> Any:
            if jnp.ndim(change):
                return along(k, change)
            derivatives = jax.lax.optimization_barrier(along(k, jnp.ones_like(primals[k])))
            return jax.tree.map(lambda derivative: derivative * change, derivatives)

        parts = [part(k, change) for k, change in enumerate(tangents) if not isinstance(change, SymbolicZero)]
        return stored(*primals), jax.tree.map(lambda first, *rest: sum(rest, first), *parts)

    stored.defjvp(rule, symbolic_zeros=True)
    return stored
