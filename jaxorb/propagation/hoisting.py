"""A force that closes over a traced value, rebuilt to hold that value as a leaf, so that derivatives reach it."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxorb.arrays import Vector, is_traced
from jaxorb.forces.interface import Context, Force
from jaxorb.user_code import captures_tracer, watching


def hoisted(force: Force, context: Context) -> Force:
    """The force itself, unless it reads a traced value from outside its fields."""
    if hasattr(force, "_captured") or not captures_tracer(force):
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

    def acceleration_of(own: Any, t: Float[Array, ""], position: Vector, velocity: Vector, context: Context) -> Vector:
        fields = jax.tree.leaves(own)[: -len(own._captured.values)]
        values = [x for x in (*fields, t, position, velocity, *jax.tree.leaves(context)) if _is_number(x)]
        return jax.core.eval_jaxpr(own._captured.program.jaxpr, own._captured.values, *_strong(values))[0]

    class Hoisted(type(force)):  # type: ignore[misc]
        _captured: Any = None
        acceleration = acceleration_of

        def __init__(self, fields: dict[str, Any]) -> None:
            for name, value in fields.items():
                setattr(self, name, value)

    Hoisted.__name__ = type(force).__name__
    return Hoisted(vars(force) | {"_captured": _Captured(list(program.consts), _Program(program.jaxpr))})


class _Program:
    """A traced function. It never changes, so to a digest of the user's code it has no parts."""

    def __init__(self, jaxpr: Any) -> None:
        self.jaxpr = jaxpr

    def __reduce_ex__(self, protocol: Any) -> str:
        return "program"


class _Captured(eqx.Module):
    values: list[Array]
    program: _Program = eqx.field(static=True)


def _is_number(value: Any) -> bool:
    return eqx.is_array(value) or isinstance(value, float)


def _strong(values: list[Any]) -> list[Array]:
    return [jnp.asarray(value, jnp.result_type(value)) for value in values]
