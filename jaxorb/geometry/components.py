"""Vectors as tuples of components, for a solver's inner loop.

Under `vmap`, stacking three numbers makes an array with the lanes first, which XLA stores and reads back with a
stride. A tuple costs nothing. One satellite's array can stand in for a tuple wherever one is read.
"""

from collections.abc import Sequence
from typing import TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

Components: TypeAlias = Sequence[Array] | Float[Array, " n"]


def split(array: Float[Array, "*batch n"]) -> tuple[Array, ...]:
    return tuple(array[..., k] for k in range(array.shape[-1]))


def join(parts: Components) -> Float[Array, "*batch n"]:
    return jnp.stack(list(parts), axis=-1)


def add(a: Components, b: Components) -> tuple[Array, ...]:
    return tuple(x + y for x, y in zip(a, b, strict=True))


def subtract(a: Components, b: Components) -> tuple[Array, ...]:
    return tuple(x - y for x, y in zip(a, b, strict=True))


def scaled(factor: Array | float, a: Components) -> tuple[Array, ...]:
    return tuple(factor * x for x in a)


def cross(a: Components, b: Components) -> tuple[Array, ...]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
