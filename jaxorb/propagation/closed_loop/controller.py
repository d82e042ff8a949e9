"""The user's controller, checked and traced once to a program whose every input is an array.

Whatever traced value it reads, from a field or from a closure, becomes a constant of that program, where derivatives
reach it.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.interpreters.partial_eval import dce_jaxpr
from jax.tree_util import Partial
from jaxtyping import Array, Float, PRNGKeyArray, PyTree

from jaxorb.errors import InputError
from jaxorb.user_code import watching

Controller: TypeAlias = Callable[[Float[Array, ""], Float[Array, "satellite 6"], Any, PRNGKeyArray], tuple[Any, Any]]

_FORM = "controller(t, states, memory, key) must return (accelerations, memory)"


class TracedController(eqx.Module):
    """Its memory is the list of the arrays in the user's."""

    constants: list[Array]
    program: Any = eqx.field(static=True)

    def __call__(
        self, t: Float[Array, ""], states: Float[Array, "satellite 6"], memory: list[Array], key: PRNGKeyArray
    ) -> tuple[Float[Array, "satellite 3"], list[Array]]:
        accelerations, *memory = jax.core.eval_jaxpr(self.program, self.constants, t, states, *memory, key)
        return accelerations, memory

    @property
    def uses_key(self) -> bool:
        return dce_jaxpr(self.program, [True] * len(self.program.outvars))[1][-1]


def with_arrays(controller: Controller, memory: PyTree) -> tuple[Controller, PyTree]:
    """The controller's floats and all the memory's numbers as arrays, so that new values compile nothing."""
    if not callable(controller):
        raise InputError(f"controller must be a function of (t, states, memory, key), not {controller!r}.")
    return (
        jax.tree.map(lambda x: np.asarray(x) if isinstance(x, float) else x, controller),
        jax.tree.map(lambda x: np.asarray(x) if isinstance(x, int | float) else x, memory),
    )


def code_of(controller: Controller) -> tuple[Any, ...]:
    """What to watch for changes. JAX's caches know a `Partial` by its function."""
    return (controller.func, controller.args, controller.keywords) if isinstance(controller, Partial) else (controller,)


def is_hashable(leaf: Any) -> bool:
    """JAX's caches need a hash of all but arrays, and a plain dataclass has none."""
    try:
        return eqx.is_array(leaf) or hash(leaf) is not None
    except TypeError:
        return False


def traced(
    controller: Controller, satellites: int, memory: PyTree, key: PRNGKeyArray, *, continuous: bool
) -> tuple[TracedController, list[Array]]:
    """Also the memory's arrays, in the types that the controller gives them: a sum may start at the integer 0."""
    arrays, rest = eqx.partition(memory, eqx.is_array)
    leaves, structure = jax.tree.flatten(arrays)

    def ask(t: Array, states: Array, leaves: list[Array], key: PRNGKeyArray) -> list[Array]:
        given = eqx.combine(jax.tree.unflatten(structure, leaves), rest)
        before = jax.tree.flatten_with_path(given)  # now, as the controller may change a dict in place
        accelerations, returned = _checked_answer(controller(t, states, given, key), satellites)
        kept = _checked_memory(returned, *before)
        if continuous and not _same(kept, leaves):
            with jax.disable_jit():  # which returns copies
                again = controller(t, states, eqx.combine(jax.tree.unflatten(structure, leaves), rest), key)[1]
            if not _same(_checked_memory(again, *before), leaves):
                raise InputError(
                    "With period=None the controller must return its memory unchanged, as there are no samples at "
                    "which to update it. Give a period, such as period=1.0."
                )
        return [accelerations, *(_promoted(new, old) for new, old in zip(kept, leaves, strict=True))]

    while True:  # types only widen, so this ends
        leaves = [_promoted(x, x) for x in leaves]
        with watching(*code_of(controller)):
            program = jax.make_jaxpr(lambda *given: ask(*given))(jnp.zeros(()), jnp.zeros((satellites, 6)), leaves, key)
        types = [kind.dtype for kind in program.out_avals[1:]]
        if types == [x.dtype for x in leaves]:
            return TracedController(list(program.consts), program.jaxpr), leaves
        leaves = [x if x.dtype == kind else x.astype(kind) for x, kind in zip(leaves, types, strict=True)]


def restored(memory: PyTree, leaves: list[Array]) -> PyTree:
    """The user's memory, with these arrays in it."""
    arrays, rest = eqx.partition(memory, eqx.is_array)
    return eqx.combine(jax.tree.unflatten(jax.tree.structure(arrays), leaves), rest)


def _checked_answer(answer: Any, satellites: int) -> tuple[Float[Array, "satellite 3"], PyTree]:
    got = f"one array of shape {answer.shape}" if eqx.is_array(answer) else f"a {type(answer).__name__}"
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"{_FORM}, but it returned {got}. If it has no memory, return (accelerations, None).")
    try:
        accelerations = jnp.asarray(answer[0], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{_FORM}, but its accelerations are a {type(answer[0]).__name__}.") from None
    if accelerations.shape != (satellites, 3):
        raise InputError(
            f"The controller's accelerations must have shape ({satellites}, 3), a row for each satellite, but their "
            f"shape is {accelerations.shape}. A satellite that does not thrust gets a row of zeros."
        )
    return accelerations, answer[1]


def _checked_memory(returned: PyTree, given: list[tuple[Any, Any]], structure: Any) -> list[Array]:
    """The arrays of the returned memory."""
    leaves, found = jax.tree.flatten(returned)
    if found != structure:
        raise InputError(
            f"The controller was given a memory of the form {structure}, and returned one of the form {found}. They "
            "must match: pass its first value as memory=."
        )
    for new, (path, old) in zip(leaves, given, strict=True):
        place = f"memory{jax.tree_util.keystr(path)}"
        if not eqx.is_array(old):
            if eqx.is_array(new) or new != old:
                raise InputError(f"The controller changed {place}, which is not a number or an array.")
        elif not eqx.is_array_like(new) or jnp.shape(new) != old.shape:
            got = f"shape {jnp.shape(new)}" if eqx.is_array_like(new) else repr(new)
            raise InputError(f"{place} has shape {old.shape}, but the controller returned {got} for it.")
    return [new for new, (_, old) in zip(leaves, given, strict=True) if eqx.is_array(old)]


def _same(new: list[Array], old: list[Array]) -> bool:
    return all(a is b for a, b in zip(new, old, strict=True))


def _promoted(new: Any, old: Array) -> Array:
    if jax.dtypes.issubdtype(old.dtype, jax.dtypes.prng_key):
        return new
    return jnp.asarray(new, jnp.result_type(new, old))
