"""The derivatives of a closed loop: forward mode through its steps, and reverse mode back along the same steps.

Reverse mode flies again, a book of steps at a time, and keeps a shelf of the states from which books start. Both have
a fixed size, so the memory does not grow with the flight, nor the cost with the number of parameters.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Int

from jaxorb.propagation.closed_loop.loop import Loop, LoopCounters, Motion
from jaxorb.propagation.closed_loop.stepping import Stepped, advance, any_under_way, attempt, fly
from jaxorb.propagation.engine.derivatives import moves, unchanged
from jaxorb.propagation.engine.linear import Arrays, linear_map

_MOST_STEPS, _FEWEST_STEPS = 256, 16  # in a book
_BOOK_NUMBERS = 2**22  # a controller with a large memory gets shorter books

Build = Callable[[Arrays], tuple[Loop, Motion, LoopCounters]]


def fly_differentiably(loop: Loop, motion: Motion, progress: LoopCounters) -> Stepped:
    arrays, rest = eqx.partition((loop, motion, progress), eqx.is_array)
    leaves, structure = jax.tree.flatten(arrays)
    return _flown(lambda leaves: eqx.combine(jax.tree.unflatten(structure, leaves), rest), leaves)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _flown(build: Build, leaves: Arrays) -> Stepped:
    return fly(*build(leaves))


@partial(_flown.defjvp, symbolic_zeros=True)
def _derivative(
    build: Build, primals: tuple[Arrays], tangents: tuple[list[Array | SymbolicZero]]
) -> tuple[Stepped, Any]:
    (leaves,), (changes,) = primals, tangents
    flown, marks = _flown(build, leaves), list(map(moves, changes))
    moving, marked = [k for k, mark in enumerate(marks) if mark], build(marks)[0]  # type: ignore[arg-type]
    timed = any((marked.times, marked.period, marked.discontinuities))
    results, structure = jax.tree.flatten((flown.motion, flown.outputs))

    def holding(known: Arrays, values: Arrays) -> tuple[Loop, Motion, LoopCounters]:
        new = dict(zip(moving, values, strict=True))
        return build([new.get(k, x) for k, x in enumerate(known[:-1])])

    def forward(known: Arrays, vectors: Arrays) -> Arrays:
        values = [known[k] for k in moving]
        return jax.jvp(lambda own: jax.tree.leaves(fly(*holding(known, own))[:2]), (values,), (list(vectors),))[1]

    def backward(known: Arrays, weights: Arrays) -> Arrays:
        values, (costate, of_outputs) = [known[k] for k in moving], jax.tree.unflatten(structure, weights)
        return _pull_back(partial(holding, known), values, costate, of_outputs, known[-1], timed)

    vectors, like = [changes[k] for k in moving], list(map(jax.typeof, results))
    pushed = linear_map(forward, backward, [*leaves, flown.attempts], vectors, like)  # type: ignore[arg-type]
    return flown, Stepped(*jax.tree.unflatten(structure, pushed), *unchanged(flown[2:]))


def _pull_back(
    build: Build, values: list[Array], costate: Motion, weights: Array, attempts: Int[Array, ""], timed: bool
) -> list[Array]:
    """The gradient in `values`, from those in the last motion and in the outputs. Unless `timed`, t is fixed."""
    loop, motion, progress = build(values)
    start = motion, progress
    size = min(max(_BOOK_NUMBERS // sum(x.size for x in jax.tree.leaves(start)), _FEWEST_STEPS), _MOST_STEPS)
    places = 2 * size
    stride = attempts // (size * places) + 1  # the books between two places on the shelf

    def write(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        count, now, book = carry
        motion, progress, _, choice = attempt(loop, *now)
        return count + 1, (motion, progress), _stored(book, count, (*now, choice))

    def pull_step(book: Any, k: Int[Array, ""], gradients: tuple[list[Array], Motion]) -> tuple[list[Array], Motion]:
        (total, costate), (motion, progress, choice) = gradients, _taken(book, k)

        def step(values: list[Array], own: Motion) -> Any:
            return advance(build(values)[0], own if timed else own._replace(t=motion.t), progress, choice)[0]

        weight = jnp.where(choice.stop.outputs & (choice.steps == 1), weights[progress.output], 0.0)
        found, earlier = jax.vjp(step, values, motion)[1]((costate, weight))
        new = jax.tree.map(jnp.add, total, found), earlier
        return jax.tree.map(lambda a, b: jnp.where(choice.kept, a, b), new, gradients)

    def read(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        """Fly a book. If it is the last one that has not been pulled back, do so, and go back to the shelf."""
        number, wanted, now, shelf, book, gradients = carry
        shelf = _stored(shelf, jnp.where(number % stride == 0, jnp.minimum(number // stride, places), places), now)
        count, now, book = jax.lax.while_loop(
            lambda carry: (carry[0] < size) & any_under_way(loop, carry[1][1]), write, (0, now, book)
        )
        last = (number == wanted) | ~any_under_way(loop, now[1])
        gradients = jax.lax.fori_loop(0, last * count, lambda k, g: pull_step(book, count - 1 - k, g), gradients)
        place = jnp.clip((number - 1) // stride, 0, places - 1)
        turned, onward = (place * stride, number - 1, _taken(shelf, place)), (number + 1, wanted, now)
        return *jax.tree.map(lambda a, b: jnp.where(last, a, b), turned, onward), shelf, book, gradients

    choice = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda: attempt(loop, *start)[-1]))
    stores = _repeated(start, places + 1), _repeated((*start, choice), size)
    carry = 0, jnp.iinfo(int).max, start, *stores, (jax.tree.map(jnp.zeros_like, values), costate)
    total, costate = jax.lax.while_loop(lambda carry: carry[1] >= 0, read, carry)[-1]
    return jax.tree.map(jnp.add, total, jax.vjp(lambda own: build(own)[1], values)[1](costate)[0])


def _repeated(tree: Any, count: int) -> Any:
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (count, *x.shape)), tree)


def _stored(store: Any, place: Int[Array, ""], tree: Any) -> Any:
    return jax.tree.map(lambda old, x: jax.lax.dynamic_update_index_in_dim(old, x, place, 0), store, tree)


def _taken(store: Any, place: Int[Array, ""]) -> Any:
    return jax.tree.map(lambda x: jax.lax.dynamic_index_in_dim(x, place, keepdims=False), store)
