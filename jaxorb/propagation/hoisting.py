"""A force that closes over a traced value, rebuilt to hold that value as a leaf, so that derivatives reach it."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Vector, is_traced
from jaxorb.forces.interface import Context, Force
from jaxorb.propagation.captured import captures_tracer, watching


def hoisted(force: Force, context: Context) -> Force:
    """The force itself, unless it reads a traced value from outside its fields."""
    if hasattr(force, "_traced") or not captures_tracer(force):
        return force
    example = jnp.zeros(()), jnp.ones(3), jnp.ones(3), context
    numbers, rest = eqx.partition((force, *example), _is_number)
    leaves, structure = jax.tree.flatten(numbers)

    def acceleration(*values: Array) -> Vector:
        own, *arguments = eqx.combine(jax.tree.unflatten(structure, values), rest)
        return jnp.asarray(own.acceleration(*arguments))

    with watching(force):
        program = jax.make_jaxpr(acceleration)(*_strong(leaves))
    if not is_traced(program.consts):
        return force

    class Hoisted(type(force)):  # type: ignore[misc]
        _traced: Any = None

        def __init__(self) -> None:
            for name, value in (vars(force) | {"_traced": program.consts}).items():
                setattr(self, name, value)

        def acceleration(self, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
            own = jax.tree.leaves(self)[: len(jax.tree.leaves(force))]
            values = [x for x in (*own, t, position, velocity, *jax.tree.leaves(context)) if _is_number(x)]
            return jax.core.eval_jaxpr(program.jaxpr, self._traced, *_strong(values))[0]

    Hoisted.__module__, Hoisted.__name__ = __name__, type(force).__name__
    return Hoisted()


def _is_number(value: Any) -> bool:
    return eqx.is_array(value) or isinstance(value, float)


def _strong(values: list[Any]) -> list[Array]:
    return [jnp.asarray(value, jnp.result_type(value)) for value in values]
