"""A propagation in the flat form that the solvers share: one lane for each trajectory."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxorb.arrays import ARRAY_TYPES

PENDING = -1  # the status of a lane that the multistep solver leaves to the adaptive one
STATE = -1  # the number of the initial states among a problem's leaves

Carry = TypeVar("Carry")


@dataclass(frozen=True)
class Recipe:
    """All that is fixed at compile time. `constants` holds the system's leaves that are not arrays, and None else."""

    structure: Any
    constants: tuple[Any, ...]
    per_lane: tuple[bool, ...]
    fly_together: Callable[["Problem"], "Outcome"]  # the first try at all lanes
    solver: Any  # with one, there is no first try
    verify: bool
    differentiate: tuple[int, ...] | None = None  # the leaves that get Jacobian columns, `STATE` among them
    timed: bool = False  # whether the times and the start carry derivatives into the integrator


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True)
class Problem:
    """The system is a `Dynamics`, or holds one and has its `derivative`, `state_scale` and `spacecraft`."""

    states: Float[Array, "lane state"]
    start: Float[Array, ""]
    times: Float[Array, " time"]
    order: Int[Array, " time"]  # what sorts the times; a sort in the solver would keep XLA from making it one kernel
    tolerance: Float[Array, ""]
    leaves: tuple[Any, ...]
    recipe: Recipe

    def tree_flatten(self) -> tuple[tuple[Any, ...], Recipe]:
        return (self.states, self.start, self.times, self.order, self.tolerance, self.leaves), self.recipe

    @classmethod
    def tree_unflatten(cls, recipe: Recipe, children: tuple[Any, Any, Any, Any, Any, Any]) -> "Problem":
        return cls(*children, recipe)

    def system(self, leaves: tuple[Any, ...]) -> Any:
        merged = (fixed if leaf is None else leaf for leaf, fixed in zip(leaves, self.recipe.constants, strict=True))
        return jax.tree.unflatten(self.recipe.structure, merged)

    def over_lanes(
        self, function: Callable[..., Any], in_axes: tuple[Any, ...], out_axes: Any = 0
    ) -> Callable[..., Any]:
        """Vectorise `function(system, *arguments)`, giving each lane its own system."""
        axes = tuple(0 if own else None for own in self.recipe.per_lane)
        mapped = jax.vmap(lambda leaves, *rest: function(self.system(leaves), *rest), (axes, *in_axes), out_axes)
        return lambda *arguments: mapped(self.leaves, *arguments)

    def map_lanes(self, function: Callable[[Any], Any]) -> "Problem":
        """Apply `function` to every array that has a lane axis."""
        pairs = zip(self.leaves, self.recipe.per_lane, strict=True)
        return replace(self, states=function(self.states), leaves=tuple(function(x) if own else x for x, own in pairs))

    def with_leaves(self, new: dict[int, Any]) -> "Problem":
        """With other values for some leaves, by their numbers. That of the initial states is `STATE`."""
        leaves = tuple(new.get(k, leaf) for k, leaf in enumerate(self.leaves))
        return replace(self, states=new.get(STATE, self.states), leaves=leaves)

    def leaf(self, number: int) -> Any:
        return self.states if number == STATE else self.leaves[number]

    def with_recipe(self, **changes: Any) -> "Problem":
        return replace(self, recipe=replace(self.recipe, **changes))

    @property
    def last_index(self) -> Int[Array, ""]:
        return jnp.argmax(jnp.abs(self.times - self.start))

    @property
    def last_time(self) -> Float[Array, ""]:
        return jnp.asarray(self.times)[self.last_index]


class Outcome(NamedTuple):
    states: Float[Array, "lane time state"]
    status: Int[Array, " lane"]
    end_time: Float[Array, " lane"]
    reached: Bool[Array, "lane time"]
    # Of the states and of the end time. Each column is the partial derivative in one number of the inputs.
    jacobian: tuple[Float[Array, "lane column time state"], Float[Array, "lane column"]] | None = None


def split_leaves(system: Any) -> tuple[tuple[Any, ...], tuple[Any, ...], Any]:
    """A system's arrays, its other leaves and its structure. Floats count as arrays: new ones never compile again."""
    leaves, structure = jax.tree.flatten(system)
    if _all_arrays(tuple(map(type, leaves))):  # the usual case, in a third of the time
        return tuple(leaves), (None,) * len(leaves), structure
    arrays = tuple(np.float64(x) if isinstance(x, float) else x if eqx.is_array(x) else None for x in leaves)
    return arrays, tuple(x if array is None else None for x, array in zip(leaves, arrays, strict=True)), structure


@lru_cache(maxsize=256)
def _all_arrays(types: tuple[type, ...]) -> bool:
    return all(issubclass(kind, ARRAY_TYPES) for kind in types)


@lru_cache(maxsize=256)
def leaves_within(structure: Any, kind: type | tuple[type, ...]) -> frozenset[int]:
    """The positions, among a tree's leaves, of those inside a node of this kind."""
    numbered = jax.tree.unflatten(structure, range(structure.num_leaves))
    nodes = jax.tree.leaves(numbered, is_leaf=lambda node: isinstance(node, kind))
    return frozenset(jax.tree.leaves([node for node in nodes if isinstance(node, kind)]))


def visit_outputs(
    problem: Problem,
    begin: Callable[[Float[Array, ""], Any], Carry],
    visit: Callable[[Int[Array, ""], Carry, Any], tuple[Carry, Any, Any]],
    results: Any,
) -> Any:
    """Fly backward from the start, then forward, and meet the output times in order.

    `begin(direction, results)` makes the solver's state, and `visit(index, state, results)` advances both and says
    whether it arrived; if not, it is called again. Outputs at the start itself are left as they are in `results`.
    """
    order = problem.order
    before, after = jnp.sum(problem.times < problem.start), jnp.sum(problem.times > problem.start)

    def sweep(forward: Int[Array, ""], results: Any) -> Any:
        first, count = jnp.where(forward, len(order) - after, before - 1), jnp.where(forward, after, before)
        sign = 2 * forward - 1

        def next_visit(carry: tuple[Any, ...]) -> tuple[Any, ...]:
            state, results, arrived = visit(order[first + sign * carry[0]], *carry[1:])
            return carry[0] + arrived, state, results

        carry = jnp.zeros((), int), begin(sign.astype(float), results), results
        return jax.lax.while_loop(lambda carry: carry[0] < count, next_visit, carry)[2]

    return jax.lax.fori_loop(jnp.where(before > 0, 0, 1), jnp.where(after > 0, 2, 1), sweep, results)
